//! Two things about requests' heads that hyper does not tell, read from the bytes as they pass.

/// Finds `Content-Length` in a head of HTTP/1. hyper drops it if there is a `Transfer-Encoding`.
#[derive(Default)]
pub struct LengthFinder {
    /// How much of the current line has been seen, and whether that fits the name.
    column: usize,
    differs: bool,
    has_lines: bool,
    has_ended: bool,
    pub has_found: bool,
}

impl LengthFinder {
    const NAME: &[u8] = b"content-length:";

    pub fn read(&mut self, mut bytes: &[u8]) {
        while !self.has_ended && !bytes.is_empty() {
            let end = memchr::memchr(b'\n', bytes);
            let piece = &bytes[..end.unwrap_or(bytes.len())];
            let wanted = Self::NAME.get(self.column..).unwrap_or_default();
            self.differs |=
                !(0..piece.len().min(wanted.len())).all(|at| piece[at].to_ascii_lowercase() == wanted[at]);
            self.column += piece.len();
            self.has_found |= !self.differs && self.column >= Self::NAME.len();
            let Some(end) = end else { return };
            // Blank lines may come before a head, and one ends it.
            let is_blank = self.column <= 1;
            (self.has_ended, self.has_lines) = (is_blank && self.has_lines, self.has_lines || !is_blank);
            (self.column, self.differs, bytes) = (0, false, &bytes[end + 1..]);
        }
    }
}

/// Follows the frames of HTTP/2, to tell when a head has begun and not ended, and what is mere chatter.
pub struct Frames {
    /// What is still to come of the preface, or of a frame's payload.
    payload: usize,
    header: [u8; 9],
    filled: usize,
    is_in_head: bool,
    /// How many heads have begun.
    heads: u64,
    /// The bytes of the answers to pings and settings that are still to be written.
    chatter: usize,
}

impl Default for Frames {
    fn default() -> Self {
        const PREFACE: usize = 24;
        Self { payload: PREFACE, header: [0; 9], filled: 0, is_in_head: false, heads: 0, chatter: 0 }
    }
}

impl Frames {
    const HEADERS: u8 = 1;
    const SETTINGS: u8 = 4;
    const PING: u8 = 6;
    const CONTINUATION: u8 = 9;
    const ACK: u8 = 1;
    const END_HEADERS: u8 = 4;

    /// Whether a write of this length is more than such answers, which are no sign of life.
    pub fn is_more_than_chatter(&mut self, length: usize) -> bool {
        let is_more = length > self.chatter;
        self.chatter = self.chatter.saturating_sub(length);
        is_more
    }

    /// The number of the head that is unfinished.
    pub fn open_head(&self) -> Option<u64> {
        self.is_in_head.then_some(self.heads)
    }

    pub fn read(&mut self, mut bytes: &[u8]) {
        while let Some((byte, rest)) = bytes.split_first() {
            if self.payload > 0 {
                let length = self.payload.min(bytes.len());
                (self.payload, bytes) = (self.payload - length, &bytes[length..]);
            } else {
                (self.header[self.filled], bytes) = (*byte, rest);
                self.filled = (self.filled + 1) % self.header.len();
                if self.filled > 0 {
                    continue;
                }
                let [high, middle, low, kind, flags, ..] = self.header;
                self.payload = u32::from_be_bytes([0, high, middle, low]) as usize;
                self.is_in_head |= kind == Self::HEADERS;
                self.heads += u64::from(kind == Self::HEADERS);
                self.chatter += match kind {
                    _ if flags & Self::ACK != 0 => 0,
                    Self::PING => self.header.len() + self.payload,
                    Self::SETTINGS => self.header.len(),
                    _ => 0,
                };
            }
            let [_, _, _, kind, flags, ..] = self.header;
            let ends_head =
                matches!(kind, Self::HEADERS | Self::CONTINUATION) && flags & Self::END_HEADERS != 0;
            self.is_in_head &= self.payload > 0 || !ends_head;
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn a_length_is_found_in_the_head_alone_wherever_it_is_cut(
            names in prop::collection::vec(prop::sample::select(vec!["Content-Length", "X-Content-Length", "Content-Len", "Host"]), 0..4),
            end in "\r?\n",
            size in 1..40_usize,
        ) {
            let fields: String = names.iter().map(|name| format!("{name}: 1{end}")).collect();
            let message = format!("{end}POST / HTTP/1.1{end}{fields}{end}content-length: 1{end}");
            let mut finder = LengthFinder::default();
            message.as_bytes().chunks(size).for_each(|piece| finder.read(piece));
            prop_assert_eq!(finder.has_found, names.contains(&"Content-Length"));
        }

        #[test]
        fn a_head_is_open_until_its_last_byte_wherever_it_is_cut(lengths in prop::array::uniform3(0..20_u8), size in 1..40_usize) {
            let frame = |length: u8, kind, flags| [&[0, 0, length, kind, flags, 0, 0, 0, 1][..], &vec![1; length.into()]].concat();
            let bytes = [vec![1; 24], frame(lengths[0], 0, 4), frame(lengths[1], 1, 0), frame(lengths[2], 9, 4)].concat();
            let begins = 24 + 9 + usize::from(lengths[0]) + 9;
            let (mut frames, mut seen) = (Frames::default(), 0);
            for piece in bytes.chunks(size) {
                frames.read(piece);
                seen += piece.len();
                prop_assert_eq!(frames.open_head().is_some(), (begins..bytes.len()).contains(&seen));
            }
        }
    }
}
