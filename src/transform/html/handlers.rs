//! What one pass is to do with a page's tags and texts.

use std::cell::RefCell;
use std::rc::Rc;

use lol_html::Selector;

use super::tag::{self, Tag};
use crate::transform::pipeline::Rewriter;
use crate::transform::replace::Replace;

const LETTERS: usize = 26;

/// Takes a piece of a text and whether it is the last, and writes what takes its place.
pub type TextHandler = Box<dyn FnMut(&[u8], bool, &mut Vec<u8>)>;
/// Writes what a handler still holds when the page ends, or the pass gives up.
pub type Leftover = Box<dyn FnOnce(&mut Vec<u8>)>;
type TagHandler = Box<dyn FnMut(&mut Tag<'_>)>;

#[derive(Default)]
pub struct Handlers<'s> {
    pub tags: TagHandlers,
    /// A tag that matches one of these [is selected](Tag::is_selected).
    pub selectors: &'s [Selector],
    pub texts: Vec<(&'s Selector, TextHandler)>,
    /// For all text but that of scripts, styles and the like.
    pub prose: Option<TextHandler>,
    pub leftovers: Vec<Leftover>,
}

impl<'s> Handlers<'s> {
    /// `names` are in lower case. One tag's handlers run in the order added.
    pub fn on(&mut self, names: &[&str], handler: impl FnMut(&mut Tag<'_>) + 'static) {
        let TagHandlers { named, by_initial, .. } = &mut self.tags;
        for name in names {
            let similar = &mut by_initial[initial(name.as_bytes())];
            match similar.iter_mut().find(|(own, _)| own == name) {
                Some((_, numbers)) => numbers.push(named.len()),
                None => similar.push(((*name).to_owned(), vec![named.len()])),
            }
        }
        named.push(Box::new(handler));
    }

    /// For any tag whose `style` holds an address, after the handlers of its name.
    pub fn on_styled(&mut self, handler: impl FnMut(&mut Tag<'_>) + 'static) {
        self.tags.styled.push(Box::new(handler));
    }

    pub fn replace_text(&mut self, selector: &'s Selector, replace: Replace) {
        let handler = self.replacing(replace);
        self.texts.push((selector, handler));
    }

    pub fn replace_prose(&mut self, replace: Replace) {
        self.prose = Some(self.replacing(replace));
    }

    pub fn is_empty(&self) -> bool {
        self.tags.is_empty() && self.texts.is_empty() && self.prose.is_none()
    }

    /// It holds back the end of a text, which must not be lost if the pass gives up.
    fn replacing(&mut self, replace: Replace) -> TextHandler {
        let replace = Rc::new(RefCell::new(replace));
        let held = Rc::clone(&replace);
        self.leftovers.push(Box::new(move |output| held.borrow_mut().finish(output)));
        Box::new(move |text, is_last, output| replace_piece(&mut replace.borrow_mut(), text, is_last, output))
    }
}

pub fn replace_piece(replace: &mut Replace, text: &[u8], is_last: bool, output: &mut Vec<u8>) {
    replace.write(text, output);
    if is_last {
        replace.finish(output);
    }
}

/// Found by name in a table, since lol_html would try each of its selectors on each tag.
#[derive(Default)]
pub struct TagHandlers {
    named: Vec<TagHandler>,
    /// Names, each with its indexes into `named`.
    by_initial: [Vec<(String, Vec<usize>)>; LETTERS],
    styled: Vec<TagHandler>,
}

impl TagHandlers {
    pub fn is_empty(&self) -> bool {
        self.named.is_empty() && self.styled.is_empty()
    }

    /// Whether a tag of any name may have a handler.
    pub fn need_every_tag(&self) -> bool {
        !self.styled.is_empty()
    }

    /// Matches the tags that may have a handler.
    pub fn selector(&self) -> Option<Selector> {
        if self.need_every_tag() {
            return "*".parse().ok();
        }
        let names: Vec<_> = self.by_initial.iter().flatten().map(|(name, _)| name.as_str()).collect();
        names.join(",").replace(':', "\\:").parse().ok()
    }

    /// What is to be done with a start tag; `None` for most, which then need not be read.
    pub fn find<'h>(&'h mut self, written: &[u8]) -> Option<impl FnOnce(&mut Tag<'_>) + use<'h>> {
        let Self { named, by_initial, styled } = self;
        let name = tag::name_of(written);
        let similar = &by_initial[initial(name)];
        let own = similar.iter().find(|(own, _)| own.as_bytes().eq_ignore_ascii_case(name));
        let may_be_styled = !styled.is_empty() && has_url(written);
        (own.is_some() || may_be_styled).then_some(move |tag: &mut Tag<'_>| {
            for number in own.iter().flat_map(|(_, numbers)| numbers) {
                named[*number](tag);
            }
            if may_be_styled && tag.get("style").is_some_and(|style| has_url(style.as_bytes())) {
                styled.iter_mut().for_each(|handler| handler(tag));
            }
        })
    }
}

/// The place in the alphabet of a name's first letter.
fn initial(name: &[u8]) -> usize {
    name.first().map_or(0, |letter| usize::from(letter.to_ascii_lowercase().wrapping_sub(b'a')) % LETTERS)
}

/// Whether `url(` stands anywhere in `text`, in any case.
fn has_url(text: &[u8]) -> bool {
    memchr::memchr_iter(b'(', text)
        .any(|at| text[..at].last_chunk::<3>().is_some_and(|word| word.eq_ignore_ascii_case(b"url")))
}

/// For selectors that stand in the source, each of which a test uses.
pub fn selector(source: &str) -> Selector {
    source.parse().expect("a built-in selector is valid")
}
