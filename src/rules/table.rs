//! The exact rows of a redirect list: one hash look-up, however many there are.

use std::borrow::Cow;
use std::hash::{BuildHasher, Hash, Hasher};

use hashbrown::{DefaultHashBuilder, HashMap};
use http::StatusCode;
use unicode_normalization::UnicodeNormalization;

use super::target::{self, Query};
use super::text::{Origin, Text};
use super::{Canonical, Decision, Request, Trace, Window, is_redirect};
use crate::wire::{Url, percent, split_off};

/// A row, with its text borrowed.
#[derive(Clone, Copy, Debug)]
pub struct Row<'a> {
    pub line: u32,
    /// `[host]/path[?query]`.
    pub from: &'a str,
    pub to: &'a str,
    pub status: StatusCode,
    pub query: Query,
    /// The path must have the letter case of `from`.
    pub exact_case: bool,
}

/// All text shares one string, so a million rows are a few allocations, and quick to drop.
#[derive(Default)]
pub struct Table {
    text: String,
    slots: Vec<Slot>,
    /// The latest row under each key. Keys only narrow the search: each candidate is compared.
    buckets: HashMap<u32, u32>,
    hasher: DefaultHashBuilder,
    /// By row; few have dates.
    windows: HashMap<usize, Window>,
    has_hosts: bool,
    has_queries: bool,
}

struct Slot {
    /// Where `from` starts, where `to` starts, and where it ends.
    bounds: [u32; 3],
    line: u32,
    previous: Option<u32>,
    status: StatusCode,
    query: Query,
    exact_case: bool,
}

impl Table {
    pub fn len(&self) -> usize {
        self.slots.len()
    }

    /// Growing step by step would copy a long list several times over.
    pub fn reserve(&mut self, rows: usize, bytes: usize) {
        self.text.reserve(bytes);
        self.slots.reserve(rows);
        self.buckets.reserve(rows);
    }

    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        self.slots.iter().map(|slot| self.row(slot))
    }

    pub fn get(&self, number: usize) -> Option<Row<'_>> {
        self.slots.get(number).map(|slot| self.row(slot))
    }

    pub fn window(&self, number: usize) -> Option<&Window> {
        self.windows.get(&number)
    }

    /// `None` if the table is full, at 4 GiB of text.
    pub fn push(&mut self, row: Row<'_>, window: Option<Window>) -> Option<()> {
        if let Some(window) = window {
            self.windows.insert(self.slots.len(), window);
        }
        let start = self.text.len();
        let ends = [start, start + row.from.len(), start + row.from.len() + row.to.len()];
        let [Ok(from), Ok(to), Ok(end)] = ends.map(u32::try_from) else {
            return None;
        };
        let (host, path, query) = row.source();
        self.has_hosts |= !host.is_empty();
        self.has_queries |= !query.is_empty();
        // Filed under its rarest parameter, so that `/page?id=N` for many N stays quick.
        let path = PathKey::of(path);
        let keys = parameter_keys(query).map(|parameter| self.key(host, &path, &parameter));
        let rarest = keys.min_by_key(|key| self.bucket(*key).take(64).count());
        let key = rarest.unwrap_or_else(|| self.key(host, &path, ""));
        let previous = self.buckets.insert(key, u32::try_from(self.slots.len()).ok()?);
        self.text.extend([row.from, row.to]);
        self.slots.push(Slot {
            bounds: [from, to, end],
            line: row.line,
            previous,
            status: row.status,
            query: row.query,
            exact_case: row.exact_case,
        });
        Some(())
    }

    /// The first row that fires: its number, its line and its decision.
    pub fn decide(
        &self,
        request: Request<'_>,
        canonical: Option<&Canonical>,
        trace: &mut Trace,
    ) -> Option<(usize, u32, Decision)> {
        let Url { host, path, query, .. } = request.url;
        let mut first: Option<(usize, u32, Decision)> = None;
        self.for_each_match(host, path, query.as_deref().unwrap_or_default(), |number, row| {
            if first.as_ref().is_none_or(|(earliest, ..)| number < *earliest)
                && self.window(number).is_none_or(|window| trace.is_within(window))
                && let Some(decision) = row.decide(request, canonical)
            {
                first = Some((number, row.line, decision));
            }
        });
        first
    }

    /// Visits, in no order, the rows that match an address, each with its number.
    pub fn for_each_match<'a>(
        &'a self,
        host: &str,
        path: &str,
        query: &str,
        mut visit: impl FnMut(usize, Row<'a>),
    ) {
        if self.slots.is_empty() {
            return;
        }
        let key = PathKey::of(path);
        let mut parameters = Vec::new();
        if self.has_queries {
            parameters.extend(parameter_keys(query));
            parameters.sort_unstable();
            parameters.dedup();
        }
        let mut look_under = |host: &str, parameter: &str| {
            for number in self.bucket(self.key(host, &key, parameter)) {
                let row = self.row(&self.slots[number]);
                let (row_host, row_path, row_query) = row.source();
                let has_path = match row.exact_case {
                    _ if row_path == path => true,
                    true => {
                        percent::decode(row_path.trim_end_matches('/'))
                            == percent::decode(path.trim_end_matches('/'))
                    }
                    false => PathKey::of(row_path) == key,
                };
                let has_parameters =
                    || parameter_keys(row_query).all(|own| parameters.binary_search(&own).is_ok());
                if has_path && row_host == host && (row_query.is_empty() || has_parameters()) {
                    visit(number, row);
                }
            }
        };
        let hosts = ["", host];
        for host in &hosts[..if self.has_hosts && !host.is_empty() { 2 } else { 1 }] {
            look_under(host, "");
            parameters.iter().for_each(|parameter| look_under(host, parameter));
        }
    }

    fn key(&self, host: &str, path: &PathKey<'_>, parameter: &str) -> u32 {
        let mut hasher = self.hasher.build_hasher();
        path.hash(&mut hasher);
        [host, parameter].iter().filter(|part| !part.is_empty()).for_each(|part| part.hash(&mut hasher));
        hasher.finish() as u32
    }

    fn bucket(&self, key: u32) -> impl Iterator<Item = usize> {
        let latest = self.buckets.get(&key).copied();
        std::iter::successors(latest, |later| self.slots[*later as usize].previous)
            .map(|number| number as usize)
    }

    fn row(&self, slot: &Slot) -> Row<'_> {
        let [from, to, end] = slot.bounds.map(|bound| bound as usize);
        Row {
            line: slot.line,
            from: &self.text[from..to],
            to: &self.text[to..end],
            status: slot.status,
            query: slot.query,
            exact_case: slot.exact_case,
        }
    }
}

impl<'a> Row<'a> {
    /// The host (empty for any), path and query of `from`.
    pub fn source(&self) -> (&'a str, &'a str, &'a str) {
        let (address, query) = split_off(self.from, b'?');
        let (host, path) = address.split_at(address.bytes().position(|byte| byte == b'/').unwrap_or(0));
        (host, path, query.unwrap_or_default())
    }

    /// Where the row leads, before the visitor's query is added.
    pub fn target(&self, base: &Url) -> Option<Url> {
        if !is_redirect(self.status) {
            return None;
        }
        if self.to.starts_with('/') && !self.to.starts_with("//") {
            return Some(base.with_reference(self.to));
        }
        Some(target::locate(&Text::new(self.to, Origin::Author), base, "")?.url)
    }

    /// Whether the row only respells its address, as `/Visas,/visas` does.
    pub fn may_be_own_target(&self) -> bool {
        let absolute = Url::parse(self.to).map(|url| url.path);
        let path = absolute.as_deref().or_else(|| self.to.split(['?', '#']).next());
        path.is_some_and(|path| PathKey::of(path) == PathKey::of(self.source().1))
    }

    /// `None` if the request is already for the row's target.
    fn decide(&self, request: Request<'_>, canonical: Option<&Canonical>) -> Option<Decision> {
        let Some(mut url) = self.target(request.url) else {
            return Some(Decision::status(self.status));
        };
        if request.url.query.is_some() {
            let matched: Vec<_> = parameter_keys(self.source().2).collect();
            let others = request.url.parameters();
            let others = others.filter(|p| matched.is_empty() || !matched.contains(&parameter_key(p)));
            let others = others.collect::<Vec<_>>().join("&");
            self.query.carry(Some(&*others).filter(|others| !others.is_empty()), &mut url);
        }

        // `/Visas,/visas` also rests at `/visas/` if `canonical` adds the slash. A row whose own
        // spelling is the canonical one fights `canonical`, and that is a loop.
        let rests_canonically = |canonical: &Canonical| {
            self.may_be_own_target()
                && percent::decode(self.source().1) != percent::decode(&request.url.path)
                && canonical.apply(&url, || true).is_same_page(request.url)
        };
        let is_at_rest = url.is_same_page(request.url) || canonical.is_some_and(rests_canonically);
        (!is_at_rest).then(|| Decision::Redirect { url, status: request.keeping_method(self.status) })
    }
}

/// The same for all spellings of one `[host]/path[?query]`.
pub fn address_key(source: &str) -> String {
    let (address, query) = split_off(source, b'?');
    let mut parameters: Vec<_> = parameter_keys(query.unwrap_or_default()).collect();
    parameters.sort_unstable();
    parameters
        .iter()
        .fold(PathKey::of(address).0.to_ascii_lowercase(), |key, parameter| format!("{key}&{parameter}"))
}

/// A path in a form that all its spellings share, but for the case of ASCII letters.
struct PathKey<'a>(Cow<'a, str>);

impl<'a> PathKey<'a> {
    fn of(path: &'a str) -> Self {
        let path = path.trim_end_matches('/');
        if path.is_ascii() && memchr::memchr(b'%', path.as_bytes()).is_none() {
            return Self(path.into());
        }
        // A Mac writes `é` as two characters, and a browser sends it as one.
        Self(percent::decode(path).to_lowercase().nfc().collect())
    }
}

impl PartialEq for PathKey<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.0.eq_ignore_ascii_case(&other.0)
    }
}

impl Hash for PathKey<'_> {
    /// Eight bytes at a time, each with the bit set that makes a letter small.
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        const SMALL: u64 = u64::from_ne_bytes([0x20; 8]);
        let bytes = self.0.as_bytes();
        let (words, _) = bytes.as_chunks::<8>();
        words.iter().for_each(|word| hasher.write_u64(u64::from_ne_bytes(*word) | SMALL));
        let short = || bytes.iter().fold(0, |word, byte| word << 8 | u64::from(*byte));
        hasher.write_u64(bytes.last_chunk().map_or_else(short, |last| u64::from_ne_bytes(*last)) | SMALL);
    }
}

fn parameter_keys(query: &str) -> impl Iterator<Item = String> {
    query.split_terminator('&').filter(|parameter| !parameter.is_empty()).map(parameter_key)
}

fn parameter_key(parameter: &str) -> String {
    percent::decode_form(parameter.trim_end_matches('=')).to_lowercase()
}
