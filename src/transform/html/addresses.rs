//! Maps the addresses in attributes and style sheets.

use std::sync::LazyLock;

use lol_html::Selector;

use super::page::{Handlers, replace_in, selector, to_bytes, to_shown};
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
    ("body, table[background], td[background]", &[("background", Address)]),
    ("meta", &[("content", Content)]),
    ("[style*='url(' i]", &[("style", Style)]),
];

static SELECTORS: LazyLock<[Selector; ATTRIBUTES.len()]> =
    LazyLock::new(|| ATTRIBUTES.map(|(tags, _)| selector(tags)));
static STYLE: LazyLock<Selector> = LazyLock::new(|| selector("style"));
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
                    Content if element.has_attribute("http-equiv") => mapper.refresh(&value),
                    Content => mapper.address(&value).filter(|_| !value.contains(' ')),
                });
                if let Some(mapped) = mapped {
                    element.set_attribute(name, &mapped)?;
                }
            }
            Ok(())
        });
    }
    let mut styles = mapper.in_styles();
    handlers.on_text(&STYLE, move |chunk| replace_in(chunk, &mut styles));
    // To a parser that runs scripts, the fallback markup in it is text.
    if let Some(mut fallbacks) = mapper.in_text() {
        handlers.on_text(&NOSCRIPT, move |chunk| replace_in(chunk, &mut fallbacks));
    }
}
