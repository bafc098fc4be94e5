//! Every way in which a request can fail, and the only map from those to a status.

use std::fmt::Display;
use std::time::Duration;

use bytes::Bytes;
use http::header::{self, HeaderName, HeaderValue};
use http::{Response, StatusCode};

use super::reply;
use crate::files::Place;
use crate::log::{self, Causes};
use crate::routing::NoRoute;
use crate::upstream::{UpstreamError, VisitorFault};
use crate::wire::Body;

#[derive(Debug, thiserror::Error)]
pub enum Refusal {
    #[error("the request needs one valid Host")]
    BadHost,
    #[error("the request's target is not a path")]
    BadTarget,
    #[error("the request has both Content-Length and Transfer-Encoding")]
    TwoFramings,
    #[error("the request's head is larger than limits.header_size")]
    HeadTooLarge,
    #[error("the address is longer than limits.url_length")]
    UrlTooLong,
    #[error("{}", VisitorFault::TooLarge)]
    BodyTooLarge,
    #[error("CONNECT, and transfer codings other than chunked, are not supported")]
    NotImplemented,
    #[error(transparent)]
    NoRoute(#[from] NoRoute),
    #[error("the visitor's address is not allowed here")]
    Forbidden,
    #[error("the site is closed for maintenance")]
    Maintenance(Option<Bytes>, Duration),
    #[error("this address has asked more often than `rate_limit` allows")]
    TooOften(Duration),
    #[error("the name or password is missing or wrong")]
    WrongPassword(HeaderValue),
    #[error("too many passwords wait to be checked")]
    TooManyPasswords,
    #[error("no declared backend has the name that this request leads to")]
    NoBackend,
    #[error("the redirects for {path} do not end; see {}", Place::list(places))]
    Loop { path: String, places: Vec<Place> },
    #[error("the pattern at {0} ran out of steps, or its input is too long; simplify it")]
    GaveUp(Place),
    #[error("a rule closes the connection")]
    Abort,
    #[error("the request says only-if-cached, and nothing is")]
    NotCached,
    /// The request that this one waited for has logged the cause.
    #[error("the backend failed another request for the same page")]
    Shared(StatusCode),
    #[error("there is no webhook without `[publish] secret`")]
    NoWebhook,
    #[error("the webhook takes POST")]
    OnlyPost,
    #[error("the secret is missing or wrong")]
    WrongSecret,
    #[error("backend {backend}: {}", Causes(error))]
    Upstream { backend: String, error: UpstreamError },
}

impl Refusal {
    pub fn status(&self) -> StatusCode {
        match self {
            Self::BadHost | Self::BadTarget | Self::TwoFramings | Self::NoRoute(NoRoute::AmbiguousPath) => {
                StatusCode::BAD_REQUEST
            }
            Self::WrongSecret | Self::WrongPassword(_) => StatusCode::UNAUTHORIZED,
            Self::TooManyPasswords | Self::Maintenance(..) => StatusCode::SERVICE_UNAVAILABLE,
            Self::TooOften(_) => StatusCode::TOO_MANY_REQUESTS,
            Self::Forbidden | Self::Abort => StatusCode::FORBIDDEN,
            Self::HeadTooLarge => StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE,
            Self::GaveUp(_) => StatusCode::INTERNAL_SERVER_ERROR,
            Self::NoRoute(NoRoute::UnknownHost) | Self::NoBackend | Self::NoWebhook => StatusCode::NOT_FOUND,
            Self::OnlyPost => StatusCode::METHOD_NOT_ALLOWED,
            Self::BodyTooLarge => StatusCode::PAYLOAD_TOO_LARGE,
            Self::UrlTooLong => StatusCode::URI_TOO_LONG,
            Self::NotImplemented => StatusCode::NOT_IMPLEMENTED,
            Self::Loop { .. } => StatusCode::LOOP_DETECTED,
            Self::NotCached => StatusCode::GATEWAY_TIMEOUT,
            Self::Shared(status) => *status,
            Self::Upstream { error, .. } => match error {
                UpstreamError::Visitor(VisitorFault::Broken) | UpstreamError::Unwritable(_) => {
                    StatusCode::BAD_REQUEST
                }
                UpstreamError::Visitor(VisitorFault::Stalled) => StatusCode::REQUEST_TIMEOUT,
                UpstreamError::Visitor(VisitorFault::TooLarge) => StatusCode::PAYLOAD_TOO_LARGE,
                UpstreamError::Connect { .. }
                | UpstreamError::Exchange(_)
                | UpstreamError::UnaskedUpgrade => StatusCode::BAD_GATEWAY,
                UpstreamError::Busy { .. } | UpstreamError::Absent(_) => StatusCode::SERVICE_UNAVAILABLE,
                UpstreamError::Timeout(_) => StatusCode::GATEWAY_TIMEOUT,
            },
        }
    }

    pub fn log(&self) {
        log::error(self);
    }

    /// The visitor learns what they can mend. What lies behind the gateway goes to the log only.
    pub fn respond(&self) -> Option<Response<Body>> {
        let status = self.status();
        let told = |hint: &dyn Display| reply::plain(status, Some(&format!("{status}: {hint}")));
        let mut response = match self {
            Self::Abort => return None,
            Self::Upstream { error: UpstreamError::Visitor(fault), .. } => told(fault),
            Self::Upstream { backend, error: UpstreamError::Absent(why) } => reply::waiting(backend, why),
            Self::Maintenance(Some(page), _) => reply::page(status, page.clone()),
            Self::Upstream { .. } | Self::Loop { .. } | Self::GaveUp(_) => {
                self.log();
                reply::plain(status, None)
            }
            Self::NoRoute(_) | Self::Forbidden | Self::NoBackend | Self::NoWebhook | Self::Shared(_) => {
                reply::plain(status, None)
            }
            Self::BadHost
            | Self::BadTarget
            | Self::TwoFramings
            | Self::UrlTooLong
            | Self::HeadTooLarge
            | Self::BodyTooLarge
            | Self::NotImplemented
            | Self::OnlyPost
            | Self::NotCached
            | Self::Maintenance(None, _)
            | Self::TooOften(_)
            | Self::WrongPassword(_)
            | Self::TooManyPasswords
            | Self::WrongSecret => told(self),
        };
        response.headers_mut().extend(self.advice());
        Some(response)
    }

    /// The field that tells a client what to do next.
    fn advice(&self) -> Option<(HeaderName, HeaderValue)> {
        let retry_after =
            |wait: &Duration| (header::RETRY_AFTER, (wait.as_secs_f64().ceil() as u64).max(1).into());
        Some(match self {
            Self::OnlyPost => (header::ALLOW, HeaderValue::from_static("POST")),
            Self::WrongSecret => (header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer")),
            Self::WrongPassword(challenge) => (header::WWW_AUTHENTICATE, challenge.clone()),
            Self::Upstream { error: UpstreamError::Busy { retry_after: wait }, .. }
            | Self::TooOften(wait)
            | Self::Maintenance(_, wait) => retry_after(wait),
            Self::Shared(StatusCode::SERVICE_UNAVAILABLE) | Self::TooManyPasswords => {
                retry_after(&Duration::ZERO)
            }
            _ => return None,
        })
    }
}
