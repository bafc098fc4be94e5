//! Telling a stored reply from a fresh one.

use std::thread;
use std::time::{Duration, Instant};

use super::{Backend, Message, PATIENCE};

pub const HIT: &str = "Foregate; hit";
pub const STORED: &str = "Foregate; fwd=uri-miss; stored";

pub fn not_stored(reason: &str) -> String {
    format!("Foregate; fwd=uri-miss; detail=\"{reason}\"")
}

/// Waits for what only the clock brings about, such as an expiry.
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !holds() {
        assert!(Instant::now() < deadline, "waited in vain until {what}");
        thread::sleep(Duration::from_millis(25));
    }
}

impl Backend {
    /// Answers with `head`, and the request's number for a body.
    pub fn counting(head: Message) -> Self {
        Self::new(move |_, number| head.clone().with_body(number.to_string()))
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
