//! Lazy images.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;

use http::HeaderMap;

use super::Html;
use super::csp::Admission;
use super::handlers::Handlers;
use super::markup;
use super::settings::LazyImages;
use super::tag::Tag;
use crate::transform::preloads::Preloads;
use crate::wire::Visit;

/// An image with one of these has been given its way of loading by its author.
const AUTHORS_CHOICE: [&str; 4] = ["loading", "fetchpriority", "data-src", "data-nimg"];

/// The state of one page.
struct Images {
    html: Arc<Html>,
    admission: Admission,
    preloads: Preloads,
    seen: usize,
    has_loader: bool,
    pictures: Open,
    /// What is in one may end up in a shadow tree, which the loader cannot see into.
    templates: Open,
}

pub fn handle<'s>(
    handlers: &mut Handlers<'s>,
    html: &'s Arc<Html>,
    preloads: &Preloads,
    headers: &mut HeaderMap,
) {
    let images = Rc::new(RefCell::new(Images {
        html: Arc::clone(html),
        admission: amend_headers(html, preloads, headers),
        preloads: preloads.clone(),
        seen: 0,
        has_loader: false,
        pictures: Open::count(handlers, "picture"),
        templates: Open::count(handlers, "template"),
    }));
    let with_images = |handler: fn(&mut Images, &mut Tag<'_>)| {
        let images = Rc::clone(&images);
        move |tag: &mut Tag<'_>| handler(&mut images.borrow_mut(), tag)
    };
    handlers.selectors = &html.eager;
    handlers.on(&["img"], with_images(Images::defer));
    handlers.on(&["link"], with_images(Images::drop_preload));
    if html.lazy_images == LazyImages::Native {
        return;
    }
    handlers.on_styled(with_images(Images::defer_background));
    handlers.on(&["meta"], with_images(Images::amend_policy));

    // The end of the head is the one place where React does not mind an added element.
    handlers.on(&["head"], move |head| {
        let images = Rc::clone(&images);
        head.at_end(move |output| {
            output.extend_from_slice(images.borrow_mut().loader().unwrap_or_default().as_bytes());
        });
    });
}

/// A 304's headers replace those that the browser holds, so they need what the page's got.
pub fn amend_revalidation(html: &Html, headers: &mut HeaderMap, visit: &Visit) {
    if let Some(preloads) = html.preloads(visit) {
        amend_headers(html, &preloads, headers);
    }
}

fn amend_headers(html: &Html, preloads: &Preloads, headers: &mut HeaderMap) -> Admission {
    preloads.filter_link_header(headers);
    let mut admission = Admission::new(&html.loader);
    if html.lazy_images == LazyImages::Loader {
        admission.amend_headers(headers);
    }
    admission
}

impl Images {
    fn defer(&mut self, image: &mut Tag<'_>) {
        self.seen += 1;
        let is_eager = self.seen <= self.html.eager_images || image.is_selected;
        if is_eager {
            image.get("src").inspect(|source| self.preloads.note_eager(source));
        }
        if is_eager || AUTHORS_CHOICE.iter().any(|name| image.has(name)) || is_tracking_pixel(image) {
            return;
        }
        let has_set = self.pictures.any() || image.has("srcset");
        let source = image.get("src").filter(|src| !src.trim().is_empty() && !src.starts_with("data:"));
        match source {
            Some(source) if !has_set && !self.templates.any() && self.uses_loader() => {
                self.put_loader_before(image);
                image.unset("src");
                image.set("data-src", source);
                add_lazy_class(image);
            }
            None if !has_set => {}
            _ => image.set("loading", "lazy"),
        }
    }

    /// The style stays as it is, so React has nothing to undo: the loader's sheet hides the image.
    fn defer_background(&mut self, tag: &mut Tag<'_>) {
        let style = tag.get("style").unwrap_or_default().to_ascii_lowercase();
        let is_waiting = style.contains("background")
            && !style.contains("data:")
            && !tag.is_selected
            && !self.templates.any();
        if !is_waiting || !self.uses_loader() || tag.is_named("html") || tag.is_named("body") {
            return;
        }
        self.put_loader_before(tag);
        tag.set("data-lazy-background", "");
        add_lazy_class(tag);
    }

    fn drop_preload(&mut self, link: &mut Tag<'_>) {
        let is_urgent = || link.is("fetchpriority", "high") || link.has("imagesrcset");
        if link.is("rel", "preload")
            && link.is("as", "image")
            && !self.preloads.keeps(&link.get("href").unwrap_or_default(), is_urgent())
        {
            link.remove();
        }
    }

    /// For a page whose head has no end tag.
    fn put_loader_before(&mut self, tag: &mut Tag<'_>) {
        if let Some(loader) = self.loader() {
            tag.put_before(&loader);
        }
    }

    fn amend_policy(&mut self, meta: &mut Tag<'_>) {
        if meta.get("http-equiv").is_some_and(|name| name.eq_ignore_ascii_case("content-security-policy")) {
            // React writes an apostrophe as an entity, whose semicolon would end a directive.
            meta.change("content", |policy| {
                self.admission
                    .amend(&policy.replace("&#x27;", "'").replace("&#39;", "'").replace("&apos;", "'"))
            });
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
        Some(markup::script(&self.html.loader.script, self.admission.nonce.as_deref()))
    }
}

/// How many elements of one name have started and not yet ended.
struct Open(Rc<Cell<usize>>);

impl Open {
    fn count(handlers: &mut Handlers<'_>, name: &str) -> Self {
        let count = Rc::new(Cell::new(0));
        let open = Self(Rc::clone(&count));
        handlers.on(&[name], move |tag| {
            if tag.has_content {
                let count = Rc::clone(&count);
                count.update(|count| count + 1);
                tag.at_end(move |_| count.update(|count| count - 1));
            }
        });
        open
    }

    fn any(&self) -> bool {
        self.0.get() > 0
    }
}

/// Often hidden, so it would never come into view, and the visit would go uncounted.
fn is_tracking_pixel(image: &Tag<'_>) -> bool {
    let is_tiny = |side: &str| image.get(side).is_some_and(|size| size == "0" || size == "1");
    is_tiny("width") && is_tiny("height")
}

fn add_lazy_class(tag: &mut Tag<'_>) {
    match tag.get("class").filter(|classes| !classes.is_empty()) {
        Some(classes) if classes.split_ascii_whitespace().any(|class| class == "lazy") => {}
        Some(classes) => tag.set("class", [&classes, " lazy"].concat()),
        None => tag.set("class", "lazy"),
    }
}
