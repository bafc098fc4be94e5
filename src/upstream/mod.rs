//! Talking to backends: pools, balancing, retries and tunnels.

mod backend;
mod connect;
mod forward;
mod pacer;
mod pool;
mod reply;
mod tunnel;
mod upload;

use std::rc::Rc;
use std::time::Duration;

use http::{Response, StatusCode, Version};
use hyper::body::Incoming;
use hyper::upgrade::OnUpgrade;

pub use backend::{Backend, HostHeader, Server};
pub use connect::Trust;
pub use forward::Outgoing;
pub use pacer::{Pacer, Rate};
use pool::{Lease, Pools};
use reply::{Patience, Reply};
use upload::{Progress, Upload};

use crate::wire::{Body, headers};

/// How often a request goes back into the queue after a 429.
const MOST_REFUSALS: usize = 2;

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
    #[error("the request cannot be written as HTTP/1.1")]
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
#[derive(Default)]
pub struct Client {
    pools: Pools,
}

impl Client {
    pub async fn send(
        &self,
        backend: &Backend,
        outgoing: &Outgoing<'_>,
        payload: Payload,
    ) -> Result<Response<Body>, UpstreamError> {
        if let Some(absence) = &backend.absence {
            return Err(UpstreamError::Absent(absence.clone()));
        }
        let (body, progress) = Upload::watch(payload.body, payload.body_size);
        let mut patience = Patience::new(backend.timeout, progress.clone());
        let exchange = self.exchange(backend, outgoing, body, payload.is_repeatable, &mut patience).await;
        let (mut response, lease) = exchange.map_err(|error| blame(error, progress.as_ref()))?;
        *response.version_mut() = Version::HTTP_11;

        if response.status() == StatusCode::SWITCHING_PROTOCOLS {
            let visitor = payload.upgrade.ok_or(UpstreamError::UnaskedUpgrade)?;
            return Ok(tunnel::open(visitor, response, payload.stream_timeout));
        }
        headers::remove_hop_by_hop(response.headers_mut());
        if headers::is_event_stream(response.headers()) {
            patience = Patience::new(payload.stream_timeout, progress);
        }
        Ok(response.map(|body| Reply::body(body, lease, patience)))
    }

    /// Closes the connections that have been idle for too long.
    pub fn tidy(&self) {
        self.pools.tidy();
    }

    async fn exchange(
        &self,
        backend: &Backend,
        outgoing: &Outgoing<'_>,
        body: Body,
        is_repeatable: bool,
        patience: &mut Patience,
    ) -> Result<(Response<Incoming>, Lease), UpstreamError> {
        let replayable = (is_repeatable || outgoing.method.is_idempotent()) && matches!(body, Body::Whole(_));
        let mut body = body;
        let (mut may_reuse, mut refusals) = (true, 0);
        loop {
            if let Some(pacer) = &backend.pacer {
                let turn = Box::pin(pacer.turn(backend.queue, backend.timeout)).await;
                turn.map_err(|busy| UpstreamError::Busy { retry_after: busy.0 })?;
            }
            let (server, mut lease) = self.connect(backend, may_reuse, replayable).await?;
            let spare = match &body {
                Body::Whole(bytes) if replayable => Some(Body::Whole(bytes.clone())),
                _ => None,
            };
            let request = outgoing.request(backend, server, body).map_err(UpstreamError::Unwritable)?;
            let mut failure = match patience.wait(lease.send(request)).await? {
                Ok(response) => {
                    let pacer =
                        backend.pacer.as_ref().filter(|_| response.status() == StatusCode::TOO_MANY_REQUESTS);
                    pacer.inspect(|pacer| pacer.pause(response.headers()));
                    match spare.filter(|_| pacer.is_some() && refusals < MOST_REFUSALS) {
                        Some(again) => (body, refusals) = (again, refusals + 1),
                        None => return Ok((response, lease)),
                    }
                    continue;
                }
                Err(failure) => failure,
            };
            // A pooled connection may have been closed as we took it. A request that was
            // never written is safe to send again; one that was, only if it is replayable.
            let unsent = failure.take_message().map(http::Request::into_body);
            let error = failure.into_error();
            match unsent.or(spare.filter(|_| !error.is_parse())) {
                Some(again) if lease.is_reused() => (body, may_reuse) = (again, false),
                _ => return Err(UpstreamError::Exchange(error)),
            }
        }
    }

    /// Takes the servers in turn, passing over those that cannot be reached.
    async fn connect<'b>(
        &self,
        backend: &'b Backend,
        may_reuse: bool,
        replayable: bool,
    ) -> Result<(&'b Server, Lease), UpstreamError> {
        let mut failure = UpstreamError::Timeout(backend.timeout);
        for server in backend.in_turn() {
            let pool = self.pools.of(backend, server);
            if may_reuse && let Some(lease) = pool.take(replayable) {
                return Ok((server, lease));
            }
            // Boxed, or the handshake's state would swell every request's future.
            match Box::pin(connect::open(backend, server)).await {
                Ok(sender) => return Ok((server, pool.adopt(sender))),
                Err(error) => failure = error,
            }
        }
        Err(failure)
    }
}

fn blame(error: UpstreamError, progress: Option<&Rc<Progress>>) -> UpstreamError {
    let timed_out = matches!(error, UpstreamError::Timeout(_));
    match progress.and_then(|progress| progress.fault(timed_out)) {
        Some(fault) => fault.into(),
        None => error,
    }
}
