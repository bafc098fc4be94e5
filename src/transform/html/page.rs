//! One pass of lol_html over a page.

use std::borrow::Cow;
use std::cell::RefCell;
use std::rc::Rc;

use encoding_rs::WINDOWS_1252;
use lol_html::html_content::{ContentType, Element, TextChunk, TextType};
use lol_html::{
    AsciiCompatibleEncoding, DocumentContentHandlers, ElementContentHandlers, HandlerResult, HtmlRewriter,
    MemorySettings, OutputSink, Selector, Settings,
};

use crate::log;
use crate::transform::lossless;
use crate::transform::pipeline::Rewriter;
use crate::transform::replace::Replace;

/// The handlers of one page. For one element, they run in the order added.
#[derive(Default)]
pub struct Handlers<'s> {
    elements: Vec<(&'s Selector, ElementContentHandlers<'static>)>,
    all_text: Option<DocumentContentHandlers<'static>>,
    /// Each gives the markup that a handler still holds when the page ends, or the pass gives up.
    pub leftovers: Vec<Box<dyn Fn() -> String>>,
}

impl<'s> Handlers<'s> {
    pub fn on(
        &mut self,
        selector: &'s Selector,
        handler: impl FnMut(&mut Element<'_, '_>) -> HandlerResult + 'static,
    ) {
        self.elements.push((selector, ElementContentHandlers::default().element(handler)));
    }

    pub fn on_text(
        &mut self,
        selector: &'s Selector,
        handler: impl FnMut(&mut TextChunk<'_>) -> HandlerResult + 'static,
    ) {
        self.elements.push((selector, ElementContentHandlers::default().text(handler)));
    }

    pub fn replace_text(&mut self, selector: &'s Selector, replace: Replace) {
        let replace = self.watch(replace);
        self.on_text(selector, move |chunk| replace_in(chunk, &mut replace.borrow_mut()));
    }

    /// Leaves out scripts, styles and the like.
    pub fn replace_prose(&mut self, replace: Replace) {
        let replace = self.watch(replace);
        self.all_text = Some(DocumentContentHandlers::default().text(move |chunk: &mut TextChunk<'_>| {
            match chunk.text_type() {
                TextType::Data => replace_in(chunk, &mut replace.borrow_mut()),
                _ => Ok(()),
            }
        }));
    }

    pub fn is_empty(&self) -> bool {
        self.elements.is_empty() && self.all_text.is_none()
    }

    /// It holds back the end of a text, which must not be lost if the pass gives up.
    fn watch(&mut self, replace: Replace) -> Rc<RefCell<Replace>> {
        let replace = Rc::new(RefCell::new(replace));
        let watched = Rc::clone(&replace);
        self.leftovers.push(Box::new(move || {
            let mut held = Vec::new();
            watched.borrow_mut().finish(&mut held);
            to_shown(&held)
        }));
        replace
    }
}

/// For selectors that stand in the source, each of which a test uses.
pub fn selector(source: &str) -> Selector {
    source.parse().expect("a built-in selector is valid")
}

/// lol_html shows one character for each of the page's bytes.
pub fn to_bytes(shown: &str) -> Cow<'_, [u8]> {
    WINDOWS_1252.encode(shown).0
}

pub fn to_shown(bytes: &[u8]) -> String {
    WINDOWS_1252.decode_without_bom_handling(bytes).0.into_owned()
}

/// To text as people write it.
pub fn from_page(shown: &str) -> String {
    lossless::to_text(&to_bytes(shown))
}

pub fn to_page(text: &str) -> String {
    let mut bytes = Vec::new();
    lossless::append_bytes(text, &mut bytes);
    to_shown(&bytes)
}

/// Text for an attribute's value, in ASCII, so that it fits a page in any encoding.
pub fn escape(text: &str) -> String {
    let piece = |character: char| match character {
        '&' => "&amp;".to_owned(),
        '"' => "&quot;".to_owned(),
        '<' => "&lt;".to_owned(),
        '>' => "&gt;".to_owned(),
        ' '..='~' => character.to_string(),
        _ => format!("&#{};", u32::from(character)),
    };
    text.chars().map(piece).collect()
}

/// Passes a text node, which comes in pieces, through `replace`.
pub fn replace_in(chunk: &mut TextChunk<'_>, replace: &mut Replace) -> HandlerResult {
    let mut output = Vec::new();
    replace.write(&to_bytes(chunk.as_str()), &mut output);
    if chunk.last_in_text_node() {
        replace.finish(&mut output);
    }
    chunk.replace(&to_shown(&output), ContentType::Html);
    Ok(())
}

pub struct Page {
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
    pub fn new(handlers: Handlers<'_>, memory: usize) -> Option<Self> {
        // Windows-1252 gives each byte a character of its own, and we add only ASCII. So a
        // page keeps its bytes whatever its encoding, even if that is wrongly declared.
        let transparent = AsciiCompatibleEncoding::new(WINDOWS_1252)?;
        let memory = MemorySettings::new()
            .with_max_allowed_memory_usage(memory)
            .with_graceful_bail_out_on_memory_limit_exceeded(true);
        let mut settings = Settings::new()
            .with_encoding(transparent)
            .with_strict(false)
            .with_memory_settings(memory)
            .with_graceful_bail_out_on_content_handler_error(true);
        for (selector, handler) in handlers.elements {
            settings = settings.append_element_content_handler((Cow::Borrowed(selector), handler));
        }
        if let Some(handler) = handlers.all_text {
            settings = settings.append_document_content_handler(handler);
        }
        if !handlers.leftovers.is_empty() {
            let leftover = Rc::new(move || handlers.leftovers.iter().map(|held| held()).collect::<String>());
            let at_end = Rc::clone(&leftover);
            settings = settings
                .append_bail_out_handler(
                    move |_: &lol_html::errors::RewritingError,
                          rest: &mut lol_html::html_content::BailOut<'_>| {
                        rest.append(&leftover(), ContentType::Html)
                    },
                )
                .append_document_content_handler(lol_html::end!(move |end| {
                    end.append(&at_end(), ContentType::Html);
                    Ok(())
                }));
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
