//! Adds what a page's head lacks: the manifest, its theme colour, meta tags and a canonical link.

use std::cell::RefCell;
use std::rc::Rc;

use http::response::Parts;
use http::{StatusCode, header};

use super::handlers::Handlers;
use super::markup::escape;
use crate::sitecore::marketing;
use crate::transform::{Context, Transform, fields};
use crate::wire::headers;

/// The tags still to add, each under the name or `rel` that would make it a duplicate.
#[derive(Clone)]
struct Missing(Rc<RefCell<Vec<(String, String)>>>);

impl Missing {
    fn take(&self) -> String {
        self.0.take().into_iter().map(|(_, tag)| tag).collect()
    }
}

pub fn handle(handlers: &mut Handlers<'_>, transform: &Transform, reply: &Parts, context: &Context<'_>) {
    let tags = tags(transform, reply, context);
    if tags.is_empty() {
        return;
    }
    let missing = Missing(Rc::new(RefCell::new(tags)));
    let (for_present, for_head) = (missing.clone(), missing.clone());
    handlers.on(&["meta", "link"], move |tag| {
        let is_named = |name: &str| ["name", "property", "rel"].iter().any(|list| tag.lists(list, name));
        for_present.0.borrow_mut().retain(|(name, _)| !is_named(name));
    });
    handlers.on(&["head"], move |head| {
        let missing = for_head.clone();
        head.at_end(move |output| output.extend_from_slice(missing.take().as_bytes()));
    });
    // Where a head has no end tag, or no tags at all, this is still inside it.
    handlers.on(&["body"], move |body| body.put_before(&missing.take()));
}

fn tags(transform: &Transform, reply: &Parts, context: &Context<'_>) -> Vec<(String, String)> {
    let link = |rel: &str, address: &str| {
        (rel.to_owned(), format!("<link rel=\"{rel}\" href=\"{}\">", escape(address)))
    };
    let meta = |name: &str, content: &str| {
        let is_property = ["og:", "fb:", "article:"].iter().any(|start| name.starts_with(start));
        let attribute = if is_property { "property" } else { "name" };
        (name.to_owned(), format!("<meta {attribute}=\"{}\" content=\"{}\">", escape(name), escape(content)))
    };
    let mut tags: Vec<_> = transform.html.meta.iter().map(|(name, content)| meta(name, content)).collect();
    if let Some(manifest) = &transform.manifest {
        tags.push(link("manifest", &manifest.path));
        let colour =
            manifest.theme_color.as_ref().filter(|_| !transform.html.meta.contains_key("theme-color"));
        tags.extend(colour.map(|colour| meta("theme-color", colour)));
    }
    if transform.html.canonical_link
        && reply.status == StatusCode::OK
        && !has_canonical_header(reply)
        && !context.visit.editing
        && let Some(site) = &context.site
    {
        let page = context.real_page.unwrap_or(&context.visit.url);
        let page = context.visit.as_reached(marketing::stripped(page).unwrap_or_else(|| page.clone()));
        tags.extend(site.resting_place(page).map(|page| link("canonical", &page.to_string())));
    }
    tags
}

fn has_canonical_header(reply: &Parts) -> bool {
    let links = headers::joined(&reply.headers, header::LINK);
    let mut entries = fields::link_entries(&links).filter_map(fields::link_parts);
    entries.any(|(_, _, parameters)| fields::has_link_parameter(parameters, "rel=canonical"))
}
