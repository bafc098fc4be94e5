//! All that the API and the console can do. These functions may wait for a disk or a reload.

mod browse;
mod edit;
mod history;
mod import;
mod overview;
mod purge;
mod sync;
mod uploads;

use std::collections::HashMap;
use std::sync::Arc;

use http::{HeaderMap, Method};

pub use browse::{Entry, Listing, Search, Sort};
pub use edit::Preview;
pub use history::Event;
pub use import::{ImportPlan, Upload};
pub use overview::Overview;
pub use purge::{PurgeRequest, Purged};
pub use sync::ClusterFacts;
use sync::Syncer;
use uploads::Uploads;

use super::Failure;
use crate::config::{SharedReloader, Site, Snapshot};
use crate::gateway::{self, Action, Circumstances, Explanation, Shared};
use crate::journal::{Journal, Missing, Pages, Usage};
use crate::routing::HostPattern;
use crate::wire::{Scheme, Url};

const MOST_MISSING_SHOWN: usize = 100;

pub struct Desk {
    pub shared: Shared,
    pub journal: Arc<Journal>,
    pub config: SharedReloader,
    sync: Option<Syncer>,
    uploads: Uploads,
}

impl Desk {
    pub fn new(shared: Shared, journal: Arc<Journal>, config: SharedReloader) -> Self {
        Self {
            sync: shared.cluster.clone().map(Syncer::new),
            shared,
            journal,
            config,
            uploads: Uploads::default(),
        }
    }

    pub fn snapshot(&self) -> Arc<Snapshot> {
        self.shared.live.snapshot()
    }

    pub fn explain(&self, url: &str) -> Result<Explanation, Failure> {
        let url = Url::parse(url.trim());
        let url = url.ok_or_else(|| {
            Failure::BadRequest("give a full URL, starting with https:// or http://".to_owned())
        })?;
        let circumstances = Circumstances { cache: Some(&self.shared.cache), time: None };
        Ok(gateway::explain_in(circumstances, &self.snapshot(), &url, Method::GET, HeaderMap::new()))
    }

    /// Leaves out what has a redirect by now, and suggests no page that has one.
    pub fn missing(&self, site: &str) -> Result<Vec<Missing>, Failure> {
        let snapshot = self.snapshot();
        let home = home(&snapshot, find_site(&snapshot, site)?);
        let is_open = |path: &str| {
            let explanation = home.as_ref().map(|home| {
                gateway::explain(&snapshot, &home.with_reference(path), Method::GET, HeaderMap::new())
            });
            explanation.is_none_or(|explanation| {
                explanation.action != Action::Redirect && explanation.status != Some(410)
            })
        };
        let most_wanted = |pages: &Pages| pages.most_wanted(site, MOST_MISSING_SHOWN, is_open);
        let of_cluster = self.sync.as_ref().and_then(|sync| sync.pages(&self.journal, site).ok());
        Ok(of_cluster
            .map_or_else(|| most_wanted(&self.journal.gather().counts.pages), |pages| most_wanted(&pages)))
    }

    pub fn dismiss(&self, site: &str, path: &str) {
        self.report();
        self.journal.gather().counts.pages.forget(site, path);
        self.sync.iter().for_each(|sync| sync.dismiss(site, path));
        self.report();
    }

    /// By key. Without Redis, this node's own.
    fn hits(&self, file: &str) -> HashMap<String, Usage> {
        let of_cluster = self.sync.as_ref().and_then(|sync| sync.hits(&self.journal, file).ok());
        of_cluster.unwrap_or_else(|| self.journal.hits(file))
    }
}

fn find_site<'s>(snapshot: &'s Snapshot, name: &str) -> Result<&'s Site, Failure> {
    snapshot.site(name).ok_or_else(|| Failure::no_such_site(name))
}

/// The site's front page, by a scheme and host that `canonical` leaves alone.
fn home(snapshot: &Snapshot, site: &Site) -> Option<Url> {
    let mut hosts: Vec<_> = site.hosts.iter().collect();
    hosts.sort_by_key(|host| !matches!(host, HostPattern::Exact(_)));
    let spellings =
        hosts.into_iter().flat_map(|host| [Scheme::Https, Scheme::Http].map(|scheme| (scheme, host)));
    let listened = spellings.filter(|(scheme, _)| snapshot.ports.default_for(*scheme).is_some());
    let homes: Vec<_> = listened
        .filter_map(|(scheme, host)| Url::parse(&format!("{}://{}", scheme.as_str(), host.example())))
        .collect();
    let rests = |home: &&Url| {
        let explanation = gateway::explain(snapshot, home, Method::GET, HeaderMap::new());
        let moved = explanation.location.and_then(|location| Url::parse(&location));
        explanation.status != Some(404) && moved.is_none_or(|url| url.has_same_origin(home))
    };
    homes.iter().find(rests).or(homes.first()).cloned()
}
