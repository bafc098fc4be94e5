//! Sending a request until a server answers, or it may not be sent again.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use http::{Response, StatusCode, header};

use super::pool::{Lease, SURELY_OPEN};
use super::reply::{Begun, Patience};
use super::server::{Busy, EJECTION, MOST_FAILURES};
use super::{Backend, Client, Outgoing, Pacer, Server, UpstreamError, connect, sticky};
use crate::log::{self, Causes};
use crate::wire::Body;

/// How often a request goes back into the queue after a 429.
const MOST_REFUSALS: usize = 2;
/// How often a request that may have arrived goes to another server.
const MOST_RETRIES: usize = 2;

pub struct Attempts<'a> {
    client: &'a Client,
    backend: &'a Backend,
    outgoing: &'a Outgoing<'a>,
    /// The server that the visitor's cookie names.
    pinned: Option<&'a Server>,
    failed: Vec<&'a Server>,
    may_reuse: bool,
    refusals: usize,
    retries: usize,
}

/// A try that got no answer.
struct Failure {
    error: UpstreamError,
    /// If the request was never written.
    unsent: Option<Body>,
}

impl<'a> Attempts<'a> {
    pub fn new(client: &'a Client, backend: &'a Backend, outgoing: &'a Outgoing<'a>) -> Self {
        let pinned = backend.sticky.then(|| sticky::server(backend, outgoing.headers)).flatten();
        Self {
            client,
            backend,
            outgoing,
            pinned,
            failed: Vec::new(),
            may_reuse: true,
            refusals: 0,
            retries: 0,
        }
    }

    /// `is_repeatable` says that the request does no harm if it arrives twice.
    pub async fn run(
        mut self,
        mut body: Body,
        is_repeatable: bool,
        patience: &mut Patience,
    ) -> Result<(Response<Begun>, Lease), UpstreamError> {
        let backend = self.backend;
        let spare = match &body {
            Body::Whole(bytes) if is_repeatable => Some(bytes.clone()),
            _ => None,
        };
        if backend.servers.len() > 1 {
            backend.balancer.save_credit();
        }
        loop {
            let (server, mut lease) = match &backend.pacer {
                Some(pacer) => Box::pin(self.connect_in_turn(pacer, spare.is_some())).await?,
                None => self.connect(spare.is_some()).await?,
            };
            let could_go_on = spare.is_some() && self.has_other_server();
            let again = match self.exchange(server, &mut lease, body, could_go_on, patience).await {
                Ok(response) => match spare.clone().filter(|_| self.is_told_to_wait(&response)) {
                    Some(again) => Body::Whole(again),
                    None => return Ok((self.accept(server, response), lease)),
                },
                Err(failure) => {
                    let was_pooled = lease.is_reused();
                    lease.discard();
                    if let Some(fault) = patience.visitors_fault(&failure.error) {
                        return Err(fault.into());
                    }
                    self.after_failure(server, was_pooled, failure, spare.clone().map(Body::Whole))?
                }
            };
            body = again;
        }
    }

    async fn connect_in_turn(
        &mut self,
        pacer: &Pacer,
        replayable: bool,
    ) -> Result<(&'a Server, Lease), UpstreamError> {
        let turn = pacer.turn(self.backend).await?;
        let (connected, idle_since) = (self.connect(replayable).await?, Instant::now());
        turn.depart(self.client.cluster.as_deref()).await?;
        if idle_since.elapsed() < SURELY_OPEN {
            return Ok(connected);
        }
        // The server may have closed it meanwhile.
        drop(connected);
        self.connect(replayable).await
    }

    /// Passes over servers that cannot be reached: the request has got nowhere yet.
    async fn connect(&mut self, replayable: bool) -> Result<(&'a Server, Lease), UpstreamError> {
        let backend = self.backend;
        let http2 = backend.http2 && self.outgoing.upgrade.is_none();
        let mut failure = UpstreamError::Timeout(backend.timeout);
        while let Some(server) = self.choose() {
            let pool = self.client.pools.of(backend, server, http2);
            if self.may_reuse
                && let Some(lease) = pool.take(server, replayable)
            {
                return Ok((server, lease));
            }
            let busy = Busy::with(server);
            // Boxed, or the handshake's state would swell every request's future.
            match Box::pin(connect::open(backend, server, http2)).await {
                Ok(sender) => return Ok((server, pool.adopt(sender, busy))),
                Err(error) => failure = error,
            }
            self.blame(server, &failure);
            if self.failed.len() < backend.servers.len() {
                backend.balancer.retries.fetch_add(1, Relaxed);
            }
        }
        Err(failure)
    }

    fn choose(&self) -> Option<&'a Server> {
        let pinned = self.pinned.filter(|server| self.failed.is_empty() && server.vitals.is_up());
        pinned.or_else(|| self.backend.balancer.choose(&self.backend.servers, &self.failed))
    }

    /// If the request `could_go_on` to another server, a reply that ends at its head counts as none.
    async fn exchange(
        &self,
        server: &Server,
        lease: &mut Lease,
        body: Body,
        could_go_on: bool,
        patience: &mut Patience,
    ) -> Result<Response<Begun>, Failure> {
        let sent = |error| Failure { error, unsent: None };
        let request = self.outgoing.request(self.backend, server, body, lease.is_http2());
        let request = request.map_err(|error| sent(UpstreamError::Unwritable(error)))?;
        let response =
            patience.wait(lease.send(request)).await.map_err(sent)?.map_err(|mut failure| Failure {
                unsent: failure.take_message().map(http::Request::into_body),
                error: UpstreamError::Exchange(failure.into_error()),
            })?;
        if let Some(pacer) =
            self.backend.pacer.as_ref().filter(|_| response.status() == StatusCode::TOO_MANY_REQUESTS)
        {
            pacer.pause(response.headers());
        }
        let mut response = response.map(Begun::new);
        if could_go_on {
            response.body_mut().glance().await.map_err(|error| sent(UpstreamError::Exchange(error)))?;
        }
        Ok(response)
    }

    fn is_told_to_wait(&mut self, response: &Response<Begun>) -> bool {
        self.refusals += 1;
        self.backend.pacer.is_some()
            && response.status() == StatusCode::TOO_MANY_REQUESTS
            && self.refusals <= MOST_REFUSALS
    }

    fn accept(&self, server: &Server, mut response: Response<Begun>) -> Response<Begun> {
        server.vitals.note_success();
        if self.backend.sticky && self.pinned.is_none_or(|pinned| !std::ptr::eq(pinned, server)) {
            let cookie = sticky::cookie(self.backend, server, self.outgoing.visit.url.scheme);
            let _ = response.headers_mut().try_append(header::SET_COOKIE, cookie);
        }
        response
    }

    /// Gives the body to send again. A request that was never written is safe to send again;
    /// one that was, only if there is a `spare`.
    fn after_failure(
        &mut self,
        server: &'a Server,
        was_pooled: bool,
        failure: Failure,
        spare: Option<Body>,
    ) -> Result<Body, UpstreamError> {
        let Failure { error, unsent } = failure;
        let was_written = unsent.is_none();
        let again = unsent.or(spare);
        match &error {
            UpstreamError::Unwritable(_) => return Err(error),
            // The server may have closed an idle connection just as we took it, which is no fault.
            UpstreamError::Exchange(cause) if was_pooled && !cause.is_parse() => {
                self.may_reuse = false;
                return again.ok_or(error);
            }
            _ => {}
        }
        let has_other_server = self.has_other_server();
        self.blame(server, &error);
        self.retries += usize::from(was_written);
        let balancer = &self.backend.balancer;
        let may_retry = || {
            has_other_server && (!was_written || (self.retries <= MOST_RETRIES && balancer.pay_for_retry()))
        };
        let again = again.filter(|_| may_retry()).ok_or(error)?;
        balancer.retries.fetch_add(1, Relaxed);
        Ok(again)
    }

    /// Besides the one that is being tried.
    fn has_other_server(&self) -> bool {
        self.failed.len() + 1 < self.backend.servers.len()
    }

    fn blame(&mut self, server: &'a Server, error: &UpstreamError) {
        self.failed.push(server);
        if server.vitals.note_failure() && self.backend.servers.len() > 1 {
            let (name, origin) = (&self.backend.name, &server.origin);
            log::warn(format_args!(
                "backend {name}: {origin} is left out for {EJECTION:?}, after {MOST_FAILURES} failures in a row: {}",
                Causes(error)
            ));
        }
    }
}
