//! `foregate serve`

use std::fs::OpenOptions;
use std::io;
use std::net::SocketAddr;
use std::num::NonZeroUsize;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use super::Fault;
use crate::admin::Admin;
use crate::cache::Cache;
use crate::config::{AccessTarget, Loader, Ports, Reloader, Snapshot, Startup};
use crate::files::{Report, Sources};
use crate::gateway::{Gateway, Shared};
use crate::log::{self, AccessLog};
use crate::routing::HostPattern;
use crate::server::signal::Stop;
use crate::server::{self, Listener, Server};
use crate::tls::{self, Certificates, Tls};
use crate::wire::Scheme;

const ADMIN_CONNECTIONS: usize = 256;

pub fn run(loader: Loader) -> Result<(), Fault> {
    server::runtime()?.block_on(async {
        Running::start(loader)?.until_stopped().await;
        Ok(())
    })
}

pub struct Running {
    pub listeners: Vec<(Scheme, SocketAddr)>,
    pub admin_address: Option<SocketAddr>,
    admin: Admin,
    gateway: Server,
    _admin_server: Option<Server>,
    stop: Stop,
}

impl Running {
    pub fn start(mut loader: Loader) -> Result<Self, Fault> {
        let loaded = loader.load();
        let mut snapshot = loaded.snapshot.ok_or_else(|| super::refuse(&loaded.report))?;
        loaded.report.log();
        let startup = snapshot.startup.clone();
        let stop = Stop::listen()?;

        let sockets = bind(&startup)?;
        let admin_socket =
            startup.admin.map(|address| Listener::bind(address, Scheme::Http, &[])).transpose()?;
        let listeners: Vec<_> = sockets.iter().map(|socket| (socket.scheme, socket.address)).collect();
        let admin_address = admin_socket.as_ref().map(|socket| socket.address);
        // Only now is a port of 0 known.
        snapshot.ports = Ports::of(&listeners);
        loader.ports = Some(snapshot.ports.clone());

        let has_tls = startup.sniffs_tls || snapshot.ports.default_for(Scheme::Https).is_some();
        let certified = has_tls.then(|| open_tls(&snapshot)).transpose()?;
        let tls = certified.as_ref().map(|(tls, _)| Arc::clone(tls));
        let shared = Shared {
            live: Reloader::start(loader, snapshot, loaded.sources, certified)?,
            cache: open_cache(startup.cache_size)?,
            publishes: Arc::default(),
            access_log: open_access_log(&startup.access_log)?,
        };

        let admin = Admin { shared: shared.clone(), ready: Arc::new(AtomicBool::new(true)) };
        let threads =
            startup.threads.unwrap_or_else(|| thread::available_parallelism().map_or(1, NonZeroUsize::get));
        let gateway = Server::start(sockets, tls.as_ref(), threads, startup.connections, move || {
            Gateway::new(&shared)
        })?;
        let admin_server = admin_socket.map(|socket| {
            let admin = admin.clone();
            Server::start(vec![socket], None, 1, ADMIN_CONNECTIONS, move || admin.clone())
        });
        let running =
            Self { listeners, admin_address, admin, gateway, _admin_server: admin_server.transpose()?, stop };
        running.announce();
        Ok(running)
    }

    /// A second request to stop does not wait.
    pub async fn until_stopped(mut self) {
        self.stop.requested().await;
        self.admin.ready.store(false, Ordering::Relaxed);
        log::info("stopping");
        let Shared { live, access_log, .. } = &self.admin.shared;
        tokio::select! {
            () = self.gateway.stop() => {}
            () = self.stop.requested() => {}
            () = tokio::time::sleep(live.snapshot().limits.shutdown_timeout.0) => {
                log::warn("requests were still under way after limits.shutdown_timeout, and were cut");
            }
        }
        access_log.iter().for_each(AccessLog::flush);
    }

    fn announce(&self) {
        let listeners =
            self.listeners.iter().map(|(scheme, address)| format!("{}://{address}", scheme.as_str()));
        let admin = self.admin_address.map(|address| format!("admin http://{address}"));
        log::info(format_args!("listening on {}", listeners.chain(admin).collect::<Vec<_>>().join(", ")));
    }
}

fn bind(startup: &Startup) -> io::Result<Vec<Listener>> {
    let all: Vec<_> = startup.listeners.iter().map(|(_, address)| *address).collect();
    startup.listeners.iter().map(|(scheme, address)| Listener::bind(*address, *scheme, &all)).collect()
}

/// A faulty certificate is reported, and does not keep the other sites from being served.
fn open_tls(snapshot: &Snapshot) -> Result<(Arc<Tls>, Sources), Fault> {
    let (mut sources, mut report) = (Sources::default(), Report::default());
    let certificates = Certificates::load(&snapshot.certificates, &mut sources, &mut report);
    report.log();
    let hosts =
        snapshot.sites.iter().flat_map(|site| site.hosts.iter()).filter(|host| **host != HostPattern::Any);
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
    let tls = Tls::new(certificates, &snapshot.startup.data_dir, snapshot.startup.sniffs_tls)?;
    // Made now, so that it can be trusted before the first visit.
    if (!local.is_empty() || snapshot.docker.is_some())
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
