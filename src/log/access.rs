//! One line for each request.

use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Instant;

use bytes::Bytes;
use http::request::Parts;
use http::{Response, header};
use hyper::body::{Body as HttpBody, SizeHint};

use super::Sink;
use crate::wire::{Body, BoxError, Peer, Polled, Visit, headers, percent};

/// nginx's status for a request that got no reply.
const UNANSWERED: u16 = 499;

/// A parameter whose name holds one of these has its value hidden.
const SECRET_WORDS: [&str; 10] =
    ["secret", "token", "key", "pass", "pwd", "auth", "sig", "session", "contextid", "code"];

#[derive(Clone)]
pub struct AccessLog(Sink);

impl AccessLog {
    pub fn new(output: impl std::io::Write + Send + 'static) -> Self {
        Self(Sink::new(output))
    }

    pub fn begin(&self, request: &Parts, peer: Peer) -> Record {
        let authority = request.uri.authority().map(|authority| authority.host());
        let host = headers::text(&request.headers, header::HOST).or(authority);
        let mut target = host.unwrap_or_default().to_owned();
        push_without_secrets(&mut target, request.uri.path(), '/');
        if let Some(query) = request.uri.query() {
            target.push('?');
            push_without_secrets(&mut target, query, '&');
        }
        Record {
            sink: self.0.clone(),
            started: Instant::now(),
            peer,
            method: request.method.clone(),
            target,
            status: UNANSWERED,
            cache: None,
            sent: 0,
        }
    }

    pub fn flush(&self) {
        self.0.flush();
    }
}

pub fn push_without_secrets(target: &mut String, text: &str, separator: char) {
    for (at, piece) in text.split(separator).enumerate() {
        target.extend((at > 0).then_some(separator));
        match piece.split_once('=') {
            Some((name, _)) if has_secret(piece) => target.extend([name, "=***"]),
            _ => target.push_str(piece),
        }
    }
}

/// Also finds one further in, as in `a=1;token=x` or `back=%2F%3Ftoken%3Dx`.
fn has_secret(parameter: &str) -> bool {
    let plain = percent::decode(parameter).to_ascii_lowercase();
    plain.rsplit_once('=').is_some_and(|(names, _)| SECRET_WORDS.iter().any(|word| names.contains(word)))
}

/// Writes its line when dropped, so that a request is logged however it ends.
pub struct Record {
    sink: Sink,
    started: Instant,
    peer: Peer,
    method: http::Method,
    target: String,
    status: u16,
    cache: Option<http::HeaderValue>,
    sent: usize,
}

impl Record {
    /// Names the visitor, not the trusted proxy that spoke for them.
    pub fn identify(&mut self, visit: &Visit) {
        self.peer.address = visit.client;
        self.peer.scheme = visit.url.scheme;
    }

    /// Stays with the reply until its last byte has been handed on.
    pub fn follow(mut self, response: Response<Body>) -> Response<Body> {
        self.status = response.status().as_u16();
        let statuses = response.headers().get_all(&headers::CACHE_STATUS);
        self.cache = statuses.iter().next_back().cloned();
        if let Body::Whole(bytes) = response.body() {
            self.count(bytes);
            return response;
        }
        response.map(|body| Body::stream(Counted { body, record: self }))
    }

    fn count(&mut self, data: &Bytes) {
        // hyper leaves out the body of a reply to HEAD.
        if self.method != http::Method::HEAD {
            self.sent += data.len();
        }
    }
}

impl Drop for Record {
    fn drop(&mut self) {
        let cache = self.cache.as_ref().and_then(|value| value.to_str().ok());
        self.sink.send(format!(
            "{} {} {} {}://{} {} {} {}ms {:?}\n",
            super::now(),
            self.peer.address,
            self.method,
            self.peer.scheme.as_str(),
            percent::escape_illegal(&self.target),
            self.status,
            self.sent,
            self.started.elapsed().as_millis(),
            cache.unwrap_or("-"),
        ));
    }
}

struct Counted {
    body: Body,
    record: Record,
}

impl HttpBody for Counted {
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
