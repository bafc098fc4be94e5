//! One rule model and its evaluation: request in, decision out. No I/O.
//!
//! Each file format has a reader under `read/` that compiles it to a [`RuleFile`].

mod canonical;
mod chain;
pub mod check;
mod condition;
mod decision;
mod file;
mod hits;
mod index;
mod language;
mod listing;
mod outbound;
mod pattern;
#[cfg(test)]
mod properties;
pub mod read;
mod rule;
mod scope;
mod shape;
mod syntax;
mod table;
mod target;
mod template;
mod text;
mod trace;
mod variable;
mod web_root;
mod window;

use std::sync::Arc;

use http::{HeaderMap, Method, StatusCode};

pub use canonical::{Canonical, CanonicalSettings};
pub use chain::{Sites, follow, resolve};
pub use decision::{Answer, Changes, Decision, Destination, Rewrite, is_permanent, is_redirect};
pub use file::RuleFile;
pub use language::Languages;
pub use listing::{Listed, example_for, hit_key, row_key, row_key_in};
use scope::Scope;
pub use trace::Trace;
pub use web_root::WebRoot;
pub use window::Window;

use crate::wire::{Url, Visit, only_reads, spelling};

/// A route's rule files, in order, and its canonical form.
#[derive(Default)]
pub struct RuleSet {
    pub files: Vec<Arc<RuleFile>>,
    /// A container's redirects and prefixes. They run on all that `files` let through.
    pub middlewares: Option<Arc<RuleFile>>,
    pub canonical: Option<Canonical>,
    pub facts: Arc<Facts>,
}

/// What rule files may ask about the site that uses them.
#[derive(Default)]
pub struct Facts {
    pub web_root: Option<Arc<WebRoot>>,
    pub languages: Languages,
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

impl<'a> Request<'a> {
    pub fn new(visit: &'a Visit, headers: &'a HeaderMap) -> Self {
        Self { url: &visit.url, method: &visit.method, headers, visit }
    }

    /// Clients follow a 301 or 302 with a GET, which would lose the body.
    fn keeping_method(&self, status: StatusCode) -> StatusCode {
        match status {
            _ if only_reads(self.method) => status,
            StatusCode::MOVED_PERMANENTLY => StatusCode::PERMANENT_REDIRECT,
            StatusCode::FOUND => StatusCode::TEMPORARY_REDIRECT,
            _ => status,
        }
    }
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
        let mut scope = Scope::new(request, &self.facts, trace);
        let decision = self.files.iter().find_map(|file| file.decide(&mut scope, self.canonical.as_ref()));
        match (decision, &self.middlewares) {
            (Some(Decision::Proxy(changes)), Some(_)) => scope.changes = changes,
            (Some(decision), _) => return decision,
            (None, _) => {}
        }
        let decision = self.middlewares.as_ref().and_then(|file| {
            scope.changes.routed_by = Some(Box::new(scope.url().clone()));
            file.decide(&mut scope, None)
        });
        decision.unwrap_or(Decision::Proxy(scope.changes))
    }

    /// A rule that refuses `/admin` also refuses `//admin` and `/x/../admin`.
    fn refusal_when_tidied(&self, request: Request<'_>, trace: &mut Trace) -> Option<Decision> {
        if !self.files.iter().any(|file| file.can_refuse) {
            return None;
        }
        let url = &Url { path: spelling::tidied(&request.url.path)?, ..request.url.clone() };
        let tidied = Request { url, ..request };
        let outcome = self.first_match(tidied, &mut Trace::off());
        let refuses = !matches!(outcome, Decision::Proxy(_) | Decision::Redirect { .. });
        refuses.then(|| self.first_match(tidied, trace))
    }
}
