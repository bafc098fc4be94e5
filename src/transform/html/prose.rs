//! Maps the addresses in a Next.js page's visible text. React compares that text with the payload,
//! and rebuilds the page if only one of them was mapped.
//!
//! Reading all text is dear, so this is a pass of its own, which other pages go by unparsed.

use std::sync::LazyLock;

use aho_corasick::AhoCorasick;

use super::handlers::Handlers;
use super::page::Page;
use crate::sitecore::next;
use crate::transform::mapper::Mapper;
use crate::transform::pipeline::Rewriter;

const BODY: &str = "<body";

static SIGNS: LazyLock<AhoCorasick> =
    LazyLock::new(|| AhoCorasick::new([BODY, next::ASSET_FOLDER]).expect("two words fit"));

/// Follows the page's first pass, and reads what that puts out where it stands.
struct Prose {
    first: Page,
    place: Place,
}

enum Place {
    Head { is_next: bool, tail: Vec<u8>, mapper: Mapper, memory: usize },
    NextBody(Box<Page>),
    OtherBody,
}

pub fn after(first: Page, mapper: Option<Mapper>, memory: usize) -> Box<dyn Rewriter> {
    let Some(mapper) = mapper.filter(|mapper| mapper.in_text().is_some()) else { return Box::new(first) };
    Box::new(Prose { first, place: Place::Head { is_next: false, tail: Vec::new(), mapper, memory } })
}

impl Rewriter for Prose {
    fn write(&mut self, input: &[u8], output: &mut Vec<u8>) {
        let start = output.len();
        self.first.write(input, output);
        self.place.change(output, start);
    }

    fn end(self: Box<Self>, output: &mut Vec<u8>) {
        let (Self { first, mut place }, start) = (*self, output.len());
        Box::new(first).end(output);
        place.change(output, start);
        if let Place::NextBody(page) = place {
            page.end(output);
        }
    }
}

impl Place {
    /// Changes `output` from `start` on.
    fn change(&mut self, output: &mut Vec<u8>, start: usize) {
        let (is_next, tail, mapper, memory) = match self {
            Self::Head { is_next, tail, mapper, memory } => (is_next, tail, mapper, *memory),
            Self::NextBody(page) => return page.write(&output.split_off(start), output),
            Self::OtherBody => return,
        };
        // With the end of what has left, in case a sign was cut in two.
        let seen = [&tail[..], &output[start..]].concat();
        for sign in SIGNS.find_iter(&seen).filter(|sign| sign.end() > tail.len()) {
            if sign.pattern().as_usize() == 1 {
                *is_next = true;
                continue;
            }
            let body = start + sign.end() - tail.len();
            *self =
                is_next.then(|| body_pass(mapper, memory)).flatten().map_or(Self::OtherBody, Self::NextBody);
            return self.change(output, body);
        }
        *tail = seen[seen.len().saturating_sub(next::ASSET_FOLDER.len())..].to_vec();
    }
}

/// It starts inside the `<body>` tag, whose rest it takes for text: mapped already, so it stays.
fn body_pass(mapper: &Mapper, memory: usize) -> Option<Box<Page>> {
    let mut handlers = Handlers::default();
    handlers.replace_prose(mapper.in_text()?);
    Page::new(handlers, memory).map(Box::new)
}
