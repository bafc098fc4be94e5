//! A thread that serves connections.

use std::io;
use std::net::TcpStream;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, mpsc, watch};

use super::census::Counted;
use super::{Handler, connection};
use crate::metrics;
use crate::tls::Tls;
use crate::wire::Peer;

const QUEUE: usize = 256;

pub struct Worker {
    arrivals: mpsc::Sender<Arrival>,
    stopping: watch::Sender<bool>,
    /// Each open socket holds a receiver, a tunnel's too.
    sockets: watch::Sender<()>,
}

pub struct Arrival {
    pub stream: TcpStream,
    pub peer: Peer,
    pub stopping: watch::Receiver<bool>,
    pub seat: Seat,
}

/// A socket's place under `limits.connections`, and in its worker's load.
pub struct Seat {
    _permit: OwnedSemaphorePermit,
    _socket: watch::Receiver<()>,
    _gauge: metrics::Held,
    pub counted: Option<Counted>,
}

impl Worker {
    pub fn start<H: Handler>(
        handler: impl Fn() -> H + Send + 'static,
        tls: Option<Arc<Tls>>,
    ) -> io::Result<Self> {
        let (arrivals, queue) = mpsc::channel(QUEUE);
        let (started, outcome) = std::sync::mpsc::sync_channel(1);
        std::thread::Builder::new().name("worker".to_owned()).spawn(move || match super::runtime() {
            Ok(runtime) => {
                let _ = started.send(Ok(()));
                runtime.block_on(work(Rc::new(handler()), tls, queue));
            }
            Err(error) => drop(started.send(Err(error))),
        })?;
        outcome.recv().map_err(io::Error::other)??;
        Ok(Self { arrivals, stopping: watch::Sender::new(false), sockets: watch::Sender::new(()) })
    }

    pub fn load(&self) -> usize {
        self.sockets.receiver_count()
    }

    pub async fn give(&self, stream: TcpStream, peer: Peer, permit: OwnedSemaphorePermit) {
        let seat = Seat {
            _permit: permit,
            _socket: self.sockets.subscribe(),
            _gauge: metrics::CONNECTIONS.hold(),
            counted: None,
        };
        let _ = self.arrivals.send(Arrival { stream, peer, stopping: self.stopping.subscribe(), seat }).await;
    }

    pub fn begin_stop(&self) {
        self.stopping.send_replace(true);
    }

    pub async fn stopped(&self) {
        self.sockets.closed().await;
    }
}

async fn work<H: Handler>(handler: Rc<H>, tls: Option<Arc<Tls>>, mut queue: mpsc::Receiver<Arrival>) {
    let mut seconds = tokio::time::interval(Duration::from_secs(1));
    loop {
        tokio::select! {
            _ = seconds.tick() => handler.tidy(),
            arrival = queue.recv() => {
                let Some(arrival) = arrival else { return };
                tokio::task::spawn_local(connection::serve(Rc::clone(&handler), tls.clone(), arrival));
            }
        }
    }
}
