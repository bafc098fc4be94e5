//! What the console shows of the past: hits, missing pages, traffic and edits.
//!
//! Workers only count and send. One thread gathers that, and writes it to the store.

mod lookout;
mod pages;
mod store;
mod traffic;

use std::collections::HashMap;
use std::io;
use std::path::Path;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

pub use lookout::{Lookout, Sighting};
pub use pages::Missing;
use pages::Pages;
pub use store::{Store, StoreError, Usage};
pub use traffic::{Period, Traffic};

use crate::config::Live;
use crate::log;
use crate::rules::RuleFile;

const QUEUE: usize = 4096;
const TICK: Duration = Duration::from_millis(500);
const TICKS_TO_A_SAVE: u32 = 20;

pub struct Journal {
    pub store: Store,
    live: Arc<Live>,
    state: Mutex<State>,
}

pub struct State {
    sightings: Receiver<Sighting>,
    /// Those of the last look: a reload may have dropped one that still has hits.
    files: Vec<Arc<RuleFile>>,
    /// Not yet in the store, by file and key.
    pub hits: HashMap<(Arc<str>, String), Usage>,
    /// The store has, and the log says so.
    has_failed: bool,
    pub pages: Pages,
    pub traffic: Traffic,
}

impl Journal {
    /// Also gives the end that workers send to.
    pub fn start(live: Arc<Live>, data_dir: &Path) -> io::Result<(Arc<Self>, SyncSender<Sighting>)> {
        let (sender, sightings) = mpsc::sync_channel(QUEUE);
        let store = Store::new(data_dir);
        let pages = store.pages().inspect_err(|error| log::warn(error)).ok().flatten().unwrap_or_default();
        let state = State {
            sightings,
            files: Vec::new(),
            hits: HashMap::new(),
            has_failed: false,
            pages,
            traffic: Traffic::default(),
        };
        let journal = Arc::new(Self { store, live, state: Mutex::new(state) });
        let own = Arc::clone(&journal);
        thread::Builder::new().name("journal".to_owned()).spawn(move || {
            loop {
                for _ in 0..TICKS_TO_A_SAVE {
                    drop(own.gather());
                    thread::sleep(TICK);
                }
                own.save();
            }
        })?;
        Ok((journal, sender))
    }

    /// Takes in all that has happened so far. Not for a worker.
    pub fn gather(&self) -> MutexGuard<'_, State> {
        let mut guard = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        let (state, now, snapshot) = (&mut *guard, now(), self.live.snapshot());
        let mut files: Vec<_> = snapshot.sites.iter().flat_map(|site| site.rule_files()).cloned().collect();
        files.sort_by_key(Arc::as_ptr);
        files.dedup_by_key(|file| Arc::as_ptr(file));
        let earlier = std::mem::replace(&mut state.files, files);
        for file in earlier.iter().chain(&state.files) {
            for (key, hits) in file.take_hits() {
                state
                    .hits
                    .entry((Arc::clone(&file.name), key.into_owned()))
                    .or_default()
                    .add(Usage { hits: hits.into(), last: now });
            }
        }
        state.sightings.try_iter().take(QUEUE).for_each(|sighting| state.pages.note(sighting, now));
        state.traffic.sample(now);
        guard
    }

    /// By key. With a store that fails, those since the start.
    pub fn hits(&self, file: &str) -> HashMap<String, Usage> {
        let state = self.gather();
        let mut all = self.store.hits(file).unwrap_or_default();
        for ((_, key), usage) in state.hits.iter().filter(|((own, _), _)| **own == *file) {
            all.entry(key.clone()).or_default().add(*usage);
        }
        all
    }

    pub fn save(&self) {
        let mut state = self.gather();
        if state.hits.is_empty() && !state.pages.has_changed {
            return;
        }
        match self.store.save(&state.hits, state.pages.has_changed.then_some(&state.pages)) {
            Ok(()) => {
                (state.hits, state.pages.has_changed, state.has_failed) = (HashMap::new(), false, false)
            }
            Err(error) if !std::mem::replace(&mut state.has_failed, true) => log::warn(error),
            Err(_) => {}
        }
    }
}

/// In seconds since 1970.
pub fn now() -> u64 {
    seconds(SystemTime::now())
}

pub fn seconds(time: SystemTime) -> u64 {
    time.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs()
}
