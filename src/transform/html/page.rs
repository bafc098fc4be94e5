//! One pass over a page. lol_html only says where its tags and texts are; the output is the page's
//! own bytes, whatever their encoding, with the handlers' changes spliced in.

use std::borrow::Cow;
use std::cell::{Cell, RefCell};
use std::rc::Rc;

use encoding_rs::WINDOWS_1252;
use lol_html::html_content::{Element, TextChunk, TextType, UserData};
use lol_html::{
    AsciiCompatibleEncoding, DocumentContentHandlers, ElementContentHandlers, HandlerResult, HtmlRewriter,
    MemorySettings, OutputSink, Settings,
};

use super::handlers::{Handlers, Leftover, TagHandlers, TextHandler};
use super::splicer::Splicer;
use super::tag::{Selected, Tag};
use crate::log;
use crate::transform::pipeline::Rewriter;

pub struct Page {
    /// `None` after giving up: the rest of the page passes as it is.
    parser: Option<HtmlRewriter<'static, Parsed>>,
    parsed: Parsed,
    splicer: Rc<RefCell<Splicer>>,
    leftovers: Vec<Leftover>,
}

/// How much of the page lol_html is done with: it changes nothing, so as much as it has put out.
#[derive(Clone, Default)]
struct Parsed(Rc<Cell<usize>>);

impl Page {
    pub fn new(handlers: Handlers<'_>, memory: usize) -> Option<Self> {
        let splicer = Rc::<RefCell<Splicer>>::default();
        // Windows-1252 gives each byte a character of its own, so any text keeps its length.
        let mut settings = Settings::new()
            .with_encoding(AsciiCompatibleEncoding::new(WINDOWS_1252)?)
            .with_strict(false)
            .with_memory_settings(MemorySettings::new().with_max_allowed_memory_usage(memory));
        for selector in handlers.selectors {
            settings = settings.append_element_content_handler((Cow::Borrowed(selector), mark_selected()));
        }
        if handlers.tags.need_every_tag() {
            // This keeps lol_html in its lexer, which is cheaper than switching to it at every tag.
            settings = settings.append_document_content_handler(lol_html::doctype!(|_| Ok(())));
        }
        if !handlers.tags.is_empty() {
            let selector = Cow::Owned(handlers.tags.selector()?);
            settings = settings.append_element_content_handler((selector, on_tags(handlers.tags, &splicer)));
        }
        for (selector, handler) in handlers.texts {
            let handler = ElementContentHandlers::default().text(on_text(handler, &splicer, |_| true));
            settings = settings.append_element_content_handler((Cow::Borrowed(selector), handler));
        }
        if let Some(handler) = handlers.prose {
            let handler = on_text(handler, &splicer, |kind| kind == TextType::Data);
            settings =
                settings.append_document_content_handler(DocumentContentHandlers::default().text(handler));
        }
        let parsed = Parsed::default();
        let parser = Some(HtmlRewriter::new(settings, parsed.clone()));
        Some(Self { parser, parsed, splicer, leftovers: handlers.leftovers })
    }

    /// Puts out all that the handlers and the parser still hold.
    fn send_rest(&mut self, output: &mut Vec<u8>) {
        let mut splicer = self.splicer.take();
        for leftover in self.leftovers.drain(..) {
            leftover(splicer.send_up_to(self.parsed.0.get()));
        }
        output.append(splicer.send_up_to(usize::MAX));
    }
}

impl Rewriter for Page {
    fn write(&mut self, input: &[u8], output: &mut Vec<u8>) {
        let Some(parser) = &mut self.parser else {
            return output.extend_from_slice(input);
        };
        self.splicer.borrow_mut().push(input);
        // The handlers cannot borrow it, so it moves there and back.
        std::mem::swap(output, &mut self.splicer.borrow_mut().output);
        let outcome = parser.write(input);
        std::mem::swap(output, self.splicer.borrow_mut().send_up_to(self.parsed.0.get()));
        if let Err(error) = outcome {
            log::warn(format_args!("the rest of a page passes unchanged (limits.html_memory): {error}"));
            self.parser = None;
            self.send_rest(output);
        }
    }

    fn end(mut self: Box<Self>, output: &mut Vec<u8>) {
        // After an error too, the rest passes as it is.
        let _ = self.parser.take().map(HtmlRewriter::end);
        self.send_rest(output);
    }
}

impl OutputSink for Parsed {
    fn handle_chunk(&mut self, chunk: &[u8]) {
        self.0.update(|length| length + chunk.len());
    }
}

fn mark_selected() -> ElementContentHandlers<'static> {
    ElementContentHandlers::default().element(|element: &mut Element<'_, '_>| {
        element.set_user_data(Selected);
        Ok(())
    })
}

fn on_tags(mut handlers: TagHandlers, splicer: &Rc<RefCell<Splicer>>) -> ElementContentHandlers<'static> {
    let shared = Rc::clone(splicer);
    ElementContentHandlers::default().element(move |element: &mut Element<'_, '_>| {
        let (span, mut splicer) = (element.source_location().bytes(), shared.borrow_mut());
        let Some(handle) = handlers.find(splicer.read(span.clone())) else { return Ok(()) };
        let (written, output) = splicer.replace(span);
        let mut tag = Tag::new(element, written);
        handle(&mut tag);
        for write in tag.finish(output) {
            let (splicer, Some(at_end)) = (Rc::clone(&shared), element.end_tag_handlers()) else { break };
            at_end.push(Box::new(move |end| {
                write(splicer.borrow_mut().send_up_to(end.source_location().bytes().start));
                Ok(())
            }));
        }
        Ok(())
    })
}

fn on_text(
    mut handler: TextHandler,
    splicer: &Rc<RefCell<Splicer>>,
    is_wanted: fn(TextType) -> bool,
) -> impl FnMut(&mut TextChunk<'_>) -> HandlerResult + use<> {
    let splicer = Rc::clone(splicer);
    move |chunk| {
        if is_wanted(chunk.text_type()) {
            let mut splicer = splicer.borrow_mut();
            let (text, output) = splicer.replace(chunk.source_location().bytes());
            handler(text, chunk.last_in_text_node(), output);
        }
        Ok(())
    }
}
