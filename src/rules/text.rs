//! Text that remembers where each byte came from.
//!
//! Patterns see decoded text, but a target is an address again. A `?` that arrived as `%3F`
//! must leave as `%3F`, and only a rule's author may make a target point at another host.

use std::fmt::Write;
use std::ops::Range;

use crate::wire::percent;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// Written in a rule file, or for an outbound rule, by the backend.
    Author,
    /// From a header or the query, taken as it is.
    Visitor,
    /// Stood unescaped in the request's path.
    Path,
    /// Stood escaped.
    Escaped,
}

#[derive(Clone, Debug, Default)]
pub struct Text {
    plain: String,
    origins: Vec<Origin>,
}

impl Text {
    pub fn new(text: &str, origin: Origin) -> Self {
        Self { plain: text.to_owned(), origins: vec![origin; text.len()] }
    }

    /// Decodes a path. The plain text equals [`percent::decode`]'s.
    pub fn from_path(path: &str) -> Self {
        let mut text = Self::default();
        for (character, spelling) in percent::characters(path) {
            let escaped = spelling.len() > character.len_utf8();
            text.push_char(character, if escaped { Origin::Escaped } else { Origin::Path });
        }
        text
    }

    pub fn as_str(&self) -> &str {
        &self.plain
    }

    pub fn push(&mut self, text: &str, origin: Origin) {
        self.plain.push_str(text);
        self.origins.resize(self.plain.len(), origin);
    }

    fn push_char(&mut self, character: char, origin: Origin) {
        self.push(character.encode_utf8(&mut [0; 4]), origin);
    }

    pub fn append(&mut self, other: &Self) {
        self.plain.push_str(&other.plain);
        self.origins.extend_from_slice(&other.origins);
    }

    pub fn slice(&self, range: Range<usize>) -> Self {
        let parts = self.plain.get(range.clone()).zip(self.origins.get(range));
        parts.map_or_else(Self::default, |(plain, origins)| Self {
            plain: plain.to_owned(),
            origins: origins.to_vec(),
        })
    }

    pub fn origin(&self, at: usize) -> Option<Origin> {
        self.origins.get(at).copied()
    }

    pub fn is_authors(&self, range: Range<usize>) -> bool {
        let origins = self.origins.get(range);
        origins.is_some_and(|origins| origins.iter().all(|origin| *origin == Origin::Author))
    }

    fn characters(&self) -> impl Iterator<Item = (char, Origin)> {
        let characters = self.plain.char_indices();
        characters.map(|(at, character)| (character, self.origins[at]))
    }

    pub fn to_lowercase(&self) -> Self {
        self.mapped(|character, origin, lower| {
            character.to_lowercase().for_each(|c| lower.push_char(c, origin))
        })
    }

    pub fn url_encoded(&self) -> Self {
        self.mapped(|character, _, encoded| {
            let mut piece = String::new();
            push_escaped(&mut piece, character, !is_unreserved(character));
            encoded.push(&piece, Origin::Visitor);
        })
    }

    pub fn url_decoded(&self) -> Self {
        let mut decoded = Self::default();
        let mut at = 0;
        for (character, spelling) in percent::characters(&self.plain) {
            // A decoded `%` is data; it must not start an escape of its own.
            decoded.push_char(character, if spelling == "%25" { Origin::Escaped } else { self.origins[at] });
            at += spelling.len();
        }
        decoded
    }

    pub fn html_encoded(&self) -> Self {
        self.mapped(|character, _, encoded| match character {
            '&' | '<' | '>' | '"' | '\'' => {
                encoded.push(&format!("&#{};", u32::from(character)), Origin::Author)
            }
            _ => encoded.push_char(character, Origin::Visitor),
        })
    }

    fn mapped(&self, map: impl Fn(char, Origin, &mut Self)) -> Self {
        let mut mapped = Self::default();
        self.characters().for_each(|(character, origin)| map(character, origin, &mut mapped));
        mapped
    }

    /// The text as a path with a query, each character escaped if it would mean more there
    /// than where it came from.
    pub fn to_reference(&self) -> String {
        self.escaped("#")
    }

    /// The text for a page, where nothing from the request may become markup or script.
    pub fn to_markup(&self) -> String {
        self.escaped("<>\"'`\\\n\r")
    }

    fn escaped(&self, unsafe_from_visitors: &str) -> String {
        let mut escaped = String::with_capacity(self.plain.len());
        let mut in_query = false;
        for (character, origin) in self.characters() {
            let escape = match origin {
                Origin::Author => false,
                Origin::Escaped => !is_unreserved(character),
                Origin::Path if in_query && "&+=;".contains(character) => true,
                Origin::Path | Origin::Visitor => unsafe_from_visitors.contains(character),
            };
            in_query |= character == '?' && !escape;
            push_escaped(&mut escaped, character, escape);
        }
        escaped
    }
}

fn is_unreserved(character: char) -> bool {
    character.is_ascii_alphanumeric() || "-._~".contains(character)
}

fn push_escaped(text: &mut String, character: char, escape: bool) {
    if !escape {
        return text.push(character);
    }
    for byte in character.encode_utf8(&mut [0; 4]).bytes() {
        let _ = write!(text, "%{byte:02X}");
    }
}
