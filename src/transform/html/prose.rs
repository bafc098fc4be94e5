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

enum Prose {
    Head { is_next: bool, tail: Vec<u8>, mapper: Mapper, memory: usize },
    NextBody(Box<Page>),
    OtherBody,
}

pub fn rewriter(mapper: &Mapper, memory: usize) -> Option<Box<dyn Rewriter>> {
    mapper.in_text()?;
    Some(Box::new(Prose::Head { is_next: false, tail: Vec::new(), mapper: mapper.clone(), memory }))
}

impl Rewriter for Prose {
    fn write(&mut self, input: &[u8], output: &mut Vec<u8>) {
        let (is_next, tail, mapper, memory) = match self {
            Self::Head { is_next, tail, mapper, memory } => (is_next, tail, mapper, *memory),
            Self::NextBody(page) => return page.write(input, output),
            Self::OtherBody => return output.extend_from_slice(input),
        };
        // With the end of what has left, in case a sign was cut in two.
        let seen = [&tail[..], input].concat();
        for sign in SIGNS.find_iter(&seen).filter(|sign| sign.end() > tail.len()) {
            if sign.pattern().as_usize() == 1 {
                *is_next = true;
                continue;
            }
            let (head, body) = input.split_at(sign.end() - tail.len());
            output.extend_from_slice(head);
            *self =
                is_next.then(|| body_pass(mapper, memory)).flatten().map_or(Self::OtherBody, Self::NextBody);
            return self.write(body, output);
        }
        output.extend_from_slice(input);
        *tail = seen[seen.len().saturating_sub(next::ASSET_FOLDER.len())..].to_vec();
    }

    fn end(self: Box<Self>, output: &mut Vec<u8>) {
        if let Self::NextBody(page) = *self {
            page.end(output);
        }
    }
}

/// It starts inside the `<body>` tag, whose rest it takes for text: mapped already, so it stays.
fn body_pass(mapper: &Mapper, memory: usize) -> Option<Box<Page>> {
    let mut handlers = Handlers::default();
    handlers.replace_prose(mapper.in_text()?);
    Page::new(handlers, memory).map(Box::new)
}
