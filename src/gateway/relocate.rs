//! A backend's own redirects, taken on through the rules.

use std::sync::atomic::Ordering;

use http::header::{self, HeaderMap};
use http::{Response, StatusCode};

use super::proxy::Trip;
use super::reply;
use crate::files::Place;
use crate::log;
use crate::rules::{self, Decision, Trace};
use crate::sitecore::marketing;
use crate::wire::{Body, Url, headers};

/// An address that a backend insists on, and the lines that lead away from it.
pub struct Wanted {
    pub url: Url,
    pub places: Vec<Place>,
}

/// Sends the visitor straight to where the rules would take them next.
pub fn shorten(trip: &Trip<'_>, mut response: Response<Body>) -> Response<Body> {
    let mut trace = Trace::off();
    let Some((first, end)) = follow(trip, &response, &mut trace) else { return response };
    let sets_cookie = response.headers().contains_key(header::SET_COOKIE);
    match end {
        // The visitor's next request would have that cookie, which a rule may read.
        _ if trace.personal && sets_cookie => {}
        Decision::Respond(answer) if !sets_cookie => return reply::answer(&answer),
        Decision::Redirect { url, status } if url != first && !url.is_same_page(&trip.visit.url) => {
            let is_lasting = rules::is_permanent(status) && !trace.personal;
            *response.status_mut() = status;
            response.extensions_mut().clear();
            let fields = response.headers_mut();
            fields.insert(header::LOCATION, headers::value(trip.visit.as_reached(url).to_string()));
            if !is_lasting {
                fields.insert(header::CACHE_CONTROL, reply::NO_STORE);
            } else if !fields.contains_key(header::CACHE_CONTROL) {
                fields.insert(header::CACHE_CONTROL, trip.forward.route.redirect_caching.clone());
            }
        }
        _ => {}
    }
    response
}

/// Whether the rules would send the visitor from the backend's `Location` back to where they are.
pub fn undone_by_rules(trip: &Trip<'_>, response: &Response<Body>) -> Option<Wanted> {
    let own = &trip.visit.url;
    let mut trace = Trace::on();
    let (url, Decision::Redirect { url: end, .. }) = follow(trip, response, &mut trace)? else { return None };
    if !trip.visit.only_reads() || trace.steps().is_empty() || !end.is_same_page(own) {
        return None;
    }
    // A backend that redirects to the very same path has set a cookie, and expects to see it.
    if url.path_and_query() == own.path_and_query() && response.headers().contains_key(header::SET_COOKIE) {
        return None;
    }
    let places = trace.places();
    if !trip.forward.route.has_warned_of_backend.swap(true, Ordering::Relaxed) {
        log::warn(format_args!(
            "the backend {} redirects {} to {}{}, which {} redirects back; each such page takes two requests to it until they agree",
            trip.forward.backend.name,
            own.path,
            url.origin(),
            url.path,
            Place::list(&places),
        ));
    }
    Some(Wanted { url, places })
}

/// A backend that was not shown the visitor's marketing parameters cannot carry them over.
pub fn restore_marketing(trip: &Trip<'_>, response: &mut Response<Body>) {
    let location =
        rules::is_redirect(response.status()).then(|| headers::text(response.headers(), header::LOCATION));
    let Some(location) = location.flatten() else { return };
    let (address, fragment) = location.split_at(location.find('#').unwrap_or(location.len()));
    let is_lost = |parameter: &&str| marketing::is_marketing(parameter) && !address.contains(*parameter);
    let lost: Vec<_> = trip.visit.url.parameters().filter(is_lost).collect();
    if !lost.is_empty() {
        let restored =
            format!("{address}{}{}{fragment}", if address.contains('?') { '&' } else { '?' }, lost.join("&"));
        response.headers_mut().insert(header::LOCATION, headers::value(restored));
    }
}

pub fn keep_cookies(from: &HeaderMap, to: &mut HeaderMap) {
    for cookie in from.get_all(header::SET_COOKIE) {
        let _ = to.try_append(header::SET_COOKIE, cookie.clone());
    }
}

/// The backend's `Location`, and where the rules end from there.
fn follow(trip: &Trip<'_>, response: &Response<Body>, trace: &mut Trace) -> Option<(Url, Decision)> {
    let status: StatusCode = response.status();
    if !rules::is_redirect(status) {
        return None;
    }
    let url =
        trip.visit.as_routed(trip.visit.url.join(headers::text(response.headers(), header::LOCATION)?)?);
    let end = rules::follow(&**trip.snapshot, trip.for_rules(), url.clone(), status, trace).ok()?;
    Some((url, end))
}
