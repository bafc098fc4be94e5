//! Who is in the cluster: each node's heartbeat, and the claims that end with it.

use std::io;
use std::num::NonZeroUsize;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use redis::cmd;
use serde::{Deserialize, Serialize};
use tokio::time::sleep;

use super::link::{Connections, Lane, script};
use super::{Cluster, Outage};
use crate::access::random_text;
use crate::files::stored;
use crate::log::{self, Throttle};
use crate::metrics;

const FILE_FORMAT: &str = "Foregate cluster node, format 1";
const REDIS_FORMAT: u32 = 1;
const BEAT: Duration = Duration::from_millis(500);
/// Silent for so long, a node counts as cut off. It keeps its share of each rate until it is forgotten.
pub const ABSENT_AFTER: Duration = Duration::from_millis(1500);
const FORGOTTEN_AFTER: Duration = Duration::from_secs(600);

const HEARTBEAT: &str = "
redis.call('SET', KEYS[1], ARGV[1], 'NX')
local format = redis.call('GET', KEYS[1])
if format ~= ARGV[1] then return false end
redis.call('ZREMRANGEBYSCORE', KEYS[2], 0, now - ARGV[3])
local is_new = redis.call('ZADD', KEYS[2], now, ARGV[2])
local all, rank = redis.call('ZRANGE', KEYS[2], 0, -1), 0
for _, id in ipairs(all) do if id < ARGV[2] then rank = rank + 1 end end
return {is_new, #all, rank}";

const CLAIM: &str = "
local holder = redis.call('GET', KEYS[1])
if holder and holder ~= ARGV[1] and now - (redis.call('ZSCORE', KEYS[2], holder) or 0) < tonumber(ARGV[3]) then
  return 0
end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
return 1";

const RELEASE: &str = "if redis.call('GET', KEYS[1]) == ARGV[1] then redis.call('DEL', KEYS[1]) end";

const PRESENCE: &str =
    "return {redis.call('ZRANGE', KEYS[1], 0, -1), redis.call('ZCOUNT', KEYS[1], 0, now - ARGV[1])}";

/// This node's place among the others, kept in `data_dir` for a start without Redis.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Seat {
    pub id: String,
    pub nodes: u32,
    pub rank: u32,
}

pub struct Standing {
    pub seat: Seat,
    /// The latest heartbeat that Redis may have got.
    pub last_beat: Option<Instant>,
    /// When Redis last did not know this node. It may not know the others either.
    unknown_at: Option<Instant>,
    was_counted: bool,
    has_left: bool,
}

pub struct Member {
    pub is_this_node: bool,
    pub is_up: bool,
    /// What the node says of itself.
    pub card: String,
}

impl Standing {
    pub fn load(folder: &Path, nodes: NonZeroUsize) -> io::Result<Self> {
        let named = |error: io::Error| {
            io::Error::other(format!(
                "{}: {error}; a cluster's node needs a writable `data_dir`",
                folder.display()
            ))
        };
        let kept = stored::read(&folder.join("node"), FILE_FORMAT).map_err(named)?;
        let kept: Option<Seat> = kept.and_then(|bytes| serde_json::from_slice(&bytes).ok());
        let was_counted = kept.as_ref().is_some_and(|seat| seat.nodes > 0);
        let mut seat = kept.unwrap_or_else(|| Seat { id: random_text(), nodes: 0, rank: 0 });
        seat.save(folder).map_err(named)?;
        if !was_counted {
            seat.nodes = u32::try_from(nodes.get()).unwrap_or(u32::MAX);
        }
        Ok(Self { seat, last_beat: None, unknown_at: None, was_counted, has_left: false })
    }

    /// True if that is news.
    fn note_count(&mut self, is_unknown: bool, nodes: u32, rank: u32) -> bool {
        if is_unknown && self.was_counted {
            self.unknown_at = Some(Instant::now());
        }
        if nodes >= self.seat.nodes {
            self.unknown_at = None;
        }
        if self.unknown_at.is_some_and(|time| time.elapsed() < FORGOTTEN_AFTER) {
            return false;
        }
        let is_news = !self.was_counted || (self.seat.nodes, self.seat.rank) != (nodes, rank);
        (self.seat.nodes, self.seat.rank, self.was_counted) = (nodes, rank, true);
        is_news
    }
}

impl Seat {
    fn save(&self, folder: &Path) -> io::Result<()> {
        stored::write(&folder.join("node"), FILE_FORMAT, &serde_json::to_vec(self)?)
    }
}

impl Cluster {
    /// Connects, beats, and connects again, until the node leaves.
    pub(super) async fn stay(self: &Arc<Self>, has_failed: &impl Fn()) {
        let news = Throttle::new();
        while !self.standing().has_left {
            let Err(outage) = self.attend().await else { return };
            self.link.close();
            let was_connected = metrics::CLUSTER_CONNECTED.get() == 1;
            metrics::CLUSTER_CONNECTED.set(0);
            if news.is_due() || was_connected {
                log::warn(format_args!("cluster: {outage}; this node serves on by itself"));
            }
            has_failed();
            sleep(BEAT).await;
        }
    }

    async fn attend(self: &Arc<Self>) -> Result<(), Outage> {
        let connections = self.link.connect().await?;
        self.beat(&connections).await?;
        self.make_up_for_lost_purges(&connections).await?;
        self.link.share(connections.clone());
        self.restore_marks(&connections).await?;
        metrics::CLUSTER_CONNECTED.set(1);
        log::info(format_args!("cluster: joined `{}` as {}", self.settings.name, self.settings.node));
        loop {
            tokio::join!(self.send_pending_purges(), sleep(BEAT)).0?;
            if self.standing().has_left {
                return Ok(());
            }
            self.link.is_open().then_some(()).ok_or(Outage::Away)?;
            if self.beat(&connections).await? {
                self.restore_marks(&connections).await?;
            }
        }
    }

    /// True if Redis did not know this node.
    async fn beat(&self, connections: &Connections) -> Result<bool, Outage> {
        let mut command = script(HEARTBEAT, &[self.key("format"), self.key("nodes")]);
        command.arg(REDIS_FORMAT).arg(self.id()).arg(FORGOTTEN_AFTER.as_millis() as u64);
        let sent = Instant::now();
        let answer = connections.ask::<Option<_>>(Lane::Quick, &command).await;
        let mut standing = self.standing();
        if matches!(answer, Ok(Some(_)) | Err(Outage::Silent(_))) {
            standing.last_beat = Some(sent);
        }
        let (is_unknown, nodes, rank) = answer?.ok_or(Outage::Unreadable)?;
        if standing.note_count(is_unknown, nodes, rank) {
            let (seat, folder) = (standing.seat.clone(), self.folder.clone());
            tokio::task::spawn_blocking(move || seat.save(&folder));
        }
        Ok(is_unknown)
    }

    /// Gives this node's share of each rate to the others.
    pub async fn leave(self: &Arc<Self>) {
        self.standing().has_left = true;
        let _ = self.send_pending_purges().await;
        let _ = self.link.ask::<()>(Lane::Quick, cmd("ZREM").arg(self.key("nodes")).arg(self.id())).await;
    }

    pub async fn set_card(&self, card: &str) -> Result<(), Outage> {
        self.put(&format!("node:{}", self.id()), card.as_bytes(), FORGOTTEN_AFTER).await
    }

    pub async fn members(&self) -> Result<Vec<Member>, Outage> {
        let mut presence = script(PRESENCE, &[self.key("nodes")]);
        let (ids, absent): (Vec<String>, usize) =
            self.link.ask(Lane::Quick, presence.arg(ABSENT_AFTER.as_millis() as u64)).await?;
        let keys: Vec<_> = ids.iter().map(|id| self.key(&format!("node:{id}"))).collect();
        let cards: Vec<Option<String>> = self.link.ask(Lane::Bulk, cmd("MGET").arg(keys)).await?;
        // The ids come in the order of their heartbeats.
        let own = self.id();
        let members = ids.iter().zip(cards).enumerate().map(|(at, (id, card))| {
            Some(Member { is_this_node: *id == own, is_up: at >= absent, card: card? })
        });
        Ok(members.flatten().collect())
    }

    /// Takes or prolongs the sole right to a task. It passes to another node after `time`, or once
    /// this one has been silent for a while.
    pub async fn claim(&self, task: &str, time: Duration) -> Result<bool, Outage> {
        const SILENCE: Duration = Duration::from_secs(5);
        let mut command = script(CLAIM, &[self.key(&format!("claim:{task}")), self.key("nodes")]);
        command.arg(self.id()).arg(time.as_millis() as u64).arg(SILENCE.as_millis() as u64);
        self.link.ask(Lane::Quick, &command).await
    }

    pub async fn release(&self, task: &str) {
        let mut command = script(RELEASE, &[self.key(&format!("claim:{task}"))]);
        let _ = self.link.ask::<()>(Lane::Quick, command.arg(self.id())).await;
    }

    pub(super) fn id(&self) -> String {
        self.standing().seat.id.clone()
    }
}
