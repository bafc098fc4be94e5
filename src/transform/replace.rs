//! Replaces a pattern's matches in a body as it streams.

use super::lossless;
use super::pipeline::Rewriter;
use crate::wire::NextChange;

/// Kept of what has left, for `^`, `\b` and lookbehind.
const CONTEXT: usize = 256;

pub struct Replace {
    next: Box<NextChange>,
    /// No match is longer, so one that starts further than this from the end is complete.
    reach: usize,
    remaining: usize,
    /// The start of a character whose end has not come yet.
    partial: Vec<u8>,
    text: String,
    /// How much of `text` has left.
    sent: usize,
}

impl Replace {
    pub fn new(next: Box<NextChange>, reach: usize, most: usize) -> Self {
        Self { next, reach, remaining: most, partial: Vec::new(), text: String::new(), sent: 0 }
    }

    pub fn boxed(self) -> Box<dyn Rewriter> {
        Box::new(self)
    }

    /// Ends one text. The next may follow.
    pub fn finish(&mut self, output: &mut Vec<u8>) {
        self.text.push_str(&lossless::to_text(&std::mem::take(&mut self.partial)));
        self.send_up_to(self.text.len() + 1, output);
        self.text.clear();
        self.sent = 0;
    }

    /// For a text that is all at hand; `None` if it stays as it is.
    pub fn whole(&mut self, input: &[u8]) -> Option<Vec<u8>> {
        let mut output = Vec::with_capacity(input.len());
        self.partial.extend_from_slice(input);
        self.finish(&mut output);
        (output != input).then_some(output)
    }

    /// Sends all that stands before `limit`, and the rest of a match that starts there.
    fn send_up_to(&mut self, limit: usize, output: &mut Vec<u8>) {
        let mut from = self.sent;
        while self.remaining > 0 && from < limit {
            let Some((span, replacement)) =
                (self.next)(&self.text, from).filter(|(span, _)| span.start < limit)
            else {
                break;
            };
            if let Some(replacement) = replacement {
                lossless::append_bytes(&self.text[self.sent..span.start], output);
                lossless::append_bytes(&replacement, output);
                (self.sent, self.remaining) = (span.end, self.remaining - 1);
            }
            from = if span.is_empty() {
                self.text.ceil_char_boundary(span.end + 1).max(span.end + 1)
            } else {
                span.end
            };
        }
        let end = from.max(limit).min(self.text.len());
        lossless::append_bytes(&self.text[self.sent..end], output);
        let dropped = self.text.floor_char_boundary(end.saturating_sub(CONTEXT));
        self.text.drain(..dropped);
        self.sent = end - dropped;
    }
}

impl Rewriter for Replace {
    fn write(&mut self, input: &[u8], output: &mut Vec<u8>) {
        self.partial.extend_from_slice(input);
        let whole = lossless::whole_characters(&self.partial);
        self.text.push_str(&lossless::to_text(&self.partial[..whole]));
        self.partial.drain(..whole);
        let held = if self.remaining == 0 { 0 } else { self.reach + 1 };
        // Searching what is held again for each small piece would cost the square of its length.
        if self.text.len() - self.sent >= held + held / 4 {
            self.send_up_to(self.text.floor_char_boundary(self.text.len() - held), output);
        }
    }

    fn end(mut self: Box<Self>, output: &mut Vec<u8>) {
        self.finish(output);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::transform::pipeline::tests::run;
    use crate::wire::Coding::Identity;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn streaming_gives_what_replacing_the_whole_body_gives(
            body in "[abé ]{0,60}",
            pattern in prop::sample::select(&["ab", "^a", "b$", r"\bé{1,2}", "a{1,3}b?"][..]),
            most in 1..20_usize,
            cuts in prop::collection::vec(1..9_usize, 1..4),
        ) {
            let regex = regex::Regex::new(pattern).unwrap();
            let expected = regex.replacen(&body, most, "<>").into_owned();
            let next = move |text: &str, start| Some((regex.find_at(text, start)?.range(), Some("<>".to_owned())));
            let rewriter = Box::new(Replace::new(Box::new(next), 6, most));
            prop_assert_eq!(run(body.as_bytes(), &cuts, Identity, Some(rewriter), Identity).unwrap(), expected.as_bytes());
        }
    }
}
