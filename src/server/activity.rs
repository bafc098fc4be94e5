//! Whose move it is on a connection, so that a visitor who does not make theirs is closed.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64};
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::Bytes;
use hyper::body::{Body as HttpBody, SizeHint};
use tokio::time::{Instant, sleep_until};

use super::ConnectionLimits;
use crate::wire::{Body, BoxError, Polled};

const NONE: u64 = u64::MAX;

/// Used from one thread only. It is atomic because hyper wants a socket that is `Send`.
pub struct Activity {
    opened: Instant,
    /// Milliseconds from `opened` to the latest write, or to the first byte of the awaited head.
    latest: AtomicU64,
    awaits_head: AtomicBool,
    has_length: AtomicBool,
    /// Milliseconds from `opened` to the start of an unfinished head of HTTP/2.
    open_head: AtomicU64,
    /// The server is stopping.
    pub is_closing: AtomicBool,
    requests: AtomicU32,
    /// Requests for which the move is ours. Their waits have bounds of their own.
    owed: AtomicU32,
}

impl Activity {
    pub fn new() -> Arc<Self> {
        Arc::new(Self {
            opened: Instant::now(),
            latest: AtomicU64::new(0),
            awaits_head: AtomicBool::new(true),
            has_length: AtomicBool::new(false),
            open_head: AtomicU64::new(NONE),
            is_closing: AtomicBool::new(false),
            requests: AtomicU32::new(0),
            owed: AtomicU32::new(0),
        })
    }

    pub fn begin_request(self: &Arc<Self>) -> Exchange {
        self.awaits_head.store(false, Relaxed);
        add(&self.requests, 1);
        let mut exchange = Exchange { activity: Arc::clone(self), owed: false };
        exchange.set_owed(true);
        exchange
    }

    /// Ends when the visitor has kept us waiting for too long.
    pub async fn overdue(&self, limits: ConnectionLimits) {
        loop {
            let now = Instant::now();
            // No deadline that arises after now can fall sooner than this.
            let next_look = now + limits.header_timeout.min(limits.idle_timeout);
            let limit =
                if self.awaits_head.load(Relaxed) { limits.header_timeout } else { limits.idle_timeout };
            let for_move = (self.owed.load(Relaxed) == 0).then(|| self.at(self.latest.load(Relaxed)) + limit);
            let open_head = Some(self.open_head.load(Relaxed)).filter(|age| *age != NONE);
            let for_head = open_head.map(|age| self.at(age) + limits.header_timeout);
            let deadline = for_move.into_iter().chain(for_head).fold(next_look, Instant::min);
            if deadline <= now {
                return;
            }
            sleep_until(deadline).await;
        }
    }

    /// On HTTP/1, a byte between requests begins the next head.
    pub fn begins_head(&self) -> bool {
        let begins = self.requests.load(Relaxed) == 0 && !self.awaits_head.load(Relaxed);
        if begins {
            self.awaits_head.store(true, Relaxed);
            self.touch();
        }
        begins
    }

    pub fn note_length(&self, has_length: bool) {
        if self.awaits_head.load(Relaxed) {
            self.has_length.store(has_length, Relaxed);
        }
    }

    /// Whether the head that has just been read had a `Content-Length`.
    pub fn take_length(&self) -> bool {
        let has_length = self.has_length.load(Relaxed);
        self.has_length.store(false, Relaxed);
        has_length
    }

    pub fn note_open_head(&self, is_open: bool) {
        self.open_head.store(if is_open { self.age() } else { NONE }, Relaxed);
    }

    pub fn note_write(&self) {
        if !self.awaits_head.load(Relaxed) {
            self.touch();
        }
    }

    /// Whether no request has been under way for so long.
    pub fn has_rested(&self, time: Duration) -> bool {
        self.requests.load(Relaxed) == 0 && self.at(self.latest.load(Relaxed)) + time <= Instant::now()
    }

    fn touch(&self) {
        self.latest.store(self.age(), Relaxed);
    }

    fn age(&self) -> u64 {
        self.opened.elapsed().as_millis() as u64
    }

    fn at(&self, age: u64) -> Instant {
        self.opened + Duration::from_millis(age)
    }
}

/// With one thread, there is no need for `fetch_add`, which locks the cache line.
fn add(count: &AtomicU32, amount: i32) {
    count.store(count.load(Relaxed).wrapping_add_signed(amount), Relaxed);
}

/// One request, from its head to the end of its reply.
pub struct Exchange {
    activity: Arc<Activity>,
    owed: bool,
}

impl Exchange {
    pub fn is_last(&self) -> bool {
        self.activity.is_closing.load(Relaxed)
    }

    pub fn follow(mut self, body: Body) -> Followed {
        self.set_owed(false);
        Followed { body, exchange: self, failure: None }
    }

    fn set_owed(&mut self, owed: bool) {
        match (std::mem::replace(&mut self.owed, owed), owed) {
            (false, true) => add(&self.activity.owed, 1),
            (true, false) => {
                add(&self.activity.owed, -1);
                self.activity.touch();
            }
            _ => {}
        }
    }
}

impl Drop for Exchange {
    fn drop(&mut self) {
        self.set_owed(false);
        add(&self.activity.requests, -1);
    }
}

/// A reply's body. While it has nothing to give the move is ours; else it is the visitor's.
pub struct Followed {
    body: Body,
    exchange: Exchange,
    /// Held back for one poll: on a failure hyper drops what it has not written, even the head.
    failure: Option<BoxError>,
}

impl HttpBody for Followed {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled {
        if let Some(failure) = self.failure.take() {
            return Poll::Ready(Some(Err(failure)));
        }
        let polled = self.body.poll(cx);
        self.exchange.set_owed(polled.is_pending());
        let Poll::Ready(Some(Err(failure))) = polled else { return polled };
        self.failure = Some(failure);
        cx.waker().wake_by_ref();
        Poll::Pending
    }

    fn is_end_stream(&self) -> bool {
        self.failure.is_none() && self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
