//! Bytes as text and back, with nothing lost, for patterns that must run on a body in any encoding.
//!
//! UTF-8 reads as itself. Each other byte stands as one of the last 256 private-use characters.

use std::borrow::Cow;

const FIRST_STAND_IN: u32 = 0x10_FF00;

pub fn to_text(bytes: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = str::from_utf8(bytes)
        && !may_hold_stand_in(text)
    {
        return text.into();
    }
    let mut text = String::with_capacity(bytes.len());
    let stand_in = |byte: &u8| char::from_u32(FIRST_STAND_IN + u32::from(*byte));
    for chunk in bytes.utf8_chunks() {
        for character in chunk.valid().chars() {
            // The stand-ins themselves must not read as what they stand for.
            if is_stand_in(character) {
                text.extend(character.to_string().as_bytes().iter().filter_map(stand_in));
            } else {
                text.push(character);
            }
        }
        text.extend(chunk.invalid().iter().filter_map(stand_in));
    }
    text.into()
}

pub fn to_bytes(text: &str) -> Cow<'_, [u8]> {
    if !may_hold_stand_in(text) {
        return text.as_bytes().into();
    }
    let mut bytes = Vec::with_capacity(text.len());
    for character in text.chars() {
        match u32::from(character).checked_sub(FIRST_STAND_IN) {
            Some(byte) => bytes.push(byte as u8),
            None => bytes.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes()),
        }
    }
    bytes.into()
}

pub fn append_bytes(text: &str, bytes: &mut Vec<u8>) {
    bytes.extend_from_slice(&to_bytes(text));
}

pub fn is_stand_in(character: char) -> bool {
    u32::from(character) >= FIRST_STAND_IN
}

/// Each starts with this byte.
fn may_hold_stand_in(text: &str) -> bool {
    memchr::memchr(0xF4, text.as_bytes()).is_some()
}

/// The length of `bytes` without a character that may be cut short at its end.
pub fn whole_characters(bytes: &[u8]) -> usize {
    let tail = bytes.len().saturating_sub(3);
    let start = bytes[tail..].iter().rposition(|byte| *byte >= 0xC0).map(|at| tail + at);
    start.filter(|at| bytes.len() - at < bytes[*at].leading_ones() as usize).unwrap_or(bytes.len())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn any_bytes_come_back(bytes in prop::collection::vec(prop::sample::select(&b"a\xC3\xA9\xF4\x8F\xBF\xBC\x80\xFF"[..]), 0..12)) {
            let mut back = Vec::new();
            super::append_bytes(&super::to_text(&bytes), &mut back);
            prop_assert_eq!(back, bytes);
        }
    }
}
