//! `foregate serve`

use std::io;
use std::net::SocketAddr;
use std::num::NonZeroUsize;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::thread;
use std::time::Duration;

use super::{Fault, services};
use crate::admin::{Admin, Desk};
use crate::config::{Loader, Ports, Startup};
use crate::gateway::{Gateway, Shared};
use crate::log::{self, AccessLog};
use crate::server::handover::Handover;
use crate::server::signal::Stop;
use crate::server::{self, Listener, Server, system};
use crate::wire::Scheme;

const ADMIN_CONNECTIONS: usize = 256;
const LAST_REPORT: Duration = Duration::from_secs(3);

pub fn run(loader: Loader) -> Result<(), Fault> {
    server::runtime()?.block_on(async {
        Running::start(loader)?.until_stopped().await;
        Ok(())
    })
}

pub struct Running {
    pub listeners: Vec<(Scheme, SocketAddr)>,
    pub admin_address: Option<SocketAddr>,
    pub admin: Option<Admin>,
    shared: Shared,
    desk: Option<Arc<Desk>>,
    gateway: Server,
    admin_server: Option<Server>,
    handover: Handover,
    stop: Stop,
}

impl Running {
    pub fn start(mut loader: Loader) -> Result<Self, Fault> {
        let mut loaded = loader.load_at_start();
        let mut snapshot = loaded.snapshot.take().ok_or_else(|| super::refuse(&loaded.report))?;
        let startup = snapshot.startup.clone();
        log::set_format(startup.log_format);
        loaded.report.log();
        system::raise_open_file_limit();
        let stop = Stop::listen()?;

        let mut handover = Handover::new(loader.config_file());
        let sockets = bind(&startup, &mut handover)?;
        let admin_socket =
            startup.admin.map(|address| handover.listen(address, Scheme::Http, &[])).transpose()?;
        let listeners: Vec<_> = sockets.iter().map(|socket| (socket.scheme, socket.address)).collect();
        let admin_address = admin_socket.as_ref().map(|socket| socket.address);
        // Only now is a port of 0 known.
        snapshot.ports = Ports::of(&listeners);
        loader.ports = Some(snapshot.ports.clone());

        let (shared, desk) = services::start(loader, snapshot, loaded, handover.has_predecessor())?;
        let threads =
            startup.threads.unwrap_or_else(|| thread::available_parallelism().map_or(1, NonZeroUsize::get));
        let (tls, for_workers) = (shared.tls.as_ref(), shared.clone());
        let gateway =
            Server::start(sockets, tls, threads, startup.connections, move || Gateway::new(&for_workers))?;
        let admin = desk.clone().map(Admin::new);
        let admin_server = admin_socket.zip(admin.clone()).map(|(socket, admin)| {
            Server::start(vec![socket], tls, 1, ADMIN_CONNECTIONS, move || admin.clone())
        });
        let admin_server = admin_server.transpose()?;
        // systemd must know its new main process before the old one ends.
        system::announce_ready();
        handover.complete();
        let running =
            Self { listeners, admin_address, admin, shared, desk, gateway, admin_server, handover, stop };
        running.announce();
        Ok(running)
    }

    /// A second request to stop does not wait.
    pub async fn until_stopped(self) {
        let Self { admin, shared, desk, gateway, mut admin_server, handover, mut stop, .. } = self;
        let is_replaced = tokio::select! {
            () = stop.requested() => false,
            () = handover.replaced() => true,
        };
        drop(handover);
        admin.iter().for_each(|admin| admin.ready.store(is_replaced, Ordering::Relaxed));
        log::info(if is_replaced { "stopping: a new process has taken over" } else { "stopping" });
        let limits = shared.live.snapshot().limits;
        // With a successor, `/ping` and purges are its own. Without, balancers get time to see the 503.
        let delay = if is_replaced { Duration::ZERO } else { limits.shutdown_delay.0 };
        let replaced_admin = admin_server.take_if(|_| is_replaced);
        let drained = async {
            tokio::time::sleep(delay).await;
            let admin_stopped = async {
                if let Some(server) = replaced_admin {
                    server.stop().await;
                }
            };
            tokio::join!(gateway.stop(), admin_stopped)
        };
        tokio::select! {
            _ = drained => {}
            () = stop.requested() => {}
            () = tokio::time::sleep(delay + limits.shutdown_timeout.0) => {
                log::warn("requests were still under way after limits.shutdown_timeout, and were cut");
            }
        }
        if let Some(desk) = desk {
            desk.journal.save();
            let _ =
                tokio::time::timeout(LAST_REPORT, tokio::task::spawn_blocking(move || desk.report())).await;
        }
        if let Some(cluster) = shared.cluster.as_ref().filter(|_| !is_replaced) {
            cluster.leave().await;
        }
        shared.access_log.iter().for_each(AccessLog::flush);
    }

    fn announce(&self) {
        let listeners =
            self.listeners.iter().map(|(scheme, address)| format!("{}://{address}", scheme.as_str()));
        let admin = self.admin_address.map(|address| format!("admin http://{address}"));
        log::info(format_args!("listening on {}", listeners.chain(admin).collect::<Vec<_>>().join(", ")));
    }
}

fn bind(startup: &Startup, handover: &mut Handover) -> io::Result<Vec<Listener>> {
    let all: Vec<_> = startup.listeners.iter().map(|(_, address)| *address).collect();
    startup.listeners.iter().map(|(scheme, address)| handover.listen(*address, *scheme, &all)).collect()
}
