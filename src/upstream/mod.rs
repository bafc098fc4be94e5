//! Talking to backends: pools, balancing, retries and tunnels.

mod attempts;
mod backend;
mod balance;
mod call;
mod connect;
mod forward;
mod health;
mod pacer;
mod pool;
mod reply;
mod server;
mod sticky;
mod trust;
mod tunnel;
mod upload;

use std::sync::Arc;
use std::time::Duration;

use http::{Response, StatusCode, Version, header};
use hyper::body::Body as _;
use hyper::upgrade::OnUpgrade;

use attempts::Attempts;
pub use backend::{Backend, HostHeader};
pub use balance::Balancer;
pub use call::call;
pub use forward::Outgoing;
pub use health::{Health, HealthSettings, check_health};
pub use pacer::Pacer;
use pool::Pools;
use reply::{Patience, Reply};
pub use server::{Server, Vitals};
pub use trust::Trust;
use upload::Upload;

use crate::cluster::Cluster;
use crate::wire::{Body, headers};

/// The body of an idempotent request is kept for a retry up to this size.
const LARGEST_KEPT_BODY: u64 = 64 * 1024;

#[derive(Debug, thiserror::Error)]
pub enum UpstreamError {
    #[error("cannot connect to {server}")]
    Connect { server: String, source: std::io::Error },
    #[error("it is {0}")]
    Absent(String),
    #[error("no progress for {0:?}")]
    Timeout(Duration),
    #[error("the exchange failed")]
    Exchange(#[source] hyper::Error),
    #[error("its `rate_limit` lets no more requests wait")]
    Busy { retry_after: Duration },
    #[error("it switched protocols unasked")]
    UnaskedUpgrade,
    #[error("the request cannot be written")]
    Unwritable(#[source] http::Error),
    #[error(transparent)]
    Visitor(#[from] VisitorFault),
}

/// A failure of the request's body, for which the backend is not to blame.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum VisitorFault {
    #[error("the body is larger than limits.body_size")]
    TooLarge,
    #[error("the body stopped arriving")]
    Stalled,
    #[error("the body is broken")]
    Broken,
}

/// The request's body, and the connection if it is to become a tunnel.
pub struct Payload {
    pub body: Body,
    pub upgrade: Option<OnUpgrade>,
    /// The request changes nothing, whatever its method.
    pub is_repeatable: bool,
    pub body_size: u64,
    /// The longest silence of a WebSocket or an event stream.
    pub stream_timeout: Duration,
}

/// One worker's connections to backends. They outlive reloads.
pub struct Client {
    pools: Pools,
    /// Those who share each `rate_limit`.
    cluster: Option<Arc<Cluster>>,
}

impl Client {
    pub fn new(cluster: Option<Arc<Cluster>>) -> Self {
        Self { pools: Pools::default(), cluster }
    }

    pub async fn send(
        &self,
        backend: &Backend,
        outgoing: &Outgoing<'_>,
        payload: Payload,
    ) -> Result<Response<Body>, UpstreamError> {
        if let Some(absence) = &backend.absence {
            return Err(UpstreamError::Absent(absence.clone()));
        }
        let (mut body, is_repeatable) =
            (payload.body, payload.is_repeatable || outgoing.method.is_idempotent());
        let is_small = |body: &Body| {
            body.size_hint().exact().is_some_and(|size| (1..=LARGEST_KEPT_BODY).contains(&size))
        };
        if is_repeatable && backend.servers.len() > 1 && is_small(&body) {
            Box::pin(body.gather(LARGEST_KEPT_BODY as usize, backend.timeout)).await;
        }
        let (body, progress) = Upload::watch(body, payload.body_size);
        let mut patience = Patience::new(backend.timeout, progress);
        let attempts = Attempts::new(self, backend, outgoing);
        let (mut response, lease) = attempts.run(body, is_repeatable, &mut patience).await?;
        *response.version_mut() = Version::HTTP_11;

        if response.status() == StatusCode::SWITCHING_PROTOCOLS {
            let visitor = payload.upgrade.ok_or(UpstreamError::UnaskedUpgrade)?;
            return Ok(tunnel::open(visitor, response.map(drop), payload.stream_timeout));
        }
        headers::remove_hop_by_hop(response.headers_mut());
        if headers::is_event_stream(response.headers()) {
            patience.set_limit(payload.stream_timeout);
        }
        // HTTP/1 has trailers only after a body of no stated length.
        if outgoing.visit.takes_trailers && response.headers().contains_key(header::TRAILER) {
            response.headers_mut().remove(header::CONTENT_LENGTH);
            response.body_mut().hides_length = true;
        }
        Ok(response.map(|body| Reply::body(body, lease, patience)))
    }

    /// Closes the connections that have been idle, or open, for too long.
    pub fn tidy(&self) {
        self.pools.tidy();
    }
}
