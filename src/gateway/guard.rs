//! The checks of access that a plan leaves, because they take time or count.

use std::net::IpAddr;
use std::sync::Arc;

use http::{StatusCode, header};

use super::Refusal;
use super::admit::Admitted;
use super::plan::Plan;
use crate::access::Denial;
use crate::config::Route;
use crate::routing::HostPattern;
use crate::wire::{Scheme, Url, Visit, headers};

/// The route that the request took, and the one that a rewrite led to.
fn routes<'a>(entered: &'a Route, plan: &'a Plan<'_>) -> impl Iterator<Item = &'a Route> {
    let last = if let Plan::Proxy(forward) = plan { Some(&**forward.route) } else { None };
    [entered].into_iter().chain(last.filter(|last| !std::ptr::eq(*last, entered)))
}

pub fn check_rate(entered: &Route, plan: &Plan<'_>, visitor: IpAddr) -> Result<(), Refusal> {
    let mut limits = routes(entered, plan).filter_map(|route| route.access.rate_limit.as_ref());
    let Some(first) = limits.next() else { return Ok(()) };
    let second = limits.find(|second| !Arc::ptr_eq(first, second));
    [first].into_iter().chain(second).try_for_each(|limit| limit.take(visitor)).map_err(Refusal::TooOften)
}

pub fn asks_password(entered: &Route, plan: &mut Plan<'_>, visit: &Visit) -> bool {
    // A preflight never has one.
    routes(entered, plan).any(|route| route.access.auth.is_some())
        && !matches!(plan, Plan::Preflight)
        && !keep_only_https(entered, plan, visit)
}

/// Nobody should type a password before they are on HTTPS. So a redirect there is made without
/// one, but keeps the visitor's own path, and tells nothing of the rules.
fn keep_only_https(entered: &Route, plan: &mut Plan<'_>, visit: &Visit) -> bool {
    let Plan::Redirect { url, status, .. } = plan else { return false };
    let own = visit.as_reached(visit.url.clone());
    let is_own_site = url.host == own.host || entered.hosts.contains(&HostPattern::Exact(url.host.clone()));
    if (own.scheme, url.scheme) != (Scheme::Http, Scheme::Https) || !is_own_site {
        return false;
    }
    if url.path_and_query() != own.path_and_query() {
        (*url, *status) = (Url { scheme: url.scheme, port: url.port, ..own }, StatusCode::TEMPORARY_REDIRECT);
    }
    true
}

pub async fn check_password(
    entered: &Route,
    plan: &mut Plan<'_>,
    admitted: &mut Admitted,
) -> Result<(), Refusal> {
    let (mut names, mut keeps_header) = (Vec::new(), true);
    for auth in routes(entered, plan).filter_map(|route| route.access.auth.as_ref()) {
        let user = auth.user(&admitted.headers).await.map_err(|denial| match denial {
            Denial::Wrong => Refusal::WrongPassword(auth.challenge.clone()),
            Denial::Busy => Refusal::TooManyPasswords,
        })?;
        names.extend(auth.user_header.clone().map(|name| (name, headers::value(user))));
        keeps_header &= auth.keeps_header;
    }
    if !keeps_header {
        admitted.headers.remove(header::AUTHORIZATION);
    }
    if let Plan::Proxy(forward) = plan {
        forward.changes.headers.extend(names);
    }
    Ok(())
}
