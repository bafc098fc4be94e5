//! Routing and rules: what to do with a request. No I/O, so `explain` can call it too.

use std::borrow::Cow;
use std::sync::Arc;

use http::{HeaderMap, HeaderValue, StatusCode};

use super::{Refusal, publish, reply};
use crate::access::Cors;
use crate::config::{Route, Snapshot};
use crate::routing::{Asked, Match, NoRoute, Sender};
use crate::rules::{self, Answer, Changes, Decision, Destination, Request, Rewrite, Trace};
use crate::transform::{KEEP_OUT, Manifest};
use crate::upstream::Backend;
use crate::wire::{Url, Visit};

pub enum Plan<'a> {
    Redirect {
        url: Url,
        status: StatusCode,
        caching: HeaderValue,
    },
    Respond(Answer),
    Abort,
    Manifest(&'a Manifest),
    Publish,
    /// A browser asks whether another site's page may call.
    Preflight,
    Proxy(Forward<'a>),
}

pub struct Forward<'a> {
    pub route: Cow<'a, Arc<Route>>,
    /// Owned if a rule spelled it out.
    pub backend: Cow<'a, Arc<Backend>>,
    /// The route whose rules ran. After a rewrite, `route` may be another.
    pub entered: Cow<'a, Arc<Route>>,
    pub changes: Changes,
    /// What the backend is asked for, unless that is the visitor's own address.
    pub url: Option<Box<Url>>,
}

impl Forward<'_> {
    pub fn to_owned(&self) -> Forward<'static> {
        Forward {
            route: Cow::Owned(Arc::clone(&self.route)),
            backend: Cow::Owned(Arc::clone(&self.backend)),
            entered: Cow::Owned(Arc::clone(&self.entered)),
            changes: self.changes.clone(),
            url: self.url.clone(),
        }
    }
}

/// A plan, and the route that the request took if it got that far.
pub struct Planned<'a> {
    pub route: Option<&'a Arc<Route>>,
    pub outcome: Result<Plan<'a>, Refusal>,
}

pub fn plan<'a>(
    snapshot: &'a Snapshot,
    visit: &Visit,
    headers: &HeaderMap,
    trace: &mut Trace,
) -> Planned<'a> {
    if visit.url.path == publish::PATH && snapshot.router.serves(&visit.url.host) {
        return Planned { route: None, outcome: Ok(Plan::Publish) };
    }
    match snapshot.router.route(asked(visit, headers)) {
        Ok(found) => {
            Planned { route: Some(found.route), outcome: on_route(snapshot, found, visit, headers, trace) }
        }
        Err(error) => Planned { route: None, outcome: Err(error.into()) },
    }
}

fn asked<'v>(visit: &'v Visit, headers: &'v HeaderMap) -> Asked<'v, 'v> {
    Asked::new(
        &visit.url,
        visit.peer.door(),
        Some(Sender { method: &visit.method, headers, address: visit.client }),
    )
}

fn on_route<'a, 'v>(
    snapshot: &'a Snapshot,
    found: Match<'a, 'v, Route>,
    visit: &'v Visit,
    headers: &'v HeaderMap,
    trace: &mut Trace,
) -> Result<Plan<'a>, Refusal> {
    enter(&found, visit, trace)?;
    let (route, request) = (found.route, Request::new(visit, headers));
    if route.access.cors.is_some() && Cors::is_preflight(&visit.method, headers) {
        return Ok(Plan::Preflight);
    }
    if let Some(plan) = own_file(route, visit) {
        return Ok(plan);
    }
    let decision = rules::resolve(snapshot, &route.rules, request, trace).map_err(|_| {
        // Evaluated again to learn the lines, which serving does not record.
        let mut trace = Trace::on();
        let _ = rules::resolve(snapshot, &route.rules, request, &mut trace);
        Refusal::Loop { path: visit.url.path.clone(), places: trace.places() }
    })?;
    Ok(match decision {
        Decision::Redirect { url, status } => {
            let is_lasting = rules::is_permanent(status) && !trace.personal;
            let caching = if is_lasting { route.redirect_caching.clone() } else { reply::NO_STORE };
            Plan::Redirect { url: visit.as_reached(url), status, caching }
        }
        Decision::Respond(answer) => Plan::Respond(answer),
        Decision::Abort => Plan::Abort,
        Decision::GaveUp(place) => return Err(Refusal::GaveUp(place)),
        Decision::Proxy(changes) if changes.rewrite.is_none() && is_bare_mount(route, visit) => {
            let url = Url { path: format!("{}/", visit.url.path), ..visit.url.clone() };
            trace.note(|| route.place.clone(), format_args!("`mount` redirects (301) to {url}"));
            Plan::Redirect {
                url: visit.as_reached(url),
                status: StatusCode::MOVED_PERMANENTLY,
                caching: route.redirect_caching.clone(),
            }
        }
        Decision::Proxy(changes) => Plan::Proxy(forward(snapshot, visit, headers, found, changes, trace)?),
    })
}

/// The files that a route's settings stand in for.
fn own_file<'a>(route: &'a Route, visit: &Visit) -> Option<Plan<'a>> {
    let path = Some(&visit.url.path).filter(|_| visit.only_reads())?;
    if route.transform.noindex && path == "/robots.txt" {
        return Some(Plan::Respond(Answer {
            status: StatusCode::OK,
            reason: None,
            text: Some(KEEP_OUT.into()),
        }));
    }
    route.transform.manifest.as_ref().filter(|manifest| manifest.path == *path).map(Plan::Manifest)
}

/// From `/ext`, a mounted site's relative links would lead out of its folder.
fn is_bare_mount(route: &Route, visit: &Visit) -> bool {
    visit.only_reads()
        && route.transform.mount.as_ref().is_some_and(|folder| folder.eq_ignore_ascii_case(&visit.url.path))
}

/// Fails unless the visitor's address may take the route.
fn enter(found: &Match<'_, '_, Route>, visit: &Visit, trace: &mut Trace) -> Result<(), Refusal> {
    let Route { site, path, place, .. } = &**found.route;
    match path.as_str() {
        "/" => trace.note(|| place.clone(), format_args!("the site {site} takes the request")),
        _ => trace
            .note(|| place.clone(), format_args!("the route {path} of the site {site} takes the request")),
    }
    let access = &found.route.access;
    if !access.admits(visit.client) {
        let cause = if access.deny.contains(visit.client) { "`deny` lists" } else { "`allow` does not list" };
        trace.note(|| place.clone(), format_args!("{cause} {}", visit.client));
        return Err(Refusal::Forbidden);
    }
    if let Some(maintenance) = access.closure_for(visit.client) {
        return Err(Refusal::Maintenance(maintenance.page.clone(), maintenance.retry_after));
    }
    if access.auth.is_some() {
        trace.note(|| place.clone(), "the visitor must give a password");
    }
    // No shared cache may hand this visitor's redirect to one who is not allowed here.
    trace.personal |= found.is_personal || access.is_guarded();
    Ok(())
}

fn forward<'a, 'v>(
    snapshot: &'a Snapshot,
    visit: &'v Visit,
    headers: &'v HeaderMap,
    mut found: Match<'a, 'v, Route>,
    changes: Changes,
    trace: &mut Trace,
) -> Result<Forward<'a>, Refusal> {
    let entered = Cow::Borrowed(found.route);
    let backend = match changes.rewrite.as_deref() {
        None => snapshot.backend_of(found.route, found.host).map(Cow::Borrowed),
        Some(Rewrite { url, destination: Destination::ThisSite }) => {
            // The new path may belong to another route, with its own backend and `allow`.
            let url = changes.routed_by.as_deref().unwrap_or(url);
            let asked = Asked {
                path: &url.path,
                query: url.query.as_deref().unwrap_or_default(),
                ..asked(visit, headers)
            };
            match snapshot.router.route(asked) {
                Ok(next) if !Arc::ptr_eq(next.route, found.route) => {
                    enter(&next, visit, trace)?;
                    found = next;
                }
                Err(error @ NoRoute::AmbiguousPath) => return Err(error.into()),
                _ => {}
            }
            snapshot.backend_of(found.route, found.host).map(Cow::Borrowed)
        }
        Some(Rewrite { url, destination }) => match snapshot.backends.get(&url.host) {
            Some(backend) => Some(Cow::Borrowed(backend)),
            None => (*destination == Destination::SpelledOut).then(|| Cow::Owned(Arc::new(Backend::at(url)))),
        },
    };
    let url = match changes.rewrite.as_deref() {
        Some(Rewrite { url, destination: Destination::ThisSite }) => {
            found.route.unmounted(url).or_else(|| Some(url.clone()))
        }
        Some(Rewrite { url, .. }) => Some(url.clone()),
        None => found.route.unmounted(&visit.url),
    };
    Ok(Forward {
        url: url.map(Box::new),
        route: Cow::Borrowed(found.route),
        backend: backend.ok_or(Refusal::NoBackend)?,
        entered,
        changes,
    })
}
