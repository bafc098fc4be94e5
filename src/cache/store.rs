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

    /// Adds an entry. Older ones of the same variant go, and so do those that fail `keep`.
    pub fn insert(&self, key: Vec<u8>, entry: Entry, keep: impl Fn(&Entry) -> bool) {
        self.change(key.into(), |variants| {
            variants.retain(|old| !entry.is_variant_of(old) && keep(old));
            variants.push(Arc::new(entry));
        });
    }

    /// Adds another coding of a reply, if that is still there.
    pub fn add_coding(&self, key: Vec<u8>, entry: Entry) {
        self.change(key.into(), |variants| {
            let mut codings =
                variants.iter().filter(|other| Arc::ptr_eq(&other.label, &entry.label)).peekable();
            if codings.peek().is_some() && codings.all(|other| other.coding != entry.coding) {
                variants.push(Arc::new(entry));
            }
        });
    }

    pub fn remove(&self, key: &[u8]) {
        self.0.invalidate(key);
    }

    pub fn retain_under(&self, key: &[u8], keep: impl Fn(&Entry) -> bool) {
        self.change(key.into(), |variants| variants.retain(|entry| keep(entry)));
    }

    pub fn retain(&self, keep: impl Fn(&Entry) -> bool) {
        for (key, variants) in &self.0 {
            if !variants.iter().all(|entry| keep(entry)) {
                self.retain_under(&key, &keep);
            }
        }
    }

    fn change(&self, key: Key, change: impl FnOnce(&mut Vec<Arc<Entry>>)) {
        self.0.entry(key).and_compute_with(|present| {
            let mut variants = present.map(|present| present.value().to_vec()).unwrap_or_default();
            change(&mut variants);
            variants.drain(..variants.len().saturating_sub(MOST_VARIANTS));
            if variants.is_empty() { Op::Remove } else { Op::Put(variants.into()) }
        });
    }

    pub fn size(&self) -> u64 {
        self.0.weighted_size()
    }

    pub fn run_pending_tasks(&self) {
        self.0.run_pending_tasks();
    }
}

struct WithLastVariant;

impl Expiry<Key, Variants> for WithLastVariant {
    fn expire_after_create(&self, _: &Key, variants: &Variants, now: Instant) -> Option<Duration> {
        variants
            .iter()
            .map(|entry| (entry.received + entry.lifetime.kept).saturating_duration_since(now))
            .max()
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
