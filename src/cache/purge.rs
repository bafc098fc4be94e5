//! Purges, as a numbered log that each entry is checked against when it is used.
//!
//! So a purge takes the same time whatever the cache holds, and it also catches a reply that
//! was still on its way.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use arc_swap::ArcSwap;
use http::HeaderMap;

use super::Subject;
use crate::wire::{Url, headers, percent};

/// An entry that has gone unchecked for longer than the log reaches counts as purged.
const LOG_LENGTH: usize = 1024;
/// The longest life of what is stored while a publish settles.
const WHILE_SETTLING: Duration = Duration::from_secs(10);
const TAG_FIELDS: [&str; 3] = ["surrogate-key", "cache-tag", "xkey"];

#[derive(Clone, Debug)]
pub struct Purge {
    /// `None` is every site.
    pub site: Option<String>,
    pub selector: Selector,
}

#[derive(Clone, Debug)]
pub enum Selector {
    Everything,
    Url(Address),
    Prefix(Address),
    Tag(String),
}

/// An address as purges compare it: scheme, port, letter case and escaping do not count.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Address {
    /// `None` is every host.
    host: Option<String>,
    target: String,
}

impl Address {
    /// Reads a URL, or a path.
    pub fn parse(text: &str) -> Option<Self> {
        if text.starts_with('/') {
            return Some(Self { host: None, target: percent::decode(text).to_lowercase() });
        }
        Url::parse(text).map(|url| Self::of(&url))
    }

    fn of(url: &Url) -> Self {
        Self { host: Some(url.host.clone()), target: percent::decode(&url.path_and_query()).to_lowercase() }
    }

    fn is_on_host_of(&self, stored: &Self) -> bool {
        self.host.is_none() || self.host == stored.host
    }
}

/// What purges know an entry by.
pub struct Label {
    site: Arc<str>,
    /// As the visitor wrote it, as a trusted proxy passed it on, and after rules.
    addresses: Vec<Address>,
    tags: Vec<Box<str>>,
    /// No purge up to this number covers the entry.
    checked: AtomicU64,
}

impl Label {
    pub fn new(born: u64, subject: &Subject<'_>, reply: &HeaderMap) -> Self {
        let Subject { visit, url, .. } = *subject;
        let mut addresses =
            Vec::from([&visit.as_reached(visit.url.clone()), &visit.url, url].map(Address::of));
        addresses.dedup();
        let tags =
            TAG_FIELDS.iter().flat_map(|name| headers::list(reply, *name)).flat_map(str::split_whitespace);
        Self {
            site: Arc::clone(subject.site),
            addresses,
            tags: tags.map(Box::from).collect(),
            checked: AtomicU64::new(born),
        }
    }

    pub fn weight(&self) -> usize {
        let addresses = self.addresses.iter().map(|address| address.target.len() + 96);
        addresses.chain(self.tags.iter().map(|tag| tag.len() + 24)).sum()
    }
}

impl Purge {
    fn covers(&self, label: &Label) -> bool {
        let mut addresses = label.addresses.iter();
        self.is_for(&label.site)
            && match &self.selector {
                Selector::Everything => true,
                Selector::Url(url) => addresses.any(|a| url.is_on_host_of(a) && a.target == url.target),
                Selector::Prefix(start) => {
                    addresses.any(|a| start.is_on_host_of(a) && a.target.starts_with(&start.target))
                }
                Selector::Tag(tag) => label.tags.iter().any(|stored| stored.eq_ignore_ascii_case(tag)),
            }
    }

    fn is_for(&self, site: &str) -> bool {
        self.site.as_deref().is_none_or(|name| name == site)
    }
}

#[derive(Default)]
pub struct Purges {
    log: ArcSwap<Log>,
    /// A copy of the log's, which is all that most hits need to read.
    latest: AtomicU64,
    unswept: AtomicBool,
}

#[derive(Clone, Default)]
struct Log {
    latest: u64,
    /// The newest is first.
    recent: VecDeque<Arc<Purge>>,
    /// At most one for each site, and one for all.
    settling: Vec<(Arc<Purge>, Instant)>,
}

impl Purges {
    pub fn latest(&self) -> u64 {
        self.latest.load(Ordering::SeqCst)
    }

    pub fn add(&self, purge: Purge, settle: Duration) {
        let purge = Arc::new(purge);
        let before = self.log.rcu(|log| {
            let mut log = Log::clone(log);
            log.latest += 1;
            log.recent.push_front(Arc::clone(&purge));
            log.recent.truncate(LOG_LENGTH);
            if !settle.is_zero() {
                log.settling.retain(|(earlier, _)| earlier.site != purge.site);
                log.settling.push((Arc::clone(&purge), Instant::now() + settle));
            }
            log
        });
        self.latest.fetch_max(before.latest + 1, Ordering::SeqCst);
        self.unswept.store(true, Ordering::Relaxed);
    }

    pub fn covers(&self, label: &Label) -> bool {
        let checked = label.checked.load(Ordering::Relaxed);
        if checked >= self.latest() {
            return false;
        }
        let log = self.log.load();
        let unseen = usize::try_from(log.latest - checked).unwrap_or(usize::MAX);
        let covered =
            unseen > log.recent.len() || log.recent.range(..unseen).any(|purge| purge.covers(label));
        if !covered {
            label.checked.fetch_max(log.latest, Ordering::Relaxed);
        }
        covered
    }

    /// The longest that a reply for `site` may live if it is stored now.
    pub fn ceiling(&self, site: &str) -> Option<Duration> {
        let is_settling =
            |(purge, until): &(Arc<Purge>, Instant)| purge.is_for(site) && Instant::now() < *until;
        self.log.load().settling.iter().any(is_settling).then_some(WHILE_SETTLING)
    }

    /// Whether a purge has come since the last call.
    pub fn take_unswept(&self) -> bool {
        self.unswept.swap(false, Ordering::Relaxed)
    }
}
