//! What is counted. `admin` shows it.

mod meter;

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

pub use meter::{CacheOutcome, Meter, Reading};

pub static CONNECTIONS: Count = Count::new();
pub static REFUSED_CONNECTIONS: Count = Count::new();
pub static ACCEPT_FAILURES: Count = Count::new();
pub static RELOADS: Count = Count::new();
pub static REFUSED_RELOADS: Count = Count::new();
/// 1 while the files on disk are not what is being served.
pub static CONFIG_FAULTY: Count = Count::new();
pub static CLUSTER_CONNECTED: Count = Count::new();
pub static CERTIFICATES_OBTAINED: Count = Count::new();
pub static CERTIFICATE_FAILURES: Count = Count::new();
pub static DROPPED_LOG_LINES: Count = Count::new();
pub static DROPPED_SPANS: Count = Count::new();

pub struct Count(AtomicU64);

impl Count {
    const fn new() -> Self {
        Self(AtomicU64::new(0))
    }

    pub fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }

    pub fn set(&self, value: u64) {
        self.0.store(value, Relaxed);
    }

    pub fn add(&self, amount: u64) {
        self.0.fetch_add(amount, Relaxed);
    }

    /// Adds one for as long as the result lives.
    pub fn hold(&'static self) -> Held {
        self.add(1);
        Held(self)
    }
}

pub struct Held(&'static Count);

impl Drop for Held {
    fn drop(&mut self) {
        self.0.0.fetch_sub(1, Relaxed);
    }
}
