//! One rule model and its evaluation: request in, decision out. No I/O.
//!
//! Each file format has a reader under `read/` that compiles it to a [`RuleFile`].

mod canonical;
mod chain;
pub mod check;
mod file;
mod pattern;
pub mod read;
mod rule;
mod table;
mod target;
mod template;
mod text;
mod trace;

use std::sync::Arc;

use http::{HeaderMap, Method, StatusCode};

pub use canonical::{Canonical, CanonicalSettings};
pub use chain::{Sites, resolve};
pub use file::RuleFile;
pub use trace::Trace;

use crate::wire::{Url, Visit, spelling};

/// A route's rule files, in order, and its canonical form.
#[derive(Default)]
pub struct RuleSet {
    pub files: Vec<Arc<RuleFile>>,
    pub canonical: Option<Canonical>,
}

/// What rules may look at. On the later hops of a chain, `url` and `method` are those of the
/// request that the visitor would have made next.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub url: &'a Url,
    pub method: &'a Method,
    pub headers: &'a HeaderMap,
    pub visit: &'a Visit,
}

impl Request<'_> {
    fn only_reads(&self) -> bool {
        self.method == Method::GET || self.method == Method::HEAD
    }

    /// Clients follow a 301 or 302 with a GET, which would lose the body.
    fn keeping_method(&self, status: StatusCode) -> StatusCode {
        match status {
            _ if self.only_reads() => status,
            StatusCode::MOVED_PERMANENTLY => StatusCode::PERMANENT_REDIRECT,
            StatusCode::FOUND => StatusCode::TEMPORARY_REDIRECT,
            _ => status,
        }
    }
}

#[derive(Debug, PartialEq)]
pub enum Decision {
    Proxy(Changes),
    Redirect { url: Url, status: StatusCode },
    Respond { status: StatusCode, text: Option<Arc<str>> },
}

impl Decision {
    fn status(status: StatusCode) -> Self {
        Self::Respond { status, text: None }
    }
}

/// What rules did to a request that goes on to a backend.
#[derive(Debug, Default, PartialEq)]
pub struct Changes {
    pub rewrite: Option<Rewrite>,
}

#[derive(Debug, PartialEq)]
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

impl RuleSet {
    /// One hop's decision.
    fn decide(&self, request: Request<'_>, trace: &mut Trace) -> Decision {
        let decision = self.first_match(request, trace);
        if !matches!(decision, Decision::Proxy(_)) {
            return decision;
        }
        self.refusal_when_tidied(request, trace)
            .or_else(|| self.canonical.as_ref()?.redirect(request, trace))
            .unwrap_or(decision)
    }

    fn first_match(&self, request: Request<'_>, trace: &mut Trace) -> Decision {
        let mut files = self.files.iter();
        let decision = files.find_map(|file| file.decide(request, self, trace));
        decision.unwrap_or(Decision::Proxy(Changes::default()))
    }

    /// A rule that refuses `/admin` also refuses `//admin` and `/x/../admin`.
    fn refusal_when_tidied(&self, request: Request<'_>, trace: &mut Trace) -> Option<Decision> {
        if !self.files.iter().any(|file| file.can_refuse()) {
            return None;
        }
        let url = &Url { path: spelling::tidied(&request.url.path)?, ..request.url.clone() };
        let tidied = Request { url, ..request };
        let refused = matches!(self.first_match(tidied, &mut Trace::off()), Decision::Respond { .. });
        refused.then(|| self.first_match(tidied, trace))
    }
}

pub fn is_permanent(status: StatusCode) -> bool {
    status == StatusCode::MOVED_PERMANENTLY || status == StatusCode::PERMANENT_REDIRECT
}

fn is_redirect(status: StatusCode) -> bool {
    matches!(status.as_u16(), 301 | 302 | 303 | 307 | 308)
}
