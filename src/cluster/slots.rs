//! A backend's `rate_limit`, over all nodes.
//!
//! Those that reach Redis draw slots from one clock. It runs slower by the share of those that do
//! not, since a node that is cut off looks just like a dead one.

use std::time::{Duration, Instant};

use tokio::time::sleep;

use super::link::{Lane, script};
use super::members::ABSENT_AFTER;
use super::{Cluster, Outage};

const PAUSE: Duration = Duration::from_millis(50);

/// Gives the wait in microseconds. Two milliseconds of slack make up for timers that fire late.
const RESERVE: &str = "
local present = math.max(redis.call('ZCOUNT', KEYS[2], now - ARGV[3], '+inf'), 1)
local nodes = math.max(redis.call('ZCARD', KEYS[2]), ARGV[2], present)
local slot = math.max(redis.call('GET', KEYS[1]) or 0, now - 2)
local next = slot + ARGV[1] * nodes / present
redis.call('SET', KEYS[1], next, 'PX', math.ceil(math.max(next - now, 0)) + 1000)
return math.max(slot - now, 0) * 1000";

pub enum Slot {
    /// This request's slot came at most `delay` ago.
    Shared { delay: Duration },
    /// Of every `nodes` slots, this node may take the one numbered `rank`.
    Alone { nodes: u32, rank: u32 },
}

impl Cluster {
    /// `interval` is the time between two of the cluster's requests. The caller bounds the wait.
    pub async fn slot(&self, backend: &str, interval: Duration) -> Slot {
        loop {
            let (nodes, rank, last_beat) = {
                let standing = self.standing();
                (standing.seat.nodes, standing.seat.rank, standing.last_beat)
            };
            let mut command = script(RESERVE, &[self.key(&format!("slot:{backend}")), self.key("nodes")]);
            command.arg(interval.as_secs_f64() * 1e3).arg(nodes).arg(ABSENT_AFTER.as_millis() as u64);
            let asked = Instant::now();
            match self.link.ask(Lane::Quick, &command).await.map(Duration::from_micros) {
                Ok(wait) => {
                    if !wait.is_zero() {
                        sleep(wait).await;
                    }
                    return Slot::Shared { delay: asked.elapsed().saturating_sub(wait) };
                }
                // Until they notice, the others use this node's share too.
                Err(Outage::Away | Outage::Silent(_))
                    if last_beat.is_some_and(|beat| beat.elapsed() < ABSENT_AFTER + PAUSE) =>
                {
                    sleep(PAUSE).await;
                }
                Err(_) => return Slot::Alone { nodes, rank },
            }
        }
    }
}
