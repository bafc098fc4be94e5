//! Maps the addresses in attributes and style sheets.

use std::sync::LazyLock;

use lol_html::Selector;
use lol_html::html_content::Element;

use super::page::{Handlers, selector, to_bytes, to_shown};
use crate::transform::mapper::Mapper;

#[derive(Clone, Copy)]
enum Holds {
    Address,
    SourceSet,
    Style,
    /// Any text, among which Open Graph's addresses and a refresh.
    Content,
}

use Holds::{Address, Content, SourceSet, Style};

const ATTRIBUTES: [(&str, &[(&str, Holds)]); 13] = [
    ("a, area, base", &[("href", Address)]),
    ("link", &[("href", Address), ("imagesrcset", SourceSet)]),
    (
        "img, source",
        &[("src", Address), ("srcset", SourceSet), ("data-src", Address), ("data-srcset", SourceSet)],
    ),
    ("script, iframe, frame, embed, audio, track", &[("src", Address)]),
    ("video", &[("src", Address), ("poster", Address)]),
    ("form", &[("action", Address)]),
    ("input, button", &[("src", Address), ("formaction", Address)]),
    ("object", &[("data", Address)]),
    ("blockquote, q, ins, del", &[("cite", Address)]),
    ("use, image", &[("href", Address), ("xlink:href", Address)]),
    ("body, table[background], th[background], td[background]", &[("background", Address)]),
    ("meta", &[("content", Content)]),
    ("[style*='url(' i]", &[("style", Style)]),
];

/// How the names of `<meta>` tags that hold an address end, as `og:image` and `msapplication-config` do.
const ADDRESS_NAMES: [&str; 8] = ["url", "image", "logo", "video", "audio", "player", "src", "config"];

static SELECTORS: LazyLock<[Selector; ATTRIBUTES.len()]> =
    LazyLock::new(|| ATTRIBUTES.map(|(tags, _)| selector(tags)));
static STYLE: LazyLock<Selector> = LazyLock::new(|| selector("style"));
static HASHED_SHEET: LazyLock<Selector> =
    LazyLock::new(|| selector("link[integrity][rel~=stylesheet i], link[integrity][as=style i]"));
static NOSCRIPT: LazyLock<Selector> = LazyLock::new(|| selector("noscript"));

pub fn handle(handlers: &mut Handlers<'_>, mapper: &Mapper) {
    for (selector, (_, attributes)) in SELECTORS.iter().zip(ATTRIBUTES) {
        let mapper = mapper.clone();
        handlers.on(selector, move |element| {
            for (name, holds) in attributes {
                let mapped = element.get_attribute(name).and_then(|value| match holds {
                    Address => mapper.address(&value),
                    SourceSet => mapper.source_set(&value),
                    Style => mapper.in_styles().whole(&to_bytes(&value)).map(|style| to_shown(&style)),
                    Content => map_content(element, &value, &mapper),
                });
                if let Some(mapped) = mapped {
                    element.set_attribute(name, &mapped)?;
                }
            }
            Ok(())
        });
    }
    // A browser would refuse a sheet whose addresses we have mapped.
    let for_sheets = mapper.clone();
    handlers.on(&HASHED_SHEET, move |link| {
        if link.get_attribute("href").is_some_and(|address| for_sheets.is_on_site(&address)) {
            link.remove_attribute("integrity");
        }
        Ok(())
    });
    handlers.replace_text(&STYLE, mapper.in_styles());
    // To a parser that runs scripts, the fallback markup in it is text.
    if let Some(fallbacks) = mapper.in_text() {
        handlers.replace_text(&NOSCRIPT, fallbacks);
    }
}

fn map_content(meta: &Element<'_, '_>, content: &str, mapper: &Mapper) -> Option<String> {
    if let Some(field) = meta.get_attribute("http-equiv") {
        return mapper.refresh(content).filter(|_| field.eq_ignore_ascii_case("refresh"));
    }
    // A token in base64 may start with a slash too.
    let mut names = ["name", "property", "itemprop"].into_iter().filter_map(|name| meta.get_attribute(name));
    let is_address = !content.starts_with('/')
        || names.any(|name| ADDRESS_NAMES.iter().any(|end| name.to_ascii_lowercase().ends_with(end)));
    mapper.address(content).filter(|_| is_address && !content.contains(' '))
}
