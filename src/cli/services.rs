//! What runs beside the workers of `serve`: reloads, certificates, health checks, the cache and logs.

use std::fs::OpenOptions;
use std::io;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use super::{Fault, collector};
use crate::admin::Desk;
use crate::cache::Cache;
use crate::cluster::Cluster;
use crate::config::{AccessTarget, Loaded, Loader, Reloader, SharedReloader, Snapshot, Tracing};
use crate::files::{Report, Sources};
use crate::gateway::{Publishes, Shared};
use crate::journal::Journal;
use crate::log::{self, AccessLog, Tracer};
use crate::routing::HostPattern;
use crate::server::in_background;
use crate::tls::{self, Acme, Certificates, Tls};
use crate::upstream::check_health;
use crate::wire::Scheme;

/// `loaded` is what gave `snapshot`. There is a desk only for an admin listener or a cluster.
pub fn start(
    loader: Loader,
    snapshot: Snapshot,
    loaded: Loaded,
    is_successor: bool,
) -> Result<(Shared, Option<Arc<Desk>>), Fault> {
    let startup = snapshot.startup.clone();
    let (cache, publishes) = (open_cache(startup.cache_size)?, Arc::<Publishes>::default());
    let cluster = startup.cluster.map(|settings| {
        let (cache, publishes) = (Arc::clone(&cache), Arc::clone(&publishes));
        Cluster::start(settings, &startup.data_dir, move |notice| publishes.apply(notice, &cache))
    });
    let cluster = cluster.transpose()?;
    let has_tls =
        startup.sniffs_tls || startup.admin_tls || snapshot.ports.default_for(Scheme::Https).is_some();
    let certified = has_tls.then(|| open_tls(&snapshot, cluster.clone())).transpose()?;
    let tls = certified.as_ref().map(|(tls, _)| Arc::clone(tls));
    let reloader = Reloader::new(loader, snapshot, loaded, certified);
    let live = reloader.live();
    let config = SharedReloader::start(reloader, is_successor)?;
    let (journal, sightings) = (startup.admin.is_some() || cluster.is_some())
        .then(|| Journal::start(Arc::clone(&live), &startup.data_dir))
        .transpose()?
        .unzip();
    let shared = Shared {
        live,
        tls,
        cache,
        publishes,
        cluster,
        access_log: open_access_log(&startup.access_log)?,
        tracer: startup.tracing.map(open_tracer).transpose()?,
        sightings,
    };
    let (live, mut seen) = (Arc::clone(&shared.live), None);
    let reloaded = move || {
        let swaps = live.swaps();
        (seen.replace(swaps) != Some(swaps)).then(|| live.snapshot().all_backends())
    };
    in_background("health", move || check_health(reloaded))?;
    if let Some(tls) = shared.tls.clone() {
        let live = Arc::clone(&shared.live);
        let acme = Acme::new(tls, &startup.data_dir, move || {
            let snapshot = live.snapshot();
            Some((snapshot.acme.clone()?, snapshot.hosts().cloned().collect()))
        });
        in_background("acme", move || acme.run())?;
    }
    let desk = journal.map(|journal| Arc::new(Desk::new(shared.clone(), journal, config)));
    desk.iter().try_for_each(Desk::follow_cluster)?;
    Ok((shared, desk))
}

fn open_tracer(settings: Tracing) -> io::Result<Tracer> {
    let (tracer, spans) = Tracer::new(settings.sample);
    in_background("tracing", move || collector::export(settings, spans))?;
    Ok(tracer)
}

/// A faulty certificate is reported, and does not keep the other sites from being served.
fn open_tls(snapshot: &Snapshot, cluster: Option<Arc<Cluster>>) -> Result<(Arc<Tls>, Sources), Fault> {
    let (mut sources, mut report) = (Sources::default(), Report::default());
    let certificates = Certificates::load(&snapshot.certificates, &mut sources, &mut report);
    report.log();
    let hosts = snapshot.hosts().filter(|host| {
        **host != HostPattern::Any && snapshot.acme.as_ref().is_none_or(|acme| !acme.covers(host))
    });
    let (local, public): (Vec<_>, Vec<_>) = hosts
        .filter(|host| certificates.find(&host.example()).is_none())
        .partition(|host| tls::is_local(&host.example()));
    if let Some(host) = public.first() {
        let more = if public.len() > 1 { format!(" and {} more", public.len() - 1) } else { String::new() };
        log::warn(format_args!(
            "there is no certificate for {host}{more}; add one to {}",
            snapshot.certificates.folder.display()
        ));
    }
    let tls = Tls::new(certificates, &snapshot.startup.data_dir, cluster)?;
    // Made now, so that it can be trusted before the first visit.
    if (!local.is_empty() || snapshot.docker.is_some() || snapshot.startup.admin_tls)
        && let Err(error) = tls.local_ca().open()
    {
        log::error(error);
    }
    Ok((Arc::new(tls), sources))
}

fn open_cache(max_size: u64) -> io::Result<Arc<Cache>> {
    let cache = Arc::new(Cache::new(max_size));
    let tended = Arc::clone(&cache);
    thread::Builder::new().name("cache".to_owned()).spawn(move || {
        loop {
            thread::sleep(Duration::from_millis(500));
            tended.tidy();
        }
    })?;
    Ok(cache)
}

fn open_access_log(target: &AccessTarget) -> Result<Option<AccessLog>, Fault> {
    match target {
        AccessTarget::Off => Ok(None),
        AccessTarget::Stdout => Ok(Some(AccessLog::new(io::stdout()))),
        AccessTarget::File(path) => {
            let folder = path.parent().map_or(Ok(()), std::fs::create_dir_all);
            let file = folder.and_then(|()| OpenOptions::new().create(true).append(true).open(path));
            let fault = |error| {
                Fault::Message(format!(
                    "{}: the access log cannot be opened: {error}; check `log.access`",
                    path.display()
                ))
            };
            Ok(Some(AccessLog::new(file.map_err(fault)?)))
        }
    }
}
