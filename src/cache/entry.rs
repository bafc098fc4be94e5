//! One stored reply.

use std::sync::Arc;
use std::time::{Instant, SystemTime};

use bytes::Bytes;
use http::StatusCode;
use http::header::{self, HeaderMap, HeaderName, HeaderValue};
use http::response::Parts;

use super::freshness::{Lifetime, Terms};
use super::purge::Label;
use super::{Miss, Subject, Ticket};
use crate::wire::{Accepted, Coding, headers};

/// What an entry costs besides its text, in moka and in the header map.
const OVERHEAD: usize = 1100;
const OVERHEAD_PER_FIELD: usize = 160;

/// These describe the body that we hold, which a 304 does not change.
const OF_THE_BODY: [&str; 6] =
    ["content-length", "content-encoding", "content-range", "content-md5", "etag", "accept-ranges"];

#[derive(Clone)]
pub struct Entry {
    pub(super) status: StatusCode,
    pub(super) headers: HeaderMap,
    pub body: Bytes,
    pub coding: Coding,
    partition: Vec<u8>,
    /// The request's value for each field that `Vary` names.
    varies: Vec<(HeaderName, Option<Vec<u8>>)>,
    public: bool,
    pub(super) received: Instant,
    pub(super) lifetime: Lifetime,
    pub(super) label: Arc<Label>,
}

impl Entry {
    /// The body is added once it has all arrived. `born` is the number of the latest purge
    /// when the backend was asked.
    pub(super) fn new(
        ticket: &Ticket,
        subject: Subject<'_>,
        reply: &Parts,
        lifetime: Lifetime,
        born: u64,
    ) -> Self {
        let mut fields = stored_fields(&reply.headers);
        if !fields.contains_key(header::DATE) {
            fields.insert(header::DATE, headers::value(httpdate::fmt_http_date(SystemTime::now())));
        }
        // Codings are ours to negotiate.
        let varies = headers::list(&fields, header::VARY)
            .filter_map(|name| HeaderName::try_from(name).ok())
            .filter(|name| name != header::ACCEPT_ENCODING)
            .map(|name| (name.clone(), selecting_value(subject.headers, &name)));
        Self {
            status: reply.status,
            body: Bytes::new(),
            coding: Coding::of(&fields).unwrap_or(Coding::Identity),
            partition: ticket.partition.clone(),
            varies: varies.collect(),
            public: Terms::of(reply.status, &fields).control.public,
            received: Instant::now(),
            lifetime,
            label: Arc::new(Label::new(born, subject, &fields)),
            headers: fields,
        }
    }

    pub(super) fn completed(mut self, body: Bytes) -> Self {
        if self.status != StatusCode::NO_CONTENT {
            self.headers.insert(header::CONTENT_LENGTH, body.len().into());
        }
        Self { body, ..self }
    }

    /// The same reply in another coding, which `fields` describe.
    pub(super) fn recoded(&self, coding: Coding, fields: &HeaderMap) -> Self {
        Self { headers: stored_fields(fields), body: Bytes::new(), coding, ..self.clone() }
    }

    /// The conditions under which a backend may answer 304.
    pub fn conditions(&self) -> impl Iterator<Item = (HeaderName, HeaderValue)> {
        let pairs =
            [(header::ETAG, header::IF_NONE_MATCH), (header::LAST_MODIFIED, header::IF_MODIFIED_SINCE)];
        let usable = pairs.into_iter().filter(|_| self.status.is_success());
        usable.filter_map(|(validator, condition)| Some((condition, self.headers.get(validator)?.clone())))
    }

    /// Turns the head of the backend's 304 into that of the whole reply.
    pub fn confirm(&self, not_modified: &mut Parts) {
        let fields = &mut not_modified.headers;
        headers::remove_where(fields, |name| OF_THE_BODY.contains(&name));
        // The stored `Vary` may have our own addition. An old `Date` would age the reply at once.
        let is_kept =
            |name: &HeaderName| name == header::VARY || (!fields.contains_key(name) && name != header::DATE);
        let kept: Vec<_> = self.headers.iter().filter(|(name, _)| is_kept(name)).collect();
        for (name, value) in kept {
            if !fields.get_all(name).iter().any(|present| present == value) {
                let _ = fields.try_append(name, value.clone());
            }
        }
        if let Some(vary) = fields.contains_key(header::VARY).then(|| distinct_items(fields, header::VARY)) {
            fields.insert(header::VARY, headers::value(vary));
        }
        not_modified.status = self.status;
        not_modified.extensions.clear();
    }

    pub(super) fn is_in(&self, ticket: &Ticket) -> bool {
        self.partition == ticket.partition
    }

    /// Whether the reply is one for this request, however old it is.
    pub(super) fn serves(&self, ticket: &Ticket, request: &HeaderMap) -> Result<(), Miss> {
        if self.varies.iter().any(|(name, value)| selecting_value(request, name) != *value) {
            Err(Miss::Vary)
        } else if ticket.unknown_cookie.is_some() && !self.public {
            Err(Miss::Request)
        } else {
            Ok(())
        }
    }

    /// What `request` has in the fields that this reply varies on.
    pub(super) fn selection(&self, request: &HeaderMap) -> Vec<Option<Vec<u8>>> {
        self.varies.iter().map(|(name, _)| selecting_value(request, name)).collect()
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

    pub(super) fn is_variant_of(&self, other: &Self) -> bool {
        self.partition == other.partition && self.varies == other.varies
    }

    pub(super) fn weight(&self) -> usize {
        let fields =
            self.headers.iter().map(|(name, value)| name.as_str().len() + value.len() + OVERHEAD_PER_FIELD);
        let varies = self.varies.iter().map(|(_, value)| value.as_ref().map_or(0, Vec::len));
        // The allocator rounds a body up by as much as an eighth.
        let body = self.body.len() + self.body.len() / 16;
        OVERHEAD + body + self.partition.len() + self.label.weight() + fields.chain(varies).sum::<usize>()
    }
}

fn stored_fields(fields: &HeaderMap) -> HeaderMap {
    headers::detached(fields, |name, value| match name.as_str() {
        "set-cookie" | "age" => false,
        "cache-status" => !value.as_bytes().starts_with(b"Foregate;"),
        _ => true,
    })
}

fn distinct_items(fields: &HeaderMap, name: HeaderName) -> String {
    let mut items: Vec<&str> = Vec::new();
    for item in headers::list(fields, name) {
        if !items.iter().any(|seen| seen.eq_ignore_ascii_case(item)) {
            items.push(item);
        }
    }
    items.join(", ")
}

/// As bytes, since two values that are not UTF-8 could read as the same text. Spaces round
/// commas do not count, unless they may be in quotes; nor does a language's letter case.
fn selecting_value(request: &HeaderMap, name: &HeaderName) -> Option<Vec<u8>> {
    let lines: Vec<_> = request.get_all(name).iter().map(HeaderValue::as_bytes).collect();
    let mut value = lines.first().map(|_| lines.join(&b","[..]))?;
    if !value.contains(&b'"') && name != header::COOKIE {
        value = value.split(|byte| *byte == b',').map(<[u8]>::trim_ascii).collect::<Vec<_>>().join(&b","[..]);
    }
    if name == header::ACCEPT_LANGUAGE {
        value.make_ascii_lowercase();
    }
    Some(value)
}
