//! What every reply on a route gets, whoever made it.

use std::borrow::Cow;
use std::sync::Arc;

use http::Response;
use http::header::{self, HeaderName, HeaderValue};

use super::Refusal;
use super::admit::Admitted;
use super::plan::{Forward, Plan};
use crate::config::Route;
use crate::wire::{Body, Scheme, headers};

pub struct Finish<'a> {
    /// After a rewrite, the route that it led to.
    route: Option<&'a Route>,
    scheme: Scheme,
    cors: Option<Vec<(HeaderName, HeaderValue)>>,
}

impl<'a> Finish<'a> {
    pub fn new(
        entered: Option<&'a Arc<Route>>,
        plan: &Result<Plan<'a>, Refusal>,
        admitted: &Admitted,
    ) -> Self {
        let route = match plan {
            Ok(Plan::Proxy(Forward { route: Cow::Borrowed(last), .. })) => Some(*last),
            _ => entered,
        };
        let cors = route.and_then(|route| route.access.cors.as_ref());
        Self {
            route: route.map(|route| &**route),
            scheme: admitted.visit.url.scheme,
            cors: cors.map(|cors| cors.fields(&admitted.visit.method, &admitted.headers)),
        }
    }

    pub fn reply(self, outcome: Result<Response<Body>, Refusal>) -> Option<Response<Body>> {
        let mut response = outcome.map_or_else(|refusal| refusal.respond(), Some)?;
        let fields = response.headers_mut();
        if let Some(cors) = self.cors {
            let _ = headers::replace(fields, &cors);
            let _ = fields.try_append(header::VARY, HeaderValue::from_static("Origin"));
        }
        if let Some(route) = self.route {
            route.headers.apply_to_response(fields, self.scheme);
        }
        Some(response)
    }
}
