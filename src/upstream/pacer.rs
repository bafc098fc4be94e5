//! A backend's `rate_limit`: requests wait their turn, evenly paced.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use http::{HeaderMap, header};
use tokio::sync::Mutex;
use tokio::time::{Instant, sleep_until, timeout};

use super::Backend;
use crate::cluster::{Cluster, Slot};
use crate::files::Rate;
use crate::wire::{CacheControl, date, headers};

/// Requests do not all take equally long to reach the backend, which counts them on arrival.
const MARGIN: f64 = 1.04;
/// Unless `queue` says otherwise, as many may wait as leave in this time.
const DEFAULT_QUEUE: Duration = Duration::from_secs(10);
/// A timer that fires so late does not slow the pace.
const SLACK: Duration = Duration::from_millis(2);
const DEFAULT_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(3600);

/// Shared by all workers, and kept across reloads.
pub struct Pacer {
    rate: Rate,
    /// Its holder is the next to leave; the lock is fair, so it is also the queue.
    gate: Mutex<Gate>,
    waiting: AtomicUsize,
    started: Instant,
    /// In milliseconds from `started`.
    paused_until: AtomicU64,
}

struct Gate {
    next_slot: Instant,
    /// When the last `count` requests really left, which may be later than their slots.
    departures: VecDeque<Instant>,
}

/// The wait would be too long. Holds a guess at when to try again.
#[derive(Debug)]
pub struct Crowded(pub Duration);

impl Pacer {
    pub fn new(rate: Rate) -> Self {
        let started = Instant::now();
        let gate = Mutex::new(Gate { next_slot: started, departures: VecDeque::new() });
        Self { rate, gate, waiting: AtomicUsize::new(0), started, paused_until: AtomicU64::new(0) }
    }

    pub async fn turn(&self, backend: &Backend, cluster: Option<&Cluster>) -> Result<(), Crowded> {
        let (queue, patience) = (backend.queue, backend.timeout);
        let interval = self.rate.period.mul_f64(MARGIN) / self.rate.count;
        let place = Queued::join(&self.waiting);
        let pause = self.pause_end().saturating_duration_since(Instant::now());
        let wait = pause + interval.mul_f64(place.ahead as f64);
        let is_full = queue.map_or(wait - pause > DEFAULT_QUEUE, |queue| place.ahead > queue);
        if is_full || wait > patience {
            return Err(Crowded(wait));
        }
        timeout(patience, self.depart(interval, &backend.name, cluster)).await.map_err(|_| Crowded(wait))
    }

    /// Holds the queue for as long as a 429 says.
    pub fn pause(&self, reply: &HeaderMap) {
        let seconds = |name| CacheControl::seconds(headers::text(reply, name)?.trim());
        let until_date =
            || date(reply, header::RETRY_AFTER)?.duration_since(std::time::SystemTime::now()).ok();
        let pause = seconds("retry-after")
            .or_else(until_date)
            .or_else(|| seconds("x-rate-limit-reset").filter(|pause| *pause <= LONGEST_PAUSE));
        let until = self.started.elapsed() + pause.unwrap_or(DEFAULT_PAUSE).min(LONGEST_PAUSE);
        self.paused_until.fetch_max(until.as_millis() as u64 + 1, Relaxed);
    }

    async fn depart(&self, mut interval: Duration, backend: &str, cluster: Option<&Cluster>) {
        let mut gate = self.gate.lock().await;
        let is_window_full = gate.departures.len() == self.rate.count as usize;
        let oldest = gate.departures.front().filter(|_| is_window_full);
        let earliest = oldest
            .map_or(gate.next_slot, |oldest| gate.next_slot.max(*oldest + self.rate.period.mul_f64(MARGIN)));
        // A pause may begin while we sleep.
        while let due = earliest.max(self.pause_end())
            && Instant::now() < due
        {
            sleep_until(due).await;
        }
        if let Some(cluster) = cluster
            && let Slot::Alone { nodes, rank } = cluster.slot(backend, interval).await
        {
            let offset = interval.saturating_mul(rank);
            interval = interval.saturating_mul(nodes);
            if gate.next_slot + SLACK < Instant::now() {
                gate.next_slot = Instant::now() + until_phase(offset, interval);
                sleep_until(gate.next_slot).await;
            }
        }
        let now = Instant::now();
        gate.next_slot = (gate.next_slot + interval).max(now + interval.saturating_sub(SLACK));
        if is_window_full {
            gate.departures.pop_front();
        }
        gate.departures.push_back(now);
    }

    fn pause_end(&self) -> Instant {
        self.started + Duration::from_millis(self.paused_until.load(Relaxed))
    }
}

/// Nodes that cannot talk take turns by the clock, so that they do not all send at once.
fn until_phase(offset: Duration, period: Duration) -> Duration {
    let now = std::time::UNIX_EPOCH.elapsed().unwrap_or_default().saturating_sub(offset);
    period - Duration::from_nanos_u128(now.as_nanos() % period.as_nanos().max(1))
}

/// A place in the queue, given up however the wait ends.
struct Queued<'a> {
    waiting: &'a AtomicUsize,
    ahead: usize,
}

impl<'a> Queued<'a> {
    fn join(waiting: &'a AtomicUsize) -> Self {
        Self { waiting, ahead: waiting.fetch_add(1, Relaxed) }
    }
}

impl Drop for Queued<'_> {
    fn drop(&mut self) {
        self.waiting.fetch_sub(1, Relaxed);
    }
}
