//! Notices changes to the config, rules, certificates and containers.
//!
//! The files' fingerprints decide. notify's events only make the next look come sooner, since
//! some mounts send none, and a symlink swap names no file of ours.

use std::collections::BTreeSet;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

use notify::{Event, RecommendedWatcher, RecursiveMode, Watcher};

use super::Reloader;
use crate::docker;
use crate::files::Sources;

const POLL: Duration = Duration::from_millis(500);
/// A file must rest for this long, or it may be halfway through a save.
const QUIET: Duration = Duration::from_millis(150);

/// The reloader, which the watching thread and the console take turns with.
#[derive(Clone)]
pub struct SharedReloader(Arc<Mutex<Reloader>>);

impl SharedReloader {
    /// A process that takes over from another must first know the containers.
    pub fn start(mut reloader: Reloader, is_successor: bool) -> io::Result<Self> {
        let (hint, hints) = mpsc::sync_channel(1);
        if let Some((endpoint, latest)) = reloader.wanted_engine() {
            let hint = hint.clone();
            docker::follow(endpoint, is_successor, move |inventory| {
                latest.store(Arc::new(inventory));
                let _ = hint.try_send(());
            })?;
        }
        reloader.swap();
        let watched = Self(Arc::new(Mutex::new(reloader)));
        let own = watched.clone();
        thread::Builder::new().name("reload".to_owned()).spawn(move || own.run(&hint, &hints))?;
        Ok(watched)
    }

    /// May wait for a reload, so not for a worker.
    pub fn lock(&self) -> MutexGuard<'_, Reloader> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn run(&self, hint: &SyncSender<()>, hints: &Receiver<()>) {
        let (mut folders, mut _watcher) = (BTreeSet::new(), None);
        loop {
            let mut reloader = self.lock();
            reloader.look_again();
            let wanted: BTreeSet<_> = reloader.paths().filter_map(folder_of).collect();
            drop(reloader);
            if wanted != folders {
                (_watcher, folders) = (watcher(&wanted, hint.clone()), wanted);
            }
            // A busy neighbour, such as an access log, must not keep us hashing.
            thread::sleep(QUIET);
            let _ = hints.recv_timeout(POLL);
        }
    }
}

impl Reloader {
    /// Loads what has changed and come to rest, without waiting for the next poll.
    pub fn look_again(&mut self) {
        self.catch_up(has_changed);
    }
}

/// Watches folders, since a watch on a file is lost when an editor replaces it. Where that
/// fails, polling does the work.
fn watcher(folders: &BTreeSet<PathBuf>, hint: SyncSender<()>) -> Option<RecommendedWatcher> {
    let on_event = move |event: notify::Result<Event>| {
        // Our own polls read the files.
        if event.is_ok_and(|event| !event.kind.is_access()) {
            let _ = hint.try_send(());
        }
    };
    let mut watcher = notify::recommended_watcher(on_event).ok()?;
    for folder in folders {
        let _ = watcher.watch(folder, RecursiveMode::NonRecursive);
    }
    Some(watcher)
}

fn folder_of(path: &Path) -> Option<PathBuf> {
    Some(std::path::absolute(path).ok()?.parent()?.to_owned())
}

fn has_changed(sources: &Sources) -> bool {
    let now = sources.now();
    if now == *sources {
        return false;
    }
    thread::sleep(QUIET);
    sources.now() == now
}
