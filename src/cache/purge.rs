//! Purges, as a numbered log that each entry is checked against when it is used.
//!
//! So a purge takes the same time whatever the cache holds, and it also catches a reply that
//! was still on its way.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use arc_swap::ArcSwap;
use http::HeaderMap;
use serde::{Deserialize, Serialize};

use super::Subject;
use crate::sitecore::marketing;
use crate::wire::{Url, headers, percent};

/// An entry that has gone unchecked for longer than the log reaches counts as purged.
const LOG_LENGTH: usize = 1024;
/// The longest life of what is stored while a publish settles.
const WHILE_SETTLING: Duration = Duration::from_secs(10);
const TAG_FIELDS: [&str; 3] = ["surrogate-key", "cache-tag", "xkey"];

/// Nodes send it to each other as JSON, so its names are a stored format.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Purge {
    /// `None` is every site.
    pub site: Option<String>,
    pub selector: Selector,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Selector {
    Everything,
    Url(Address),
    Prefix(Address),
    Tag(String),
    /// Sorted. Drops the replies that hold one of them or no id at all, and has the rest refreshed.
    Items(Vec<u128>),
}

/// An address as purges compare it: scheme, port, letter case and escaping do not count.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Address {
    /// `None` is every host.
    host: Option<String>,
    target: String,
}

impl Address {
    /// Reads a URL, or a path.
    pub fn parse(text: &str) -> Option<Self> {
        if text.starts_with('/') {
            return Some(Self { host: None, target: target(text) });
        }
        Url::parse(text).map(|url| Self::of(&url))
    }

    fn of(url: &Url) -> Self {
        Self { host: Some(url.host.clone()), target: target(&url.path_and_query()) }
    }

    fn is_on_host_of(&self, stored: &Self) -> bool {
        self.host.is_none() || self.host == stored.host
    }
}

/// Without the parameters that only make variants of a page: marketing's, and Next.js's `_rsc`.
fn target(address: &str) -> String {
    let (path, query) = address.split_once('?').unwrap_or((address, ""));
    let is_own = |parameter: &&str| {
        !parameter.is_empty() && !parameter.starts_with("_rsc") && !marketing::is_marketing(parameter)
    };
    let query: Vec<_> = query.split('&').filter(is_own).collect();
    percent::decode(&[path, if query.is_empty() { "" } else { "?" }, &query.join("&")].concat())
        .to_lowercase()
}

/// What purges know an entry by.
pub struct Label {
    site: Arc<str>,
    /// As the visitor wrote it, as a trusted proxy passed it on, and after rules.
    addresses: Vec<Address>,
    tags: Vec<Box<str>>,
    /// The item ids in the body, if purges go by item.
    items: OnceLock<Vec<u128>>,
    needs_refresh: AtomicBool,
    /// No purge up to this number covers the entry.
    checked: AtomicU64,
}

impl Label {
    pub fn new(born: u64, subject: Subject<'_>, reply: &HeaderMap) -> Self {
        let Subject { visit, url, .. } = subject;
        let mut addresses =
            Vec::from([&visit.as_reached(visit.url.clone()), &visit.url, url].map(Address::of));
        addresses.dedup();
        let tags =
            TAG_FIELDS.iter().flat_map(|name| headers::list(reply, *name)).flat_map(str::split_whitespace);
        Self {
            site: Arc::clone(subject.site),
            addresses,
            tags: tags.map(Box::from).collect(),
            items: OnceLock::new(),
            needs_refresh: false.into(),
            checked: AtomicU64::new(born),
        }
    }

    pub fn set_items(&self, ids: Vec<u128>) {
        let _ = self.items.set(ids);
    }

    fn items(&self) -> &[u128] {
        self.items.get().map_or(&[], Vec::as_slice)
    }

    pub fn weight(&self) -> usize {
        let addresses = self.addresses.iter().map(|address| address.target.len() + 96);
        addresses.chain(self.tags.iter().map(|tag| tag.len() + 24)).sum::<usize>() + size_of_val(self.items())
    }
}

impl Purge {
    fn covers(&self, label: &Label) -> bool {
        let mut addresses = label.addresses.iter();
        self.is_for(&label.site)
            && match &self.selector {
                Selector::Everything => true,
                Selector::Items(ids) => {
                    label.items().is_empty() || label.items().iter().any(|id| ids.binary_search(id).is_ok())
                }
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

/// What the purges since an entry's birth have done to it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Untouched,
    /// A publish did not name it, but may have changed it.
    Doubtful,
    Purged,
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

    pub fn verdict(&self, label: &Label) -> Verdict {
        let checked = label.checked.load(Ordering::Acquire);
        if checked < self.latest() {
            let log = self.log.load();
            let unseen = usize::try_from(log.latest - checked).unwrap_or(usize::MAX);
            if unseen > log.recent.len() || log.recent.range(..unseen).any(|purge| purge.covers(label)) {
                return Verdict::Purged;
            }
            if log
                .recent
                .range(..unseen)
                .any(|purge| matches!(purge.selector, Selector::Items(_)) && purge.is_for(&label.site))
            {
                label.needs_refresh.store(true, Ordering::Relaxed);
            }
            label.checked.fetch_max(log.latest, Ordering::Release);
        }
        if label.needs_refresh.load(Ordering::Relaxed) { Verdict::Doubtful } else { Verdict::Untouched }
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
