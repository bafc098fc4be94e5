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
pub use pages::{Demand, Missing, Pages};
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
    /// All the pages, and the hits that are not yet in the store.
    pub counts: Counts,
    /// What the cluster has not been told, if there is one.
    news: Option<Counts>,
    /// The store has, and the log says so.
    has_failed: bool,
    pub traffic: Traffic,
}

#[derive(Clone, Default)]
pub struct Counts {
    /// By file and key.
    pub hits: HashMap<(Arc<str>, String), Usage>,
    pub pages: Pages,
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
            counts: Counts { pages, ..Counts::default() },
            news: live.snapshot().startup.cluster.as_ref().map(|_| Counts::default()),
            has_failed: false,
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
                for counts in state.news.iter_mut().chain([&mut state.counts]) {
                    let usage = counts.hits.entry((Arc::clone(&file.name), key.to_string())).or_default();
                    usage.add(Usage { hits: hits.into(), last: now });
                }
            }
        }
        for sighting in state.sightings.try_iter().take(QUEUE) {
            state.news.iter_mut().for_each(|news| news.pages.note(sighting.clone(), now));
            state.counts.pages.note(sighting, now);
        }
        state.traffic.sample(now);
        guard
    }

    /// By key. With a store that fails, those since the start.
    pub fn hits(&self, file: &str) -> HashMap<String, Usage> {
        let state = self.gather();
        let mut all = self.store.hits(file).unwrap_or_default();
        for ((_, key), usage) in state.counts.hits.iter().filter(|((own, _), _)| **own == *file) {
            all.entry(key.clone()).or_default().add(*usage);
        }
        all
    }

    /// What has happened since the last call of this, or of [`Self::take_all`].
    pub fn take_news(&self) -> Counts {
        self.gather().news.as_mut().map(std::mem::take).unwrap_or_default()
    }

    pub fn take_all(&self) -> Counts {
        let mut state = self.gather();
        state.news.as_mut().map(std::mem::take);
        let mut all = state.counts.clone();
        for (key, usage) in self.store.all_hits().unwrap_or_default() {
            all.hits.entry(key).or_default().add(usage);
        }
        all
    }

    pub fn save(&self) {
        let State { counts: Counts { hits, pages }, has_failed, .. } = &mut *self.gather();
        if hits.is_empty() && !pages.has_changed {
            return;
        }
        match self.store.save(hits, pages.has_changed.then_some(pages)) {
            Ok(()) => (*hits, pages.has_changed, *has_failed) = (HashMap::new(), false, false),
            Err(error) if !std::mem::replace(has_failed, true) => log::warn(error),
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
