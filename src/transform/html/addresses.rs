//! Maps the addresses in attributes and style sheets.

use std::sync::LazyLock;

use lol_html::Selector;

use super::handlers::{Handlers, selector};
use super::tag::Tag;
use crate::transform::lossless;
use crate::transform::mapper::Mapper;

/// Tags, and those of their attributes that hold one address.
const ADDRESSES: [(&[&str], &[&str]); 10] = [
    (&["a", "area", "base", "link"], &["href"]),
    (&["img", "source"], &["src", "data-src"]),
    (&["script", "iframe", "frame", "embed", "audio", "track"], &["src"]),
    (&["video"], &["src", "poster"]),
    (&["form"], &["action"]),
    (&["input", "button"], &["src", "formaction"]),
    (&["object"], &["data"]),
    (&["blockquote", "q", "ins", "del"], &["cite"]),
    (&["use", "image"], &["href", "xlink:href"]),
    (&["body", "table", "th", "td"], &["background"]),
];
const SOURCE_SETS: [(&[&str], &[&str]); 2] =
    [(&["link"], &["imagesrcset"]), (&["img", "source"], &["srcset", "data-srcset"])];

/// How the names of `<meta>` tags that hold an address end, as `og:image` and `msapplication-config` do.
const ADDRESS_NAMES: [&str; 8] = ["url", "image", "logo", "video", "audio", "player", "src", "config"];

static STYLE: LazyLock<Selector> = LazyLock::new(|| selector("style"));
static NOSCRIPT: LazyLock<Selector> = LazyLock::new(|| selector("noscript"));

pub fn handle(handlers: &mut Handlers<'_>, mapper: &Mapper) {
    map_attributes(handlers, &ADDRESSES, mapper, Mapper::address);
    map_attributes(handlers, &SOURCE_SETS, mapper, Mapper::source_set);
    let with_mapper = |handler: fn(&mut Tag<'_>, &Mapper)| {
        let mapper = mapper.clone();
        move |tag: &mut Tag<'_>| handler(tag, &mapper)
    };
    handlers.on(&["meta"], with_mapper(map_content));
    handlers.on(&["link"], with_mapper(drop_integrity));
    handlers.on_styled(with_mapper(map_style));
    handlers.replace_text(&STYLE, mapper.in_styles());
    // To a parser that runs scripts, the fallback markup in it is text.
    if let Some(fallbacks) = mapper.in_text() {
        handlers.replace_text(&NOSCRIPT, fallbacks);
    }
}

fn map_attributes(
    handlers: &mut Handlers<'_>,
    table: &[(&[&str], &'static [&str])],
    mapper: &Mapper,
    map: fn(&Mapper, &str) -> Option<String>,
) {
    for &(tags, attributes) in table {
        let mapper = mapper.clone();
        handlers.on(tags, move |tag| {
            attributes.iter().for_each(|name| tag.change(name, |value| map(&mapper, value)));
        });
    }
}

/// It may be any text, among which Open Graph's addresses and a refresh.
fn map_content(meta: &mut Tag<'_>, mapper: &Mapper) {
    if let Some(field) = meta.get("http-equiv") {
        let is_refresh = field.eq_ignore_ascii_case("refresh");
        return meta.change("content", |content| mapper.refresh(content).filter(|_| is_refresh));
    }
    let names = ["name", "property", "itemprop"].map(|name| meta.get(name));
    meta.change("content", |content| {
        // A token in base64 may start with a slash too.
        let is_address = !content.starts_with('/')
            || names
                .iter()
                .flatten()
                .any(|name| ADDRESS_NAMES.iter().any(|end| name.to_ascii_lowercase().ends_with(end)));
        mapper.address(content).filter(|_| is_address && !content.contains(' '))
    });
}

/// A browser would refuse a sheet whose addresses we have mapped.
fn drop_integrity(link: &mut Tag<'_>, mapper: &Mapper) {
    if link.has("integrity")
        && (link.lists("rel", "stylesheet") || link.is("as", "style"))
        && link.get("href").is_some_and(|address| mapper.is_on_site(&address))
    {
        link.unset("integrity");
    }
}

fn map_style(tag: &mut Tag<'_>, mapper: &Mapper) {
    tag.change("style", |style| {
        let mapped = mapper.in_styles().whole(&lossless::to_bytes(style))?;
        Some(lossless::to_text(&mapped).into_owned())
    });
}
