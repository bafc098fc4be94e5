//! Stores a reply while it streams to the visitor.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http::Response;
use hyper::body::{Body as HttpBody, SizeHint};

use super::{Cache, Entry};
use crate::wire::{Body, BoxError, Polled};

pub struct Fill {
    body: Body,
    /// `None` once the reply has been stored, or cannot be.
    copy: Option<Copy>,
}

struct Copy {
    cache: Arc<Cache>,
    key: Vec<u8>,
    entry: Entry,
    /// In pieces: a buffer that doubles would hold twice the limit, and its old halves too.
    pieces: Vec<Vec<u8>>,
    length: usize,
    limit: usize,
}

impl Fill {
    pub fn attach(
        cache: &Arc<Cache>,
        key: Vec<u8>,
        entry: Entry,
        limit: usize,
        response: Response<Body>,
    ) -> Response<Body> {
        let copy = Copy { cache: Arc::clone(cache), key, entry, pieces: Vec::new(), length: 0, limit };
        response.map(|body| {
            if body.is_end_stream() {
                copy.store();
                return body;
            }
            Body::stream(Self { body, copy: Some(copy) })
        })
    }
}

impl Copy {
    fn store(mut self) {
        self.entry.complete(self.pieces.concat().into());
        self.cache.insert(self.key, self.entry);
    }
}

impl HttpBody for Fill {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled {
        let frame = ready!(self.body.poll(cx));
        let Some(mut copy) = self.copy.take() else { return Poll::Ready(frame) };
        let data = match &frame {
            Some(Ok(frame)) => frame.data_ref().map_or(&[][..], |data| data),
            // A fragment is never stored.
            Some(Err(_)) => return Poll::Ready(frame),
            None => &[],
        };
        if copy.length + data.len() <= copy.limit {
            copy.length += data.len();
            copy.pieces.push(data.to_vec());
            // Stored before the last byte leaves, so that the visitor's next request is a hit.
            if frame.is_none() || self.body.is_end_stream() {
                copy.store();
            } else {
                self.copy = Some(copy);
            }
        }
        Poll::Ready(frame)
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
