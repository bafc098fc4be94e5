//! Rewriting HTML as it streams, with lol_html.

mod addresses;
pub mod attributes;
mod csp;
mod lazy;
mod settings;

use std::borrow::Cow;
use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use http::HeaderMap;
use lol_html::html_content::Element;
use lol_html::{
    AsciiCompatibleEncoding, ElementContentHandlers, HandlerResult, HtmlRewriter, MemorySettings, OutputSink,
    Selector, Settings,
};

pub use settings::{Html, HtmlSettings};

use super::links::Mapper;
use super::lossless;
use super::pipeline::Rewriter;
use crate::log;
use crate::wire::Visit;

/// The handlers of one page. For one element, they run in the order added.
#[derive(Default)]
struct Handlers<'s>(Vec<(&'s Selector, ElementContentHandlers<'static>)>);

impl<'s> Handlers<'s> {
    fn on(
        &mut self,
        selector: &'s Selector,
        handler: impl FnMut(&mut Element<'_, '_>) -> HandlerResult + 'static,
    ) {
        self.0.push((selector, ElementContentHandlers::default().element(handler)));
    }
}

/// For selectors that stand in the source, each of which a test uses.
fn selector(source: &str) -> Selector {
    source.parse().expect("a built-in selector is valid")
}

/// `None` if nothing would change this page.
pub fn rewriter(
    html: &Arc<Html>,
    headers: &mut HeaderMap,
    mapper: Option<Mapper>,
    visit: &Visit,
    memory: usize,
) -> Option<Box<dyn Rewriter>> {
    let mut handlers = Handlers::default();
    if let Some(mapper) = mapper {
        addresses::handle(&mut handlers, mapper);
    }
    if !visit.editing {
        lazy::handle(&mut handlers, html, headers);
    }
    if handlers.0.is_empty() {
        return None;
    }
    Some(Box::new(Page::new(handlers, memory)?))
}

/// Text as lol_html shows it, one character for each byte, to text as people write it.
fn from_page(shown: &str) -> String {
    lossless::to_text(&encoding_rs::WINDOWS_1252.encode(shown).0)
}

fn to_page(text: &str) -> String {
    let mut bytes = Vec::new();
    lossless::append_bytes(text, &mut bytes);
    encoding_rs::WINDOWS_1252.decode_without_bom_handling(&bytes).0.into_owned()
}

struct Page {
    /// `None` after a bail-out: the rest of the page passes as it is.
    rewriter: Option<HtmlRewriter<'static, Output>>,
    output: Output,
}

#[derive(Clone, Default)]
struct Output(Rc<RefCell<Vec<u8>>>);

impl OutputSink for Output {
    fn handle_chunk(&mut self, chunk: &[u8]) {
        self.0.borrow_mut().extend_from_slice(chunk);
    }
}

impl Page {
    fn new(handlers: Handlers<'_>, memory: usize) -> Option<Self> {
        // Windows-1252 gives each byte a character of its own, and we add only ASCII. So a
        // page keeps its bytes whatever its encoding, even if that is wrongly declared.
        let transparent = AsciiCompatibleEncoding::new(encoding_rs::WINDOWS_1252)?;
        let memory = MemorySettings::new()
            .with_max_allowed_memory_usage(memory)
            .with_graceful_bail_out_on_memory_limit_exceeded(true);
        let mut settings = Settings::new()
            .with_encoding(transparent)
            .with_strict(false)
            .with_memory_settings(memory)
            .with_graceful_bail_out_on_content_handler_error(true);
        for (selector, handler) in handlers.0 {
            settings = settings.append_element_content_handler((Cow::Borrowed(selector), handler));
        }
        let output = Output::default();
        Some(Self { rewriter: Some(HtmlRewriter::new(settings, output.clone())), output })
    }
}

impl Rewriter for Page {
    fn write(&mut self, input: &[u8], output: &mut Vec<u8>) {
        let Some(rewriter) = &mut self.rewriter else {
            return output.extend_from_slice(input);
        };
        output.reserve(input.len() + input.len() / 8);
        self.output.0.replace(std::mem::take(output));
        if let Err(error) = rewriter.write(input) {
            log::warn(format_args!("the rest of a page passes unchanged (limits.html_memory): {error}"));
            self.rewriter = None;
        }
        *output = self.output.0.take();
    }

    fn end(self: Box<Self>, output: &mut Vec<u8>) {
        // On an error, lol_html has already put out what it held.
        let _ = self.rewriter.map(HtmlRewriter::end);
        output.append(&mut self.output.0.borrow_mut());
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::transform::links::tests::{mapper, visit};
    use crate::transform::pipeline::tests::run;
    use crate::wire::Coding::Identity;

    const PIECES: [&[u8]; 14] = [
        b"<head>",
        b"</head>",
        b"<img src=a.png class='x'>",
        b"<picture><img src=b></picture>",
        b"<a href='http://cm.internal/caf\xE9'>",
        b"<script>",
        b"</script>",
        b"<!--",
        b"-->",
        b"<textarea>",
        b"<select><xmp>",
        b"caf\xC3\xA9 \x81",
        b"<",
        b"\"",
    ];

    fn rewrite(page: &[u8], cuts: &[usize], memory: usize) -> Vec<u8> {
        let html = Html::new(toml::from_str("lazy_images = true").unwrap()).unwrap();
        let rewriter = rewriter(&Arc::new(html), &mut HeaderMap::new(), Some(mapper()), &visit(), memory);
        run(page, cuts, Identity, rewriter, Identity).unwrap()
    }

    #[test]
    fn bytes_that_are_not_utf8_survive_in_a_changed_attribute() {
        let page = rewrite(b"<a href='http://cm.internal/caf\xE9\x81'>\xFF", &[99], 1 << 20);
        assert_eq!(page, b"<a href=\"https://shop.test/caf\xE9\x81\">\xFF");
    }

    #[test]
    fn a_page_past_the_memory_limit_arrives_whole() {
        let page = format!("<p><a title='{}' href='/x'>end</a>", "x".repeat(9000));
        assert_eq!(rewrite(page.as_bytes(), &[100], 4096), page.as_bytes());
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn the_output_is_the_same_wherever_the_input_is_cut(
            pieces in prop::collection::vec(prop::sample::select(&PIECES[..]), 0..16),
            cuts in prop::collection::vec(1..12_usize, 1..4),
        ) {
            let page = pieces.concat();
            prop_assert_eq!(rewrite(&page, &cuts, 1 << 20), rewrite(&page, &[usize::MAX], 1 << 20));
        }
    }
}
