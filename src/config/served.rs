//! Sites and their routes, as they are served.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use http::HeaderValue;

use super::pages::ErrorPages;
use crate::access::Access;
use crate::cache::Policy;
use crate::files::Place;
use crate::metrics::Meter;
use crate::routing::HostPattern;
use crate::rules::{RuleFile, RuleSet};
use crate::transform::Transform;
use crate::upstream::Backend;
use crate::wire::{HeaderRules, Url};

#[derive(Clone)]
pub struct Site {
    pub name: Arc<str>,
    pub hosts: Arc<[HostPattern]>,
    pub ports: Vec<u16>,
    /// The site's own comes first.
    pub routes: Vec<Arc<Route>>,
}

impl Site {
    /// Each once, in the order in which they run.
    pub fn rule_files(&self) -> Vec<&Arc<RuleFile>> {
        let mut files: Vec<&Arc<RuleFile>> = Vec::new();
        for file in self.routes.iter().flat_map(|route| &route.rules.files) {
            if !files.iter().any(|other| other.name == file.name) {
                files.push(file);
            }
        }
        files
    }
}

/// A site, or one of its routes with all that it inherits.
pub struct Route {
    pub site: Arc<str>,
    pub hosts: Arc<[HostPattern]>,
    pub place: Place,
    pub path: String,
    pub backend: BackendChoice,
    pub access: Access,
    pub headers: HeaderRules,
    pub error_pages: ErrorPages,
    pub meter: Arc<Meter>,
    pub rules: RuleSet,
    /// `Cache-Control` for its permanent redirects.
    pub redirect_caching: HeaderValue,
    pub transform: Transform,
    /// A hash of the settings that shape its replies.
    pub shape: u64,
    pub cache: Option<Policy>,
    /// Of a backend whose redirects the rules undo.
    pub has_warned_of_backend: AtomicBool,
}

#[derive(Clone)]
pub enum BackendChoice {
    Fixed(Arc<Backend>),
    /// A name with `{subdomain}` in it.
    BySubdomain(String),
    /// One whose servers change with the containers.
    Service(String),
    /// Of a router that is disabled, or only redirects.
    None,
}

impl Route {
    /// The address that the backend knows a public one by, if it is another.
    pub fn unmounted(&self, url: &Url) -> Option<Url> {
        let depth = self.transform.mount.as_ref()?.matches('/').count();
        let start = url.path.match_indices('/').nth(depth).map(|(at, _)| at);
        Some(Url { path: start.map_or("/", |at| &url.path[at..]).to_owned(), ..url.clone() })
    }
}
