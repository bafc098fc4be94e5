//! Which server gets a request, and whether a second may.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};

use super::Server;

/// Each request saves one credit and a retry costs this many, so retries add a fifth at most.
const RETRY_COST: u32 = 5;
const FIRST_CREDIT: u32 = 100 * RETRY_COST;
const MOST_CREDIT: u32 = 10_000 * RETRY_COST;

/// One backend's. It is shared by all workers, and kept across reloads.
pub struct Balancer {
    turn: AtomicU64,
    credit: AtomicU32,
    pub retries: AtomicU64,
}

impl Default for Balancer {
    fn default() -> Self {
        Self { turn: AtomicU64::new(0), credit: AtomicU32::new(FIRST_CREDIT), retries: AtomicU64::new(0) }
    }
}

impl Balancer {
    /// The least busy for its weight; those that are level take turns by weight. One that is
    /// down is a last resort, since a check can be wrong and an answer beats none.
    pub(super) fn choose<'s>(&self, servers: &'s [Server], tried: &[&Server]) -> Option<&'s Server> {
        let mut untried =
            servers.iter().filter(|server| !tried.iter().any(|other| std::ptr::eq(*server, *other)));
        if servers.len() == 1 {
            return untried.next();
        }
        let weight = |server: &Server| u64::from(server.weight.get());
        let load = |server: &Server| {
            (!server.vitals.is_up(), (u64::from(server.vitals.busy.load(Relaxed)) << 16) / weight(server))
        };
        let mut level: Vec<_> = untried.map(|server| (load(server), server)).collect();
        let least = level.iter().map(|(load, _)| *load).min()?;
        level.retain(|(load, _)| *load == least);
        let mut turn =
            self.turn.fetch_add(1, Relaxed) % level.iter().map(|(_, server)| weight(server)).sum::<u64>();
        level
            .into_iter()
            .map(|(_, server)| server)
            .find(|server| turn.checked_sub(weight(server)).map(|rest| turn = rest).is_none())
    }

    pub(super) fn save_credit(&self) {
        let _ =
            self.credit.fetch_update(Relaxed, Relaxed, |credit| (credit < MOST_CREDIT).then_some(credit + 1));
    }

    pub(super) fn pay_for_retry(&self) -> bool {
        self.credit.fetch_update(Relaxed, Relaxed, |credit| credit.checked_sub(RETRY_COST)).is_ok()
    }
}
