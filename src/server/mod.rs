//! Listeners, workers, connection limits and shutdown.
//!
//! One thread accepts. Each connection then lives on one worker, which has a runtime of its
//! own, so that nothing on a request's path is shared between threads unless it must be.

mod activity;
mod batched;
mod census;
mod connection;
pub mod handover;
mod heads;
mod listener;
mod opening;
pub mod signal;
pub mod system;
mod watched;
mod worker;

use std::io;
use std::net::IpAddr;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use http::{Request, Response};
use hyper::body::Incoming;
use tokio::runtime::LocalRuntime;
use tokio::sync::Semaphore;
use tokio::task::JoinSet;

#[cfg(fuzzing)]
pub use heads::{Frames, LengthFinder};
pub use listener::Listener;
use worker::Worker;

use crate::tls::Tls;
use crate::wire::{Body, Peer};

/// Answers the requests of one worker.
pub trait Handler: 'static {
    /// `None` closes the connection without a reply.
    fn handle(
        self: Rc<Self>,
        request: Request<Incoming>,
        peer: Peer,
    ) -> impl Future<Output = Option<Response<Body>>>;

    /// Asked for each connection, so that a reload applies to the next.
    fn limits(&self) -> ConnectionLimits;

    fn serves(&self, _host: &str) -> bool {
        false
    }

    /// Whether a connection's first byte says if it has TLS, and not its listener.
    fn sniffs_tls(&self) -> bool {
        false
    }

    /// Whether a peer may name the visitor, with the PROXY protocol.
    fn trusts(&self, _peer: IpAddr) -> bool {
        false
    }

    fn most_connections(&self, _peer: IpAddr) -> Option<usize> {
        None
    }

    /// Called every second.
    fn tidy(self: &Rc<Self>) {}
}

#[derive(Clone, Copy)]
pub struct ConnectionLimits {
    pub header_size: usize,
    pub header_timeout: Duration,
    pub idle_timeout: Duration,
}

pub struct Server {
    accepting: JoinSet<()>,
    workers: Rc<[Worker]>,
}

impl Server {
    /// Each of the `threads` workers gets a handler of its own from `handler`.
    pub fn start<H: Handler>(
        listeners: Vec<Listener>,
        tls: Option<&Arc<Tls>>,
        threads: usize,
        connections: usize,
        handler: impl Fn() -> H + Clone + Send + 'static,
    ) -> io::Result<Self> {
        let workers = (0..threads).map(|_| Worker::start(handler.clone(), tls.cloned()));
        let workers: Rc<[Worker]> = workers.collect::<io::Result<_>>()?;
        let room = Arc::new(Semaphore::new(connections.min(Semaphore::MAX_PERMITS)));
        let mut accepting = JoinSet::new();
        for listener in listeners {
            accepting.spawn_local(listener.accept(Rc::clone(&workers), Arc::clone(&room))?);
        }
        Ok(Self { accepting, workers })
    }

    /// Closes the listeners, and waits for the requests under way. The caller sets the deadline.
    pub async fn stop(mut self) {
        self.accepting.shutdown().await;
        self.workers.iter().for_each(Worker::begin_stop);
        for worker in self.workers.iter() {
            worker.stopped().await;
        }
    }
}

/// Runs a task that serves no visitor on a thread of its own.
pub fn in_background<F: Future>(name: &str, task: impl FnOnce() -> F + Send + 'static) -> io::Result<()> {
    let run =
        move || runtime().map(|runtime| drop(runtime.block_on(task()))).unwrap_or_else(crate::log::error);
    std::thread::Builder::new().name(name.to_owned()).spawn(run).map(drop)
}

/// A single-threaded runtime, on which tasks need not be `Send`.
pub fn runtime() -> io::Result<LocalRuntime> {
    let mut builder = tokio::runtime::Builder::new_current_thread();
    builder.enable_all().max_blocking_threads(16).build_local(Default::default())
}
