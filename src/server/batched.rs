//! Gathers HTTP/2's frames, which come with a flush each, into one TLS record and one system call.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

/// One TLS record.
const MOST: usize = 16 * 1024;

/// What is written leaves when the connection's task next runs, which a flush sees to.
pub struct Batched<S> {
    stream: S,
    /// Holds no memory while the connection is idle.
    held: Vec<u8>,
    has_grown: bool,
    is_flush_owed: bool,
}

impl<S: AsyncWrite + Unpin> Batched<S> {
    pub fn new(stream: S) -> Self {
        Self { stream, held: Vec::new(), has_grown: false, is_flush_owed: false }
    }

    fn poll_release(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        while !self.held.is_empty() {
            match ready!(Pin::new(&mut self.stream).poll_write(cx, &self.held))? {
                0 => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                written if written == self.held.len() => self.held = Vec::new(),
                written => drop(self.held.drain(..written)),
            }
        }
        Poll::Ready(Ok(()))
    }

    fn poll_flush_now(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        ready!(self.poll_release(cx))?;
        ready!(Pin::new(&mut self.stream).poll_flush(cx))?;
        (self.has_grown, self.is_flush_owed) = (false, false);
        Poll::Ready(Ok(()))
    }
}

impl<S: AsyncRead + AsyncWrite + Unpin> AsyncRead for Batched<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        // Reading goes on while the visitor is slow to take what is owed.
        if self.is_flush_owed {
            let _ = self.poll_flush_now(cx)?;
        }
        Pin::new(&mut self.stream).poll_read(cx, buffer)
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Batched<S> {
    fn poll_write(self: Pin<&mut Self>, cx: &mut Context<'_>, data: &[u8]) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(cx, &[IoSlice::new(data)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        data: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let length: usize = data.iter().map(|piece| piece.len()).sum();
        if self.held.len() + length > MOST {
            ready!(self.poll_release(cx))?;
        }
        if length > MOST {
            return Pin::new(&mut self.stream).poll_write_vectored(cx, data);
        }
        if self.held.is_empty() {
            self.held.reserve_exact(MOST);
        }
        data.iter().for_each(|piece| self.held.extend_from_slice(piece));
        self.has_grown = true;
        Poll::Ready(Ok(length))
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        if !std::mem::take(&mut self.has_grown) {
            return self.poll_flush_now(cx);
        }
        self.is_flush_owed = true;
        cx.waker().wake_by_ref();
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        ready!(self.poll_release(cx))?;
        Pin::new(&mut self.stream).poll_shutdown(cx)
    }
}
