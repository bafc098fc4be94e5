//! One body, written once and read by many, on any worker.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, Waker};

use bytes::Bytes;
use hyper::body::{Body as HttpBody, Frame};

use crate::wire::{BoxError, Polled};

/// How far the writer may run ahead of the slowest reader, once pieces are no longer kept.
const WINDOW: usize = 4;

#[derive(Clone, Default)]
pub struct Relay(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    pieces: VecDeque<Bytes>,
    /// How many pieces before these are gone.
    dropped: usize,
    /// The body is too large to keep, so a piece goes when all have read it.
    is_passing: bool,
    /// Whether the body was whole.
    ended: Option<bool>,
    readers: Vec<Option<Cursor>>,
    writer: Option<Waker>,
}

struct Cursor {
    next: usize,
    waker: Option<Waker>,
}

impl Relay {
    /// `None` if the start of the body may be gone.
    pub fn reader(&self) -> Option<Reader> {
        let mut state = self.lock();
        if state.is_passing {
            return None;
        }
        // Visitors who come and go must not grow the list.
        let seat = state.readers.iter().rposition(Option::is_none).unwrap_or(state.readers.len());
        if seat == state.readers.len() {
            state.readers.push(None);
        }
        state.readers[seat] = Some(Cursor { next: 0, waker: None });
        Some(Reader { relay: self.clone(), seat })
    }

    pub fn push(&self, piece: Bytes) {
        let mut state = self.lock();
        state.pieces.push_back(piece);
        state.wake_readers();
    }

    /// All that was pushed, with `last`.
    pub fn whole(&self, last: &[u8]) -> Bytes {
        let state = self.lock();
        let mut whole = Vec::with_capacity(state.pieces.iter().map(Bytes::len).sum::<usize>() + last.len());
        state.pieces.iter().for_each(|piece| whole.extend_from_slice(piece));
        whole.extend_from_slice(last);
        whole.into()
    }

    /// From now on the slowest reader sets the pace. Gives `false` once no reader is left.
    pub async fn wait_for_readers(&self) -> bool {
        poll_fn(|cx| {
            let mut state = self.lock();
            state.is_passing = true;
            let Some(slowest) = state.readers.iter().flatten().map(|cursor| cursor.next).min() else {
                return Poll::Ready(false);
            };
            let read = slowest - state.dropped;
            state.pieces.drain(..read);
            state.dropped = slowest;
            if state.pieces.len() < WINDOW {
                return Poll::Ready(true);
            }
            state.writer = Some(cx.waker().clone());
            Poll::Pending
        })
        .await
    }

    pub fn has_readers(&self) -> bool {
        self.lock().readers.iter().any(Option::is_some)
    }

    /// Only the first call counts.
    pub fn end(&self, is_whole: bool) {
        let mut state = self.lock();
        state.ended.get_or_insert(is_whole);
        state.wake_readers();
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl State {
    fn wake_readers(&mut self) {
        self.readers.iter_mut().flatten().filter_map(|cursor| cursor.waker.take()).for_each(Waker::wake);
    }
}

pub struct Reader {
    relay: Relay,
    seat: usize,
}

impl HttpBody for Reader {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled {
        let state = &mut *self.relay.lock();
        let Some(cursor) = &mut state.readers[self.seat] else { return Poll::Ready(None) };
        match (state.pieces.get(cursor.next - state.dropped), state.ended) {
            (Some(piece), _) => {
                cursor.next += 1;
                state.writer.take().into_iter().for_each(Waker::wake);
                Poll::Ready(Some(Ok(Frame::data(piece.clone()))))
            }
            (None, Some(true)) => Poll::Ready(None),
            (None, Some(false)) => Poll::Ready(Some(Err("the backend's reply was cut short".into()))),
            (None, None) => {
                cursor.waker = Some(cx.waker().clone());
                Poll::Pending
            }
        }
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        let mut state = self.relay.lock();
        state.readers[self.seat] = None;
        state.writer.take().into_iter().for_each(Waker::wake);
    }
}
