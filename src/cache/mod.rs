//! The shared cache: policy, store, fill and purge.

mod entry;
mod fill;
mod freshness;
#[cfg(fuzzing)]
pub mod fuzz;
pub mod graphql;
mod passes;
mod policy;
mod purge;
mod relay;
mod respond;
mod status;
mod store;
mod tee;
mod ticket;

use std::sync::Arc;
use std::time::Duration;

use http::{HeaderMap, Response};

pub use entry::Entry;
use fill::Fills;
pub use fill::{Outcome, Permit, Turn};
use passes::Passes;
pub use policy::{CacheSettings, Policy, UNKNOWN_COOKIE};
pub use purge::{Address, Purge, Selector};
use purge::{Purges, Verdict};
pub use status::{Miss, Status};
use store::Store;
use tee::Tee;
pub use ticket::{Subject, Ticket};

use crate::wire::{Accepted, Body, Coding, Url};

pub struct Cache {
    store: Store,
    purges: Purges,
    fills: Fills,
    passes: Passes,
}

pub enum Found {
    Fresh(Arc<Entry>),
    /// Good to serve while a fresh one is fetched.
    Refreshable(Arc<Entry>),
    /// The backend must be asked. This may spare it the body, or stand in if it fails.
    Stale(Arc<Entry>),
    /// With an entry of the same address, if there is one: it tells what replies vary on.
    Nothing(Miss, Option<Arc<Entry>>),
}

impl Cache {
    pub fn new(max_size: u64) -> Self {
        Self {
            store: Store::new(max_size),
            purges: Purges::default(),
            fills: Fills::new(max_size),
            passes: Passes::new(),
        }
    }

    pub fn lookup(&self, ticket: &Ticket, request: &HeaderMap, accepted: Accepted) -> Found {
        let variants = self.store.variants(&ticket.key);
        let (mut miss, mut sibling) = (Miss::Uri, None);
        let mut best: Option<(&Arc<Entry>, Verdict)> = None;
        for entry in variants.iter().flat_map(|variants| variants.iter()).filter(|entry| entry.is_in(ticket))
        {
            let verdict = self.purges.verdict(&entry.label);
            match entry.serves(ticket, request) {
                _ if verdict == Verdict::Purged => {}
                Err(reason) => (miss, sibling) = (miss.max(reason), Some(entry)),
                Ok(()) if best.is_none_or(|(other, _)| entry.fit(accepted) >= other.fit(accepted)) => {
                    best = Some((entry, verdict))
                }
                Ok(()) => {}
            }
        }
        let Some((entry, verdict)) = best else { return Found::Nothing(miss, sibling.cloned()) };
        let (age, lifetime) = (entry.received.elapsed(), &entry.lifetime);
        if age >= lifetime.kept {
            Found::Nothing(Miss::Stale, Some(Arc::clone(entry)))
        } else if age < lifetime.fresh && verdict == Verdict::Untouched {
            Found::Fresh(Arc::clone(entry))
        } else if age < lifetime.fresh + lifetime.while_revalidating {
            Found::Refreshable(Arc::clone(entry))
        } else {
            Found::Stale(Arc::clone(entry))
        }
    }

    pub fn describe(&self, ticket: &Ticket, request: &HeaderMap) -> String {
        let spelled = |time: Duration| humantime::format_duration(Duration::from_secs(time.as_secs()));
        match (self.lookup(ticket, request, Accepted::of(request)), self.passes.reason(ticket)) {
            (Found::Fresh(entry), _) => {
                format!(
                    "cached, and fresh for another {}",
                    spelled(entry.lifetime.fresh.saturating_sub(entry.received.elapsed()))
                )
            }
            (Found::Refreshable(_) | Found::Stale(_), _) => {
                "cached, but stale: the next request refreshes it".to_owned()
            }
            (_, Some(reason)) => {
                format!("not cached: the backend's last reply was not one to store ({reason})")
            }
            (Found::Nothing(Miss::Vary, _), _) => {
                "cached only for requests with other headers: the reply has `Vary`".to_owned()
            }
            _ => "not cached yet: nobody has asked for it lately, or it was purged".to_owned(),
        }
    }

    /// Whether `entry` may stand in for a backend that failed. `answered` says that it did
    /// so with a reply, of 5xx, rather than with none.
    pub fn may_stand_in(&self, entry: &Entry, answered: bool) -> bool {
        let lifetime = &entry.lifetime;
        let grace = if answered { lifetime.on_error } else { lifetime.on_error.max(lifetime.when_cut_off) };
        entry.received.elapsed() < (lifetime.fresh + grace).min(lifetime.kept) && !self.is_purged(entry)
    }

    /// Stores another coding of `source`, as `response` streams it.
    pub fn add_coding(
        self: &Arc<Self>,
        policy: &Policy,
        ticket: &Ticket,
        source: &Entry,
        coding: Coding,
        response: Response<Body>,
    ) -> Response<Body> {
        let entry = source.recoded(coding, response.headers());
        let (cache, key) = (Arc::clone(self), ticket.key.clone());
        response.map(|body| {
            Tee::attach(body, policy.object_size, move |bytes| {
                cache.store.add_coding(key, entry.completed(bytes))
            })
        })
    }

    /// Drops all that is stored for an address, after a request that may have changed it.
    pub fn invalidate(&self, url: &Url) {
        self.drop_key(&ticket::key(url));
    }

    /// Takes effect at once, whatever the cache holds; [`Self::tidy`] frees the memory.
    /// What is stored during `settle` is short-lived: a webhook comes before the content does.
    pub fn purge(&self, purge: Purge, settle: Duration) {
        self.purges.add(purge, settle);
    }

    /// Upkeep that takes time in proportion to the cache, so not for a worker.
    pub fn tidy(&self) {
        if self.purges.take_unswept() {
            self.store.retain(|entry| !self.is_purged(entry));
        }
        self.store.run_pending_tasks();
    }

    /// In bytes.
    pub fn size(&self) -> u64 {
        self.store.size()
    }

    fn drop_key(&self, key: &[u8]) {
        self.fills.disown(key);
        self.store.remove(key);
    }

    fn is_purged(&self, entry: &Entry) -> bool {
        self.purges.verdict(&entry.label) == Verdict::Purged
    }
}
