//! Bytes as text and back, with nothing lost, for patterns that must run on a body in any encoding.
//!
//! UTF-8 reads as itself. Each other byte stands as one of the last 256 private-use characters.

const FIRST_STAND_IN: u32 = 0x10_FF00;

pub fn to_text(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    let stand_ins = |bytes: &[u8]| {
        bytes.iter().filter_map(|byte| char::from_u32(FIRST_STAND_IN + u32::from(*byte))).collect::<String>()
    };
    for chunk in bytes.utf8_chunks() {
        // The stand-ins themselves, which start with this byte, must not read as what they stand for.
        if chunk.valid().as_bytes().contains(&0xF4) {
            for character in chunk.valid().chars() {
                match u32::from(character) {
                    FIRST_STAND_IN.. => text.push_str(&stand_ins(character.to_string().as_bytes())),
                    _ => text.push(character),
                }
            }
        } else {
            text.push_str(chunk.valid());
        }
        text.push_str(&stand_ins(chunk.invalid()));
    }
    text
}

pub fn append_bytes(text: &str, bytes: &mut Vec<u8>) {
    if !text.as_bytes().contains(&0xF4) {
        return bytes.extend_from_slice(text.as_bytes());
    }
    for character in text.chars() {
        match u32::from(character).checked_sub(FIRST_STAND_IN) {
            Some(byte) => bytes.push(byte as u8),
            None => bytes.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes()),
        }
    }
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
