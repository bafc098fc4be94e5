//! Keeps a copy of a body while it streams.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use hyper::body::Body as HttpBody;

use crate::wire::{Body, BoxError, Polled};

pub struct Tee {
    body: Body,
    copy: Vec<u8>,
    limit: usize,
    /// `None` once it has been called, or the copy has been given up.
    keep: Option<Box<dyn FnOnce(Bytes)>>,
}

impl Tee {
    /// `keep` gets the whole body, unless that fails or is longer than `limit`.
    pub fn attach(body: Body, limit: usize, keep: impl FnOnce(Bytes) + 'static) -> Body {
        Body::stream(Self { body, copy: Vec::new(), limit, keep: Some(Box::new(keep)) })
    }
}

impl HttpBody for Tee {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled {
        let frame = ready!(self.body.poll(cx));
        let data = frame.as_ref().and_then(|frame| frame.as_ref().ok()?.data_ref());
        if let Some(keep) = self.keep.take() {
            let mut copy = std::mem::take(&mut self.copy);
            match data {
                None if frame.is_none() => keep(copy.into_boxed_slice().into()),
                Some(data) if copy.len() + data.len() <= self.limit => {
                    copy.extend_from_slice(data);
                    (self.copy, self.keep) = (copy, Some(keep));
                }
                _ => {}
            }
        }
        Poll::Ready(frame)
    }
}
