//! The `links` setting: address prefixes, and what they become.

use std::collections::BTreeMap;
use std::ops::Range;

use aho_corasick::{AhoCorasick, Anchored, Input, MatchKind, StartKind};

use crate::wire::{Url, percent};

/// How JSON encoders and template engines write a slash.
const SLASHES: [&str; 5] = ["/", r"\/", r"\u002F", "&#x2F;", "&#47;"];
/// What may stand before an address, as JSON writes it. HTML's entities all end in a semicolon.
const ESCAPED_OPENERS: [&str; 8] =
    [r"\n", r"\r", r"\t", r"\u0022", r"\u0026", r"\u0027", r"\u003c", r"\u003e"];

pub struct Links {
    /// Longest first.
    mappings: Vec<Mapping>,
    /// Finds where a prefix may stand in a longer text.
    finder: AhoCorasick,
    /// Finds the longest at the start of a text.
    anchored: AhoCorasick,
    /// The hosts that are mapped to this site.
    hosts: Vec<String>,
}

struct Mapping {
    /// Has no final slash.
    prefix: String,
    /// Has no final slash. Unless it is absolute, it goes after the site's origin.
    replacement: String,
    /// It could also be the middle of another address.
    is_path: bool,
}

impl Links {
    pub fn new(written: &BTreeMap<String, String>) -> Result<Self, String> {
        let (mut mappings, mut hosts) = (Vec::new(), Vec::new());
        for (from, to) in written {
            let replacement = replacement(to)?;
            for spelling in spellings(from)? {
                let is_path = spelling.starts_with('/');
                let mapping = |slash| Mapping {
                    prefix: spelling.replace('/', slash),
                    replacement: replacement.clone(),
                    is_path,
                };
                mappings.extend(SLASHES.map(mapping));
            }
            hosts.extend(Url::parse(from).filter(|_| to.starts_with('/')).map(|url| url.host));
        }
        mappings.sort_by_key(|mapping| std::cmp::Reverse(mapping.prefix.len()));
        let automaton = |start| {
            AhoCorasick::builder()
                .ascii_case_insensitive(true)
                .match_kind(MatchKind::LeftmostLongest)
                .start_kind(start)
                .build(mappings.iter().map(|mapping| &mapping.prefix))
                .map_err(|error| format!("`links` is too large: {error}"))
        };
        let (finder, anchored) = (automaton(StartKind::Unanchored)?, automaton(StartKind::Anchored)?);
        Ok(Self { mappings, finder, anchored, hosts })
    }

    /// The length of the prefix that `address` starts with, and its replacement.
    pub fn at_start(&self, address: &str) -> Option<(usize, &str)> {
        self.mapping(address.as_bytes()).map(|mapping| (mapping.prefix.len(), mapping.replacement.as_str()))
    }

    /// The first prefix in `text` from `start` on, and its replacement.
    pub fn find(&self, text: &str, start: usize) -> Option<(Range<usize>, &str)> {
        self.finder.find_iter(Input::new(text).range(start.min(text.len())..)).find_map(|found| {
            let (before, address) = text.as_bytes().split_at(found.start());
            let mapping =
                self.mapping(address).filter(|mapping| !mapping.is_path || opens_address(before))?;
            Some((found.start()..found.start() + mapping.prefix.len(), mapping.replacement.as_str()))
        })
    }

    /// The most that [`Self::find`] reads from where a prefix starts.
    pub fn reach(&self) -> usize {
        self.mappings.first().map_or(0, |longest| longest.prefix.len()) + 2
    }

    pub fn has_host(&self, host: &str) -> bool {
        self.hosts.iter().any(|own| own.eq_ignore_ascii_case(host))
    }

    fn mapping(&self, text: &[u8]) -> Option<&Mapping> {
        let mut start = text;
        loop {
            let found = self.anchored.find(Input::new(start).anchored(Anchored::Yes))?;
            if !continues_name(&text[found.end()..]) {
                return Some(&self.mappings[found.pattern().as_usize()]);
            }
            start = &text[..found.end() - 1];
        }
    }
}

/// The same for a text and for its JSON, or React would find them different.
fn opens_address(before: &[u8]) -> bool {
    let ends_with = |escape: &&str| {
        before
            .len()
            .checked_sub(escape.len())
            .is_some_and(|at| before[at..].eq_ignore_ascii_case(escape.as_bytes()))
    };
    before.last().is_none_or(|byte| byte.is_ascii_whitespace() || b"\"'(,=;>".contains(byte))
        || ESCAPED_OPENERS.iter().any(ends_with)
}

/// `cm.internal` is not the start of `cm.internal.example.test`, nor of `cm.internal:81`.
fn continues_name(rest: &[u8]) -> bool {
    match rest {
        [b'.' | b':', next, ..] => next.is_ascii_alphanumeric(),
        [next, ..] => next.is_ascii_alphanumeric() || b"-_@%".contains(next),
        [] => false,
    }
}

/// The ways in which a page may write a prefix.
fn spellings(prefix: &str) -> Result<Vec<String>, String> {
    let Some(url) = Url::parse(prefix).filter(|url| url.query.is_none()) else {
        let path = percent::escape_illegal(prefix.trim_end_matches('/'));
        if !path.starts_with('/') {
            return Err(format!(
                "`{prefix}` in `links` is not a prefix; write one such as \"http://cm.internal\" or \"/-/media\""
            ));
        }
        return Ok(vec![path.into_owned()]);
    };
    let (scheme, path) = (url.scheme.as_str(), url.path.trim_end_matches('/'));
    Ok(vec![
        format!("{}{path}", url.origin()),
        format!("{scheme}://{}:{}{path}", url.host, url.port_or_default()),
        format!("//{}{path}", url.authority()),
    ])
}

fn replacement(address: &str) -> Result<String, String> {
    let is_path = address.starts_with('/') && !address.starts_with("//");
    if address.contains(['?', '#']) || !(is_path || Url::parse(address).is_some()) {
        return Err(format!(
            "`{address}` in `links` is not a prefix; write \"/\", a path, or one such as \"https://cdn.shop.test\""
        ));
    }
    Ok(inert(address.trim_end_matches('/')))
}

/// Escaped so that it is safe wherever an address stands: in attributes, styles and JSON.
pub fn inert(address: &str) -> String {
    let escaped = percent::escape_illegal(address);
    escaped.replace('\'', "%27").replace('&', "%26").replace('(', "%28").replace(')', "%29")
}
