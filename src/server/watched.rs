//! A visitor's socket, which tells its [`Activity`] what passes.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::activity::Activity;
use super::heads::{Frames, LengthFinder};
use super::worker::Seat;

/// It holds the connection's seat, since a tunnel outlives the HTTP connection.
pub struct Watched<S> {
    stream: S,
    activity: Arc<Activity>,
    heads: Heads,
    _seat: Seat,
}

enum Heads {
    Http1(LengthFinder),
    Http2(Frames),
}

impl<S> Watched<S> {
    pub fn new(stream: S, activity: &Arc<Activity>, seat: Seat, is_http2: bool) -> Self {
        let heads =
            if is_http2 { Heads::Http2(Frames::default()) } else { Heads::Http1(LengthFinder::default()) };
        Self { stream, activity: Arc::clone(activity), heads, _seat: seat }
    }

    fn note_read(&mut self, bytes: &[u8]) {
        match &mut self.heads {
            Heads::Http1(finder) => {
                if self.activity.begins_head() {
                    *finder = LengthFinder::default();
                }
                finder.read(bytes);
                self.activity.note_length(finder.has_found);
            }
            Heads::Http2(frames) => {
                let before = frames.open_head();
                frames.read(bytes);
                if frames.open_head() != before {
                    self.activity.note_open_head(frames.open_head().is_some());
                }
            }
        }
    }

    fn note_write(&mut self, written: &Poll<io::Result<usize>>) {
        let Poll::Ready(Ok(length)) = written else { return };
        let is_progress = match &mut self.heads {
            Heads::Http1(_) => true,
            Heads::Http2(frames) => frames.is_more_than_chatter(*length),
        };
        if is_progress {
            self.activity.note_write();
        }
    }
}

impl<S: AsyncRead + Unpin> AsyncRead for Watched<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let start = buffer.filled().len();
        let read = Pin::new(&mut self.stream).poll_read(cx, buffer);
        if read.is_ready() {
            self.note_read(&buffer.filled()[start..]);
        }
        read
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Watched<S> {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context<'_>, data: &[u8]) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.stream).poll_write(cx, data);
        self.note_write(&written);
        written
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        data: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let written = Pin::new(&mut self.stream).poll_write_vectored(cx, data);
        self.note_write(&written);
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
