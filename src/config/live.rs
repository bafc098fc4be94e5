//! The snapshot that is being served.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use arc_swap::ArcSwap;

use super::Snapshot;

pub struct Live {
    snapshot: ArcSwap<Snapshot>,
    swaps: AtomicU64,
}

impl Live {
    pub fn new(snapshot: Snapshot) -> Self {
        Self { snapshot: ArcSwap::from_pointee(snapshot), swaps: AtomicU64::new(0) }
    }

    pub fn snapshot(&self) -> Arc<Snapshot> {
        self.snapshot.load_full()
    }

    /// How many snapshots have been replaced.
    pub fn swaps(&self) -> u64 {
        self.swaps.load(Ordering::Acquire)
    }

    /// Requests under way keep the snapshot that they began with.
    pub(super) fn swap(&self, snapshot: Snapshot) {
        self.snapshot.store(Arc::new(snapshot));
        self.swaps.fetch_add(1, Ordering::Release);
    }
}

/// One worker's view of [`Live`]. Its requests count references in an `Rc`, so that workers do
/// not fight over one cache line.
#[expect(clippy::redundant_allocation)]
pub struct Current {
    live: Arc<Live>,
    seen: Cell<u64>,
    snapshot: RefCell<Rc<Arc<Snapshot>>>,
}

#[expect(clippy::redundant_allocation)]
impl Current {
    pub fn new(live: &Arc<Live>) -> Self {
        let seen = Cell::new(live.swaps());
        Self { live: Arc::clone(live), seen, snapshot: RefCell::new(Rc::new(live.snapshot())) }
    }

    pub fn snapshot(&self) -> Rc<Arc<Snapshot>> {
        let swaps = self.live.swaps();
        if self.seen.replace(swaps) != swaps {
            self.snapshot.replace(Rc::new(self.live.snapshot()));
        }
        Rc::clone(&self.snapshot.borrow())
    }
}
