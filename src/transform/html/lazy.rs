//! Lazy images.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::{Arc, LazyLock};

use base64::Engine;
use http::HeaderMap;
use lol_html::html_content::{ContentType, Element};
use lol_html::{HandlerResult, Selector};

use super::csp::Admission;
use super::settings::LazyImages;
use super::{Handlers, Html, selector};

static IMAGE: LazyLock<Selector> = LazyLock::new(|| selector("img"));
static IN_PICTURE: LazyLock<Selector> = LazyLock::new(|| selector("picture img"));
static HEAD: LazyLock<Selector> = LazyLock::new(|| selector("head"));
static META: LazyLock<Selector> = LazyLock::new(|| selector("meta"));

/// An image with one of these has been given its way of loading by its author.
const AUTHORS_CHOICE: [&str; 4] = ["loading", "fetchpriority", "data-src", "data-nimg"];

#[derive(Default)]
pub struct Loader {
    script: String,
    /// As a Content-Security-Policy source.
    pub hash: String,
}

impl Loader {
    pub fn new() -> Self {
        let lines = include_str!("loader.js").lines().map(str::trim);
        let script: String = lines.filter(|line| !line.starts_with("//")).collect();
        let digest = aws_lc_rs::digest::digest(&aws_lc_rs::digest::SHA256, script.as_bytes());
        let hash = format!("'sha256-{}'", base64::prelude::BASE64_STANDARD.encode(digest));
        Self { script, hash }
    }
}

/// The state of one page.
struct Images {
    html: Arc<Html>,
    admission: Admission,
    seen: usize,
    has_loader: bool,
    /// Set by the handlers that run just before the image's own.
    next_is_eager: bool,
    next_is_in_picture: bool,
}

pub fn handle<'s>(handlers: &mut Handlers<'s>, html: &'s Arc<Html>, headers: &mut HeaderMap) {
    if html.lazy_images == LazyImages::Off {
        return;
    }
    let images = Rc::new(RefCell::new(Images {
        html: Arc::clone(html),
        admission: Admission::new(&html.loader),
        seen: 0,
        has_loader: false,
        next_is_eager: false,
        next_is_in_picture: false,
    }));
    let mut on = |selector: &'s Selector, handler: fn(&mut Images, &mut Element<'_, '_>) -> HandlerResult| {
        let images = Rc::clone(&images);
        handlers.on(selector, move |element| handler(&mut images.borrow_mut(), element));
    };
    for selector in &html.eager {
        on(selector, |images, element| {
            images.next_is_eager |= element.tag_name() == "img";
            Ok(())
        });
    }
    on(&IN_PICTURE, |images, _| {
        images.next_is_in_picture = true;
        Ok(())
    });
    on(&IMAGE, Images::defer);
    if html.lazy_images == LazyImages::Native {
        return;
    }
    on(&META, Images::amend_policy);
    images.borrow_mut().admission.amend_headers(headers);

    // The end of the head is the one place where React does not mind an added element.
    handlers.on(&HEAD, move |head| {
        let images = Rc::clone(&images);
        head.on_end_tag(Box::new(move |end| {
            if let Some(loader) = images.borrow_mut().loader() {
                end.before(&loader, ContentType::Html);
            }
            Ok(())
        }))
    });
}

impl Images {
    fn defer(&mut self, image: &mut Element<'_, '_>) -> HandlerResult {
        self.seen += 1;
        let in_picture = std::mem::take(&mut self.next_is_in_picture);
        let eager = std::mem::take(&mut self.next_is_eager) || self.seen <= self.html.eager_images;
        if eager || AUTHORS_CHOICE.iter().any(|name| image.has_attribute(name)) || is_tracking_pixel(image) {
            return Ok(());
        }
        let has_set = in_picture || image.has_attribute("srcset");
        let source =
            image.get_attribute("src").filter(|src| !src.trim().is_empty() && !src.starts_with("data:"));
        match source {
            Some(source) if !has_set && self.uses_loader() => {
                // A page whose head has no end tag gets its loader here.
                if let Some(loader) = self.loader() {
                    image.before(&loader, ContentType::Html);
                }
                image.remove_attribute("src");
                image.set_attribute("data-src", &source)?;
                add_lazy_class(image)
            }
            None if !has_set => Ok(()),
            _ => Ok(image.set_attribute("loading", "lazy")?),
        }
    }

    fn amend_policy(&mut self, meta: &mut Element<'_, '_>) -> HandlerResult {
        let is_policy = meta
            .get_attribute("http-equiv")
            .is_some_and(|name| name.eq_ignore_ascii_case("content-security-policy"));
        let policy = meta.get_attribute("content").filter(|_| is_policy);
        // React writes an apostrophe as an entity, whose semicolon would end a directive.
        let policy =
            policy.map(|policy| policy.replace("&#x27;", "'").replace("&#39;", "'").replace("&apos;", "'"));
        match policy.and_then(|policy| self.admission.amend(&policy)) {
            Some(amended) => Ok(meta.set_attribute("content", &amended)?),
            None => Ok(()),
        }
    }

    fn uses_loader(&self) -> bool {
        self.html.lazy_images == LazyImages::Loader && !self.admission.refused
    }

    /// The loader's element, the first time that it is asked for.
    fn loader(&mut self) -> Option<String> {
        if !self.uses_loader() || std::mem::replace(&mut self.has_loader, true) {
            return None;
        }
        let nonce = self.admission.nonce.as_ref().map(|nonce| format!(" nonce=\"{nonce}\""));
        Some(format!("<script{}>{}</script>", nonce.unwrap_or_default(), self.html.loader.script))
    }
}

/// Often hidden, so it would never come into view, and the visit would go uncounted.
fn is_tracking_pixel(image: &Element<'_, '_>) -> bool {
    let is_tiny = |side: &str| image.get_attribute(side).is_some_and(|size| size == "0" || size == "1");
    is_tiny("width") && is_tiny("height")
}

fn add_lazy_class(element: &mut Element<'_, '_>) -> HandlerResult {
    match element.get_attribute("class").filter(|classes| !classes.is_empty()) {
        Some(classes) if classes.split_ascii_whitespace().any(|class| class == "lazy") => {}
        Some(classes) => element.set_attribute("class", &(classes + " lazy"))?,
        None => element.set_attribute("class", "lazy")?,
    }
    Ok(())
}
