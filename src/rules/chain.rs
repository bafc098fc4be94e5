//! One hop: follows a redirect through our own sites until it rests.

use http::{Method, StatusCode};

use super::{Answer, Decision, Request, RuleSet, Trace, is_permanent};
use crate::wire::{Url, Visit};

pub const MOST_HOPS: usize = 16;
/// A target such as `/$1/$1` doubles the address at each hop, so hops alone are no bound.
const MOST_GROWTH: usize = 64 * 1024;

/// What a chain needs to know of the gateway.
pub trait Sites {
    /// The rules that `url` would meet, if this visitor asking for it would reach one of ours.
    fn rules_for(&self, url: &Url, visit: &Visit) -> Option<&RuleSet>;
}

#[derive(Debug, thiserror::Error)]
#[error("the redirects did not end within {MOST_HOPS} hops")]
pub struct Endless {
    /// Where the chain was cut, or where it began if its address has grown too long to go on from.
    pub last: Url,
}

pub fn resolve(
    sites: &impl Sites,
    rules: &RuleSet,
    request: Request<'_>,
    trace: &mut Trace,
) -> Result<Decision, Endless> {
    match rules.decide(request, trace) {
        Decision::Redirect { url, status } => follow(sites, request, url, status, trace),
        other => Ok(other),
    }
}

/// Takes up a chain whose first hop, from `request` to `url`, is already decided. It ends in a
/// redirect, or in a 410.
pub fn follow(
    sites: &impl Sites,
    request: Request<'_>,
    mut url: Url,
    mut status: StatusCode,
    trace: &mut Trace,
) -> Result<Decision, Endless> {
    let mut method = method_after(status, request.method);
    let length = |url: &Url| url.path.len() + url.query.as_ref().map_or(0, String::len);
    let longest = length(&url) + MOST_GROWTH;
    for _ in 0..MOST_HOPS {
        if length(&url) > longest {
            return Err(Endless { last: request.url.clone() });
        }
        let Some(rules) = sites.rules_for(&url, request.visit) else {
            return Ok(Decision::Redirect { url, status });
        };
        let steps = trace.steps().len();
        trace.read_cookie = false;
        // Browsers do not send a fragment, and keep it across a redirect that has none.
        let fragment = url.fragment.take();
        let decision = rules.decide(Request { url: &url, method, ..request }, trace);
        // We do not have the cookies that the visitor would send to another host.
        let guessed = trace.read_cookie && url.host != request.url.host;
        match decision {
            Decision::Redirect { url: mut next, status: hop } if !guessed => {
                next.fragment = next.fragment.or(fragment);
                url = next;
                method = method_after(hop, method);
                if is_permanent(status) && !is_permanent(hop) {
                    status = hop;
                }
            }
            Decision::Respond(Answer { status: StatusCode::GONE, .. }) if !guessed => return Ok(decision),
            _ => {
                // Whatever else happens there belongs to the visitor's next request.
                trace.truncate(steps);
                return Ok(Decision::Redirect { url: Url { fragment, ..url }, status });
            }
        }
    }
    Err(Endless { last: url })
}

fn method_after(status: StatusCode, method: &Method) -> &Method {
    match status {
        StatusCode::TEMPORARY_REDIRECT | StatusCode::PERMANENT_REDIRECT => method,
        _ => &Method::GET,
    }
}
