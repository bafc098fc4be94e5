//! From changed files and containers to the next snapshot.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use arc_swap::ArcSwap;

use super::load::Loaded;
use super::{AdminAccess, Live, Loader, Snapshot, Startup};
use crate::docker::{Endpoint, Inventory};
use crate::files::{Report, Sources};
use crate::tls::{Certificates, Locations, Tls};
use crate::{log, metrics};

/// A larger rule file is copied only once it is being served.
const COPIED_AT_ONCE: u64 = 1 << 20;

pub struct Reloader {
    loader: Loader,
    /// The last good config, without containers.
    base: Snapshot,
    started_with: Startup,
    /// The files of the latest try, and how it went.
    sources: Sources,
    pub latest: Attempt,
    discovery: Option<Discovery>,
    live: Arc<Live>,
    tls: Option<(Arc<Tls>, Sources, Locations)>,
}

#[derive(Clone)]
pub struct Attempt {
    pub time: SystemTime,
    pub is_refused: bool,
    pub report: Report,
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

/// A rule file's new content, which has been found good and is not yet written.
pub struct Trial<'a> {
    reloader: &'a mut Reloader,
    pub name: Arc<str>,
    loaded: Option<Loaded>,
    /// With the containers.
    pub snapshot: Snapshot,
    pub report: Report,
}

impl Reloader {
    /// `loaded` is what gave `base`, and `tls` comes with the sources of its certificates.
    pub fn new(loader: Loader, base: Snapshot, loaded: Loaded, tls: Option<(Arc<Tls>, Sources)>) -> Self {
        Self {
            loader,
            started_with: base.startup.clone(),
            sources: loaded.sources,
            latest: Attempt { time: SystemTime::now(), is_refused: false, report: loaded.report },
            discovery: base.startup.docker.as_ref().map(|_| Discovery::default()),
            live: Arc::new(Live::new(base.clone())),
            tls: tls.map(|(tls, sources)| (tls, sources, base.certificates.clone())),
            base,
        }
    }

    pub fn live(&self) -> Arc<Live> {
        Arc::clone(&self.live)
    }

    pub fn path_of(&self, rule_file: &str) -> PathBuf {
        self.loader.path_of(rule_file)
    }

    /// Loads everything with `bytes` in place of the rule file `name`. Fails with what that finds.
    pub fn try_rule_file(&mut self, name: &Arc<str>, bytes: &[u8]) -> Result<Trial<'_>, Report> {
        let fault = self.loader.begin_draft(name, bytes, self.base.limits.rule_file_size.0);
        let loaded = self.loader.load();
        let mut report = loaded.report.clone();
        fault.into_iter().for_each(|fault| report.error(fault));
        let snapshot = loaded.snapshot.as_ref().map(|base| {
            let Some(discovery) = &self.discovery else { return base.clone() };
            let (snapshot, of_labels, _) = self.loader.add_containers(base, &discovery.applied);
            let loops = of_labels
                .errors
                .iter()
                .filter(|problem| problem.cycle.iter().any(|place| place.file == *name));
            loops.for_each(|problem| report.error(problem.clone()));
            snapshot
        });
        let Some(snapshot) = snapshot.filter(|_| !report.has_errors()) else {
            self.loader.end_draft(None);
            return Err(report);
        };
        Ok(Trial { reloader: self, name: Arc::clone(name), loaded: Some(loaded), snapshot, report })
    }

    /// The engine to follow, and where its word goes.
    pub(super) fn wanted_engine(&self) -> Option<(Endpoint, Arc<ArcSwap<Inventory>>)> {
        self.started_with
            .docker
            .clone()
            .zip(self.discovery.as_ref().map(|discovery| Arc::clone(&discovery.latest)))
    }

    pub(super) fn paths(&self) -> impl Iterator<Item = &Path> {
        self.sources.paths().chain(self.tls.iter().flat_map(|(_, sources, _)| sources.paths()))
    }

    pub(super) fn catch_up(&mut self, has_changed: fn(&Sources) -> bool) {
        let is_outdated = |discovery: &Discovery| {
            **discovery.latest.load() != *discovery.applied || has_changed(&discovery.sources)
        };
        if self.discovery.as_ref().is_some_and(is_outdated) {
            self.swap();
        }
        if has_changed(&self.sources) {
            let loaded = self.loader.load();
            loaded.report.log();
            if self.adopt(loaded) {
                log::info("reloaded the config");
            }
        }
        if let Some((tls, sources, locations)) = &mut self.tls
            && (*locations != self.base.certificates || has_changed(sources))
        {
            locations.clone_from(&self.base.certificates);
            *sources = reload_certificates(tls, locations);
        }
        self.copy_rule_files(u64::MAX);
    }

    pub(super) fn swap(&mut self) {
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

    /// False if the load is refused.
    fn adopt(&mut self, loaded: Loaded) -> bool {
        let Loaded { snapshot, report, sources } = loaded;
        (self.sources, self.latest) =
            (sources, Attempt { time: SystemTime::now(), is_refused: false, report });
        let Some(mut snapshot) = snapshot else { return self.refuse("; the last good config keeps serving") };
        for key in self.started_with.differences(&snapshot.startup) {
            log::warn(format_args!("the new `{key}` takes effect at the next start"));
        }
        // The listener stays where it is, so it must keep the token that guards it.
        if snapshot.admin == AdminAccess::Local
            && self.started_with.admin.is_some_and(|address| !address.ip().is_loopback())
        {
            return self.refuse(": the admin listener is not on loopback, and would lose its token");
        }
        // Entry points stand for the listeners that the process has.
        if self.started_with.listeners != snapshot.startup.listeners || snapshot.docker.is_none() {
            snapshot.docker = self.base.docker.take();
        }
        snapshot.startup.data_dir.clone_from(&self.started_with.data_dir);
        self.base = snapshot;
        self.swap();
        metrics::RELOADS.add(1);
        metrics::CONFIG_FAULTY.set(0);
        true
    }

    fn refuse(&mut self, rest: &str) -> bool {
        self.latest.is_refused = true;
        metrics::REFUSED_RELOADS.add(1);
        metrics::CONFIG_FAULTY.set(1);
        log::error(format_args!("the change was refused{rest}"));
        false
    }

    /// A file that reads well may still be the one that closed a loop.
    fn copy_rule_files(&mut self, largest: u64) {
        if !self.latest.is_refused {
            self.loader.copy_rule_files(&self.started_with.data_dir, largest);
        }
    }
}

impl Trial<'_> {
    pub fn path(&self) -> PathBuf {
        self.reloader.path_of(&self.name)
    }

    /// Serves the content, which is now in its file as `written` found it.
    pub fn commit(mut self, written: &Sources) -> io::Result<()> {
        self.reloader.loader.end_draft(Some(written));
        let is_served = self.loaded.take().is_some_and(|mut loaded| {
            loaded.sources.merge(written);
            self.reloader.adopt(loaded)
        });
        is_served
            .then_some(())
            .ok_or_else(|| io::Error::other("it is saved, but not served while the config stands refused"))
    }
}

impl Drop for Trial<'_> {
    fn drop(&mut self) {
        self.reloader.loader.end_draft(None);
    }
}

fn reload_certificates(tls: &Tls, locations: &Locations) -> Sources {
    let (mut sources, mut report) = (Sources::default(), Report::default());
    let certificates = Certificates::load(locations, &mut sources, &mut report);
    report.log();
    // Halfway through a renewal, a certificate and its key do not fit.
    let is_faulty = report.has_errors() || report.warnings.count() > 0;
    tls.replace(if is_faulty { certificates.or(&tls.certificates()) } else { certificates });
    log::info("reloaded the certificates");
    sources
}
