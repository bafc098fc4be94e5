//! Percent-escapes.

use std::borrow::Cow;

use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};

use super::ByteSet;

/// What cannot stand in an address. Browsers read a backslash as a slash, so it is among them.
const ILLEGAL: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b'<').add(b'>').add(b'\\').add(b'`');

/// Escapes what cannot stand in an address, and leaves escapes and delimiters as they are.
pub fn escape_illegal(text: &str) -> Cow<'_, str> {
    static LEGAL: ByteSet = ByteSet::letters_digits_and(b"#$%&'()*+,-./:;=?@[_{|}~");
    // Nearly every address passes this, which is many times quicker than the encoder.
    if LEGAL.has_all(text) {
        return Cow::Borrowed(text);
    }
    utf8_percent_encode(text, ILLEGAL).into()
}

/// Whether the text is a path as most are: with no query, fragment, escape or sign of a pattern,
/// and nothing that could be read as a host.
pub fn is_bare_path(text: &str) -> bool {
    static BARE: ByteSet = ByteSet::letters_digits_and(b"-./_");
    text.starts_with('/') && !text.starts_with("//") && BARE.has_all(text)
}

/// Decodes escapes. Those that do not spell UTF-8 stay escaped, so that nothing is lost.
pub fn decode(text: &str) -> Cow<'_, str> {
    if memchr::memchr(b'%', text.as_bytes()).is_none() {
        return Cow::Borrowed(text);
    }
    if let Ok(decoded) = percent_decode_str(text).decode_utf8() {
        return decoded;
    }
    Cow::Owned(characters(text).map(|(character, _)| character).collect())
}

/// Decodes a name or value of a query, where `+` is a space.
pub fn decode_form(text: &str) -> Cow<'_, str> {
    if text.contains('+') {
        return Cow::Owned(decode(&text.replace('+', " ")).into_owned());
    }
    decode(text)
}

/// Each character that `text` spells, with its spelling: itself, or its escapes.
pub fn characters(text: &str) -> impl Iterator<Item = (char, &str)> {
    let mut rest = text;
    std::iter::from_fn(move || {
        let first = rest.chars().next()?;
        let (character, length) = escaped_character(rest).unwrap_or((first, first.len_utf8()));
        let (spelling, after) = rest.split_at(length);
        rest = after;
        Some((character, spelling))
    })
}

fn escaped_character(text: &str) -> Option<(char, usize)> {
    let mut bytes = [0; 4];
    for count in 1..=bytes.len() {
        bytes[count - 1] = escaped_byte(text.as_bytes().get((count - 1) * 3..)?)?;
        if let Ok(decoded) = std::str::from_utf8(&bytes[..count]) {
            return decoded.chars().next().map(|c| (c, count * 3));
        }
    }
    None
}

/// The byte spelled by the `%XX` at the start of `text`.
pub fn escaped_byte(text: &[u8]) -> Option<u8> {
    let [b'%', high, low, ..] = *text else {
        return None;
    };
    let digit = |byte: u8| char::from(byte).to_digit(16);
    u8::try_from(digit(high)? * 16 + digit(low)?).ok()
}

/// Lowercases the letters that stand unescaped, and leaves each `%XX` as it is.
pub fn lowercase(text: &str) -> String {
    let mut escape_ends = 0;
    let lower = |(at, character): (usize, char)| {
        if escaped_byte(&text.as_bytes()[at..]).is_some() {
            escape_ends = at + 3;
        }
        if at < escape_ends { character } else { character.to_ascii_lowercase() }
    };
    text.char_indices().map(lower).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escapes_that_are_not_utf8_stay_escaped() {
        assert_eq!(decode("/caf%E9/%C3%A9%20%zz%"), "/caf%E9/é %zz%");
    }

    #[test]
    fn the_quick_way_lets_through_only_what_the_encoder_would() {
        for character in (0..=255).map(char::from) {
            let text = format!("/a{character}");
            assert_eq!(escape_illegal(&text), utf8_percent_encode(&text, ILLEGAL).to_string());
            assert!(!is_bare_path(&text) || escape_illegal(&text) == text);
        }
    }

    #[test]
    fn lowercasing_leaves_escapes_alone() {
        assert_eq!(lowercase("/CAF%C3%A9%E9/A%ZZ"), "/caf%C3%A9%E9/a%zz");
    }
}
