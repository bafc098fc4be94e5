//! `final_links` and `external_links`.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use super::Html;
use super::handlers::Handlers;
use super::markup::escape;
use super::tag::Tag;
use crate::transform::{Context, Site, lossless};
use crate::wire::{Url, percent};

pub fn handle(handlers: &mut Handlers<'_>, html: &Arc<Html>, context: &Context<'_>) {
    let is_wanted = (html.final_links || !html.external_links.is_empty()) && !context.visit.editing;
    let Some(site) = context.site.clone().filter(|_| is_wanted) else { return };
    let base = Rc::new(RefCell::new(context.visit.as_reached(context.visit.url.clone())));
    let (html, for_anchors) = (Arc::clone(html), Rc::clone(&base));
    handlers.on(&["base"], move |tag| {
        let named = address(tag).and_then(|address| base.borrow().join(&address));
        if let Some(url) = named {
            base.replace(url);
        }
    });
    handlers.on(&["a", "area"], move |anchor| amend(anchor, &for_anchors.borrow(), &html, &*site));
}

fn address(tag: &Tag<'_>) -> Option<String> {
    Some(tag.get("href")?.trim_ascii().replace("&amp;", "&"))
}

/// Other entities, bytes that are not UTF-8, and what a browser would mend, are beyond us.
fn is_readable(address: &str) -> bool {
    let is_entity = |rest: &str| {
        rest.starts_with('#') || rest.trim_start_matches(|c: char| c.is_ascii_alphanumeric()).starts_with(';')
    };
    !address.split('&').skip(1).any(is_entity)
        && !address.contains(|c: char| lossless::is_stand_in(c) || c == '\\' || c.is_ascii_control())
}

fn amend(anchor: &mut Tag<'_>, base: &Url, html: &Html, site: &dyn Site) {
    let written = address(anchor).unwrap_or_default();
    // A bare `#` or `?` stays on the page.
    let leaves_page = !written.is_empty() && !written.starts_with(['#', '?']);
    let Some(mut url) = base.join(&written).filter(|_| leaves_page) else { return };
    if html.final_links
        && is_readable(&written)
        && let Some(last) = site.resting_place(url.clone()).filter(|last| *last != url)
    {
        let stays_relative =
            last.has_same_origin(base) && !written.contains("//") && !last.path.starts_with("//");
        let whole = last.to_string();
        let new = if stays_relative { &whole[last.origin().len()..] } else { &whole };
        anchor.set("href", escape(&percent::escape_illegal(new)));
        url = last;
    }
    if html.external_links.is_empty() || site.has_host(&url.host) {
        return;
    }
    let added: Vec<_> =
        html.external_links.iter().map(String::as_str).filter(|value| !anchor.lists("rel", value)).collect();
    if !added.is_empty() {
        let own = anchor.get("rel").unwrap_or_default();
        anchor.set("rel", format!("{own} {}", added.join(" ")).trim_start().to_owned());
    }
}
