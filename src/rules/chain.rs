//! One hop: follows a redirect through our own sites until it rests.

use http::{HeaderMap, Method, StatusCode};

use super::{Decision, Request, RuleSet, Trace, is_permanent};
use crate::wire::{Scheme, Url, Visit};

pub const MOST_HOPS: usize = 16;

/// What a chain needs to know of the gateway.
pub trait Sites {
    /// The rules that `url` would meet, if this visitor asking for it would reach one of ours.
    fn rules_for(&self, url: &Url, visit: &Visit) -> Option<&RuleSet>;

    fn https_port(&self) -> Option<u16>;
}

#[derive(Debug, thiserror::Error)]
#[error("the redirects did not end within {MOST_HOPS} hops")]
pub struct Endless {
    /// Where the chain was cut.
    pub last: Url,
}

pub fn resolve(
    sites: &impl Sites,
    rules: &RuleSet,
    visit: &Visit,
    headers: &HeaderMap,
    trace: &mut Trace,
) -> Result<Decision, Endless> {
    let first = Request { url: &visit.url, method: &visit.method, headers, visit };
    let (mut url, mut status) = match rules.decide(first, trace) {
        Decision::Redirect { url, status } => (url, status),
        other => return Ok(other),
    };
    settle_port(&mut url, &visit.url, sites);
    let mut method = method_after(status, &visit.method);

    for _ in 0..MOST_HOPS {
        let Some(rules) = sites.rules_for(&url, visit) else {
            return Ok(Decision::Redirect { url, status });
        };
        let steps = trace.steps().len();
        trace.read_cookie = false;
        let decision = rules.decide(Request { url: &url, method, ..first }, trace);
        // We do not have the cookies that the visitor would send to another host.
        let guessed = trace.read_cookie && url.host != visit.url.host;
        match decision {
            Decision::Redirect { url: mut next, status: hop } if !guessed => {
                settle_port(&mut next, &url, sites);
                // Browsers keep a fragment across a redirect that has none.
                next.fragment = next.fragment.or(url.fragment);
                url = next;
                method = method_after(hop, method);
                if is_permanent(status) && !is_permanent(hop) {
                    status = hop;
                }
            }
            Decision::Respond { status: StatusCode::GONE, .. } if !guessed => return Ok(decision),
            _ => {
                // Whatever else happens there belongs to the visitor's next request.
                trace.truncate(steps);
                return Ok(Decision::Redirect { url, status });
            }
        }
    }
    Err(Endless { last: url })
}

/// A move to HTTPS that kept the HTTP port means the HTTPS listener's.
fn settle_port(to: &mut Url, from: &Url, sites: &impl Sites) {
    if from.scheme == Scheme::Http && to.scheme == Scheme::Https && to.port == from.port {
        to.port = from.port.and(sites.https_port());
    }
}

fn method_after(status: StatusCode, method: &Method) -> &Method {
    match status {
        StatusCode::TEMPORARY_REDIRECT | StatusCode::PERMANENT_REDIRECT => method,
        _ => &Method::GET,
    }
}
