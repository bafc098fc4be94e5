//! Reloads the config, rules and certificates when their files change.
//!
//! The files' fingerprints decide. notify's events only make the next look come sooner, since
//! some mounts send none, and a symlink swap names no file of ours.

use std::collections::BTreeSet;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::Duration;

use notify::{Event, RecommendedWatcher, RecursiveMode, Watcher};

use super::{Live, Loader};
use crate::files::{Report, Sources};
use crate::log;
use crate::tls::{Certificates, Tls};

const POLL: Duration = Duration::from_millis(500);
/// A file must rest for this long, or it may be halfway through a save.
const QUIET: Duration = Duration::from_millis(150);

/// `sources` are those of the snapshot in `live`, and `tls` comes with those of its certificates.
pub fn watch(
    loader: Loader,
    sources: Sources,
    live: Arc<Live>,
    tls: Option<(Arc<Tls>, Sources)>,
) -> io::Result<()> {
    let reloader = Reloader { loader, sources, live, tls };
    thread::Builder::new().name("reload".to_owned()).spawn(move || reloader.run())?;
    Ok(())
}

struct Reloader {
    loader: Loader,
    sources: Sources,
    live: Arc<Live>,
    tls: Option<(Arc<Tls>, Sources)>,
}

impl Reloader {
    fn run(mut self) {
        let (hint, hints) = mpsc::sync_channel(1);
        let mut _watcher = self.watcher(hint.clone());
        let started_with = self.live.snapshot().startup.clone();
        loop {
            let _ = hints.recv_timeout(POLL);
            let certificate_dir = self.live.snapshot().certificate_dir.clone();
            let config_changed = has_changed(&self.sources);
            if config_changed {
                self.reload_config(&started_with);
            }
            let moved = certificate_dir != self.live.snapshot().certificate_dir;
            let certificates_changed =
                self.tls.as_ref().is_some_and(|(_, sources)| moved || has_changed(sources));
            if certificates_changed {
                self.reload_certificates();
            }
            if config_changed || certificates_changed {
                _watcher = self.watcher(hint.clone());
            }
            // A busy neighbour, such as an access log, must not keep us hashing.
            thread::sleep(QUIET);
        }
    }

    fn reload_config(&mut self, started_with: &super::Startup) {
        let loaded = self.loader.load();
        self.sources = loaded.sources;
        loaded.report.log();
        let Some(snapshot) = loaded.snapshot else {
            return log::error("the change was refused; the last good config keeps serving");
        };
        for key in started_with.differences(&snapshot.startup) {
            log::warn(format_args!("the new `{key}` takes effect at the next start"));
        }
        // The listener stays where it is, so it must keep the token that guards it.
        if snapshot.admin_token.is_none()
            && started_with.admin.is_some_and(|address| !address.ip().is_loopback())
        {
            return log::error(
                "the change was refused: the admin listener is not on loopback, and would lose its token",
            );
        }
        self.live.swap(snapshot);
        log::info("reloaded the config");
    }

    fn reload_certificates(&mut self) {
        let Some((tls, sources)) = &mut self.tls else { return };
        let mut report = Report::default();
        *sources = Sources::default();
        let certificates = Certificates::load(&self.live.snapshot().certificate_dir, sources, &mut report);
        report.log();
        // Halfway through a renewal, a certificate and its key do not fit.
        let is_faulty = report.has_errors() || report.warnings.count() > 0;
        tls.replace(if is_faulty { certificates.or(&tls.certificates()) } else { certificates });
        log::info("reloaded the certificates");
    }

    /// Watches folders, since a watch on a file is lost when an editor replaces it. Where that
    /// fails, polling does the work.
    fn watcher(&self, hint: mpsc::SyncSender<()>) -> Option<RecommendedWatcher> {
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
