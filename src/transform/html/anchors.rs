//! `final_links` and `external_links`.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::{Arc, LazyLock};

use lol_html::html_content::Element;
use lol_html::{HandlerResult, Selector};

use super::Html;
use super::page::{Handlers, escape, from_page, selector};
use crate::transform::{Context, Site};
use crate::wire::{Url, percent};

static ANCHOR: LazyLock<Selector> = LazyLock::new(|| selector("a[href], area[href]"));
static BASE: LazyLock<Selector> = LazyLock::new(|| selector("base[href]"));

pub fn handle(handlers: &mut Handlers<'_>, html: &Arc<Html>, context: &Context<'_>) {
    let is_wanted = (html.final_links || !html.external_links.is_empty()) && !context.visit.editing;
    let Some(site) = context.site.clone().filter(|_| is_wanted) else { return };
    let base = Rc::new(RefCell::new(context.visit.as_reached(context.visit.url.clone())));
    let (html, for_anchors) = (Arc::clone(html), Rc::clone(&base));
    handlers.on(&BASE, move |element| {
        let named = base.borrow().join(&address(element));
        named.into_iter().for_each(|url| drop(base.replace(url)));
        Ok(())
    });
    handlers.on(&ANCHOR, move |anchor| amend(anchor, &for_anchors.borrow(), &html, &*site));
}

fn address(element: &Element<'_, '_>) -> String {
    from_page(element.get_attribute("href").unwrap_or_default().trim()).replace("&amp;", "&")
}

/// Other entities, bytes that are not UTF-8, and what a browser would mend, are beyond us.
fn is_readable(address: &str) -> bool {
    let is_entity = |rest: &str| {
        rest.starts_with('#') || rest.trim_start_matches(|c: char| c.is_ascii_alphanumeric()).starts_with(';')
    };
    !address.split('&').skip(1).any(is_entity)
        && !address.contains(|c: char| c >= '\u{10FF00}' || c == '\\' || c.is_ascii_control())
}

fn amend(anchor: &mut Element<'_, '_>, base: &Url, html: &Html, site: &dyn Site) -> HandlerResult {
    let written = address(anchor);
    // A bare `#` or `?` stays on the page.
    let leaves_page = !written.is_empty() && !written.starts_with(['#', '?']);
    let Some(mut url) = base.join(&written).filter(|_| leaves_page) else { return Ok(()) };
    if html.final_links
        && is_readable(&written)
        && let Some(last) = site.resting_place(url.clone()).filter(|last| *last != url)
    {
        let stays_relative =
            last.has_same_origin(base) && !written.contains("//") && !last.path.starts_with("//");
        let whole = last.to_string();
        let new = if stays_relative { &whole[last.origin().len()..] } else { &whole };
        anchor.set_attribute("href", &escape(&percent::escape_illegal(new)))?;
        url = last;
    }
    if html.external_links.is_empty() || site.has_host(&url.host) {
        return Ok(());
    }
    let own = anchor.get_attribute("rel").unwrap_or_default();
    let is_missing =
        |value: &&String| !own.split_ascii_whitespace().any(|present| present.eq_ignore_ascii_case(value));
    let added: Vec<_> = html.external_links.iter().filter(is_missing).map(String::as_str).collect();
    if !added.is_empty() {
        anchor.set_attribute("rel", format!("{own} {}", added.join(" ")).trim_start())?;
    }
    Ok(())
}
