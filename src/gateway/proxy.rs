//! A request that goes on: cache, upstream, transform, store.

use std::rc::Rc;
use std::sync::Arc;

use http::{HeaderMap, HeaderValue, Method, Response};
use hyper::body::{Body as _, Incoming};

use super::admit::Admitted;
use super::plan::Forward;
use super::site::Surroundings;
use super::{Gateway, Refusal, relocate};
use crate::cache::{Entry, Policy, Status, Subject, Ticket};
use crate::config::Snapshot;
use crate::rules::Request;
use crate::transform::{self, Context, Site};
use crate::upstream::{HostHeader, Outgoing, Payload};
use crate::wire::{Accepted, Body, BoxError, Url, Visit};

/// A request, and all that has been settled about it.
pub struct Trip<'a> {
    pub snapshot: &'a Arc<Snapshot>,
    pub forward: &'a Forward<'a>,
    pub visit: &'a Visit,
    pub headers: &'a HeaderMap,
    accepted: Accepted,
    /// The protocol that the visitor asks to switch to.
    upgrade: Option<HeaderValue>,
}

impl Trip<'_> {
    /// After rules.
    pub fn url(&self) -> &Url {
        self.forward.url.as_ref().unwrap_or(&self.visit.url)
    }

    pub fn for_rules(&self) -> Request<'_> {
        Request::new(self.visit, self.headers)
    }

    fn payload(&self, body: Body) -> Payload {
        let limits = &self.snapshot.limits;
        Payload {
            body,
            upgrade: None,
            body_size: limits.body_size.0,
            stream_timeout: limits.stream_timeout.0,
        }
    }
}

impl Gateway {
    pub(super) async fn proxy(
        &self,
        snapshot: &Arc<Snapshot>,
        forward: &Forward<'_>,
        admitted: Admitted,
        body: Incoming,
    ) -> Result<Response<Body>, Refusal> {
        let Admitted { visit, headers, upgrade } = admitted;
        let (upgrade, tunnel) = upgrade.unzip();
        let trip = Trip {
            snapshot,
            forward,
            visit: &visit,
            headers: &headers,
            accepted: Accepted::of(&headers),
            upgrade,
        };
        let payload = Payload { upgrade: tunnel, ..trip.payload(request_body(body)) };
        // A fetch is boxed, so that a hit or a redirect does not carry its state.
        let response = match &forward.route.cache {
            Some(policy) => self.through_cache(&trip, policy, payload).await?,
            None => Box::pin(self.fetch(&trip, payload)).await?,
        };
        Ok(relocate::shorten(&trip, response))
    }

    async fn through_cache(
        &self,
        trip: &Trip<'_>,
        policy: &Policy,
        payload: Payload,
    ) -> Result<Response<Body>, Refusal> {
        let Forward { route, backend, changes, .. } = trip.forward;
        let subject = Subject {
            visit: trip.visit,
            headers: trip.headers,
            site: &route.site,
            version: backend.identity() ^ trip.snapshot.version_of(route),
            url: trip.url(),
            distinction: &trip.forward.rules.distinction(trip.for_rules(), changes),
        };
        let is_plain = trip.upgrade.is_none() && payload.body.is_end_stream();
        let ticket = match self.cache.ticket(policy, &subject) {
            Ok(ticket) if is_plain => ticket,
            other => {
                let mut response = Box::pin(self.fetch(trip, payload)).await?;
                let status = other.err().unwrap_or_else(|| {
                    Status::Bypass("the request has a body, or asks for a WebSocket".to_owned())
                });
                status.write(response.headers_mut());
                return Ok(response);
            }
        };
        match self.cache.lookup(&ticket, trip.headers, trip.accepted) {
            Ok(entry) => Ok(self.hit(trip, policy, ticket, &entry)),
            Err(miss) => Ok(self.cache.fill(
                policy,
                ticket,
                &subject,
                miss,
                Box::pin(self.fetch(trip, payload)).await?,
            )),
        }
    }

    /// A coding that is not stored yet is made from one that is, and kept for the next visitor.
    fn hit(&self, trip: &Trip<'_>, policy: &Policy, ticket: Ticket, entry: &Entry) -> Response<Body> {
        let mut response = entry.respond(trip.headers);
        if entry.suits(trip.accepted) || response.body().is_end_stream() {
            return response;
        }
        let Some(coding) =
            trip.forward.route.transform.recoding(response.headers_mut(), entry.coding, trip.accepted)
        else {
            return response;
        };
        let response = transform::recode(response, &trip.visit.method, entry.coding, coding);
        if trip.visit.method == Method::HEAD {
            return response;
        }
        self.cache.fill_coding(policy, ticket, entry, coding, response)
    }

    async fn fetch(&self, trip: &Trip<'_>, payload: Payload) -> Result<Response<Body>, Refusal> {
        let response = self.fetch_url(trip, trip.url(), payload).await?;
        let Some(wanted) = relocate::undone_by_rules(trip, &response) else { return Ok(response) };
        // The backend wants the spelling that the rules take away, so it is asked in its own.
        let url = trip.forward.route.unmounted(&wanted.url).unwrap_or(wanted.url);
        let mut page = Box::pin(self.fetch_url(trip, &url, trip.payload(Body::empty()))).await?;
        if relocate::undone_by_rules(trip, &page).is_some() {
            return Err(Refusal::Loop { path: trip.visit.url.path.clone(), places: wanted.places });
        }
        relocate::keep_cookies(response.headers(), page.headers_mut());
        Ok(page)
    }

    async fn fetch_url(
        &self,
        trip: &Trip<'_>,
        url: &Url,
        payload: Payload,
    ) -> Result<Response<Body>, Refusal> {
        let Trip { visit, headers, accepted, .. } = *trip;
        let Forward { route, backend, changes, rules, .. } = trip.forward;
        let version = trip.snapshot.version_of(route);
        let may_decode = route.transform.rewrites() || route.cache.is_some() || rules.edits_replies();
        let outgoing = Outgoing {
            visit,
            method: &visit.method,
            url,
            headers,
            replacements: &[&transform::validators_for_backend(headers, version)[..], &changes.headers]
                .concat(),
            upgrade: trip.upgrade.as_ref(),
            accept_encoding: may_decode.then(|| accepted.to_header()),
        };
        let sent = self.client.send(backend, &outgoing, payload).await;
        let mut response =
            sent.map_err(|error| Refusal::Upstream { backend: backend.name.clone(), error })?;
        let edits = rules.edit_reply(trip.for_rules(), changes, response.status(), response.headers_mut());
        let own_addresses = || {
            let as_told = (backend.host_header == HostHeader::Visitor).then(|| visit.url.with_reference("/"));
            backend.servers.iter().map(|server| server.url.clone()).chain(as_told).collect()
        };
        let site = || -> Rc<dyn Site> { Rc::new(Surroundings::new(trip.snapshot, &route.hosts, visit)) };
        let context = Context {
            visit,
            request: headers,
            accepted,
            backend: &own_addresses,
            edits,
            real_page: changes.rewrite.as_ref().filter(|_| changes.is_alias).map(|rewrite| &rewrite.url),
            site: route.transform.asks_site().then(site),
            version,
        };
        Ok(route.transform.apply(response, context))
    }
}

fn request_body(body: Incoming) -> Body {
    if body.is_end_stream() {
        return Body::empty();
    }
    Body::stream(http_body_util::BodyExt::map_err(body, BoxError::from))
}
