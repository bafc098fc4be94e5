//! The request's body on its way to a backend: its size limit, and its progress.

use std::cell::Cell;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll};

use bytes::Bytes;
use hyper::body::{Body as HttpBody, SizeHint};
use tokio::time::Instant;

use super::VisitorFault;
use crate::wire::{Body, BoxError, Polled};

pub struct Progress {
    pub latest: Cell<Instant>,
    waits_for_visitor: Cell<bool>,
    fault: Cell<Option<VisitorFault>>,
}

impl Progress {
    pub fn fault(&self, timed_out: bool) -> Option<VisitorFault> {
        let stalled = timed_out && self.waits_for_visitor.get();
        self.fault.get().or(stalled.then_some(VisitorFault::Stalled))
    }
}

pub struct Upload {
    body: Body,
    allowance: u64,
    progress: Rc<Progress>,
}

impl Upload {
    pub fn watch(body: Body, limit: u64) -> (Body, Option<Rc<Progress>>) {
        if matches!(body, Body::Whole(_)) {
            return (body, None);
        }
        let progress = Rc::new(Progress {
            latest: Cell::new(Instant::now()),
            waits_for_visitor: Cell::new(false),
            fault: Cell::new(None),
        });
        let upload = Self { body, allowance: limit, progress: Rc::clone(&progress) };
        (Body::stream(upload), Some(progress))
    }

    fn fail(&self, fault: VisitorFault) -> Polled {
        self.progress.fault.set(Some(fault));
        Poll::Ready(Some(Err(fault.into())))
    }
}

impl HttpBody for Upload {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled {
        let polled = self.body.poll(cx);
        self.progress.waits_for_visitor.set(polled.is_pending());
        match &polled {
            Poll::Ready(Some(Ok(frame))) => {
                let length = frame.data_ref().map_or(0, Bytes::len) as u64;
                let Some(allowance) = self.allowance.checked_sub(length) else {
                    return self.fail(VisitorFault::TooLarge);
                };
                self.allowance = allowance;
                self.progress.latest.set(Instant::now());
                polled
            }
            Poll::Ready(Some(Err(_))) => self.fail(VisitorFault::Broken),
            Poll::Ready(None) | Poll::Pending => polled,
        }
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
