//! A request that goes on: cache, upstream, transform.

use std::rc::Rc;
use std::sync::Arc;

use http::{HeaderMap, HeaderValue, Response};

use super::admit::Admitted;
use super::plan::Forward;
use super::site::Surroundings;
use super::{Gateway, Refusal, relocate};
use crate::cache::Subject;
use crate::config::Snapshot;
use crate::rules::Request;
use crate::transform::{self, Context, Site};
use crate::upstream::{HostHeader, Outgoing, Payload};
use crate::wire::{Accepted, Body, Url, Visit};

/// A request, and all that has been settled about it.
pub struct Trip<'a> {
    pub snapshot: &'a Arc<Snapshot>,
    pub forward: &'a Forward<'a>,
    pub visit: &'a Visit,
    pub headers: &'a HeaderMap,
    pub accepted: Accepted,
    /// The protocol that the visitor asks to switch to.
    upgrade: Option<HeaderValue>,
}

impl<'a> Trip<'a> {
    pub fn new(
        snapshot: &'a Arc<Snapshot>,
        forward: &'a Forward<'a>,
        visit: &'a Visit,
        headers: &'a HeaderMap,
    ) -> Self {
        Self { snapshot, forward, visit, headers, accepted: Accepted::of(headers), upgrade: None }
    }

    /// After rules.
    pub fn url(&self) -> &Url {
        self.forward.url.as_deref().unwrap_or(&self.visit.url)
    }

    pub fn for_rules(&self) -> Request<'_> {
        Request::new(self.visit, self.headers)
    }

    pub fn subject(&self) -> Subject<'_> {
        Subject { visit: self.visit, headers: self.headers, site: &self.forward.route.site, url: self.url() }
    }

    pub fn payload(&self, body: Body) -> Payload {
        let limits = &self.snapshot.limits;
        Payload {
            body,
            upgrade: None,
            is_repeatable: false,
            body_size: limits.body_size.0,
            stream_timeout: limits.stream_timeout.0,
        }
    }
}

impl Gateway {
    pub(super) async fn proxy(
        self: &Rc<Self>,
        snapshot: &Arc<Snapshot>,
        forward: &Forward<'_>,
        admitted: Admitted,
        body: Body,
    ) -> Result<Response<Body>, Refusal> {
        let (upgrade, tunnel) = admitted.upgrade.unzip();
        let trip = Trip { upgrade, ..Trip::new(snapshot, forward, &admitted.visit, &admitted.headers) };
        let payload = Payload { upgrade: tunnel, ..trip.payload(body) };
        // A fetch is boxed, so that a hit does not carry its state.
        let response = match &forward.route.cache {
            Some(policy) => self.through_cache(&trip, policy, payload).await?,
            None => Box::pin(self.fetch(&trip, payload)).await?,
        };
        self.lookout
            .iter()
            .for_each(|lookout| lookout.note(&forward.entered.site, trip.visit, trip.headers, &response));
        Ok(relocate::shorten(&trip, response))
    }

    pub(super) async fn fetch(&self, trip: &Trip<'_>, payload: Payload) -> Result<Response<Body>, Refusal> {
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
        let Forward { route, backend, changes, entered, .. } = trip.forward;
        let rules = &entered.rules;
        let version = trip.snapshot.version_of(route);
        let may_decode = route.transform.rewrites() || route.cache.is_some() || rules.edits_replies();
        let outgoing = Outgoing {
            visit,
            method: &visit.method,
            url,
            headers,
            replacements: &[
                &transform::validators_for_backend(headers, version)[..],
                &changes.headers,
                &route.headers.request,
            ]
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
