//! Decode, rewrite, encode: all while the reply streams.

mod codec;
mod compress;
mod fields;
mod html;
mod links;
mod listed;
mod lossless;
mod manifest;
mod mapper;
mod payload;
mod pipeline;
mod preloads;
mod replace;
mod rewriters;
mod robots;
mod sitemap;
mod validators;

use std::rc::Rc;
use std::sync::Arc;

use http::header::{self, HeaderMap, HeaderValue};
use http::response::Parts;
use http::{Method, Response, StatusCode};

pub use compress::Compress;
pub use html::{Html, HtmlSettings};
pub use links::Links;
pub use manifest::{Manifest, ManifestSettings};
use mapper::Mapper;
use pipeline::{Pipeline, Rewriter};
pub use robots::KEEP_OUT;
pub use validators::for_backend as validators_for_backend;

use crate::wire::{Accepted, Body, CacheControl, Coding, Edit, Url, Visit, headers};

/// What a route does to its replies.
pub struct Transform {
    pub links: Option<Arc<Links>>,
    /// The folder that another site is mounted under: escaped, with no final slash.
    pub mount: Option<String>,
    pub html: Arc<Html>,
    pub sitemap: bool,
    pub noindex: bool,
    pub manifest: Option<Manifest>,
    pub compress: Compress,
    pub html_memory: usize,
}

/// The request that a reply answers.
pub struct Context<'a> {
    pub visit: &'a Visit,
    pub request: &'a HeaderMap,
    pub accepted: Accepted,
    /// The addresses that the backend knows itself by.
    pub backend: &'a dyn Fn() -> Vec<Url>,
    /// What rules want done to the body, before the route's own settings have their turn.
    pub edits: Vec<Edit>,
    /// The page that the visitor's address is an alias of.
    pub real_page: Option<&'a Url>,
    /// Needed if [`Transform::asks_site`].
    pub site: Option<Rc<dyn Site>>,
    /// Differs when the settings or rules that shape the reply do.
    pub version: u64,
}

/// What the rest of the gateway can tell about an address.
pub trait Site {
    fn has_host(&self, host: &str) -> bool;

    /// Where lasting redirects, the same for everyone, take `url`. `None` if the page is gone.
    fn resting_place(&self, url: Url) -> Option<Url>;
}

impl Transform {
    /// Whether replies may have to be decoded, so that a backend must be asked for known codings.
    pub fn rewrites(&self) -> bool {
        self.links.is_some()
            || self.mount.is_some()
            || self.html.is_active()
            || self.sitemap
            || self.manifest.is_some()
    }

    pub fn asks_site(&self) -> bool {
        self.sitemap || self.html.asks_site()
    }

    pub fn apply(&self, response: Response<Body>, mut context: Context<'_>) -> Response<Body> {
        let (mut head, mut body) = response.into_parts();
        let mapper = Mapper::new(self, &context);
        fields::map(&mut head.headers, mapper.as_ref(), &context);
        if self.noindex {
            let _ = head.headers.try_insert("x-robots-tag", HeaderValue::from_static("noindex, nofollow"));
        }
        if head.status == StatusCode::NOT_MODIFIED {
            html::amend_revalidation(&self.html, &mut head.headers, context.visit);
            validators::echo(&mut head.headers, context.request, context.version);
        }
        if self.sitemap && robots::is_missing(context.visit, &head) {
            (head, body) = robots::blank().into_parts();
        }
        let control = CacheControl::of(&head.headers);
        let Some(coding) = changeable_coding(&head, control) else { return Response::from_parts(head, body) };
        let method = &context.visit.method;

        if let Some(rewriter) = self.for_packed_sitemap(&head.headers, coding, mapper.as_ref(), &context) {
            describe_changed_body(&mut head.headers, Coding::Identity, Some(context.version));
            return Response::from_parts(
                head,
                changed_body(body, method, Coding::Gzip, Some(rewriter), Coding::Gzip),
            );
        }
        let rewriter = self.rewriter(&mut head, mapper, &mut context);
        let wanted =
            self.compress.choose(&mut head.headers, control, coding, context.accepted, rewriter.is_some());
        if rewriter.is_none() && wanted == coding {
            return Response::from_parts(head, body);
        }
        describe_changed_body(&mut head.headers, wanted, rewriter.is_some().then_some(context.version));
        Response::from_parts(head, changed_body(body, method, coding, rewriter, wanted))
    }

    /// The coding in which a stored reply should leave, if it is not the one that it has.
    pub fn recoding(&self, headers: &mut HeaderMap, stored: Coding, accepted: Accepted) -> Option<Coding> {
        let control = CacheControl::of(headers);
        let frozen = accepted.allows(stored) && control.no_transform;
        let wanted = self.compress.choose(headers, control, stored, accepted, !accepted.allows(stored));
        (!frozen && wanted != stored).then_some(wanted)
    }
}

/// Turns a stored reply into another coding.
pub fn recode(response: Response<Body>, method: &Method, from: Coding, to: Coding) -> Response<Body> {
    let (mut head, body) = response.into_parts();
    describe_changed_body(&mut head.headers, to, None);
    Response::from_parts(head, changed_body(body, method, from, None, to))
}

/// The body's coding, unless the body must be left as it is.
fn changeable_coding(head: &Parts, control: CacheControl) -> Option<Coding> {
    let frozen = matches!(head.status.as_u16(), ..200 | 204..=206 | 304)
        || head.headers.contains_key(header::CONTENT_RANGE)
        || headers::content_length(&head.headers) == Some(0)
        || headers::is_event_stream(&head.headers)
        || control.no_transform;
    Coding::of(&head.headers).filter(|_| !frozen)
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

/// Takes back all that the head promised about the backend's bytes. `version` is that of the
/// settings which rewrite them, if any do.
fn describe_changed_body(headers: &mut HeaderMap, coding: Coding, version: Option<u64>) {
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
        headers.insert(header::CONTENT_ENCODING, HeaderValue::from_static(coding.name()));
    }
    validators::weaken(headers, version);
}
