//! The first matching row wins, so a new row must stand above those that would take its visitors.

use std::collections::HashMap;

use super::{Redirect, Row};
use crate::rules::row_key;

/// Each map gives the number of the first such row.
pub struct WiderRows {
    /// Patterns, by the letters that all their addresses start with.
    by_start: HashMap<String, usize>,
    by_key: HashMap<String, Option<usize>>,
}

impl WiderRows {
    pub fn new<'a>(rows: &[Row], newcomers: impl Iterator<Item = &'a Redirect>) -> Self {
        let mut newcomers = newcomers.peekable();
        let rows = if newcomers.peek().is_some() { rows } else { &[] };
        let by_key = newcomers.filter_map(|newcomer| Some((wider_key(newcomer)?, None))).collect();
        let mut wider = Self { by_start: HashMap::new(), by_key };
        for (number, Row { redirect, .. }) in rows.iter().enumerate() {
            if let Some(start) = fixed_start(&redirect.from) {
                wider.by_start.entry(start.to_ascii_lowercase()).or_insert(number);
            } else if !wider.by_key.is_empty()
                && let Some(first) = wider.by_key.get_mut(&row_key(&redirect.from))
            {
                first.get_or_insert(number);
            }
        }
        wider
    }

    /// It may name a row that would not match after all, which does no harm.
    pub fn first_for(&self, newcomer: &Redirect) -> Option<usize> {
        let from = newcomer.from.to_ascii_lowercase();
        // A pattern goes above only those that start with less, and a regex above none.
        let longest = match fixed_start(&from) {
            _ if from.starts_with('^') || self.by_start.is_empty() => 0,
            Some(start) => start.len(),
            None => from.len() + 1,
        };
        let patterns = (0..longest).filter_map(|length| self.by_start.get(from.get(..length)?).copied());
        patterns.chain(wider_key(newcomer).and_then(|key| *self.by_key.get(&key)?)).min()
    }
}

/// `/page` takes `/page?id=1`, and a row with no dates takes the visitors of one that has them.
fn wider_key(row: &Redirect) -> Option<String> {
    match row.from.split_once('?') {
        Some((path, _)) if !path.starts_with('^') => Some(row_key(path)),
        _ => row.window().map(|_| row_key(&row.from)),
    }
}

pub fn is_pattern(from: &str) -> bool {
    fixed_start(from).is_some()
}

/// `None` for a row that is no pattern.
fn fixed_start(from: &str) -> Option<&str> {
    let pattern = from.strip_prefix('^').or(memchr::memchr(b'*', from.as_bytes()).map(|_| from))?;
    let start = pattern.split(['*', '(', '[', '\\', '.', '?', '+', '|', '{', '$']).next()?;
    Some(start.trim_end_matches('/'))
}
