//! A request on a route that has a cache: look it up, wait for another's fill, or lead one.

use std::rc::Rc;
use std::sync::Arc;

use bytes::Bytes;
use http::header::{self, HeaderMap};
use http::{Method, Response, StatusCode};
use hyper::body::Body as _;

use super::admit::Admitted;
use super::errand::{Errand, Led};
use super::plan::Forward;
use super::proxy::Trip;
use super::{Gateway, Refusal, relocate};
use crate::cache::graphql::Query;
use crate::cache::{
    Cache, Entry, Found, Miss, Outcome, Policy, Status, Subject, Ticket, Turn, UNKNOWN_COOKIE,
};
use crate::config::Snapshot;
use crate::rules::Request;
use crate::transform;
use crate::upstream::Payload;
use crate::wire::{Body, CacheControl, headers};

/// After so many fills that were for others, a request goes alone.
const MOST_WAITS: usize = 2;

/// A request that may use the cache.
pub struct Cached<'a> {
    pub trip: &'a Trip<'a>,
    pub policy: &'a Policy,
    pub ticket: Ticket,
    /// Of a query by POST.
    pub body: Bytes,
}

impl Gateway {
    pub(super) async fn through_cache(
        self: &Rc<Self>,
        trip: &Trip<'_>,
        policy: &Policy,
        mut payload: Payload,
    ) -> Result<Response<Body>, Refusal> {
        let query =
            if policy.caches_queries() { Box::pin(read_query(trip, &mut payload)).await } else { Ok(None) };
        let ticket = query.and_then(|query| ticket(trip, policy, &payload, query.as_ref()));
        let ticket = match ticket {
            Ok(ticket) => ticket,
            Err(status) => return Box::pin(self.bypass(trip, payload, status)).await,
        };
        let body = if let Body::Whole(bytes) = payload.body { bytes } else { Bytes::new() };
        let request = Cached { trip, policy, ticket, body };
        self.popular.note(&request);
        let mut response = match self.cache.lookup(&request.ticket, trip.headers, trip.accepted) {
            Found::Fresh(entry) => self.stored(&request, &entry, Status::Hit),
            found => Box::pin(self.not_fresh(&request, found)).await?,
        };
        relocate::restore_marketing(trip, &mut response);
        Ok(response)
    }

    /// A change through an unsafe method outdates its address, and those that its reply names.
    async fn bypass(
        &self,
        trip: &Trip<'_>,
        payload: Payload,
        status: Status,
    ) -> Result<Response<Body>, Refusal> {
        let response = with_status(trip, self.fetch(trip, payload).await?, &status);
        let own = &trip.visit.url;
        if !trip.visit.method.is_safe() && response.status().as_u16() < 400 {
            let named = [header::LOCATION, header::CONTENT_LOCATION]
                .map(|name| own.join(headers::text(response.headers(), name)?));
            let named = named
                .into_iter()
                .flatten()
                .map(|url| trip.visit.as_routed(url))
                .filter(|url| url.host == own.host);
            named.chain([own.clone()]).for_each(|url| self.cache.invalidate(&url));
        }
        Ok(response)
    }

    async fn not_fresh(
        self: &Rc<Self>,
        request: &Cached<'_>,
        mut found: Found,
    ) -> Result<Response<Body>, Refusal> {
        let Cached { trip, ticket, .. } = request;
        let lookup = || self.cache.lookup(ticket, trip.headers, trip.accepted);
        let (mut waits, mut hint) = (0, None);
        loop {
            let (miss, stale, sibling) = match found {
                Found::Fresh(entry) => return Ok(self.stored(request, &entry, Status::Hit)),
                Found::Refreshable(entry) => {
                    if let Turn::Lead(permit) = self.cache.turn(ticket, trip.headers, Some(&entry), false) {
                        Errand::new(request, permit, Some(Arc::clone(&entry))).in_background().start(self);
                    }
                    return Ok(self.stored(request, &entry, Status::StaleHit));
                }
                Found::Stale(entry) => (Miss::Stale, Some(Arc::clone(&entry)), Some(entry)),
                Found::Nothing(miss, sibling) => (miss, None, sibling),
            };
            if let Some(reason) = cannot_fill(trip)? {
                return self.unstored(request, miss, reason).await;
            }
            match self.cache.turn(
                ticket,
                trip.headers,
                hint.as_ref().or(sibling.as_ref()).map(|entry| &**entry),
                waits >= MOST_WAITS,
            ) {
                Turn::Crowded => return self.unstored(request, miss, "too many fills are under way").await,
                Turn::Lead(permit) => {
                    // A fill may have ended since the look-up.
                    if let Found::Fresh(entry) = lookup() {
                        return Ok(self.stored(request, &entry, Status::Hit));
                    }
                    let led = Errand::new(request, permit, stale.clone()).start(self).await;
                    return self
                        .after_leading(
                            request,
                            miss,
                            stale,
                            led.map_err(|_| Refusal::Shared(StatusCode::BAD_GATEWAY))?,
                        )
                        .await;
                }
                Turn::Wait(waiter) => match waiter.outcome(ticket, trip.headers).await {
                    Outcome::Shared(entry, body) => {
                        return Ok(self.deliver(request, &entry, body, None, Status::Collapsed(miss)));
                    }
                    Outcome::TryAgain(sibling) => (waits, hint) = (waits + 1, sibling),
                    Outcome::Unshared => waits = MOST_WAITS,
                    Outcome::Failed(status) => {
                        return self.stand_in(request, stale, false).ok_or(Refusal::Shared(status));
                    }
                },
            }
            found = lookup();
        }
    }

    async fn after_leading(
        &self,
        request: &Cached<'_>,
        miss: Miss,
        stale: Option<Arc<Entry>>,
        led: Led,
    ) -> Result<Response<Body>, Refusal> {
        match led {
            Led::Shared { entry, body, head, is_confirmed } => {
                let status = if is_confirmed { Status::Confirmed } else { Status::Stored(miss) };
                Ok(self.deliver(request, &entry, body, Some(&head), status))
            }
            Led::Own { response, reason, lacks_parameters } => {
                let is_failure =
                    response.status().is_server_error() || response.status() == StatusCode::TOO_MANY_REQUESTS;
                match is_failure.then(|| self.stand_in(request, stale, response.status().is_server_error())) {
                    Some(Some(stale)) => Ok(stale),
                    // The page is this visitor's own after all, so it may need their whole address.
                    None if lacks_parameters => self.unstored(request, miss, reason).await,
                    _ => Ok(with_status(request.trip, response, &not_stored(request, miss, reason))),
                }
            }
            Led::Failed(refusal) => {
                self.stand_in(request, stale, false).inspect(|_| refusal.log()).ok_or(refusal)
            }
        }
    }

    fn stand_in(
        &self,
        request: &Cached<'_>,
        stale: Option<Arc<Entry>>,
        answered: bool,
    ) -> Option<Response<Body>> {
        let entry = stale.filter(|entry| self.cache.may_stand_in(entry, answered))?;
        Some(self.stored(request, &entry, Status::StoodIn))
    }

    async fn unstored(
        &self,
        request: &Cached<'_>,
        miss: Miss,
        reason: &str,
    ) -> Result<Response<Body>, Refusal> {
        let response =
            self.fetch(request.trip, request.trip.payload(Body::Whole(request.body.clone()))).await?;
        Ok(with_status(request.trip, response, &not_stored(request, miss, reason)))
    }

    fn stored(&self, request: &Cached<'_>, entry: &Entry, status: Status) -> Response<Body> {
        self.deliver(request, entry, Body::Whole(entry.body.clone()), None, status)
    }

    /// `own` is the head that the backend sent for this very request. A coding that is not stored
    /// yet is made from one that is, and kept for the next visitor.
    fn deliver(
        &self,
        request: &Cached<'_>,
        entry: &Entry,
        body: Body,
        own: Option<&HeaderMap>,
        status: Status,
    ) -> Response<Body> {
        let Trip { visit, headers: fields, accepted, forward, .. } = *request.trip;
        let is_complete = matches!(body, Body::Whole(_));
        let mut response = entry.respond(visit.only_reads().then_some(fields), body);
        if let Some(own) = own {
            relocate::keep_cookies(own, response.headers_mut());
            if !own.contains_key(header::AGE) {
                response.headers_mut().remove(header::AGE);
            }
        }
        let is_whole_body =
            !matches!(response.status().as_u16(), 204 | 206 | 304) && !response.body().is_end_stream();
        if !entry.suits(accepted)
            && is_whole_body
            && let Some(coding) =
                forward.route.transform.recoding(response.headers_mut(), entry.coding, accepted)
        {
            response = transform::recode(response, &visit.method, entry.coding, coding);
            if is_complete && visit.method != Method::HEAD {
                response = self.cache.add_coding(request.policy, &request.ticket, entry, coding, response);
            }
        }
        with_status(request.trip, response, &status)
    }
}

/// Reads a POST's body if it is small enough, and leaves it in `payload` either way.
async fn read_query(trip: &Trip<'_>, payload: &mut Payload) -> Result<Option<Query>, Status> {
    let bypass = |reason: &str| Status::Bypass(reason.to_owned());
    let in_address = Query::from_address(&trip.visit.url);
    if trip.visit.method != Method::POST
        || !headers::media_type(trip.headers).eq_ignore_ascii_case("application/json")
    {
        return in_address.filter(|_| trip.visit.only_reads()).transpose().map_err(bypass);
    }
    // The backend might run either of the two.
    if in_address.is_some() {
        return Err(bypass("not one GraphQL request"));
    }
    let limit = trip.snapshot.limits.graphql_size.in_memory();
    let body = payload.body.gather(limit, trip.snapshot.limits.header_timeout.0).await;
    let body = body.ok_or_else(|| bypass("the body is slow, or larger than limits.graphql_size"))?;
    Query::from_body(&body).map(Some).map_err(bypass)
}

/// What the cache would make of a request, in words.
pub fn describe(cache: &Cache, snapshot: &Snapshot, forward: &Forward<'_>, admitted: &Admitted) -> String {
    let Some(policy) = &forward.route.cache else {
        return "not cached: this route has no `cache`".to_owned();
    };
    let Admitted { visit, headers, .. } = admitted;
    let subject = Subject {
        visit,
        headers,
        site: &forward.route.site,
        url: forward.url.as_deref().unwrap_or(&visit.url),
    };
    match ticket_for(snapshot, forward, subject, policy, None) {
        Ok(ticket) => cache.describe(&ticket, headers),
        Err(Status::Bypass(reason)) => format!("not cached: the request bypasses the cache ({reason})"),
        Err(_) => "not cached: only GET and HEAD are".to_owned(),
    }
}

fn ticket_for(
    snapshot: &Snapshot,
    forward: &Forward<'_>,
    subject: Subject<'_>,
    policy: &Policy,
    query: Option<&Query>,
) -> Result<Ticket, Status> {
    let version = forward.backend.identity() ^ snapshot.version_of(&forward.route);
    let distinction =
        forward.entered.rules.distinction(Request::new(subject.visit, subject.headers), &forward.changes);
    Ticket::new(policy, subject, version, &distinction, query)
}

fn ticket(
    trip: &Trip<'_>,
    policy: &Policy,
    payload: &Payload,
    query: Option<&Query>,
) -> Result<Ticket, Status> {
    let ticket = ticket_for(trip.snapshot, trip.forward, trip.subject(), policy, query)?;
    if payload.upgrade.is_some() || (trip.visit.only_reads() && !payload.body.is_end_stream()) {
        return Err(Status::Bypass("the request has a body, or asks for a WebSocket".to_owned()));
    }
    Ok(ticket)
}

/// Why this request's reply would not be one to store. `no-cache` and `max-age` are not heeded:
/// any visitor could empty the cache with them.
fn cannot_fill(trip: &Trip<'_>) -> Result<Option<&'static str>, Refusal> {
    let control = CacheControl::of(trip.headers);
    if control.only_if_cached {
        return Err(Refusal::NotCached);
    }
    let is_partial = trip.visit.method == Method::HEAD || trip.headers.contains_key(header::RANGE);
    Ok(is_partial.then_some("not a whole reply").or(control.no_store.then_some("the request says no-store")))
}

/// Names the cookie, so that a low hit rate can be mended.
fn not_stored(request: &Cached<'_>, miss: Miss, reason: &str) -> Status {
    match &request.ticket.unknown_cookie {
        Some(name) if reason == UNKNOWN_COOKIE => Status::NotStored(miss, format!("{reason}, {name}")),
        _ => Status::NotStored(miss, reason.to_owned()),
    }
}

fn with_status(trip: &Trip<'_>, mut response: Response<Body>, status: &Status) -> Response<Body> {
    trip.forward.route.meter.count_cache(status.outcome());
    status.write(response.headers_mut());
    response
}
