//! Waiting for a backend's reply, head and body.

use std::cell::RefCell;
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::rc::Rc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use http_body_util::BodyExt;
use hyper::body::{Body as HttpBody, Frame, Incoming, SizeHint};
use tokio::time::{Instant, Sleep, sleep};

use super::pool::Lease;
use super::upload::Progress;
use super::{UpstreamError, VisitorFault};
use crate::log::{self, Causes};
use crate::wire::{Body, BoxError, Polled};

/// How long a head is held back for the first of its body, while another server could still answer.
const GLANCE: Duration = Duration::from_millis(50);

const MOST_SPARE_TIMERS: usize = 256;

thread_local! {
    /// Putting off a timer that runs is far cheaper than starting and stopping one.
    static SPARE_TIMERS: RefCell<Vec<Pin<Box<Sleep>>>> = const { RefCell::new(Vec::new()) };
}

/// Times lack of progress, in either direction, rather than the whole exchange.
pub struct Patience {
    limit: Duration,
    upload: Option<Rc<Progress>>,
    /// Set only while we wait, so that time spent on a slow visitor is not held against the backend.
    timer: Option<Pin<Box<Sleep>>>,
}

impl Patience {
    pub fn new(limit: Duration, upload: Option<Rc<Progress>>) -> Self {
        Self { limit, upload, timer: None }
    }

    pub async fn wait<T>(&mut self, future: impl Future<Output = T>) -> Result<T, UpstreamError> {
        let mut future = pin!(future);
        poll_fn(|cx| {
            let polled = future.as_mut().poll(cx);
            self.bound(polled, cx)
        })
        .await
    }

    /// What the visitor's own body has to answer for.
    pub fn visitors_fault(&self, error: &UpstreamError) -> Option<VisitorFault> {
        self.upload.as_ref()?.fault(matches!(error, UpstreamError::Timeout(_)))
    }

    pub fn set_limit(&mut self, limit: Duration) {
        self.limit = limit;
    }

    fn bound<T>(&mut self, polled: Poll<T>, cx: &mut Context<'_>) -> Poll<Result<T, UpstreamError>> {
        if let Poll::Ready(value) = polled {
            self.stop_timer();
            return Poll::Ready(Ok(value));
        }
        let timer = self.timer.get_or_insert_with(|| start_timer(self.limit));
        loop {
            ready!(timer.as_mut().poll(cx));
            match self.upload.as_ref().map(|upload| upload.latest.get() + self.limit) {
                Some(later) if later > timer.deadline() => timer.as_mut().reset(later),
                _ => break,
            }
        }
        self.timer = None;
        Poll::Ready(Err(UpstreamError::Timeout(self.limit)))
    }

    fn stop_timer(&mut self) {
        if let Some(timer) = self.timer.take() {
            SPARE_TIMERS
                .with_borrow_mut(|spare| spare.extend((spare.len() < MOST_SPARE_TIMERS).then_some(timer)));
        }
    }
}

fn start_timer(limit: Duration) -> Pin<Box<Sleep>> {
    let Some(mut timer) = SPARE_TIMERS.with_borrow_mut(Vec::pop) else { return Box::pin(sleep(limit)) };
    timer.as_mut().reset(Instant::now() + limit);
    timer
}

/// A reply's body, of which the first frame may have been read.
pub struct Begun {
    first: Option<Frame<Bytes>>,
    rest: Incoming,
    pub hides_length: bool,
}

impl Begun {
    pub fn new(rest: Incoming) -> Self {
        Self { first: None, rest, hides_length: false }
    }

    pub async fn glance(&mut self) -> hyper::Result<()> {
        self.first = tokio::time::timeout(GLANCE, self.rest.frame()).await.ok().flatten().transpose()?;
        Ok(())
    }

    fn is_over(&self) -> bool {
        self.first.is_none() && self.rest.is_end_stream()
    }
}

/// A reply's body. Its connection goes back to the pool once it has been read to the end.
pub struct Reply {
    body: Begun,
    lease: Option<Lease>,
    patience: Patience,
}

impl Reply {
    pub fn body(body: Begun, lease: Lease, patience: Patience) -> Body {
        if body.is_over() {
            lease.give_back();
            return Body::empty();
        }
        Body::stream(Self { body, lease: Some(lease), patience })
    }
}

impl HttpBody for Reply {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled {
        let polled = match self.body.first.take() {
            Some(first) => Poll::Ready(Some(Ok(first))),
            None => Pin::new(&mut self.body.rest).poll_frame(cx),
        };
        let frame = ready!(self.patience.bound(polled, cx))
            .and_then(|frame| frame.transpose().map_err(UpstreamError::Exchange));
        match &frame {
            Err(error) => log::warn(format_args!("a backend's reply was cut short: {}", Causes(error))),
            Ok(frame) if frame.is_none() || self.body.is_over() => {
                self.lease.take().into_iter().for_each(Lease::give_back);
            }
            Ok(_) => {}
        }
        Poll::Ready(frame.map_err(BoxError::from).transpose())
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_over()
    }

    fn size_hint(&self) -> SizeHint {
        let first = self.body.first.as_ref().and_then(Frame::data_ref).map_or(0, Bytes::len) as u64;
        self.body
            .rest
            .size_hint()
            .exact()
            .filter(|_| !self.body.hides_length)
            .map_or_else(SizeHint::default, |rest| SizeHint::with_exact(first + rest))
    }
}
