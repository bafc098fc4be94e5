//! What nodes share through Redis. `docs/cluster.md` lists the keys, and what holds in each failure.
//!
//! One thread keeps the connections. Others borrow them, and are refused at once while there are none.

mod history;
mod link;
mod lists;
mod members;
mod purges;
mod settings;
mod slots;
mod tallies;
mod vault;

use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, mpsc};
use std::time::Duration;

use tokio::runtime::Handle;

pub use history::Happening;
use link::Link;
pub use link::Outage;
pub use members::Member;
use members::Standing;
use purges::Outbox;
pub use purges::{Delivery, Notice};
pub use settings::Settings;
pub use slots::Slot;
pub use tallies::{Tally, TallyChange};
use vault::Marks;

use crate::access::random_text;
use crate::log;
use crate::server::in_background;

/// A start waits so long to learn whether Redis is there.
const LONGEST_JOIN: Duration = Duration::from_secs(3);

pub struct Cluster {
    pub settings: Settings,
    /// In `data_dir`.
    pub folder: PathBuf,
    /// Tells this process from every other, its successor included.
    process: String,
    link: Link,
    standing: Mutex<Standing>,
    outbox: Outbox,
    marks: Marks,
    runtime: Handle,
}

impl Cluster {
    /// `apply` gets the other nodes' purges.
    pub fn start(
        settings: Settings,
        data_dir: &Path,
        apply: impl Fn(Notice) + Send + 'static,
    ) -> io::Result<Arc<Self>> {
        let folder = data_dir.join("cluster").join(crate::files::stored::name_for(&settings.name));
        let link = Link::new(&settings).map_err(io::Error::other)?;
        let (standing, outbox) = (Standing::load(&folder, settings.nodes)?, Outbox::load(&folder));
        let ((made, cluster), (tried, first_try)) = (mpsc::sync_channel(1), mpsc::sync_channel(1));
        in_background("cluster", move || async move {
            let (process, standing, runtime) = (random_text(), Mutex::new(standing), Handle::current());
            let marks = Marks::default();
            let cluster =
                Arc::new(Self { settings, folder, process, link, standing, outbox, marks, runtime });
            let _ = made.send(Arc::clone(&cluster));
            let has_tried = || tried.try_send(()).unwrap_or_default();
            tokio::join!(cluster.stay(&has_tried), cluster.follow_purges(apply, &has_tried));
        })?;
        let cluster = cluster.recv().map_err(io::Error::other)?;
        if first_try.recv_timeout(LONGEST_JOIN).is_err() {
            log::warn("cluster: Redis is slow to answer, so this node starts without it");
        }
        Ok(cluster)
    }

    pub fn is_connected(&self) -> bool {
        self.link.is_open()
    }

    /// For threads that may block, and so not for a worker.
    pub fn wait<T>(&self, work: impl Future<Output = T>) -> T {
        self.runtime.block_on(work)
    }

    fn key(&self, name: &str) -> String {
        format!("foregate:{}:{name}", self.settings.name)
    }

    fn standing(&self) -> MutexGuard<'_, Standing> {
        self.standing.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
