//! Lazy images.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::{Arc, LazyLock};

use http::HeaderMap;
use lol_html::html_content::{ContentType, Element};
use lol_html::{HandlerResult, Selector};

use super::Html;
use super::csp::Admission;
use super::page::{Handlers, selector};
use super::settings::LazyImages;
use crate::transform::preloads::Preloads;

static IMAGE: LazyLock<Selector> = LazyLock::new(|| selector("img"));
static IN_PICTURE: LazyLock<Selector> = LazyLock::new(|| selector("picture img"));
/// It may end up in a shadow tree, which the loader cannot see into.
static IN_TEMPLATE: LazyLock<Selector> = LazyLock::new(|| selector("template img, template [style]"));
static LINK: LazyLock<Selector> = LazyLock::new(|| selector("link"));
static HEAD: LazyLock<Selector> = LazyLock::new(|| selector("head"));
static META: LazyLock<Selector> = LazyLock::new(|| selector("meta"));
static STYLED: LazyLock<Selector> = LazyLock::new(|| selector("[style*='url(' i]"));

/// An image with one of these has been given its way of loading by its author.
const AUTHORS_CHOICE: [&str; 4] = ["loading", "fetchpriority", "data-src", "data-nimg"];

/// The state of one page.
struct Images {
    html: Arc<Html>,
    admission: Admission,
    preloads: Preloads,
    seen: usize,
    has_loader: bool,
    /// Set by the handlers that run before an element's own, to where that element starts.
    eager: Option<usize>,
    in_picture: Option<usize>,
    in_template: Option<usize>,
}

pub fn handle<'s>(
    handlers: &mut Handlers<'s>,
    html: &'s Arc<Html>,
    preloads: &Preloads,
    headers: &mut HeaderMap,
) {
    preloads.filter_link_header(headers);
    let images = Rc::new(RefCell::new(Images {
        html: Arc::clone(html),
        admission: Admission::new(&html.loader),
        preloads: preloads.clone(),
        seen: 0,
        has_loader: false,
        eager: None,
        in_picture: None,
        in_template: None,
    }));
    let mut on = |selector: &'s Selector, handler: fn(&mut Images, &mut Element<'_, '_>) -> HandlerResult| {
        let images = Rc::clone(&images);
        handlers.on(selector, move |element| handler(&mut images.borrow_mut(), element));
    };
    for selector in &html.eager {
        on(selector, |images, element| {
            images.eager = start(element);
            Ok(())
        });
    }
    on(&IN_PICTURE, |images, element| {
        images.in_picture = start(element);
        Ok(())
    });
    on(&IN_TEMPLATE, |images, element| {
        images.in_template = start(element);
        Ok(())
    });
    on(&IMAGE, Images::defer);
    on(&LINK, Images::drop_preload);
    if html.lazy_images == LazyImages::Native {
        return;
    }
    on(&STYLED, Images::defer_background);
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

fn start(element: &Element<'_, '_>) -> Option<usize> {
    Some(element.source_location().bytes().start)
}

impl Images {
    fn defer(&mut self, image: &mut Element<'_, '_>) -> HandlerResult {
        self.seen += 1;
        let is_eager = self.seen <= self.html.eager_images || self.eager == start(image);
        if is_eager {
            image.get_attribute("src").inspect(|source| self.preloads.note_eager(source));
        }
        if is_eager || AUTHORS_CHOICE.iter().any(|name| image.has_attribute(name)) || is_tracking_pixel(image)
        {
            return Ok(());
        }
        let in_picture = self.in_picture == start(image);
        let has_set = in_picture || image.has_attribute("srcset");
        let source =
            image.get_attribute("src").filter(|src| !src.trim().is_empty() && !src.starts_with("data:"));
        match source {
            Some(source) if !has_set && self.in_template != start(image) && self.uses_loader() => {
                self.put_loader_before(image);
                image.remove_attribute("src");
                image.set_attribute("data-src", &source)?;
                add_lazy_class(image)
            }
            None if !has_set => Ok(()),
            _ => Ok(image.set_attribute("loading", "lazy")?),
        }
    }

    /// The style stays as it is, so React has nothing to undo: the loader's sheet hides the image.
    fn defer_background(&mut self, element: &mut Element<'_, '_>) -> HandlerResult {
        let style = element.get_attribute("style").unwrap_or_default().to_ascii_lowercase();
        let is_waiting = style.contains("background")
            && !style.contains("data:")
            && ![self.eager, self.in_template].contains(&start(element));
        if !is_waiting || !self.uses_loader() || matches!(element.tag_name().as_str(), "html" | "body") {
            return Ok(());
        }
        self.put_loader_before(element);
        element.set_attribute("data-lazy-background", "")?;
        add_lazy_class(element)
    }

    fn drop_preload(&mut self, link: &mut Element<'_, '_>) -> HandlerResult {
        let is = |name: &str, value: &str| {
            link.get_attribute(name).is_some_and(|own| own.trim().eq_ignore_ascii_case(value))
        };
        let is_urgent = || is("fetchpriority", "high") || link.has_attribute("imagesrcset");
        if is("rel", "preload")
            && is("as", "image")
            && !self.preloads.keeps(&link.get_attribute("href").unwrap_or_default(), is_urgent())
        {
            link.remove();
        }
        Ok(())
    }

    /// For a page whose head has no end tag.
    fn put_loader_before(&mut self, element: &mut Element<'_, '_>) {
        if let Some(loader) = self.loader() {
            element.before(&loader, ContentType::Html);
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
