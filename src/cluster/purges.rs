//! Purges and publishes, through a stream that every node reads.
//!
//! A node knows that it has missed nothing for as long as the last entry that it read is still there.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use redis::cmd;
use serde::{Deserialize, Serialize};

use super::link::{Connections, Lane};
use super::{Cluster, Outage};
use crate::cache::{Purge, Selector};
use crate::files::stored;
use crate::log;

const FORMAT: &str = "Foregate unsent purges, format 1";
const STREAM_LENGTH: usize = 10_000;
const READ_AT_ONCE: usize = 500;
const LONGEST_BLOCK: Duration = Duration::from_secs(1);
/// More become one purge of everything.
const MOST_PENDING: usize = 1000;

#[derive(Clone, Serialize, Deserialize)]
pub struct Notice {
    pub purge: Purge,
    /// Of a publish.
    pub settle: Option<Duration>,
}

impl Notice {
    const EVERYTHING: Self =
        Self { purge: Purge { site: None, selector: Selector::Everything }, settle: None };
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Delivery {
    Sent,
    Pending,
}

impl Delivery {
    pub const PENDING: &str = "Redis cannot be reached, so the other nodes get this purge later.";
}

/// The stream's id, and the fields: `from` with a process, and `notice` with JSON or nothing.
type Entry = (String, (String, String, String, String));

/// Purges that Redis has not taken. They are also on disk, to outlive the process.
pub struct Outbox {
    pending: Mutex<Vec<Notice>>,
    /// Locked by whoever writes it.
    file: Mutex<PathBuf>,
    /// The stream's id of the latest purge that Redis has taken.
    last_sent: Mutex<Option<String>>,
}

impl Outbox {
    pub fn load(folder: &Path) -> Self {
        let path = folder.join("unsent-purges");
        let read = || {
            Some(
                stored::read(&path, FORMAT)
                    .ok()?
                    .map_or(Ok(Vec::new()), |json| serde_json::from_slice(&json)),
            )
        };
        let pending = read().and_then(Result::ok).unwrap_or_else(|| vec![Notice::EVERYTHING]);
        Self { pending: Mutex::new(pending), file: Mutex::new(path), last_sent: Mutex::default() }
    }

    fn add(&self, notices: impl IntoIterator<Item = Notice>) {
        let mut pending = self.pending();
        pending.extend(notices);
        if pending.len() > MOST_PENDING {
            let settle = pending.iter().filter_map(|notice| notice.settle).max();
            *pending = vec![Notice { settle, ..Notice::EVERYTHING }];
        }
    }

    fn save(&self) {
        let path = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        let json = serde_json::to_vec(&*self.pending()).unwrap_or_default();
        if let Err(error) = stored::write(&path, FORMAT, &json) {
            log::error(format_args!("{}: unsent purges cannot be kept: {error}", path.display()));
        }
    }

    fn last_sent(&self) -> MutexGuard<'_, Option<String>> {
        self.last_sent.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn pending(&self) -> MutexGuard<'_, Vec<Notice>> {
        self.pending.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Cluster {
    /// For a purge that this node has applied. It goes out even if the caller leaves.
    pub async fn announce(self: &Arc<Self>, notice: Notice) -> Delivery {
        let cluster = Arc::clone(self);
        let announced = self.runtime.spawn(async move {
            if cluster.append(Some(&notice)).await.is_ok() {
                return Delivery::Sent;
            }
            cluster.outbox.add([notice]);
            cluster.save_outbox().await;
            Delivery::Pending
        });
        announced.await.unwrap_or(Delivery::Pending)
    }

    /// A Redis that is back from a backup may lack a purge that no node had read yet. Only its sender
    /// can tell.
    pub(super) async fn make_up_for_lost_purges(&self, connections: &Connections) -> Result<(), Outage> {
        let Some(sent) = self.outbox.last_sent().clone() else { return Ok(()) };
        let mut up_to = cmd("XREVRANGE");
        up_to.arg(self.key("purges")).arg(&sent).arg("-").arg("COUNT").arg(1);
        if connections.ask::<Vec<Entry>>(Lane::Stream, &up_to).await?.iter().any(|(id, _)| *id != sent) {
            self.outbox.add([Notice::EVERYTHING]);
            *self.outbox.last_sent() = None;
        }
        Ok(())
    }

    pub(super) async fn send_pending_purges(self: &Arc<Self>) -> Result<(), Outage> {
        let pending = std::mem::take(&mut *self.outbox.pending());
        if pending.is_empty() {
            return Ok(());
        }
        let sent =
            futures_util::future::try_join_all(pending.iter().map(|notice| self.append(Some(notice)))).await;
        match &sent {
            Ok(_) => log::info(format_args!("cluster: sent on {} purges", pending.len())),
            Err(_) => self.outbox.add(pending),
        }
        self.save_outbox().await;
        sent.map(drop)
    }

    pub(super) async fn follow_purges(&self, apply: impl Fn(Notice), has_joined: &impl Fn()) {
        let mut position = None;
        loop {
            self.link.opened().await;
            let next = match position.as_deref() {
                Some(last) => self.read_after(last, &apply).await,
                None => self.start_afresh(None, &apply).await,
            };
            match next {
                Ok(next) => position = Some(next),
                Err(Outage::Away | Outage::Silent(_)) => {}
                Err(outage) => {
                    log::error(format_args!("cluster: purges cannot be read: {outage}"));
                    position = None;
                    tokio::time::sleep(LONGEST_BLOCK).await;
                }
            }
            has_joined();
        }
    }

    /// Gives the new position.
    async fn read_after(&self, last: &str, apply: &impl Fn(Notice)) -> Result<String, Outage> {
        let key = self.key("purges");
        let mut read = cmd("XREAD");
        read.arg("COUNT").arg(READ_AT_ONCE).arg("BLOCK").arg(LONGEST_BLOCK.as_millis() as u64);
        let streams: Option<Vec<(String, Vec<Entry>)>> =
            self.link.ask(Lane::Stream, read.arg("STREAMS").arg(&key).arg(last)).await?;
        let entries: Vec<_> = streams.into_iter().flatten().flat_map(|(_, entries)| entries).collect();
        entries.iter().filter_map(|entry| self.notice_in(entry)).for_each(apply);

        let kept: Vec<Entry> =
            self.link.ask(Lane::Stream, cmd("XRANGE").arg(&key).arg(last).arg(last)).await?;
        if kept.is_empty() {
            log::warn(
                "cluster: Redis has lost purges that this node may have missed, so its cache is emptied",
            );
            return self.start_afresh(Some(last), apply).await;
        }
        Ok(entries.last().map_or(last, |(id, _)| id).to_owned())
    }

    async fn start_afresh(&self, lost: Option<&str>, apply: &impl Fn(Notice)) -> Result<String, Outage> {
        let key = self.key("purges");
        let mut before = cmd("XREVRANGE");
        before.arg(&key).arg(lost.unwrap_or("0")).arg("-").arg("COUNT").arg(1);
        // Redis is back from a backup, and a node that read no further than that would not notice.
        let is_rolled_back = !self.link.ask::<Vec<Entry>>(Lane::Stream, &before).await?.is_empty();
        let position = self.append(is_rolled_back.then_some(&Notice::EVERYTHING)).await?;
        apply(Notice::EVERYTHING);

        let mut recent = cmd("XREVRANGE");
        recent.arg(&key).arg(&position).arg("-").arg("COUNT").arg(READ_AT_ONCE);
        for entry in self.link.ask::<Vec<Entry>>(Lane::Stream, &recent).await?.iter().rev() {
            let age = time_of(&position).saturating_sub(time_of(&entry.0));
            let settling = self
                .notice_in(entry)
                .and_then(|notice| Some(Notice { settle: Some(notice.settle?.checked_sub(age)?), ..notice }));
            settling.into_iter().for_each(apply);
        }
        Ok(position)
    }

    /// With no notice, the entry only gives this node a position.
    async fn append(&self, notice: Option<&Notice>) -> Result<String, Outage> {
        let json = notice.map(serde_json::to_string).transpose()?.unwrap_or_default();
        let mut command = cmd("XADD");
        command.arg(self.key("purges")).arg("MAXLEN").arg("~").arg(STREAM_LENGTH).arg("*");
        let id: String =
            self.link.ask(Lane::Quick, command.arg(("from", &self.process, "notice", json))).await?;
        if notice.is_some() {
            *self.outbox.last_sent() = Some(id.clone());
        }
        Ok(id)
    }

    /// A kind of purge that only a later release knows empties the cache.
    fn notice_in(&self, (_, (_, from, _, json)): &Entry) -> Option<Notice> {
        (*from != self.process && !json.is_empty())
            .then(|| serde_json::from_str(json).unwrap_or(Notice::EVERYTHING))
    }

    async fn save_outbox(self: &Arc<Self>) {
        let cluster = Arc::clone(self);
        let _ = tokio::task::spawn_blocking(move || cluster.outbox.save()).await;
    }
}

/// An entry's id starts with Redis's time.
fn time_of(id: &str) -> Duration {
    Duration::from_millis(id.split('-').next().and_then(|time| time.parse().ok()).unwrap_or(0))
}
