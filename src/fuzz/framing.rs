//! What says where things begin and end: heads on the wire, `traceparent`, and rule files' copies.

use super::header_lines;
use crate::config::GoodCopy;
use crate::log::TraceContext;
use crate::server::{Frames, LengthFinder};

pub fn framing(input: &[u8]) {
    let size = input.last().map_or(1, |byte| usize::from(*byte) % 32 + 1);
    assert_eq!(heads(input, size), heads(input, input.len().max(1)));
    GoodCopy::decode(input);

    let mut fields = header_lines(input);
    if let Some(context) = TraceContext::of(&fields) {
        context.write(&mut fields);
        assert_eq!(TraceContext::of(&fields).map(|again| again.trace), Some(context.trace));
    }
}

fn heads(input: &[u8], size: usize) -> (bool, Option<u64>, bool) {
    let (mut finder, mut frames) = (LengthFinder::default(), Frames::default());
    for piece in input.chunks(size) {
        finder.read(piece);
        frames.read(piece);
    }
    (finder.has_found, frames.open_head(), frames.is_more_than_chatter(17))
}
