//! The one body type that passes between stages.

use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::Bytes;
use http_body_util::BodyExt;
use hyper::body::{Body as HttpBody, Frame, Incoming, SizeHint};

pub type BoxError = Box<dyn std::error::Error + Send + Sync>;

/// What polling a body yields.
pub type Polled = Poll<Option<Result<Frame<Bytes>, BoxError>>>;

pub enum Body {
    /// Already in memory, so it needs no box, timer or wrapper.
    Whole(Bytes),
    Stream(Pin<Box<dyn HttpBody<Data = Bytes, Error = BoxError>>>),
}

impl Body {
    pub fn empty() -> Self {
        Self::Whole(Bytes::new())
    }

    pub fn stream(body: impl HttpBody<Data = Bytes, Error = BoxError> + 'static) -> Self {
        Self::Stream(Box::pin(body))
    }

    pub fn incoming(body: Incoming) -> Self {
        if body.is_end_stream() { Self::empty() } else { Self::stream(body.map_err(BoxError::from)) }
    }

    /// Gives the whole body if it comes within `limit` and `time`. Either way it can still be read.
    pub async fn gather(&mut self, limit: usize, time: Duration) -> Option<Bytes> {
        if self.size_hint().lower() > limit as u64 {
            return None;
        }
        let (mut start, mut failure) = (Vec::new(), None);
        let read = async {
            while start.len() <= limit {
                match self.frame().await {
                    None => return true,
                    Some(Ok(frame)) => start.extend_from_slice(frame.data_ref().map_or(&[][..], |data| data)),
                    Some(Err(error)) => {
                        failure = Some(error);
                        break;
                    }
                }
            }
            false
        };
        let is_whole = tokio::time::timeout(time, read).await.unwrap_or(false);
        let (start, rest) = (Bytes::from(start), std::mem::replace(self, Self::empty()));
        *self = if is_whole {
            Self::Whole(start.clone())
        } else {
            Self::stream(Resumed { start: start.clone(), failure, rest })
        };
        is_whole.then_some(start)
    }

    pub fn poll(&mut self, cx: &mut Context<'_>) -> Polled {
        match self {
            Self::Whole(bytes) if bytes.is_empty() => Poll::Ready(None),
            Self::Whole(bytes) => Poll::Ready(Some(Ok(Frame::data(std::mem::take(bytes))))),
            Self::Stream(body) => body.as_mut().poll_frame(cx),
        }
    }
}

impl From<String> for Body {
    fn from(text: String) -> Self {
        Self::Whole(text.into())
    }
}

impl HttpBody for Body {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled {
        self.get_mut().poll(cx)
    }

    fn is_end_stream(&self) -> bool {
        match self {
            Self::Whole(bytes) => bytes.is_empty(),
            Self::Stream(body) => body.is_end_stream(),
        }
    }

    fn size_hint(&self) -> SizeHint {
        match self {
            Self::Whole(bytes) => SizeHint::with_exact(bytes.len() as u64),
            Self::Stream(body) => body.size_hint(),
        }
    }
}

/// A body whose start has been read, put together again.
struct Resumed {
    start: Bytes,
    failure: Option<BoxError>,
    rest: Body,
}

impl HttpBody for Resumed {
    type Data = Bytes;
    type Error = BoxError;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Polled {
        if !self.start.is_empty() {
            return Poll::Ready(Some(Ok(Frame::data(std::mem::take(&mut self.start)))));
        }
        self.failure.take().map_or_else(|| self.rest.poll(cx), |error| Poll::Ready(Some(Err(error))))
    }
}
