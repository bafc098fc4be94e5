//! A request that goes on: cache, upstream, transform, store.

use http::{Method, Response};
use hyper::body::{Body as _, Incoming};

use super::admit::Admitted;
use super::plan::Forward;
use super::{Gateway, Refusal};
use crate::cache::{Entry, Policy, Status, Subject, Ticket};
use crate::config::Snapshot;
use crate::transform::{self, Context};
use crate::upstream::{Outgoing, Payload};
use crate::wire::{Accepted, Body, BoxError};

impl Gateway {
    pub(super) async fn proxy(
        &self,
        snapshot: &Snapshot,
        forward: &Forward<'_>,
        mut admitted: Admitted,
        body: Incoming,
    ) -> Result<Response<Body>, Refusal> {
        let (protocol, upgrade) = admitted.upgrade.take().unzip();
        let Admitted { visit, headers, .. } = &admitted;
        let route = forward.route;
        let accepted = Accepted::of(headers);
        let url = forward.rewritten.as_ref().unwrap_or(&visit.url);
        let is_plain = upgrade.is_none() && body.is_end_stream();
        let fetch = || {
            let may_decode = route.transform.rewrites() || route.cache.is_some();
            let outgoing = Outgoing {
                visit,
                method: &visit.method,
                url,
                headers,
                upgrade: protocol.as_ref(),
                accept_encoding: may_decode.then(|| accepted.to_header()),
            };
            let payload = Payload {
                body: request_body(body),
                upgrade,
                body_size: snapshot.limits.body_size.0,
                stream_timeout: snapshot.limits.stream_timeout.0,
            };
            // Boxed, so that a hit or a redirect does not carry the state of a fetch.
            Box::pin(self.fetch(forward, outgoing, payload, accepted))
        };
        let Some(policy) = &route.cache else { return fetch().await };

        let subject = Subject { visit, headers, site: &route.site, backend: forward.backend.identity(), url };
        let ticket = self.cache.ticket(policy, &subject).and_then(|ticket| match is_plain {
            true => Ok(ticket),
            false => Err(Status::Bypass("the request has a body, or asks for a WebSocket".to_owned())),
        });
        let ticket = match ticket {
            Ok(ticket) => ticket,
            Err(status) => {
                let mut response = fetch().await?;
                status.write(response.headers_mut());
                return Ok(response);
            }
        };
        match self.cache.lookup(&ticket, headers, accepted) {
            Ok(entry) => Ok(self.hit(forward, policy, ticket, &entry, &subject, accepted)),
            Err(miss) => Ok(self.cache.fill(policy, ticket, &subject, miss, fetch().await?)),
        }
    }

    async fn fetch(
        &self,
        forward: &Forward<'_>,
        outgoing: Outgoing<'_>,
        payload: Payload,
        accepted: Accepted,
    ) -> Result<Response<Body>, Refusal> {
        let backend = &*forward.backend;
        let sent = self.client.send(backend, &outgoing, payload).await;
        let response = sent.map_err(|error| Refusal::Upstream { backend: backend.name.clone(), error })?;
        let servers = &mut backend.servers.iter().map(|server| &server.url);
        Ok(forward.route.transform.apply(response, Context { visit: outgoing.visit, accepted, servers }))
    }

    /// A coding that is not stored yet is made from one that is, and kept for the next visitor.
    fn hit(
        &self,
        forward: &Forward<'_>,
        policy: &Policy,
        ticket: Ticket,
        entry: &Entry,
        subject: &Subject<'_>,
        accepted: Accepted,
    ) -> Response<Body> {
        let mut response = entry.respond(subject.headers);
        if entry.suits(accepted) || response.body().is_end_stream() {
            return response;
        }
        let Some(coding) = forward.route.transform.recoding(response.headers_mut(), entry.coding, accepted)
        else {
            return response;
        };
        let response = transform::recode(response, &subject.visit.method, entry.coding, coding);
        if subject.visit.method == Method::HEAD {
            return response;
        }
        self.cache.fill_coding(policy, ticket, entry, coding, response)
    }
}

fn request_body(body: Incoming) -> Body {
    if body.is_end_stream() {
        return Body::empty();
    }
    Body::stream(http_body_util::BodyExt::map_err(body, BoxError::from))
}
