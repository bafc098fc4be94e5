//! What rules can decide.

use std::fmt;
use std::sync::Arc;

use http::{HeaderName, HeaderValue, StatusCode};

use super::text::Text;
use crate::files::Place;
use crate::wire::Url;

#[derive(Debug)]
pub enum Decision {
    Proxy(Changes),
    Redirect {
        url: Url,
        status: StatusCode,
    },
    Respond(Answer),
    /// Closes the connection with no reply.
    Abort,
    /// The pattern at this place ran out of steps. It may be one that refuses, so nothing goes on.
    GaveUp(Place),
}

impl Decision {
    pub(super) fn status(status: StatusCode) -> Self {
        Self::Respond(Answer { status, reason: None, text: None })
    }
}

#[derive(Clone, Debug)]
pub struct Answer {
    pub status: StatusCode,
    /// For the status line.
    pub reason: Option<Arc<str>>,
    pub text: Option<Arc<str>>,
}

/// What rules did to a request that goes on to a backend.
#[derive(Clone, Debug, Default)]
pub struct Changes {
    /// Boxed, since every decision is as large as this, and is moved many times.
    pub rewrite: Option<Box<Rewrite>>,
    /// The address before a container's prefixes were changed. This one chooses the route.
    pub routed_by: Option<Box<Url>>,
    /// The rewrite gives one fixed page another name, rather than many pages a pattern of names.
    pub is_alias: bool,
    /// Request headers to replace. An empty value removes one.
    pub headers: Vec<(HeaderName, HeaderValue)>,
    /// IIS server variables that are not headers, by their name in upper case.
    pub(super) variables: Vec<(Arc<str>, Text)>,
}

#[derive(Clone, Debug)]
pub struct Rewrite {
    pub url: Url,
    pub destination: Destination,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Destination {
    ThisSite,
    /// Another host, whose name stands in the rule.
    SpelledOut,
    /// Another host, whose name came in part from the request.
    Computed,
}

pub fn is_permanent(status: StatusCode) -> bool {
    status == StatusCode::MOVED_PERMANENTLY || status == StatusCode::PERMANENT_REDIRECT
}

pub fn is_redirect(status: StatusCode) -> bool {
    matches!(status.as_u16(), 301 | 302 | 303 | 307 | 308)
}

/// As a step of `explain`.
impl fmt::Display for Decision {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Proxy(_) => f.write_str("lets the request through"),
            Self::Redirect { url, status } => write!(f, "redirects ({}) to {url}", status.as_u16()),
            Self::Respond(answer) => write!(f, "answers {}", answer.status.as_u16()),
            Self::Abort => f.write_str("closes the connection"),
            Self::GaveUp(_) => f.write_str("runs out of steps"),
        }
    }
}

impl fmt::Display for Rewrite {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.destination {
            Destination::ThisSite => write!(f, "rewrites to {}", self.url.path_and_query()),
            _ => write!(f, "rewrites to {}", self.url),
        }
    }
}
