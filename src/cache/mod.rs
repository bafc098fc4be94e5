//! The shared cache: policy, store, fill and purge.

mod entry;
mod fill;
mod policy;
mod purge;
mod status;
mod store;
mod ticket;

use std::sync::Arc;
use std::time::Duration;

use http::{HeaderMap, Response};

pub use entry::Entry;
use fill::Fill;
pub use policy::{CacheSettings, Policy};
use purge::Purges;
pub use purge::{Address, Purge, Selector};
pub use status::{Miss, Status};
use store::Store;
pub use ticket::{Subject, Ticket};

use crate::wire::{Accepted, Body, Coding};

pub struct Cache {
    store: Store,
    purges: Purges,
}

impl Cache {
    pub fn new(max_size: u64) -> Self {
        Self { store: Store::new(max_size), purges: Purges::default() }
    }

    /// A ticket must be taken before the backend is asked: it dates the reply for purges.
    pub fn ticket(&self, policy: &Policy, subject: &Subject<'_>) -> Result<Ticket, Status> {
        Ticket::new(policy, subject, self.purges.latest())
    }

    pub fn lookup(
        &self,
        ticket: &Ticket,
        request: &HeaderMap,
        accepted: Accepted,
    ) -> Result<Arc<Entry>, Miss> {
        let variants = self.store.variants(&ticket.key).ok_or(Miss::Uri)?;
        let mut miss = Miss::Uri;
        let usable = variants.iter().filter(|entry| {
            if self.purges.covers(&entry.label) {
                return false;
            }
            let verdict = entry.serves(ticket, request);
            verdict.map_err(|reason| miss = miss.max(reason)).is_ok()
        });
        let best = usable.max_by_key(|entry| entry.fit(accepted));
        best.cloned().ok_or(miss)
    }

    /// Passes a reply on, and stores it as it goes if the policy allows.
    pub fn fill(
        self: &Arc<Self>,
        policy: &Policy,
        ticket: Ticket,
        subject: &Subject<'_>,
        miss: Miss,
        mut response: Response<Body>,
    ) -> Response<Body> {
        let ceiling = self.purges.ceiling(subject.site);
        let admitted = policy.lifetime(&ticket, subject, &response, ceiling);
        let entry = admitted.map(|lifetime| Entry::new(&ticket, subject, &response, lifetime));
        Status::Forward { miss, stored: entry.as_ref().map(drop).map_err(|why| *why) }
            .write(response.headers_mut());
        match entry {
            Ok(entry) => Fill::attach(self, ticket.key, entry, policy.object_size, response),
            Err(_) => response,
        }
    }

    /// Stores another coding of `source`, as `response` streams it.
    pub fn fill_coding(
        self: &Arc<Self>,
        policy: &Policy,
        ticket: Ticket,
        source: &Entry,
        coding: Coding,
        response: Response<Body>,
    ) -> Response<Body> {
        let entry = source.recoded(coding, response.headers());
        Fill::attach(self, ticket.key, entry, policy.object_size, response)
    }

    /// Takes effect at once, whatever the cache holds; [`Self::tidy`] frees the memory.
    pub fn purge(&self, purge: Purge) {
        self.purges.add(purge, Duration::ZERO);
    }

    /// Also keeps what is stored during `settle` short-lived: a webhook comes before the content does.
    pub fn publish(&self, purge: Purge, settle: Duration) {
        self.purges.add(purge, settle);
    }

    /// Upkeep that takes time in proportion to the cache, so not for a worker.
    pub fn tidy(&self) {
        if self.purges.take_unswept() {
            self.store.retain(|entry| !self.purges.covers(&entry.label));
        }
        self.store.run_pending_tasks();
    }

    fn insert(&self, key: Vec<u8>, entry: Entry) {
        if !self.purges.covers(&entry.label) {
            self.store.insert(key, entry, |old| !self.purges.covers(&old.label));
        }
    }
}
