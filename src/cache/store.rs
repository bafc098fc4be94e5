//! Entries in moka, bounded by bytes.

use std::sync::Arc;
use std::time::{Duration, Instant};

use hashbrown::DefaultHashBuilder;
use moka::Expiry;
use moka::ops::compute::Op;
use moka::policy::EvictionPolicy;

use super::Entry;

/// Under one key; the oldest goes first.
const MOST_VARIANTS: usize = 32;

type Key = Arc<[u8]>;
type Variants = Arc<[Arc<Entry>]>;

pub struct Store(moka::sync::Cache<Key, Variants, DefaultHashBuilder>);

impl Store {
    pub fn new(max_size: u64) -> Self {
        let weigh = |key: &Key, variants: &Variants| {
            let bytes = key.len() + variants.iter().map(|entry| entry.weight()).sum::<usize>();
            u32::try_from(bytes).unwrap_or(u32::MAX)
        };
        let builder = moka::sync::Cache::builder()
            .max_capacity(max_size)
            .weigher(weigh)
            // The default policy turns new pages away from a full cache.
            .eviction_policy(EvictionPolicy::lru())
            .expire_after(WithLastVariant);
        Self(builder.build_with_hasher(DefaultHashBuilder::default()))
    }

    pub fn variants(&self, key: &[u8]) -> Option<Variants> {
        self.0.get(key)
    }

    /// Adds an entry, and drops those of its key that it replaces or that fail `keep`.
    pub fn insert(&self, key: Vec<u8>, entry: Entry, keep: impl Fn(&Entry) -> bool) {
        self.0.entry(key.into()).and_compute_with(|present| {
            let old = present.iter().flat_map(|present| present.value().iter());
            let kept: Vec<_> = old.filter(|old| !entry.replaces(old) && keep(old)).cloned().collect();
            let surplus = (kept.len() + 1).saturating_sub(MOST_VARIANTS);
            Op::Put(kept.into_iter().skip(surplus).chain([Arc::new(entry)]).collect())
        });
    }

    pub fn retain(&self, keep: impl Fn(&Entry) -> bool) {
        for (key, variants) in &self.0 {
            if variants.iter().all(|entry| keep(entry)) {
                continue;
            }
            self.0.entry(Key::clone(&key)).and_compute_with(|present| {
                let old = present.iter().flat_map(|present| present.value().iter());
                let kept: Variants = old.filter(|entry| keep(entry)).cloned().collect();
                if kept.is_empty() { Op::Remove } else { Op::Put(kept) }
            });
        }
    }

    pub fn run_pending_tasks(&self) {
        self.0.run_pending_tasks();
    }
}

struct WithLastVariant;

impl Expiry<Key, Variants> for WithLastVariant {
    fn expire_after_create(&self, _: &Key, variants: &Variants, now: Instant) -> Option<Duration> {
        variants.iter().map(|entry| entry.expires.saturating_duration_since(now)).max()
    }

    /// By default moka would keep the deadline of the value that was replaced.
    fn expire_after_update(
        &self,
        key: &Key,
        variants: &Variants,
        now: Instant,
        _: Option<Duration>,
    ) -> Option<Duration> {
        self.expire_after_create(key, variants, now)
    }
}
