//! What is noted of a request, from its head to the last byte of its reply.

use std::cell::{Cell, RefCell};
use std::hash::{BuildHasher, RandomState};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Instant;

use bytes::Bytes;
use http::request::Parts;
use http::{HeaderMap, HeaderValue, Method, Response, header};
use hyper::body::{Body as HttpBody, SizeHint};

use super::access::without_secrets;
use super::span::TraceContext;
use super::{AccessLog, Tracer};
use crate::wire::{Body, BoxError, Peer, Polled, Visit, headers};

/// nginx's status for a request that got no reply.
const UNANSWERED: u16 = 499;

/// One worker's source of ids. They are unique, and no secret.
pub struct RequestIds {
    state: Cell<u128>,
    /// Spelled in advance, so that many share one allocation.
    unused: RefCell<Bytes>,
}

impl RequestIds {
    const LENGTH: usize = 32;
    const AT_ONCE: usize = 32;

    pub fn new() -> Self {
        Self {
            state: Cell::new(u128::from(random()) << 64 | u128::from(random())),
            unused: RefCell::default(),
        }
    }

    pub fn next(&self) -> Option<HeaderValue> {
        let mut unused = self.unused.borrow_mut();
        if unused.is_empty() {
            *unused = self.spell_more();
        }
        let mut id = HeaderValue::from_maybe_shared(unused.split_to(Self::LENGTH)).ok()?;
        // So HTTP/2 does not index it, and push out of its table the fields that do repeat.
        id.set_sensitive(true);
        Some(id)
    }

    fn spell_more(&self) -> Bytes {
        let mut text = vec![0; Self::LENGTH * Self::AT_ONCE];
        for digits in text.as_chunks_mut::<{ Self::LENGTH }>().0 {
            let id =
                self.state.replace(self.state.get().wrapping_add(0x9e37_79b9_7f4a_7c15_f39c_c060_5ced_c835));
            for (pair, byte) in digits.as_chunks_mut::<2>().0.iter_mut().zip(id.to_be_bytes()) {
                *pair = [byte >> 4, byte & 15];
            }
        }
        text.iter_mut().for_each(|digit| *digit += if *digit < 10 { b'0' } else { b'a' - 10 });
        text.into()
    }
}

pub(super) fn random() -> u64 {
    RandomState::new().hash_one(())
}

/// Goes to the access log and the tracer when dropped, so that a request counts however it ends.
pub struct Record {
    log: Option<AccessLog>,
    tracer: Option<Tracer>,
    facts: Facts,
}

pub(super) struct Facts {
    pub started: Instant,
    pub peer: Peer,
    pub method: Method,
    pub host: String,
    /// The path and query, without secrets.
    pub target: String,
    pub status: u16,
    pub sent: usize,
    pub site: Option<Arc<str>>,
    pub cache: Option<HeaderValue>,
    pub id: Option<HeaderValue>,
    pub referer: Option<HeaderValue>,
    pub user_agent: Option<HeaderValue>,
    pub context: Option<TraceContext>,
}

impl Facts {
    pub fn url(&self) -> String {
        [self.peer.scheme.as_str(), "://", &self.host, &self.target].concat()
    }
}

impl Record {
    /// `None` if nobody would read it.
    pub fn begin(
        log: Option<&AccessLog>,
        tracer: Option<&Tracer>,
        request: &Parts,
        peer: Peer,
    ) -> Option<Box<Self>> {
        if log.is_none() && tracer.is_none() {
            return None;
        }
        let authority = request.uri.authority().map(|authority| authority.host());
        let facts = Facts {
            started: Instant::now(),
            peer,
            method: request.method.clone(),
            host: headers::text(&request.headers, header::HOST).or(authority).unwrap_or_default().to_owned(),
            target: without_secrets(request.uri.path_and_query().map_or("", |target| target.as_str())),
            status: UNANSWERED,
            sent: 0,
            site: None,
            cache: None,
            id: None,
            referer: request.headers.get(header::REFERER).cloned(),
            user_agent: request.headers.get(header::USER_AGENT).cloned(),
            context: TraceContext::of(&request.headers),
        };
        Some(Box::new(Self { log: log.cloned(), tracer: tracer.cloned(), facts }))
    }

    /// Names the visitor, not the trusted proxy that spoke for them. With a tracer, the backend's
    /// span becomes a child of ours.
    pub fn identify(&mut self, visit: &Visit, fields: &mut HeaderMap) {
        let facts = &mut self.facts;
        (facts.peer.address, facts.peer.scheme, facts.id) =
            (visit.client, visit.url.scheme, visit.id.clone());
        if let Some(tracer) = &self.tracer {
            facts.context.insert(tracer.enter(facts.context)).write(fields);
        }
    }

    pub fn note_site(&mut self, site: Option<&Arc<str>>) {
        self.facts.site = site.cloned();
    }

    /// Stays with the reply until its last byte has been handed on.
    pub fn follow(mut self: Box<Self>, response: Response<Body>) -> Response<Body> {
        self.facts.status = response.status().as_u16();
        self.facts.cache = response.headers().get_all(&headers::CACHE_STATUS).iter().next_back().cloned();
        if let Body::Whole(bytes) = response.body() {
            self.count(bytes);
            return response;
        }
        response.map(|body| Body::stream(Recorded { body, record: self }))
    }

    fn count(&mut self, data: &Bytes) {
        // hyper leaves out the body of a reply to HEAD.
        if self.facts.method != Method::HEAD {
            self.facts.sent += data.len();
        }
    }
}

impl Drop for Record {
    fn drop(&mut self) {
        self.log.iter().for_each(|log| log.write(&self.facts));
        self.tracer.iter().for_each(|tracer| tracer.leave(&self.facts));
    }
}

struct Recorded {
    body: Body,
    record: Box<Record>,
}

impl HttpBody for Recorded {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled {
        let polled = self.body.poll(cx);
        if let Poll::Ready(Some(Ok(frame))) = &polled {
            frame.data_ref().inspect(|data| self.record.count(data));
        }
        polled
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
