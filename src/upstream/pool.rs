//! Idle connections, kept by each worker for itself so that no lock is needed.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::{Duration, Instant};

use hashbrown::HashMap;
use http::{Request, Response};
use hyper::body::Incoming;
use hyper::client::conn::TrySendError;
use hyper::client::conn::http1::SendRequest;

use super::{Backend, Server};
use crate::wire::Body;

const MOST_IDLE: usize = 256;
const LONGEST_IDLE: Duration = Duration::from_secs(50);
/// A request that cannot be sent twice must not race the server's own idle timeout, which in
/// Node is 5 s.
const SURELY_OPEN: Duration = Duration::from_secs(2);

/// By origin and trust.
#[derive(Default)]
pub struct Pools(RefCell<HashMap<u64, HashMap<String, Pool>>>);

impl Pools {
    pub fn of(&self, backend: &Backend, server: &Server) -> Pool {
        let mut pools = self.0.borrow_mut();
        let by_origin = pools.entry(backend.trust.id()).or_default();
        by_origin.entry_ref(&server.origin).or_default().clone()
    }

    pub fn tidy(&self) {
        self.0.borrow_mut().retain(|_, by_origin| {
            by_origin.retain(|_, Pool(pool)| {
                let mut idle = pool.borrow_mut();
                idle.retain(|idle| !idle.sender.is_closed() && idle.since.elapsed() < LONGEST_IDLE);
                !idle.is_empty() || Rc::strong_count(pool) > 1
            });
            !by_origin.is_empty()
        });
    }
}

/// The most recently used connection is last.
#[derive(Clone, Default)]
pub struct Pool(Rc<RefCell<Vec<Idle>>>);

struct Idle {
    sender: SendRequest<Body>,
    since: Instant,
}

impl Pool {
    pub fn take(&self, replayable: bool) -> Option<Lease> {
        let mut idle = self.0.borrow_mut();
        let latest = idle.iter().rposition(|idle| idle.sender.is_ready())?;
        (replayable || idle[latest].since.elapsed() < SURELY_OPEN).then(|| Lease {
            sender: idle.remove(latest).sender,
            pool: self.clone(),
            reused: true,
        })
    }

    pub fn adopt(self, sender: SendRequest<Body>) -> Lease {
        Lease { sender, pool: self, reused: false }
    }
}

/// A connection in use. Dropping it closes the connection.
pub struct Lease {
    sender: SendRequest<Body>,
    pool: Pool,
    reused: bool,
}

impl Lease {
    pub fn send(
        &mut self,
        request: Request<Body>,
    ) -> impl Future<Output = Result<Response<Incoming>, TrySendError<Request<Body>>>> {
        self.sender.try_send_request(request)
    }

    pub fn is_reused(&self) -> bool {
        self.reused
    }

    pub fn give_back(self) {
        let mut idle = self.pool.0.borrow_mut();
        if idle.len() == MOST_IDLE {
            idle.remove(0);
        }
        if !self.sender.is_closed() {
            idle.push(Idle { sender: self.sender, since: Instant::now() });
        }
    }
}
