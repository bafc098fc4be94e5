//! Dotted options, as labels and flags give them. It knows which were read, so none is ignored.

use std::cell::{Cell, RefCell};
use std::str::FromStr;

use crate::files::nearest;

#[derive(Default)]
pub struct Options<'a> {
    /// What stands before each key where it is written.
    prefix: String,
    entries: Vec<Entry<'a>>,
    asked: RefCell<Vec<String>>,
}

struct Entry<'a> {
    key: &'a str,
    value: &'a str,
    is_read: Cell<bool>,
}

impl<'a> Options<'a> {
    pub fn new(prefix: String) -> Self {
        Self { prefix, ..Self::default() }
    }

    pub fn push(&mut self, key: &'a str, value: &'a str) {
        self.entries.push(Entry { key, value: value.trim(), is_read: Cell::new(false) });
    }

    pub fn keys(&self) -> impl Iterator<Item = &'a str> {
        self.entries.iter().map(|entry| entry.key)
    }

    pub fn is_same_as(&self, other: &Self) -> bool {
        let plain = |options: &Self| {
            let mut all: Vec<_> =
                options.entries.iter().map(|entry| (entry.key.to_ascii_lowercase(), entry.value)).collect();
            all.sort();
            all
        };
        plain(self) == plain(other)
    }

    /// Of a key that is given twice, the later value.
    pub fn text(&self, key: &str) -> Option<&'a str> {
        self.read(key, |rest| rest.is_empty()).pop().map(|(_, value)| value)
    }

    /// `key=a, b`, or `key[0]=a` and `key[1]=b`.
    pub fn list(&self, key: &str) -> Vec<&'a str> {
        let mut found = self.read(key, |rest| rest.is_empty() || rest.starts_with('['));
        found.sort_by_key(|(index, _)| (index.len(), *index));
        found
            .into_iter()
            .flat_map(|(_, value)| value.split(','))
            .map(str::trim)
            .filter(|item| !item.is_empty())
            .collect()
    }

    /// The options below `key`, each with the rest of its name.
    pub fn under(&self, key: &str) -> Vec<(&'a str, &'a str)> {
        let found = self.read(key, |rest| rest.starts_with('.'));
        found.into_iter().map(|(rest, value)| (&rest[1..], value)).collect()
    }

    /// Whether `key`, or any option below it, is given. This reads none.
    pub fn mentions(&self, key: &str) -> bool {
        self.keys()
            .filter_map(|own| after(own, key))
            .any(|rest| rest.is_empty() || rest.starts_with(['.', '[']))
    }

    pub fn flag(&self, key: &str) -> Result<Option<bool>, String> {
        let parse = |text: &str| match text.to_ascii_lowercase().as_str() {
            "" | "true" | "t" | "1" => Ok(true),
            "false" | "f" | "0" => Ok(false),
            _ => Err(self.fault(key, "write true or false")),
        };
        self.text(key).map(parse).transpose()
    }

    pub fn is_on(&self, key: &str) -> Result<bool, String> {
        Ok(self.flag(key)?.unwrap_or(false))
    }

    /// A section is on if it says so, or has options and does not say otherwise.
    pub fn has_section(&self, key: &str) -> Result<bool, String> {
        Ok(self.flag(key)?.unwrap_or_else(|| self.mentions(key)))
    }

    pub fn number<T: FromStr>(&self, key: &str) -> Result<Option<T>, String> {
        let parse = |text: &str| {
            text.parse()
                .map_err(|_| self.fault(key, format!("`{text}` is not a number that fits; correct it")))
        };
        self.text(key).map(parse).transpose()
    }

    pub fn required(&self, key: &str) -> Result<&'a str, String> {
        self.text(key).filter(|text| !text.is_empty()).ok_or_else(|| self.fault(key, "it is missing; add it"))
    }

    /// Names the options at and below `keys`, which are safe to go without.
    pub fn pass_over(&self, keys: &[&str], notes: &mut Vec<String>) {
        for key in keys {
            let found = self.read(key, |rest| rest.is_empty() || rest.starts_with(['.', '[']));
            notes.extend(
                found
                    .iter()
                    .map(|(rest, _)| self.fault(&format!("{key}{rest}"), "it is not honoured; remove it")),
            );
        }
    }

    /// A fault for each option that nothing has read.
    pub fn unread(&self) -> impl Iterator<Item = String> {
        self.entries.iter().filter(|entry| !entry.is_read.get()).map(|entry| {
            let asked = self.asked.borrow();
            let known = nearest(entry.key, asked.iter().map(String::as_str));
            match known.filter(|known| strsim::levenshtein(known, &entry.key.to_ascii_lowercase()) <= 3) {
                Some(known) => self.fault(entry.key, format!("it is unknown; did you mean `{known}`?")),
                None => self.fault(entry.key, "it is not honoured; remove it"),
            }
        })
    }

    pub fn finish(&self) -> Result<(), String> {
        self.unread().next().map_or(Ok(()), Err)
    }

    pub fn fault(&self, key: &str, cause: impl std::fmt::Display) -> String {
        format!("`{}{key}`: {cause}", self.prefix)
    }

    fn read(&self, key: &str, fits: impl Fn(&str) -> bool) -> Vec<(&'a str, &'a str)> {
        self.asked.borrow_mut().push(key.to_owned());
        let found = self.entries.iter().filter_map(|entry| {
            let rest = after(entry.key, key).filter(|rest| fits(rest))?;
            entry.is_read.set(true);
            Some((rest, entry.value))
        });
        found.collect()
    }
}

/// What follows `start` in `text`, whatever the letter case.
pub fn after<'t>(text: &'t str, start: &str) -> Option<&'t str> {
    text.split_at_checked(start.len())
        .filter(|(own, _)| own.eq_ignore_ascii_case(start))
        .map(|(_, rest)| rest)
}
