//! Copies a page to the output, with chosen spans replaced.

use std::ops::Range;

/// Positions count from the start of the page.
#[derive(Default)]
pub struct Splicer {
    /// The page from `start` on, as far as it has come.
    input: Vec<u8>,
    start: usize,
    /// All before it has been copied or replaced.
    sent: usize,
    pub output: Vec<u8>,
}

impl Splicer {
    pub fn push(&mut self, input: &[u8]) {
        self.input.drain(..self.sent - self.start);
        self.start = self.sent;
        self.input.extend_from_slice(input);
    }

    /// Leaves out what has been sent.
    pub fn read(&self, span: Range<usize>) -> &[u8] {
        &self.input[self.unsent(span)]
    }

    /// Gives the span's bytes, and the output in which to write what takes their place.
    pub fn replace(&mut self, span: Range<usize>) -> (&[u8], &mut Vec<u8>) {
        let span = self.unsent(span);
        self.output.extend_from_slice(&self.input[self.sent - self.start..span.start]);
        self.sent = self.start + span.end;
        (&self.input[span], &mut self.output)
    }

    /// Copies all before `position`, and gives the output in which to write what goes there.
    pub fn send_up_to(&mut self, position: usize) -> &mut Vec<u8> {
        self.replace(position..position).1
    }

    /// As indexes into `input`.
    fn unsent(&self, span: Range<usize>) -> Range<usize> {
        let index = |position: usize| (position.max(self.sent) - self.start).min(self.input.len());
        index(span.start)..index(span.end)
    }
}
