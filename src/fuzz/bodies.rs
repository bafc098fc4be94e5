//! Bodies: those that are rewritten as they stream, and those that are read whole.

use std::rc::Rc;
use std::sync::LazyLock;
use std::task::{Poll, Waker};

use bytes::Bytes;
use http::response::Parts;
use http::{HeaderMap, Response, header};
use http_body_util::StreamBody;
use hyper::body::Frame;
use memchr::memmem;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use super::{load, on_shop, parts};
use crate::cache::fuzz::digest;
use crate::cache::graphql::{self, Query};
use crate::config::{Route, Snapshot};
use crate::sitecore::next;
use crate::sitecore::webhook::{self, Call};
use crate::transform::{Context, Site};
use crate::wire::{Accepted, Body, Edit, Url, Visit, headers};

pub(super) const VERSION: u64 = 1;

/// The site's own route only maps links.
static SITES: LazyLock<Snapshot> = LazyLock::new(|| {
    let config = r#"
        backend.cm.servers = ["http://cm.internal"]

        [[site]]
        hosts = ["shop.test"]
        backend = "cm"
        links = { "http://cm.internal" = "/", "/-/media" = "https://cdn.test/m" }

        [[site.route]]
        path = "/lazy"
        html = { lazy_images = true, eager = ".hero img", meta = { robots = "all" } }
        manifest = { name = "Shop", theme_color = "red" }

        [[site.route]]
        path = "/seo"
        html = { lazy_images = "native", final_links = true, external_links = "noopener", canonical_link = true }
        sitemap = true

        [[site.route]]
        path = "/mounted"
        mount = true
        sitemap = true
    "#;
    load(config).unwrap()
});

/// Stands in for routing and rules.
struct Shop;

impl Site for Shop {
    fn has_host(&self, host: &str) -> bool {
        host == "shop.test"
    }

    fn resting_place(&self, url: Url) -> Option<Url> {
        match url.path.as_str() {
            "/gone" => None,
            "/old" => Some(Url { path: "/new".to_owned(), ..url }),
            _ => Some(url),
        }
    }
}

/// A byte that chooses the route and the cuts, then a page.
pub fn html(input: &[u8]) {
    if let [choice, page @ ..] = input {
        check_rewriting(*choice, "/", "text/html", page);
    }
}

/// A byte that chooses the kind of body, then as for [`html`].
pub fn rewriters(input: &[u8]) {
    const KINDS: [(&str, &str); 5] = [
        ("/", "text/x-component"),
        ("/sitemap.xml", "text/xml"),
        ("/robots.txt", "text/plain"),
        ("/site.css", "text/css"),
        ("/_next/data/index.json", "application/json"),
    ];
    let [kind, choice, body @ ..] = input else { return };
    let (path, media_type) = KINDS[usize::from(*kind) % KINDS.len()];
    check_rewriting(*choice, path, media_type, body);

    let script = next::push_script(body);
    assert!(!script.contains('<'));
    assert_eq!(next::pushed_bytes(script.as_bytes()).as_deref(), Some(body));
}

fn check_rewriting(choice: u8, path: &str, media_type: &str, body: &[u8]) {
    let routes = &SITES.sites[0].routes;
    let (number, longest_piece) =
        (usize::from(choice) % routes.len(), usize::from(choice) / routes.len() + 1);
    let visit = Visit::offline(on_shop(path), 80);
    let rewritten = |longest_piece| {
        let pieces = cut(body, longest_piece);
        transformed(&routes[number], &visit, &HeaderMap::new(), head_of(media_type), Vec::new(), pieces)
    };
    let whole = rewritten(None);
    assert_same(&whole, &rewritten(Some(longest_piece)), "the output depends on the cuts");

    // The inline payload's rows may move from one script to the next.
    let lower = body.to_ascii_lowercase();
    let mut signs = ["cm.internal", "media", "__next_f", "integrity", ":t"].into_iter();
    if number == 0 && signs.all(|sign| memmem::find(&lower, sign.as_bytes()).is_none()) {
        assert_same(body, &whole, "a body with nothing to map has changed");
    }
}

pub(super) fn assert_same(expected: &[u8], actual: &[u8], fault: &str) {
    assert!(expected == actual, "{fault}:\n{}\n{}", expected.escape_ascii(), actual.escape_ascii());
}

pub(super) fn head_of(media_type: &str) -> Parts {
    let (mut head, ()) = Response::new(()).into_parts();
    head.headers.insert(header::CONTENT_TYPE, headers::value(media_type.to_owned()));
    head
}

/// Into pieces of one byte, two bytes and so on, up to `longest_piece` and round again.
pub(super) fn cut(body: &[u8], longest_piece: Option<usize>) -> Vec<Bytes> {
    let mut rest = Bytes::copy_from_slice(body);
    let Some(longest_piece) = longest_piece.filter(|_| !body.is_empty()) else { return vec![rest] };
    let pieces = (1..=longest_piece).cycle().map(|length| rest.split_to(length.min(rest.len())));
    pieces.take_while(|piece| !piece.is_empty()).collect()
}

/// The body as the visitor gets it. With no pieces, only the head is worked on.
pub(super) fn transformed(
    route: &Route,
    visit: &Visit,
    request: &HeaderMap,
    head: Parts,
    edits: Vec<Edit>,
    pieces: Vec<Bytes>,
) -> Vec<u8> {
    let context = Context {
        visit,
        request,
        // Compression is slow, and not ours.
        accepted: Accepted::of(&HeaderMap::new()),
        backend: &|| Url::parse("http://cm.internal").into_iter().collect(),
        edits,
        real_page: None,
        site: Some(Rc::new(Shop)),
        version: VERSION,
    };
    let has_body = !pieces.is_empty();
    let frames = futures_util::stream::iter(pieces.into_iter().map(|piece| Ok(Frame::data(piece))));
    let response = Response::from_parts(head, Body::stream(StreamBody::new(frames)));
    let mut body = route.transform.apply(response, context).into_body();
    if has_body { read_to_end(&mut body) } else { Vec::new() }
}

fn read_to_end(body: &mut Body) -> Vec<u8> {
    let mut output = Vec::new();
    loop {
        match body.poll(&mut std::task::Context::from_waker(Waker::noop())) {
            Poll::Ready(Some(Ok(frame))) => output.extend(frame.into_data().unwrap()),
            Poll::Ready(_) => return output,
            Poll::Pending => {}
        }
    }
}

/// A body or a query, and that query's variables.
pub fn api(input: &[u8]) {
    let [body, variables] = parts(input);
    let _ = Query::from_body(body);
    graphql::is_success(body);
    if let Call::Items(ids) = webhook::read(body) {
        assert!(!ids.is_empty() && ids.is_sorted_by(|a, b| a < b));
    }
    assert_eq!(webhook::item_ids(body), webhook::item_ids(&body.to_ascii_uppercase()));

    let [query, variables] = [body, variables].map(String::from_utf8_lossy);
    Query::from_address(&on_shop(&format!("/?{query}")));
    let variables = if variables.is_empty() { "{}" } else { &variables };
    if serde_json::from_str::<serde::de::IgnoredAny>(variables).is_err() {
        return;
    }
    let posted = |query: &str| {
        let body = format!(r#"{{"query":{},"variables":{variables}}}"#, serde_json::json!(query));
        Query::from_body(body.as_bytes()).map(digest).ok()
    };
    let Some(key) = posted(&query) else { return };
    assert_eq!(posted(&format!("# layout\n{query}\n")), Some(key));
    assert_ne!(posted(&format!("{query}\nquery More {{ more }}")), Some(key));
    // In a body, `null` is the same as no variables.
    if variables.trim() != "null" {
        let [query, variables] = [&query, variables].map(|text| utf8_percent_encode(text, NON_ALPHANUMERIC));
        let in_address = Query::from_address(&on_shop(&format!("/?variables={variables}&query={query}")));
        assert_eq!(in_address.and_then(Result::ok).map(digest), Some(key));
    }
}
