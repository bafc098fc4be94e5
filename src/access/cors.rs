//! Which other sites' pages may read a route's replies.

use http::Method;
use http::header::{self, HeaderMap, HeaderName, HeaderValue};
use regex::Regex;

#[derive(Default)]
pub struct Cors {
    /// `*` stands for any.
    pub origins: Vec<String>,
    pub origin_patterns: Vec<Regex>,
    pub for_preflights: Vec<(HeaderName, HeaderValue)>,
    pub for_others: Vec<(HeaderName, HeaderValue)>,
}

impl Cors {
    pub fn is_preflight(method: &Method, request: &HeaderMap) -> bool {
        method == Method::OPTIONS
            && request.contains_key(header::ORIGIN)
            && request.contains_key(header::ACCESS_CONTROL_REQUEST_METHOD)
    }

    /// What the reply to a request gets.
    pub fn fields(&self, method: &Method, request: &HeaderMap) -> Vec<(HeaderName, HeaderValue)> {
        let fixed = if Self::is_preflight(method, request) { &self.for_preflights } else { &self.for_others };
        let is_listed = |origin: &str| {
            self.origins.iter().any(|own| own == origin)
                || self.origin_patterns.iter().any(|own| own.is_match(origin))
        };
        let allowed = match request.get(header::ORIGIN) {
            _ if self.origins.iter().any(|own| own == "*") => Some(HeaderValue::from_static("*")),
            origin => origin.filter(|origin| origin.to_str().is_ok_and(is_listed)).cloned(),
        };
        fixed
            .iter()
            .cloned()
            .chain(allowed.map(|origin| (header::ACCESS_CONTROL_ALLOW_ORIGIN, origin)))
            .collect()
    }
}
