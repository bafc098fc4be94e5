//! One site's counts.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, LazyLock, Mutex, OnceLock, PoisonError, Weak};
use std::time::Duration;

use http::StatusCode;

/// Sorted. Any other status counts under its class, so a backend cannot make labels up.
const STATUSES: [u16; 26] = [
    101, 200, 201, 204, 206, 301, 302, 303, 304, 307, 308, 400, 401, 403, 404, 405, 408, 410, 413, 414, 429,
    431, 500, 502, 503, 504,
];
const CLASSES: [&str; 6] = ["1xx", "2xx", "3xx", "4xx", "5xx", "other"];
/// The upper ends of the latency buckets, in milliseconds.
const BOUNDS: [u64; 13] = [1, 5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000, 60_000];
const OUTCOMES: [&str; 5] = ["hit", "stale", "miss", "uncacheable", "bypass"];
const SHARDS: usize = 16;

static METERS: Mutex<BTreeMap<Arc<str>, Weak<Meter>>> = Mutex::new(BTreeMap::new());
static NO_SITE: LazyLock<Arc<Meter>> = LazyLock::new(|| Meter::of(&"".into()));

#[derive(Clone, Copy)]
pub enum CacheOutcome {
    Hit,
    Stale,
    Miss,
    Uncacheable,
    Bypass,
}

/// Each worker counts in a shard of its own, so that cores do not fight over a cache line.
#[derive(Default)]
pub struct Meter([OnceLock<Box<Shard>>; SHARDS]);

#[derive(Default)]
#[repr(align(128))]
struct Shard {
    statuses: [AtomicU64; STATUSES.len() + CLASSES.len()],
    buckets: [AtomicU64; BOUNDS.len() + 1],
    microseconds: AtomicU64,
    outcomes: [AtomicU64; OUTCOMES.len()],
}

/// Leaves out the statuses and outcomes that have not occurred.
pub struct Reading {
    pub site: Arc<str>,
    pub statuses: Vec<(String, u64)>,
    /// Each with its upper end in seconds.
    pub buckets: Vec<(f64, u64)>,
    pub seconds: f64,
    pub outcomes: Vec<(&'static str, u64)>,
}

impl Meter {
    /// A site keeps its meter across reloads.
    pub fn of(site: &Arc<str>) -> Arc<Self> {
        let mut meters = METERS.lock().unwrap_or_else(PoisonError::into_inner);
        meters.get(site).and_then(Weak::upgrade).unwrap_or_else(|| {
            if meters.len().is_power_of_two() {
                meters.retain(|_, meter| meter.strong_count() > 0);
            }
            let meter = Arc::default();
            meters.insert(Arc::clone(site), Arc::downgrade(&meter));
            meter
        })
    }

    pub fn of_no_site() -> &'static Self {
        &NO_SITE
    }

    pub fn all() -> Vec<(Arc<str>, Arc<Self>)> {
        let meters = METERS.lock().unwrap_or_else(PoisonError::into_inner);
        meters.iter().filter_map(|(site, meter)| Some((Arc::clone(site), meter.upgrade()?))).collect()
    }

    pub fn read_all() -> Vec<Reading> {
        Self::all().into_iter().map(|(site, meter)| meter.read(site)).collect()
    }

    /// Replies, those with a 5xx, requests on routes that have a cache, and those that it answered.
    pub fn totals(&self) -> [u64; 4] {
        let first_error = STATUSES.partition_point(|status| *status < 500);
        let total = |counts: fn(&Shard) -> &[AtomicU64], part: Range<usize>| -> u64 {
            let shards = self.0.iter().filter_map(OnceLock::get);
            shards.flat_map(|shard| &counts(shard)[part.clone()]).map(|count| count.load(Relaxed)).sum()
        };
        let (statuses, outcomes) =
            (|part| total(|shard| &shard.statuses, part), |part| total(|shard| &shard.outcomes, part));
        let other_errors = STATUSES.len() + 4;
        [
            statuses(0..STATUSES.len() + CLASSES.len()),
            statuses(first_error..STATUSES.len()) + statuses(other_errors..other_errors + 1),
            outcomes(0..OUTCOMES.len()),
            outcomes(0..CacheOutcome::Miss as usize),
        ]
    }

    pub fn count_reply(&self, status: StatusCode, time: Duration) {
        let (shard, status, microseconds) = (self.shard(), status.as_u16(), time.as_micros() as u64);
        let class = || STATUSES.len() + usize::from(status / 100 - 1).min(CLASSES.len() - 1);
        shard.statuses[STATUSES.binary_search(&status).unwrap_or_else(|_| class())].fetch_add(1, Relaxed);
        shard.buckets[BOUNDS.iter().take_while(|bound| **bound * 1000 < microseconds).count()]
            .fetch_add(1, Relaxed);
        shard.microseconds.fetch_add(microseconds, Relaxed);
    }

    pub fn count_cache(&self, outcome: CacheOutcome) {
        self.shard().outcomes[outcome as usize].fetch_add(1, Relaxed);
    }

    fn shard(&self) -> &Shard {
        static THREADS: AtomicUsize = AtomicUsize::new(0);
        thread_local!(static OWN: usize = THREADS.fetch_add(1, Relaxed) % SHARDS);
        self.0[OWN.with(|own| *own)].get_or_init(Box::default)
    }

    fn read(&self, site: Arc<str>) -> Reading {
        let sum = |count: &dyn Fn(&Shard) -> &AtomicU64| {
            self.0.iter().filter_map(OnceLock::get).map(|shard| count(shard).load(Relaxed)).sum::<u64>()
        };
        let labels = STATUSES.iter().map(u16::to_string).chain(CLASSES.map(str::to_owned));
        let statuses = labels.enumerate().map(|(at, label)| (label, sum(&|shard| &shard.statuses[at])));
        let bounds = BOUNDS.iter().map(|bound| *bound as f64 / 1e3).chain([f64::INFINITY]);
        let outcomes =
            OUTCOMES.into_iter().enumerate().map(|(at, label)| (label, sum(&|shard| &shard.outcomes[at])));
        Reading {
            site,
            statuses: statuses.filter(|(_, count)| *count > 0).collect(),
            buckets: bounds
                .enumerate()
                .map(|(at, bound)| (bound, sum(&|shard| &shard.buckets[at])))
                .collect(),
            seconds: sum(&|shard| &shard.microseconds) as f64 / 1e6,
            outcomes: outcomes.filter(|(_, count)| *count > 0).collect(),
        }
    }
}
