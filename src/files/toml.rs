//! TOML with line numbers, for the config and for rule files.

use std::ops::Range;
use std::sync::Arc;

use serde::de::DeserializeOwned;
use toml::Spanned;
use toml::de::{DeTable, Deserializer, Error};

use super::text::Lines;
use super::{Place, Problem, nearest};

pub struct Document<'a> {
    file: Arc<str>,
    text: &'a str,
    lines: Lines,
}

impl<'a> Document<'a> {
    pub fn new(file: &Arc<str>, text: &'a str) -> Self {
        Self { file: Arc::clone(file), text, lines: Lines::of(text) }
    }

    pub fn parse(&self) -> Result<Spanned<DeTable<'a>>, Problem> {
        DeTable::parse(self.text).map_err(|error| self.problem(&error))
    }

    pub fn deserialize<T: DeserializeOwned>(&self, table: Spanned<DeTable<'a>>) -> Result<T, Problem> {
        T::deserialize(Deserializer::from(table)).map_err(|error| self.problem(&error))
    }

    pub fn place<T>(&self, value: &Spanned<T>) -> Place {
        self.place_of(Some(value.span()))
    }

    pub fn whole(&self) -> Place {
        self.place_of(None)
    }

    fn place_of(&self, span: Option<Range<usize>>) -> Place {
        Place::new(&self.file, span.map_or(0, |span| self.lines.at(span.start)))
    }

    /// The message never quotes the line, which may hold a secret.
    fn problem(&self, error: &Error) -> Problem {
        let message = error.message();
        let message = if let Some(rest) = message.strip_prefix("unknown field ") {
            unknown_key(rest)
        } else if let Some(key) = message.strip_prefix("missing field ") {
            format!("the key {key} is missing; add it")
        } else if message.contains("escape") {
            format!("{message}; put a pattern or a Windows path in 'single quotes'")
        } else {
            message.to_owned()
        };
        self.place_of(error.span()).problem(message)
    }
}

/// Rewords serde's "`x`, expected one of `a`, `b`".
fn unknown_key(listing: &str) -> String {
    let mut quoted = listing.split('`').skip(1).step_by(2);
    let unknown = quoted.next().unwrap_or_default();
    let known: Vec<_> = quoted.collect();
    match nearest(unknown, known.iter().copied()) {
        Some(key) => format!("unknown key `{unknown}`; did you mean `{key}`?"),
        None => format!("unknown key `{unknown}`; the keys here are {}", known.join(", ")),
    }
}
