//! Decode, rewrite, encode: all while the reply streams.

mod codec;
mod compress;
mod html;
mod links;
mod lossless;
mod pipeline;
mod replace;

use std::sync::Arc;

use http::header::{self, HeaderMap};
use http::response::Parts;
use http::{Method, Response, StatusCode};

pub use compress::Compress;
pub use html::{Html, HtmlSettings};
pub use links::Links;
use links::Mapper;
use pipeline::{Pipeline, Rewriter};
use replace::Replace;

use crate::wire::{Accepted, Body, CacheControl, Coding, Edit, Url, Visit, headers};

/// What a route does to its replies.
pub struct Transform {
    pub links: Option<Arc<Links>>,
    pub html: Arc<Html>,
    pub compress: Compress,
    pub html_memory: usize,
}

/// The request that a reply answers.
pub struct Context<'a> {
    pub visit: &'a Visit,
    pub accepted: Accepted,
    /// The addresses of the backend's servers.
    pub servers: &'a mut dyn Iterator<Item = &'a Url>,
    /// What rules want done to the body, before the route's own settings have their turn.
    pub edits: Vec<Edit>,
}

impl Transform {
    /// Whether replies may have to be decoded, so that a backend must be asked for known codings.
    pub fn rewrites(&self) -> bool {
        self.links.is_some() || self.html.is_active()
    }

    pub fn apply(&self, response: Response<Body>, context: Context<'_>) -> Response<Body> {
        let Context { visit, accepted, servers, edits } = context;
        let (mut head, body) = response.into_parts();
        let mapper = self.links.as_ref().map(|links| Mapper::new(links, visit));
        links::map_location(&mut head.headers, mapper.as_ref(), visit, servers);
        if head.status == StatusCode::NOT_MODIFIED {
            self.html.amend_revalidation(&mut head.headers, visit);
        }
        let Some(coding) = changeable_coding(&head) else {
            return Response::from_parts(head, body);
        };
        let rewriter = self.rewriter(&mut head.headers, edits, mapper, visit);
        let wanted = self.compress.choose(&mut head.headers, coding, accepted, rewriter.is_some());
        if rewriter.is_none() && wanted == coding {
            return Response::from_parts(head, body);
        }
        describe_changed_body(&mut head.headers, wanted);
        Response::from_parts(head, changed_body(body, &visit.method, coding, rewriter, wanted))
    }

    /// The coding in which a stored reply should leave, if it is not the one that it has.
    pub fn recoding(&self, headers: &mut HeaderMap, stored: Coding, accepted: Accepted) -> Option<Coding> {
        let frozen = accepted.allows(stored) && CacheControl::of(headers).no_transform;
        let wanted = self.compress.choose(headers, stored, accepted, !accepted.allows(stored));
        (!frozen && wanted != stored).then_some(wanted)
    }

    fn rewriter(
        &self,
        headers: &mut HeaderMap,
        edits: Vec<Edit>,
        mapper: Option<Mapper>,
        visit: &Visit,
    ) -> Option<Box<dyn Rewriter>> {
        if (!self.rewrites() && edits.is_empty())
            || !compress::is_text(headers::media_type(headers))
            || is_download(headers)
            || !is_ascii_compatible(headers)
        {
            return None;
        }
        let mut stages: Vec<_> = edits
            .into_iter()
            .filter_map(|edit| match edit {
                Edit::Attributes { targets, change } => {
                    html::attributes::rewriter(targets, change, self.html_memory)
                }
                Edit::Text { next, reach, most } => Some(Box::new(Replace::new(next, reach, most))),
            })
            .collect();
        if headers::media_type(headers).eq_ignore_ascii_case("text/html") {
            stages.extend(html::rewriter(&self.html, headers, mapper, visit, self.html_memory));
        }
        stages.into_iter().reduce(pipeline::chain)
    }
}

/// Turns a stored reply into another coding.
pub fn recode(response: Response<Body>, method: &Method, from: Coding, to: Coding) -> Response<Body> {
    let (mut head, body) = response.into_parts();
    describe_changed_body(&mut head.headers, to);
    Response::from_parts(head, changed_body(body, method, from, None, to))
}

/// The body's coding, unless the body must be left as it is.
fn changeable_coding(head: &Parts) -> Option<Coding> {
    let frozen = matches!(head.status.as_u16(), ..200 | 204..=206 | 304)
        || head.headers.contains_key(header::CONTENT_RANGE)
        || headers::content_length(&head.headers) == Some(0)
        || headers::is_event_stream(&head.headers)
        || CacheControl::of(&head.headers).no_transform;
    Coding::of(&head.headers).filter(|_| !frozen)
}

fn is_ascii_compatible(headers: &HeaderMap) -> bool {
    let content_type = headers::text(headers, header::CONTENT_TYPE).unwrap_or_default().to_ascii_lowercase();
    let label = content_type.split_once("charset=").and_then(|(_, rest)| rest.split(';').next());
    let encoding =
        label.and_then(|label| encoding_rs::Encoding::for_label(label.trim_matches('"').as_bytes()));
    encoding.is_none_or(encoding_rs::Encoding::is_ascii_compatible)
}

fn is_download(headers: &HeaderMap) -> bool {
    let disposition = headers::text(headers, header::CONTENT_DISPOSITION).unwrap_or_default();
    disposition.trim_start().to_ascii_lowercase().starts_with("attachment")
}

fn changed_body(
    body: Body,
    method: &Method,
    from: Coding,
    rewriter: Option<Box<dyn Rewriter>>,
    to: Coding,
) -> Body {
    if method == Method::HEAD {
        return Body::empty();
    }
    Body::stream(Pipeline::new(body, from, rewriter, to))
}

/// Takes back all that the head promised about the backend's bytes.
fn describe_changed_body(headers: &mut HeaderMap, coding: Coding) {
    headers::remove_where(headers, |name| {
        matches!(
            name,
            "content-length"
                | "content-encoding"
                | "accept-ranges"
                | "content-md5"
                | "digest"
                | "content-digest"
                | "repr-digest"
        )
    });
    if coding != Coding::Identity {
        headers.insert(header::CONTENT_ENCODING, http::HeaderValue::from_static(coding.name()));
    }
    if let Some(tag) = headers::text(headers, header::ETAG).filter(|tag| !tag.starts_with("W/")) {
        headers.insert(header::ETAG, headers::value(format!("W/{tag}")));
    }
}
