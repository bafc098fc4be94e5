//! A backend's `rate_limit`: requests wait their turn, evenly paced.
//!
//! A request connects between its turn and its slot. Otherwise those that had to open a connection
//! would arrive late, on top of those that had not.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use http::{HeaderMap, header};
use tokio::sync::Mutex;
use tokio::time::{Instant, sleep_until, timeout};

use super::{Backend, UpstreamError};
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
    interval: Duration,
    /// When the next request may connect. The lock is fair, so it is also the queue.
    next_turn: Mutex<Instant>,
    /// Its holder is the next to leave.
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
    /// How late this node is for each slot of the cluster's, as when Redis is far away.
    usual_delay: Duration,
}

/// The right to connect, and then to [`Turn::depart`].
pub struct Turn<'a> {
    pacer: &'a Pacer,
    backend: &'a str,
    patience: Duration,
}

impl Pacer {
    pub fn new(rate: Rate) -> Self {
        let started = Instant::now();
        let gate = Gate { next_slot: started, departures: VecDeque::new(), usual_delay: Duration::ZERO };
        Self {
            rate,
            interval: rate.period.mul_f64(MARGIN) / rate.count,
            next_turn: Mutex::new(started),
            gate: Mutex::new(gate),
            waiting: AtomicUsize::new(0),
            started,
            paused_until: AtomicU64::new(0),
        }
    }

    pub async fn turn<'a>(&'a self, backend: &'a Backend) -> Result<Turn<'a>, UpstreamError> {
        let (place, joined) = (Queued::join(&self.waiting), Instant::now());
        let backlog = self.time_to_send(place.ahead);
        let wait = self.pause_left() + backlog;
        let busy = || UpstreamError::Busy { retry_after: wait };
        let is_full = backend.queue.map_or(backlog > DEFAULT_QUEUE, |queue| place.ahead > queue);
        if is_full || wait > backend.timeout {
            return Err(busy());
        }
        timeout(backend.timeout, self.reach_the_front()).await.map_err(|_| busy())?;
        let patience = backend.timeout.saturating_sub(joined.elapsed());
        Ok(Turn { pacer: self, backend: &backend.name, patience })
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

    /// Turns come no faster than slots, so few connections are open and waiting.
    async fn reach_the_front(&self) {
        let mut next_turn = self.next_turn.lock().await;
        let opening = self.gate.lock().await.opening(self.rate);
        self.wait_until(opening.max(*next_turn)).await;
        *next_turn = following(*next_turn, self.interval, Instant::now());
    }

    async fn pass_the_gate(&self, backend: &str, cluster: Option<&Cluster>) {
        let mut gate = self.gate.lock().await;
        self.wait_until(gate.opening(self.rate)).await;
        let interval = match cluster {
            Some(cluster) => self.await_shared_slot(&mut gate, backend, cluster).await,
            None => self.interval,
        };
        let now = Instant::now();
        gate.next_slot = following(gate.next_slot, interval, now);
        if gate.is_window_full(self.rate) {
            gate.departures.pop_front();
        }
        gate.departures.push_back(now);
    }

    /// Gives the time until this node's next slot.
    async fn await_shared_slot(&self, gate: &mut Gate, backend: &str, cluster: &Cluster) -> Duration {
        loop {
            match cluster.slot(backend, self.interval).await {
                Slot::Shared { delay } if gate.is_in_time(delay, self.rate) => return self.interval,
                // Sent now, the request would crowd those of the other nodes.
                Slot::Shared { .. } => {}
                Slot::Alone { nodes, rank } => {
                    let interval = self.interval.saturating_mul(nodes);
                    if gate.next_slot + SLACK < Instant::now() {
                        let offset = self.interval.saturating_mul(rank);
                        gate.next_slot = Instant::now() + until_phase(offset, interval);
                        sleep_until(gate.next_slot).await;
                    }
                    return interval;
                }
            }
        }
    }

    async fn wait_until(&self, earliest: Instant) {
        // A pause may begin while we sleep.
        while let due = earliest.max(self.pause_end())
            && Instant::now() < due
        {
            sleep_until(due).await;
        }
    }

    fn time_to_send(&self, requests: usize) -> Duration {
        self.interval.mul_f64(requests as f64)
    }

    fn pause_left(&self) -> Duration {
        self.pause_end().saturating_duration_since(Instant::now())
    }

    fn pause_end(&self) -> Instant {
        self.started + Duration::from_millis(self.paused_until.load(Relaxed))
    }
}

impl Turn<'_> {
    /// Waits for the request's slot. It must be sent at once.
    pub async fn depart(self, cluster: Option<&Cluster>) -> Result<(), UpstreamError> {
        let Self { pacer, backend, patience } = self;
        let _place = Queued::join(&pacer.waiting);
        let departure = timeout(patience, pacer.pass_the_gate(backend, cluster)).await;
        departure.map_err(|_| UpstreamError::Busy {
            retry_after: pacer.pause_left() + pacer.time_to_send(pacer.waiting.load(Relaxed)),
        })
    }
}

impl Gate {
    fn is_window_full(&self, rate: Rate) -> bool {
        self.departures.len() == rate.count as usize
    }

    fn opening(&self, rate: Rate) -> Instant {
        let oldest = self.departures.front().filter(|_| self.is_window_full(rate));
        oldest.map_or(self.next_slot, |oldest| self.next_slot.max(*oldest + rate.period.mul_f64(MARGIN)))
    }

    /// A delay that every request has bunches none, so one that lasts comes to be accepted.
    fn is_in_time(&mut self, delay: Duration, rate: Rate) -> bool {
        let tolerance = rate.period.mul_f64((MARGIN - 1.0) / 2.0);
        let is_in_time = delay <= self.usual_delay + tolerance;
        self.usual_delay = delay.min(self.usual_delay + tolerance / 4);
        is_in_time
    }
}

/// At a high rate this may be past already, since several slots fall between two ticks of the timer.
fn following(slot: Instant, interval: Duration, used: Instant) -> Instant {
    slot.max(used.checked_sub(SLACK).unwrap_or(used)) + interval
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

#[cfg(test)]
mod tests {
    use super::*;

    /// For each of these delays in a row, whether the slot is used.
    fn verdicts(milliseconds: impl IntoIterator<Item = u64>) -> Vec<bool> {
        let rate = Rate { count: 80, period: Duration::from_secs(1) };
        let mut gate = Pacer::new(rate).gate.into_inner();
        milliseconds.into_iter().map(|delay| gate.is_in_time(Duration::from_millis(delay), rate)).collect()
    }

    #[test]
    fn a_late_timer_does_not_slow_the_pace_at_any_rate() {
        let slot = Instant::now();
        for interval in [13_000, 1_040, 104].map(Duration::from_micros) {
            assert_eq!(following(slot, interval, slot + Duration::from_micros(1_500)), slot + interval);
        }
    }

    #[test]
    fn a_stall_loses_one_slot_and_does_not_excuse_the_next() {
        assert_eq!(verdicts([1, 15, 1, 500, 40, 1]), [true, true, true, false, false, true]);
    }

    #[test]
    fn a_distant_redis_costs_slots_only_at_first() {
        assert_eq!(verdicts([48; 100]).iter().rposition(|is_used| !is_used), Some(5));
    }
}
