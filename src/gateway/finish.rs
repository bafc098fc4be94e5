//! What every reply gets, whoever made it.

use std::borrow::Cow;
use std::sync::Arc;
use std::time::Instant;

use http::Response;
use http::header::{self, HeaderName, HeaderValue};

use super::admit::Admitted;
use super::plan::{Forward, Plan};
use super::{Refusal, reply};
use crate::config::Route;
use crate::metrics::Meter;
use crate::wire::{Body, Scheme, headers};

pub struct Finish<'a> {
    started: Instant,
    id: Option<HeaderValue>,
    /// After a rewrite, the route that it led to.
    route: Option<&'a Route>,
    scheme: Scheme,
    cors: Option<Vec<(HeaderName, HeaderValue)>>,
    wants_page: bool,
}

impl<'a> Finish<'a> {
    pub fn new() -> Self {
        Self {
            started: Instant::now(),
            id: None,
            route: None,
            scheme: Scheme::Http,
            cors: None,
            wants_page: false,
        }
    }

    /// Takes from the request what the reply will need.
    pub fn prepare(
        &mut self,
        entered: Option<&'a Arc<Route>>,
        plan: &Result<Plan<'a>, Refusal>,
        admitted: &Admitted,
    ) {
        let Admitted { visit, headers: fields, .. } = admitted;
        (self.id, self.scheme) = (visit.id.clone(), visit.url.scheme);
        let route = match plan {
            Ok(Plan::Proxy(Forward { route: Cow::Borrowed(last), .. })) => Some(*last),
            _ => entered,
        };
        let Some(route) = route else { return };
        self.route = Some(route);
        self.cors = route.access.cors.as_ref().map(|cors| cors.fields(&visit.method, fields));
        self.wants_page =
            !route.error_pages.is_empty() && headers::joined(fields, header::ACCEPT).contains("text/html");
    }

    pub fn reply(mut self, outcome: Result<Response<Body>, Refusal>) -> Option<Response<Body>> {
        let may_get_page = match &outcome {
            // A backend's error is for the program that called, unless that is a browser.
            Ok(_) => self.wants_page,
            Err(refusal) => !matches!(refusal, Refusal::Maintenance(Some(_), _)),
        };
        let mut response = outcome.map_or_else(|refusal| refusal.respond(), Some)?;
        if let Some(page) = self
            .route
            .filter(|_| may_get_page)
            .and_then(|route| route.error_pages.for_status(response.status()))
        {
            response = in_place_of(&response, reply::page(response.status(), page.clone()));
        }
        let fields = response.headers_mut();
        if let Some(id) = self.id.take() {
            let _ = fields.try_insert(&headers::X_REQUEST_ID, id);
        }
        if let Some(cors) = &self.cors {
            let _ = headers::replace(fields, cors);
            let _ = fields.try_append(header::VARY, HeaderValue::from_static("Origin"));
        }
        self.route.inspect(|route| route.headers.apply_to_response(fields, self.scheme));
        let meter = self.route.map_or(Meter::of_no_site(), |route| &route.meter);
        meter.count_reply(response.status(), self.started.elapsed());
        Some(response)
    }
}

/// Keeps the fields that are about the status, and not about the body.
fn in_place_of(error: &Response<Body>, mut page: Response<Body>) -> Response<Body> {
    for name in [
        header::WWW_AUTHENTICATE,
        header::RETRY_AFTER,
        header::ALLOW,
        header::SET_COOKIE,
        headers::CACHE_STATUS.clone(),
    ] {
        for value in error.headers().get_all(&name) {
            let _ = page.headers_mut().try_append(&name, value.clone());
        }
    }
    page
}
