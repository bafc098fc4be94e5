//! Reloads the config, rules and certificates when their files change, and routes when containers do.
//!
//! The files' fingerprints decide. notify's events only make the next look come sooner, since
//! some mounts send none, and a symlink swap names no file of ours.

use std::collections::BTreeSet;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread;
use std::time::Duration;

use arc_swap::ArcSwap;
use notify::{Event, RecommendedWatcher, RecursiveMode, Watcher};

use super::{AdminAccess, Live, Loader, Snapshot, Startup};
use crate::docker::{self, Inventory};
use crate::files::{Report, Sources};
use crate::tls::{Certificates, Tls};
use crate::{log, metrics};

const POLL: Duration = Duration::from_millis(500);
/// A file must rest for this long, or it may be halfway through a save.
const QUIET: Duration = Duration::from_millis(150);

/// A larger rule file is copied only once it is being served.
const COPIED_AT_ONCE: u64 = 4 << 20;

pub struct Reloader {
    loader: Loader,
    /// The last good config, without containers, and the files of the latest try.
    base: Snapshot,
    sources: Sources,
    is_refused: bool,
    discovery: Option<Discovery>,
    live: Arc<Live>,
    tls: Option<(Arc<Tls>, Sources)>,
    hints: (SyncSender<()>, Receiver<()>),
}

#[derive(Default)]
struct Discovery {
    /// The engine's latest word.
    latest: Arc<ArcSwap<Inventory>>,
    applied: Arc<Inventory>,
    /// The files that labels name.
    sources: Sources,
    report: Report,
}

impl Reloader {
    /// `sources` are those of `base`, and `tls` comes with those of its certificates.
    pub fn start(
        loader: Loader,
        base: Snapshot,
        sources: Sources,
        tls: Option<(Arc<Tls>, Sources)>,
    ) -> io::Result<Arc<Live>> {
        let live = Arc::new(Live::new(base.clone()));
        let mut reloader = Self {
            loader,
            base,
            sources,
            is_refused: false,
            discovery: None,
            live: Arc::clone(&live),
            tls,
            hints: mpsc::sync_channel(1),
        };
        if let Some(endpoint) = reloader.base.startup.docker.clone() {
            let (latest, hint) = (
                Arc::clone(&reloader.discovery.insert(Discovery::default()).latest),
                reloader.hints.0.clone(),
            );
            docker::follow(endpoint, move |inventory| {
                latest.store(Arc::new(inventory));
                let _ = hint.try_send(());
            })?;
        }
        reloader.swap();
        thread::Builder::new().name("reload".to_owned()).spawn(move || reloader.run())?;
        Ok(live)
    }

    fn run(mut self) {
        let mut _watcher = self.watcher();
        let started_with = self.base.startup.clone();
        loop {
            self.copy_rule_files(u64::MAX);
            let _ = self.hints.1.recv_timeout(POLL);
            let containers_changed = self.discovery.as_ref().is_some_and(|discovery| {
                **discovery.latest.load() != *discovery.applied || has_changed(&discovery.sources)
            });
            if containers_changed {
                self.swap();
            }
            let certificates = self.base.certificates.clone();
            let config_changed = has_changed(&self.sources);
            if config_changed {
                self.reload_config(&started_with);
            }
            let moved = certificates != self.base.certificates;
            let certificates_changed =
                self.tls.as_ref().is_some_and(|(_, sources)| moved || has_changed(sources));
            if certificates_changed {
                self.reload_certificates();
            }
            if config_changed || certificates_changed {
                _watcher = self.watcher();
            }
            // A busy neighbour, such as an access log, must not keep us hashing.
            thread::sleep(QUIET);
        }
    }

    fn reload_config(&mut self, started_with: &Startup) {
        let loaded = self.loader.load();
        self.sources = loaded.sources;
        loaded.report.log();
        let Some(mut snapshot) = loaded.snapshot else {
            return self.refuse("; the last good config keeps serving");
        };
        for key in started_with.differences(&snapshot.startup) {
            log::warn(format_args!("the new `{key}` takes effect at the next start"));
        }
        // The listener stays where it is, so it must keep the token that guards it.
        if snapshot.admin == AdminAccess::Local
            && started_with.admin.is_some_and(|address| !address.ip().is_loopback())
        {
            return self.refuse(": the admin listener is not on loopback, and would lose its token");
        }
        // Entry points stand for the listeners that the process has.
        if started_with.listeners != snapshot.startup.listeners || snapshot.docker.is_none() {
            snapshot.docker = self.base.docker.take();
        }
        snapshot.startup.data_dir.clone_from(&started_with.data_dir);
        (self.base, self.is_refused) = (snapshot, false);
        self.swap();
        metrics::RELOADS.add(1);
        metrics::CONFIG_FAULTY.set(0);
        log::info("reloaded the config");
    }

    fn refuse(&mut self, rest: &str) {
        self.is_refused = true;
        metrics::REFUSED_RELOADS.add(1);
        metrics::CONFIG_FAULTY.set(1);
        log::error(format_args!("the change was refused{rest}"));
    }

    /// A file that reads well may still be the one that closed a loop.
    fn copy_rule_files(&mut self, largest: u64) {
        if !self.is_refused {
            self.loader.copy_rule_files(&self.base.startup.data_dir, largest);
        }
    }

    fn swap(&mut self) {
        self.copy_rule_files(COPIED_AT_ONCE);
        let Some(discovery) = &mut self.discovery else { return self.live.swap(self.base.clone()) };
        discovery.applied = discovery.latest.load_full();
        let (snapshot, report, sources) = self.loader.add_containers(&self.base, &discovery.applied);
        let changes = snapshot.routers.changes_since(&self.live.snapshot().routers);
        self.live.swap(snapshot);
        report.log_news(&discovery.report);
        changes.iter().for_each(|change| log::info(format_args!("docker: the router {change}")));
        (discovery.report, discovery.sources) = (report, sources);
    }

    fn reload_certificates(&mut self) {
        let Some((tls, sources)) = &mut self.tls else { return };
        let mut report = Report::default();
        *sources = Sources::default();
        let certificates = Certificates::load(&self.base.certificates, sources, &mut report);
        report.log();
        // Halfway through a renewal, a certificate and its key do not fit.
        let is_faulty = report.has_errors() || report.warnings.count() > 0;
        tls.replace(if is_faulty { certificates.or(&tls.certificates()) } else { certificates });
        log::info("reloaded the certificates");
    }

    /// Watches folders, since a watch on a file is lost when an editor replaces it. Where that
    /// fails, polling does the work.
    fn watcher(&self) -> Option<RecommendedWatcher> {
        let hint = self.hints.0.clone();
        let on_event = move |event: notify::Result<Event>| {
            // Our own polls read the files.
            if event.is_ok_and(|event| !event.kind.is_access()) {
                let _ = hint.try_send(());
            }
        };
        let mut watcher = notify::recommended_watcher(on_event).ok()?;
        let certificates = self.tls.iter().flat_map(|(_, sources)| sources.paths());
        let folders: BTreeSet<PathBuf> =
            self.sources.paths().chain(certificates).filter_map(folder_of).collect();
        for folder in folders {
            let _ = watcher.watch(&folder, RecursiveMode::NonRecursive);
        }
        Some(watcher)
    }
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
