//! Accepting connections, and handing each to the least busy worker.

use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use socket2::{Domain, Socket, Type};
use tokio::net::TcpListener;
use tokio::sync::Semaphore;

use super::Worker;
use crate::log::{self, Throttle};
use crate::metrics;
use crate::wire::{Peer, Scheme};

const BACKLOG: i32 = 4096;
/// After a failure such as running out of file descriptors.
const PAUSE: Duration = Duration::from_millis(250);

pub struct Listener {
    pub(super) socket: std::net::TcpListener,
    pub address: SocketAddr,
    pub scheme: Scheme,
}

impl Listener {
    /// An IPv6 address takes IPv4 visitors too, unless one of `others` has its port.
    pub fn bind(address: SocketAddr, scheme: Scheme, others: &[SocketAddr]) -> io::Result<Self> {
        let only_v6 = others.iter().any(|other| other.is_ipv4() && other.port() == address.port());
        let socket = open(address, only_v6).map_err(|error| {
            let remedy = match error.kind() {
                ErrorKind::AddrInUse => "; stop the program that has the port, or choose another",
                ErrorKind::PermissionDenied => {
                    "; choose a port above 1023, or grant the right to bind low ports"
                }
                _ => "",
            };
            io::Error::new(error.kind(), format!("cannot listen on {address}: {error}{remedy}"))
        })?;
        Ok(Self { address: socket.local_addr()?, socket, scheme })
    }

    pub(super) fn accept(
        self,
        workers: Rc<[Worker]>,
        room: Arc<Semaphore>,
    ) -> io::Result<impl Future<Output = ()>> {
        let Self { socket, address, scheme } = self;
        let socket = TcpListener::from_std(socket)?;
        Ok(async move {
            loop {
                let (stream, from) = match socket.accept().await {
                    Ok(accepted) => accepted,
                    Err(error) if error.kind() == ErrorKind::ConnectionAborted => continue,
                    Err(error) => {
                        static NEWS: Throttle = Throttle::new();
                        metrics::ACCEPT_FAILURES.add(1);
                        if NEWS.is_due() {
                            log::warn(format_args!(
                                "cannot accept on {address}, so visitors wait: {error}; is the open-file limit too low?"
                            ));
                        }
                        tokio::time::sleep(PAUSE).await;
                        continue;
                    }
                };
                static FULL: Throttle = Throttle::new();
                if room.available_permits() == 0 && FULL.is_due() {
                    log::warn(format_args!("limits.connections is reached, so visitors of {address} wait"));
                }
                // Taken after the accept, or each idle listener would hold a place.
                let Ok(permit) = Arc::clone(&room).acquire_owned().await else { return };
                let peer = Peer { address: from.ip().to_canonical(), scheme, listener_port: address.port() };
                if let (Some(worker), Ok(stream)) =
                    (workers.iter().min_by_key(|worker| worker.load()), stream.into_std())
                {
                    worker.give(stream, peer, permit).await;
                }
            }
        })
    }
}

fn open(address: SocketAddr, only_v6: bool) -> io::Result<std::net::TcpListener> {
    let socket = Socket::new(Domain::for_address(address), Type::STREAM, None)?;
    // On Windows the option would let another program take the port from us.
    if cfg!(unix) {
        socket.set_reuse_address(true)?;
    }
    if address.is_ipv6() {
        socket.set_only_v6(only_v6)?;
    }
    socket.bind(&address.into())?;
    socket.listen(BACKLOG)?;
    socket.set_nonblocking(true)?;
    Ok(socket.into())
}
