//! Telling a stored reply from a fresh one.

use std::fmt::Debug;
use std::thread;
use std::time::{Duration, Instant};

use super::{Backend, Gateway, ManualBackend, Message, PATIENCE, Wire, get, reply, request};

pub const HIT: &str = "Foregate; hit";
pub const STORED: &str = "Foregate; fwd=uri-miss; stored";

pub const STALE_HIT: &str = "Foregate; hit; detail=\"stale, being refreshed\"";

pub fn controlled(directives: &str) -> Message {
    reply(200).with("Cache-Control", directives)
}

pub fn bypassed(reason: &str) -> String {
    format!("Foregate; fwd=bypass; detail=\"{reason}\"")
}

pub fn not_stored(reason: &str) -> String {
    format!("Foregate; fwd=uri-miss; detail=\"{reason}\"")
}

/// Waits for what only the clock brings about, such as an expiry.
#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !holds() {
        assert!(Instant::now() < deadline, "waited in vain until {what}");
        thread::sleep(Duration::from_millis(25));
    }
}

/// As [`eventually`], but a failure shows the last value.
#[track_caller]
pub fn settles_at<T: PartialEq + Debug>(expected: T, mut look: impl FnMut() -> T) {
    let deadline = Instant::now() + PATIENCE;
    loop {
        let seen = look();
        if seen == expected || Instant::now() >= deadline {
            return assert_eq!(seen, expected);
        }
        thread::sleep(Duration::from_millis(25));
    }
}

impl Backend {
    /// Answers with `head`, and the request's number for a body.
    pub fn counting(head: Message) -> Self {
        Self::new(move |_, number| head.clone().with_body(number.to_string()))
    }
}

impl ManualBackend {
    /// The next request, and its connection.
    pub fn next_request(&self) -> (Message, Wire) {
        let mut server = self.accept();
        (server.receive(), server)
    }

    /// Answers the next request, and gives it.
    pub fn answer(&self, reply: Message) -> Message {
        let (request, server) = self.next_request();
        server.finish(reply);
        request
    }
}

impl Wire {
    /// Replies and closes, so that the next request comes on a new connection.
    pub fn finish(mut self, reply: Message) {
        self.send(&reply.with("Connection", "close"));
    }
}

impl Gateway {
    /// Sends a request, and leaves its reply to be read later.
    pub fn ask(&self, request: &Message) -> Wire {
        let mut visitor = self.connect();
        visitor.send(request);
        visitor
    }

    /// One request that reaches `backend`, which answers with `reply`.
    pub fn exchange(&self, request: &Message, backend: &ManualBackend, reply: Message) -> Message {
        let mut visitor = self.ask(request);
        backend.answer(reply);
        visitor.receive()
    }

    /// Looks into the cache, and never reaches the backend.
    pub fn peek(&self, address: &str) -> Message {
        self.send(&get(address).with("Cache-Control", "only-if-cached"))
    }

    /// Lets a gateway with one thread take up the requests that have been sent to it.
    pub fn catch_up(&self) {
        assert_eq!(self.peek("shop.test/never-stored").status(), 504);
    }

    pub fn purge(&self, body: &str) -> u16 {
        self.send_admin(&request("POST", "localhost/api/purge").with_body(body)).status()
    }
}

impl Message {
    pub fn cache_status(&self) -> &str {
        self.header("cache-status").unwrap_or_default()
    }

    /// The body and `Cache-Status`, to compare in one assertion.
    pub fn served(&self) -> (&str, &str) {
        (str::from_utf8(&self.body).unwrap(), self.cache_status())
    }
}
