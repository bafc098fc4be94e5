//! What the transform may ask about addresses, answered by routing and rules.

use std::sync::Arc;

use http::{HeaderMap, Method};

use crate::config::Snapshot;
use crate::routing::HostPattern;
use crate::rules::{self, Decision, Request, Sites, Trace};
use crate::transform::Site;
use crate::wire::{Url, Visit};

/// One site, as a visitor with no headers finds it: the answers go into pages that all may get.
pub struct Surroundings {
    snapshot: Arc<Snapshot>,
    hosts: Arc<[HostPattern]>,
    visit: Visit,
}

impl Surroundings {
    pub fn new(snapshot: &Arc<Snapshot>, hosts: &Arc<[HostPattern]>, visit: &Visit) -> Self {
        let visit = Visit { method: Method::GET, client: [0; 4].into(), ..visit.clone() };
        Self { snapshot: Arc::clone(snapshot), hosts: Arc::clone(hosts), visit }
    }
}

impl Site for Surroundings {
    fn has_host(&self, host: &str) -> bool {
        let own = &self.visit.url;
        host == own.host
            || self
                .hosts
                .iter()
                .any(|pattern| matches!(pattern, HostPattern::Exact(_)) && pattern.matches(host))
            || (self.visit.forwarded_host.is_some() && host == self.visit.as_reached(own.clone()).host)
    }

    fn resting_place(&self, url: Url) -> Option<Url> {
        let routed = Url { fragment: None, ..self.visit.as_routed(url.clone()) };
        let Some(rules) = self.snapshot.rules_for(&routed, &self.visit) else { return Some(url) };
        let (headers, mut trace) = (HeaderMap::new(), Trace::off());
        let request = Request { url: &routed, ..Request::new(&self.visit, &headers) };
        match rules::resolve(&*self.snapshot, rules, request, &mut trace) {
            _ if trace.personal => Some(url),
            Ok(Decision::Redirect { url: last, status }) if rules::is_permanent(status) => {
                Some(self.visit.as_reached(Url { fragment: last.fragment.clone().or(url.fragment), ..last }))
            }
            Ok(Decision::Respond(answer)) if answer.status.is_client_error() => None,
            _ => Some(url),
        }
    }
}
