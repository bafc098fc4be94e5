//! The sample backends of `foregate demo`: three small sites, each with a rendering host and a
//! content management (CM) host. Requests go in and responses come out; there is no I/O here.

mod art;
mod brand;
mod pages;

use std::sync::atomic::{AtomicUsize, Ordering};

use http::header::{ALLOW, CACHE_CONTROL, CONTENT_TYPE, LOCATION};
use http::request::Parts;
use http::{HeaderName, HeaderValue, Method, Response, StatusCode};

use brand::{Brand, Product};

const CSS: &str = "text/css; charset=utf-8";
const HTML: &str = "text/html; charset=utf-8";
const SVG: &str = "image/svg+xml";
const TEXT: &str = "text/plain; charset=utf-8";

/// One site's two hosts, and the edition that they share.
pub(crate) struct Stack {
    brand: &'static Brand,
    edition: AtomicUsize,
}

/// The "shop", "journal" and "travel" stacks, each at edition 1.
pub(crate) fn stacks() -> [Stack; 3] {
    [&brand::SHOP, &brand::JOURNAL, &brand::TRAVEL].map(|brand| Stack { brand, edition: AtomicUsize::new(1) })
}

impl Stack {
    pub(crate) fn name(&self) -> &'static str {
        self.brand.name
    }

    /// Answers as the public site. Pages state no lifetime, so the gateway's `ttl` decides.
    pub(crate) fn rendering(&self, request: &Parts) -> Response<String> {
        let page = match request.uri.path() {
            "/" => Some(pages::home(self.brand, self.edition())),
            "/company/about" => Some(pages::about(self.brand)),
            "/sale" => Some(pages::sale(self.brand)),
            "/product" => self.requested_product(request).map(|product| pages::product(self.brand, &product)),
            path => return self.on_either_host(path),
        };
        page.map_or_else(|| self.not_found(), |page| ok(HTML, page))
    }

    /// Answers as the content editor. Only a publish is answered with 303.
    pub(crate) fn cm(&self, request: &Parts) -> Response<String> {
        let response = match request.uri.path() {
            "/" => to_editor(StatusCode::FOUND, "The editor is at /sitecore.\n".into()),
            "/sitecore" | "/sitecore/" => ok(HTML, pages::editor(self.brand, self.edition())),
            "/sitecore/publish" if request.method == Method::POST => self.publish(),
            "/sitecore/publish" => {
                let hint = "Publish with POST.\n".into();
                reply(StatusCode::METHOD_NOT_ALLOWED, TEXT, hint).with(ALLOW, "POST")
            }
            path => return self.on_either_host(path),
        };
        response.with(CACHE_CONTROL, "private, no-store")
    }

    fn edition(&self) -> usize {
        self.edition.load(Ordering::Relaxed)
    }

    fn requested_product(&self, request: &Parts) -> Option<Product> {
        let mut parameters = request.uri.query()?.split('&');
        let id = parameters.find_map(|parameter| parameter.strip_prefix("id="))?;
        let id: usize = id.parse().ok()?;
        self.brand.products().find(|product| product.id == id)
    }

    fn publish(&self) -> Response<String> {
        let edition = self.edition.fetch_add(1, Ordering::Relaxed) + 1;
        let message = format!("Published edition {edition}.\n");
        to_editor(StatusCode::SEE_OTHER, message)
    }

    /// The editor shows the site's pictures and colours, so both hosts serve them.
    fn on_either_host(&self, path: &str) -> Response<String> {
        let asset = match path {
            "/healthz" => return ok(TEXT, "ok\n".into()).with(CACHE_CONTROL, "no-store"),
            "/site.css" => Some(ok(CSS, pages::stylesheet(self.brand))),
            "/favicon.ico" => Some(ok(SVG, art::logo(self.brand))),
            _ => self.media(path).map(|picture| ok(SVG, picture)),
        };
        match asset {
            Some(asset) => asset.with(CACHE_CONTROL, "public, max-age=3600"),
            None => self.not_found(),
        }
    }

    fn media(&self, path: &str) -> Option<String> {
        let name = path.strip_prefix("/-/media/")?.strip_suffix(".svg")?;
        let id = match name {
            "hero" => art::HERO,
            _ => self.brand.products().find(|it| it.slug() == name)?.id,
        };
        Some(art::picture(self.brand, id))
    }

    fn not_found(&self) -> Response<String> {
        reply(StatusCode::NOT_FOUND, HTML, pages::not_found(self.brand))
    }
}

fn to_editor(status: StatusCode, message: String) -> Response<String> {
    reply(status, TEXT, message).with(LOCATION, "/sitecore")
}

fn ok(content_type: &'static str, body: String) -> Response<String> {
    reply(StatusCode::OK, content_type, body)
}

fn reply(status: StatusCode, content_type: &'static str, body: String) -> Response<String> {
    let mut response = Response::new(body).with(CONTENT_TYPE, content_type);
    *response.status_mut() = status;
    response
}

/// Chains constant headers without the `Result` that `Response::builder` would bring.
trait WithHeader {
    fn with(self, name: HeaderName, value: &'static str) -> Self;
}

impl WithHeader for Response<String> {
    fn with(mut self, name: HeaderName, value: &'static str) -> Self {
        let value = HeaderValue::from_static(value);
        self.headers_mut().insert(name, value);
        self
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn only_a_post_publishes_and_only_to_its_own_stack() {
        let [shop, journal, _] = stacks();
        let first = headline(&shop);
        assert_eq!(shop.cm(&request("GET", "/sitecore/publish")).status(), 405);
        assert_eq!(headline(&shop), first);

        let published = shop.cm(&request("POST", "/sitecore/publish"));
        assert_eq!(published.status(), 303);
        assert_eq!(published.body(), "Published edition 2.\n");
        assert!(headline(&shop).contains("Edition 2"));
        assert!(headline(&journal).contains("Edition 1"));
    }

    #[test]
    fn every_page_is_filled_in_and_every_card_has_its_own_picture() {
        let mut pictures = HashSet::new();
        for stack in stacks() {
            let editor = stack.cm(&request("GET", "/sitecore"));
            let pages = ["/", "/company/about", "/sale", "/product?a=b&id=12"];
            for page in pages.map(|uri| get(&stack, uri)).iter().chain([&editor]) {
                assert_eq!(page.status(), 200);
                assert!(!page.body().contains("{{"), "{}", page.body());
            }
            for product in stack.brand.products() {
                let picture = get(&stack, &format!("/-/media/{}.svg", product.slug()));
                assert_eq!(picture.status(), 200, "{}", product.title);
                pictures.insert(picture.into_body());
            }
        }
        assert_eq!(pictures.len(), 3 * 12);
    }

    #[test]
    fn a_bad_product_id_is_not_found() {
        let [shop, ..] = stacks();
        for id in ["", "0", "13", "-1", "%3Cb%3E", "99999999999999999999999"] {
            let response = get(&shop, &format!("/product?id={id}"));
            assert_eq!(response.status(), 404, "id={id}");
        }
    }

    fn headline(stack: &Stack) -> String {
        let home = get(stack, "/").into_body();
        home.lines().filter(|line| line.contains("<h1")).collect()
    }

    fn get(stack: &Stack, uri: &str) -> Response<String> {
        stack.rendering(&request("GET", uri))
    }

    fn request(method: &str, uri: &str) -> Parts {
        let request = http::Request::builder().method(method).uri(uri);
        request.body(()).unwrap().into_parts().0
    }
}
