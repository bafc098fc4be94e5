//! Whose move it is on a connection, so that a visitor who does not make theirs is closed.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64};
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::Bytes;
use http::Version;
use hyper::body::{Body as HttpBody, SizeHint};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::time::{Instant, sleep_until};

use super::ConnectionLimits;
use super::worker::Seat;
use crate::wire::{Body, BoxError, Polled};

/// Used from one thread only. It is atomic because hyper wants a socket that is `Send`.
pub struct Activity {
    opened: Instant,
    /// Milliseconds from `opened` to the latest write, or to the first byte of the awaited head.
    latest: AtomicU64,
    awaits_head: AtomicBool,
    multiplexed: AtomicBool,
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
            multiplexed: AtomicBool::new(false),
            requests: AtomicU32::new(0),
            owed: AtomicU32::new(0),
        })
    }

    pub fn begin_request(self: &Arc<Self>, version: Version) -> Turn {
        self.awaits_head.store(false, Relaxed);
        self.multiplexed.store(version == Version::HTTP_2, Relaxed);
        self.requests.fetch_add(1, Relaxed);
        let mut turn = Turn { activity: Arc::clone(self), owed: false };
        turn.set_owed(true);
        turn
    }

    /// Ends when the visitor has kept us waiting for too long.
    pub async fn overdue(&self, limits: ConnectionLimits) {
        loop {
            let now = Instant::now();
            // No deadline that arises after now can fall sooner than this.
            let next_look = now + limits.header_timeout.min(limits.idle_timeout);
            let limit =
                if self.awaits_head.load(Relaxed) { limits.header_timeout } else { limits.idle_timeout };
            let deadline = self.opened + Duration::from_millis(self.latest.load(Relaxed)) + limit;
            if self.owed.load(Relaxed) > 0 {
                sleep_until(next_look).await;
            } else if deadline > now {
                sleep_until(deadline.min(next_look)).await;
            } else {
                return;
            }
        }
    }

    fn touch(&self) {
        self.latest.store(self.opened.elapsed().as_millis() as u64, Relaxed);
    }

    /// On HTTP/1, a byte between requests begins the next head.
    fn note_read(&self) {
        if self.requests.load(Relaxed) == 0
            && !self.multiplexed.load(Relaxed)
            && !self.awaits_head.load(Relaxed)
        {
            self.awaits_head.store(true, Relaxed);
            self.touch();
        }
    }

    fn note_write(&self, written: &Poll<io::Result<usize>>) {
        if written.is_ready() && !self.awaits_head.load(Relaxed) {
            self.touch();
        }
    }
}

/// One request, from its head to the end of its reply.
pub struct Turn {
    activity: Arc<Activity>,
    owed: bool,
}

impl Turn {
    pub fn follow(mut self, body: Body) -> Followed {
        self.set_owed(false);
        Followed { body, turn: self, failure: None }
    }

    fn set_owed(&mut self, owed: bool) {
        match (std::mem::replace(&mut self.owed, owed), owed) {
            (false, true) => drop(self.activity.owed.fetch_add(1, Relaxed)),
            (true, false) => {
                self.activity.owed.fetch_sub(1, Relaxed);
                self.activity.touch();
            }
            _ => {}
        }
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        self.set_owed(false);
        self.activity.requests.fetch_sub(1, Relaxed);
    }
}

/// A reply's body. While it has nothing to give the move is ours; else it is the visitor's.
pub struct Followed {
    body: Body,
    turn: Turn,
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
        self.turn.set_owed(polled.is_pending());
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

/// The socket. It holds the connection's seat, since a tunnel outlives the HTTP connection.
pub struct Watched<S> {
    stream: S,
    activity: Arc<Activity>,
    _seat: Seat,
}

impl<S> Watched<S> {
    pub fn new(stream: S, activity: &Arc<Activity>, seat: Seat) -> Self {
        Self { stream, activity: Arc::clone(activity), _seat: seat }
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for Watched<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let read = Pin::new(&mut self.stream).poll_read(cx, buffer);
        if read.is_ready() {
            self.activity.note_read();
        }
        read
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Watched<S> {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, data: &[u8]) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.stream).poll_write(cx, data);
        self.activity.note_write(&written);
        written
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        data: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.stream).poll_write_vectored(cx, data);
        self.activity.note_write(&written);
        written
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
