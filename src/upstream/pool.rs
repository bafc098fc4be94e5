//! Open connections, kept by each worker for itself so that no lock is needed.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::{Duration, Instant};

use hashbrown::HashMap;
use http::{Request, Response};
use hyper::body::Incoming;
use hyper::client::conn::{TrySendError, http1, http2};

use super::server::Busy;
use super::{Backend, Server};
use crate::wire::Body;

const MOST_IDLE: usize = 256;
/// Requests that share a connection of HTTP/2. Servers are advised to allow no fewer.
const MOST_STREAMS: usize = 100;
const LONGEST_IDLE: Duration = Duration::from_secs(50);
/// A new connection resolves the name again, so a server that has moved is found within this time.
const LONGEST_LIFE: Duration = Duration::from_secs(60);
/// A request that cannot be sent twice must not race the server's own idle timeout, which in
/// Node is 5 s.
pub const SURELY_OPEN: Duration = Duration::from_secs(2);

/// By trust and wish for HTTP/2, then by origin.
#[derive(Default)]
pub struct Pools(RefCell<HashMap<(u64, bool), HashMap<String, Pool>>>);

impl Pools {
    pub fn of(&self, backend: &Backend, server: &Server, http2: bool) -> Pool {
        let mut pools = self.0.borrow_mut();
        let by_origin = pools.entry((backend.trust.id(), http2)).or_default();
        by_origin.entry_ref(&server.origin).or_default().clone()
    }

    pub fn tidy(&self) {
        self.0.borrow_mut().retain(|_, by_origin| {
            by_origin.retain(|_, Pool(pool)| {
                let mut idle = pool.borrow_mut();
                idle.retain(|idle| idle.is_usable(Instant::now()));
                !idle.is_empty() || Rc::strong_count(pool) > 1
            });
            !by_origin.is_empty()
        });
    }
}

pub enum Sender {
    Http1(http1::SendRequest<Body>),
    Http2(http2::SendRequest<Body>),
}

/// The most recently used connection is last. One of HTTP/2 stays here while it is used.
#[derive(Clone, Default)]
pub struct Pool(Rc<RefCell<Vec<Connection>>>);

struct Connection {
    sender: Sender,
    opened: Instant,
    used: Instant,
    /// Of HTTP/2: the pool and each lease hold a clone.
    users: Rc<()>,
}

impl Connection {
    fn is_ready(&self) -> bool {
        match &self.sender {
            Sender::Http1(sender) => sender.is_ready(),
            Sender::Http2(sender) => sender.is_ready() && Rc::strong_count(&self.users) <= MOST_STREAMS,
        }
    }

    fn is_usable(&self, now: Instant) -> bool {
        let is_closed = match &self.sender {
            Sender::Http1(sender) => sender.is_closed(),
            Sender::Http2(sender) => sender.is_closed(),
        };
        !is_closed && now - self.used < LONGEST_IDLE && now - self.opened < LONGEST_LIFE
    }

    fn share(&mut self) -> Option<Self> {
        let Sender::Http2(sender) = &self.sender else { return None };
        self.used = Instant::now();
        Some(Self { sender: Sender::Http2(sender.clone()), users: Rc::clone(&self.users), ..*self })
    }
}

impl Pool {
    pub fn take(&self, server: &Server, replayable: bool) -> Option<Lease> {
        let mut idle = self.0.borrow_mut();
        let latest = idle.iter().rposition(Connection::is_ready)?;
        if !replayable && idle[latest].used.elapsed() >= SURELY_OPEN {
            return None;
        }
        let connection = idle[latest].share().unwrap_or_else(|| idle.remove(latest));
        Some(Lease { connection, pool: self.clone(), reused: true, _busy: Busy::with(server) })
    }

    pub fn adopt(self, sender: Sender, busy: Busy) -> Lease {
        let mut connection =
            Connection { sender, opened: Instant::now(), used: Instant::now(), users: Rc::default() };
        if let Some(shared) = connection.share() {
            self.keep(shared);
        }
        Lease { connection, pool: self, reused: false, _busy: busy }
    }

    fn keep(&self, connection: Connection) {
        let mut idle = self.0.borrow_mut();
        if idle.len() == MOST_IDLE {
            idle.remove(0);
        }
        idle.push(connection);
    }
}

/// A connection in use. Dropping it closes one of HTTP/1.
pub struct Lease {
    connection: Connection,
    pool: Pool,
    reused: bool,
    _busy: Busy,
}

impl Lease {
    pub async fn send(
        &mut self,
        request: Request<Body>,
    ) -> Result<Response<Incoming>, TrySendError<Request<Body>>> {
        match &mut self.connection.sender {
            Sender::Http1(sender) => sender.try_send_request(request).await,
            Sender::Http2(sender) => sender.try_send_request(request).await,
        }
    }

    pub fn is_reused(&self) -> bool {
        self.reused
    }

    pub fn is_http2(&self) -> bool {
        matches!(self.connection.sender, Sender::Http2(_))
    }

    pub fn give_back(mut self) {
        self.connection.used = Instant::now();
        if !self.is_http2() && self.connection.is_usable(self.connection.used) {
            self.pool.keep(self.connection);
        }
    }

    /// After a failure, so that no later request shares a connection that may be dead.
    pub fn discard(self) {
        self.pool.0.borrow_mut().retain(|other| !Rc::ptr_eq(&other.users, &self.connection.users));
    }
}
