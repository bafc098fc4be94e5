//! From an entry to the reply to one request: whole, a range, or 304.

use std::ops::Range;

use http::header::{self, HeaderMap};
use http::{Response, StatusCode};

use super::Entry;
use crate::wire::{Body, Coding, date, headers};

impl Entry {
    /// `body` is the entry's own, or its fill's. `request` is `None` for a POST, to which
    /// conditions and ranges do not apply.
    pub fn respond(&self, request: Option<&HeaderMap>, body: Body) -> Response<Body> {
        let mut response = Response::new(body);
        *response.status_mut() = self.status;
        let mut fields = self.headers.clone();
        fields.insert(header::AGE, (self.lifetime.age + self.received.elapsed()).as_secs().into());
        *response.headers_mut() = fields;
        let Some(request) = request.filter(|_| self.status == StatusCode::OK) else { return response };
        if self.is_held_by(request) {
            headers::remove_where(response.headers_mut(), |name| {
                matches!(name, "content-length" | "content-type" | "content-encoding")
            });
            *response.status_mut() = StatusCode::NOT_MODIFIED;
            *response.body_mut() = Body::empty();
        } else if let Some(range) = self.range(request).filter(|_| matches!(response.body(), Body::Whole(_)))
        {
            self.cut(&mut response, range);
        }
        response
    }

    fn is_held_by(&self, request: &HeaderMap) -> bool {
        if request.contains_key(header::IF_NONE_MATCH) {
            let ours = headers::text(&self.headers, header::ETAG).map(|tag| tag.trim_start_matches("W/"));
            let mut theirs = headers::list(request, header::IF_NONE_MATCH);
            return theirs.any(|tag| tag == "*" || Some(tag.trim_start_matches("W/")) == ours);
        }
        let modified =
            || date(&self.headers, header::LAST_MODIFIED).or_else(|| date(&self.headers, header::DATE));
        date(request, header::IF_MODIFIED_SINCE)
            .is_some_and(|since| modified().is_some_and(|modified| modified <= since))
    }

    /// One range, which is empty if it lies past the end. Several get the whole reply, and so
    /// does a compressed one, whose bytes may differ the next time that it is made.
    fn range(&self, request: &HeaderMap) -> Option<Range<usize>> {
        let (first, last) =
            headers::text(request, header::RANGE)?.strip_prefix("bytes=")?.trim().split_once('-')?;
        let is_same_version = request.get(header::IF_RANGE).is_none_or(|known| {
            let is = |name| self.headers.get(name) == Some(known);
            !known.as_bytes().starts_with(b"W/") && (is(header::ETAG) || is(header::LAST_MODIFIED))
        });
        let length = self.body.len();
        let number = |digits: &str| digits.parse::<usize>().ok().filter(|_| !digits.starts_with('+'));
        let range = match (first, last) {
            ("", suffix) => length.saturating_sub(number(suffix)?)..length,
            (first, "") => number(first)?..length,
            (first, last) => {
                number(first)?
                    ..number(last).filter(|last| Some(*last) >= number(first))?.saturating_add(1).min(length)
            }
        };
        (is_same_version && self.coding == Coding::Identity).then_some(range)
    }

    fn cut(&self, response: &mut Response<Body>, range: Range<usize>) {
        let (status, part, body) = match range.is_empty() {
            true => (StatusCode::RANGE_NOT_SATISFIABLE, "*".to_owned(), bytes::Bytes::new()),
            false => (
                StatusCode::PARTIAL_CONTENT,
                format!("{}-{}", range.start, range.end - 1),
                self.body.slice(range),
            ),
        };
        let fields = response.headers_mut();
        fields.insert(header::CONTENT_RANGE, headers::value(format!("bytes {part}/{}", self.body.len())));
        fields.insert(header::CONTENT_LENGTH, body.len().into());
        if body.is_empty() {
            fields.insert(header::CACHE_CONTROL, http::HeaderValue::from_static("no-store"));
        }
        (*response.status_mut(), *response.body_mut()) = (status, Body::Whole(body));
    }
}
