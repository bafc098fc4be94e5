//! State that outlives a reload for as long as some snapshot uses it.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Arc, Weak};

pub struct Reuse<K, V>(HashMap<K, Weak<V>>);

impl<K: Eq + Hash, V> Reuse<K, V> {
    pub fn get(&mut self, key: K, make: impl FnOnce() -> V) -> Arc<V> {
        let kept = self.0.entry(key).or_default();
        let value = kept.upgrade().unwrap_or_else(|| Arc::new(make()));
        *kept = Arc::downgrade(&value);
        value
    }

    pub fn forget_unused(&mut self) {
        self.0.retain(|_, value| value.strong_count() > 0);
    }
}

impl<K, V> Default for Reuse<K, V> {
    fn default() -> Self {
        Self(HashMap::new())
    }
}
