//! How often each row and rule of a file has fired.

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};

pub struct Hits {
    counts: Box<[AtomicU32]>,
    has_any: AtomicBool,
}

impl Hits {
    pub fn new(length: usize) -> Self {
        Self { counts: (0..length).map(|_| AtomicU32::new(0)).collect(), has_any: AtomicBool::new(false) }
    }

    // A call of its own, so that a profile shows what counting costs.
    #[inline(never)]
    pub fn add(&self, number: usize) {
        if self.counts.get(number).is_some_and(|count| count.fetch_add(1, Ordering::Relaxed) == 0) {
            self.has_any.store(true, Ordering::Release);
        }
    }

    /// The numbers and counts since the last call.
    pub fn take(&self) -> impl Iterator<Item = (usize, u32)> {
        let counts = if self.has_any.swap(false, Ordering::Acquire) { &self.counts[..] } else { &[] };
        let used = counts.iter().enumerate().filter(|(_, count)| count.load(Ordering::Relaxed) > 0);
        used.map(|(number, count)| (number, count.swap(0, Ordering::Relaxed)))
    }
}
