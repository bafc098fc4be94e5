//! One stored reply.

use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use bytes::Bytes;
use http::header::{self, HeaderMap, HeaderName, HeaderValue};
use http::{Response, StatusCode};

use super::policy::Lifetime;
use super::purge::Label;
use super::{Miss, Status, Subject, Ticket};
use crate::wire::{Accepted, Body, CacheControl, Coding, headers};

/// What an entry costs besides its text, in moka and in the header map.
const OVERHEAD: usize = 700;
const OVERHEAD_PER_FIELD: usize = 140;

#[derive(Clone)]
pub struct Entry {
    status: StatusCode,
    headers: HeaderMap,
    pub(super) body: Bytes,
    pub coding: Coding,
    /// The request's value for each field that `Vary` names.
    varies: Vec<(HeaderName, Option<Vec<u8>>)>,
    public: bool,
    received: Instant,
    age_when_received: Duration,
    pub(super) expires: Instant,
    pub(super) label: Arc<Label>,
}

impl Entry {
    /// The body is added once it has all arrived.
    pub(super) fn new(
        ticket: &Ticket,
        subject: &Subject<'_>,
        response: &Response<Body>,
        lifetime: Lifetime,
    ) -> Self {
        let mut fields = stored_fields(response.headers());
        if !fields.contains_key(header::DATE) {
            fields.insert(header::DATE, headers::value(httpdate::fmt_http_date(SystemTime::now())));
        }
        // Codings are ours to negotiate.
        let varies = headers::list(&fields, header::VARY)
            .filter_map(|name| HeaderName::try_from(name).ok())
            .filter(|name| name != header::ACCEPT_ENCODING)
            .map(|name| (name.clone(), selecting_value(subject.headers, &name)));
        let received = Instant::now();
        Self {
            status: response.status(),
            body: Bytes::new(),
            coding: Coding::of(&fields).unwrap_or(Coding::Identity),
            varies: varies.collect(),
            public: CacheControl::of(&fields).public,
            received,
            age_when_received: lifetime.age,
            expires: received + lifetime.remaining,
            label: Arc::new(Label::new(ticket.born, subject, &fields)),
            headers: fields,
        }
    }

    /// The same reply in another coding, which `fields` describe.
    pub(super) fn recoded(&self, coding: Coding, fields: &HeaderMap) -> Self {
        Self { headers: stored_fields(fields), body: Bytes::new(), coding, ..self.clone() }
    }

    pub(super) fn serves(&self, ticket: &Ticket, request: &HeaderMap) -> Result<(), Miss> {
        if self.varies.iter().any(|(name, value)| selecting_value(request, name) != *value) {
            Err(Miss::Vary)
        } else if self.expires <= Instant::now() {
            Err(Miss::Stale)
        } else if ticket.needs_public && !self.public {
            Err(Miss::Request)
        } else {
            Ok(())
        }
    }

    /// Orders the entries that serve a request: the newest reply, in the coding that needs least work.
    pub(super) fn fit(&self, accepted: Accepted) -> impl Ord + use<> {
        (self.received, accepted.allows(self.coding), self.coding != Coding::Identity)
    }

    /// Whether the entry can leave in its own coding without a second look.
    pub fn suits(&self, accepted: Accepted) -> bool {
        match self.coding {
            Coding::Identity => accepted.best() == Coding::Identity,
            coding => accepted.allows(coding),
        }
    }

    /// Whether storing this entry makes `old` useless.
    pub(super) fn replaces(&self, old: &Self) -> bool {
        self.varies == old.varies && (self.coding == old.coding || self.received > old.received)
    }

    pub(super) fn weight(&self) -> usize {
        let fields =
            self.headers.iter().map(|(name, value)| name.as_str().len() + value.len() + OVERHEAD_PER_FIELD);
        let varies = self.varies.iter().map(|(_, value)| value.as_ref().map_or(0, Vec::len));
        OVERHEAD + self.body.len() + self.label.weight() + fields.chain(varies).sum::<usize>()
    }

    /// The reply to a hit: a 304 if the visitor already has it.
    pub fn respond(&self, request: &HeaderMap) -> Response<Body> {
        let mut response = Response::new(Body::Whole(self.body.clone()));
        *response.status_mut() = self.status;
        let fields = response.headers_mut();
        fields.clone_from(&self.headers);
        fields.insert(header::AGE, (self.age_when_received + self.received.elapsed()).as_secs().into());
        Status::Hit.write(fields);
        if self.status == StatusCode::OK && self.is_held_by(request) {
            headers::remove_where(fields, |name| {
                matches!(name, "content-length" | "content-type" | "content-encoding")
            });
            *response.status_mut() = StatusCode::NOT_MODIFIED;
            *response.body_mut() = Body::empty();
        }
        response
    }

    pub(super) fn complete(&mut self, body: Bytes) {
        if self.status != StatusCode::NO_CONTENT {
            self.headers.insert(header::CONTENT_LENGTH, body.len().into());
        }
        self.body = body;
    }

    fn is_held_by(&self, request: &HeaderMap) -> bool {
        if request.contains_key(header::IF_NONE_MATCH) {
            let ours = headers::text(&self.headers, header::ETAG).map(|tag| tag.trim_start_matches("W/"));
            let mut theirs = headers::list(request, header::IF_NONE_MATCH);
            return theirs.any(|tag| tag == "*" || Some(tag.trim_start_matches("W/")) == ours);
        }
        let date = |fields, name| httpdate::parse_http_date(headers::text(fields, name)?).ok();
        date(request, header::IF_MODIFIED_SINCE).is_some_and(|since| {
            date(&self.headers, header::LAST_MODIFIED).is_some_and(|modified| modified <= since)
        })
    }
}

/// Copies the values: as they arrive, each keeps its connection's whole read buffer alive.
fn stored_fields(fields: &HeaderMap) -> HeaderMap {
    let is_kept = |name: &HeaderName, value: &HeaderValue| match name.as_str() {
        "set-cookie" | "age" => false,
        "cache-status" => !value.as_bytes().starts_with(b"Foregate;"),
        _ => true,
    };
    let kept = fields.iter().filter(|(name, value)| is_kept(name, value));
    kept.filter_map(|(name, value)| Some((name.clone(), HeaderValue::from_bytes(value.as_bytes()).ok()?)))
        .collect()
}

/// As bytes: read as text, two values that are not UTF-8 could look the same.
fn selecting_value(request: &HeaderMap, name: &HeaderName) -> Option<Vec<u8>> {
    let mut lines = request.get_all(name).iter().map(HeaderValue::as_bytes);
    let first = lines.next()?.to_vec();
    Some(lines.fold(first, |all, line| [&all[..], b", ", line].concat()))
}
