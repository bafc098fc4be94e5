//! Sets of bytes, for the tests that every address goes through.

/// A table, which on a short text takes a quarter of the instructions that comparisons do.
pub struct ByteSet([bool; 256]);

impl ByteSet {
    pub const fn letters_digits_and(others: &[u8]) -> Self {
        let (mut members, mut at) = ([false; 256], 0);
        while at < members.len() {
            members[at] = (at as u8).is_ascii_alphanumeric();
            at += 1;
        }
        at = 0;
        while at < others.len() {
            members[others[at] as usize] = true;
            at += 1;
        }
        Self(members)
    }

    pub fn has(&self, byte: u8) -> bool {
        self.0[usize::from(byte)]
    }

    pub fn has_all(&self, text: &str) -> bool {
        text.bytes().fold(true, |has_all, byte| has_all & self.has(byte))
    }
}
