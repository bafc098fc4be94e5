//! The replies that the gateway makes itself.

use bytes::Bytes;
use http::header::{self, HeaderMap, HeaderValue};
use http::{Response, StatusCode};
use hyper::ext::ReasonPhrase;

use crate::rules::Answer;
use crate::wire::{Body, Url, headers};

pub const NO_STORE: HeaderValue = HeaderValue::from_static("no-store");

/// `spare` is the request's fields, whose memory is used again.
pub fn redirect(url: &Url, status: StatusCode, caching: HeaderValue, mut spare: HeaderMap) -> Response<Body> {
    let mut response = Response::new(Body::empty());
    spare.clear();
    *response.headers_mut() = spare;
    *response.status_mut() = status;
    response.headers_mut().insert(header::LOCATION, headers::value(url.spelled()));
    response.headers_mut().insert(header::CACHE_CONTROL, caching);
    response
}

/// What a rule answers.
pub fn answer(answer: &Answer) -> Response<Body> {
    let mut response = plain(answer.status, answer.text.as_deref());
    if let Some(reason) =
        answer.reason.as_ref().and_then(|reason| ReasonPhrase::try_from(reason.as_bytes()).ok())
    {
        response.extensions_mut().insert(reason);
    }
    response
}

/// One line of text: the status itself, unless `text` is given.
pub fn plain(status: StatusCode, text: Option<&str>) -> Response<Body> {
    let line = match text {
        _ if matches!(status.as_u16(), 204 | 205) => String::new(),
        Some(text) => format!("{text}\n"),
        None => format!("{} {}\n", status.as_u16(), status.canonical_reason().unwrap_or_default()),
    };
    typed(status, "text/plain; charset=utf-8", line)
}

/// For a container that cannot answer yet. The page asks again by itself.
pub fn waiting(name: &str, why: &str) -> Response<Body> {
    let news = format!("{} is {why}", name.trim_end_matches("@docker"));
    let text = include_str!("waiting.html").replace("{news}", &quick_xml::escape::escape(&news));
    let mut response = page(StatusCode::SERVICE_UNAVAILABLE, text.into());
    response.headers_mut().insert(header::RETRY_AFTER, 2.into());
    response
}

pub fn page(status: StatusCode, html: Bytes) -> Response<Body> {
    typed(status, "text/html; charset=utf-8", html)
}

pub fn manifest(json: &str) -> Response<Body> {
    let mut response = typed(StatusCode::OK, "application/manifest+json", json.to_owned());
    response.headers_mut().insert(header::CACHE_CONTROL, HeaderValue::from_static("max-age=3600"));
    response
}

pub fn typed(status: StatusCode, content_type: &'static str, body: impl Into<Bytes>) -> Response<Body> {
    let mut response = Response::new(Body::Whole(body.into()));
    *response.status_mut() = status;
    response.headers_mut().extend([
        (header::CONTENT_TYPE, HeaderValue::from_static(content_type)),
        (header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff")),
        (header::CACHE_CONTROL, NO_STORE),
    ]);
    response
}
