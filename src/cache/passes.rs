//! Addresses whose replies were lately not to be shared, so that nobody waits for another's.

use std::hash::BuildHasher;
use std::time::{Duration, Instant};

use hashbrown::DefaultHashBuilder;
use moka::policy::EvictionPolicy;

use super::Ticket;

const MOST: u64 = 20_000;
const UNSHARED_FOR: Duration = Duration::from_secs(60);
const PERSONALISED_FOR: Duration = Duration::from_secs(3600);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pass {
    Unshared,
    /// Some visitors get a variant, so not even the plain page is stored: it would hide them.
    Personalised,
}

/// With the reason, and when it ends.
type Mark = (Pass, &'static str, Instant);

pub struct Passes {
    marks: moka::sync::Cache<u64, Mark>,
    hasher: DefaultHashBuilder,
}

impl Passes {
    pub fn new() -> Self {
        let marks = moka::sync::Cache::builder().max_capacity(MOST).eviction_policy(EvictionPolicy::lru());
        Self { marks: marks.time_to_live(PERSONALISED_FOR).build(), hasher: DefaultHashBuilder::default() }
    }

    pub fn of(&self, ticket: &Ticket) -> Option<Pass> {
        self.current(ticket).map(|(pass, ..)| pass)
    }

    pub fn reason(&self, ticket: &Ticket) -> Option<&'static str> {
        self.current(ticket).map(|(_, reason, _)| reason)
    }

    pub fn mark(&self, ticket: &Ticket, pass: Pass, reason: &'static str) {
        let time = if pass == Pass::Personalised { PERSONALISED_FOR } else { UNSHARED_FOR };
        self.marks.insert(self.id(ticket, pass), (pass, reason, Instant::now() + time));
    }

    pub fn clear(&self, ticket: &Ticket) {
        self.marks.invalidate(&self.id(ticket, Pass::Unshared));
    }

    fn current(&self, ticket: &Ticket) -> Option<Mark> {
        let current = |id| self.marks.get(&id).filter(|(.., until)| Instant::now() < *until);
        current(self.id(ticket, Pass::Personalised)).or_else(|| current(self.id(ticket, Pass::Unshared)))
    }

    /// A visitor's unknown cookie must not keep those without one from sharing.
    fn id(&self, ticket: &Ticket, pass: Pass) -> u64 {
        let with_cookie = (pass == Pass::Unshared).then_some(ticket.unknown_cookie.is_some());
        self.hasher.hash_one((&ticket.key, &ticket.partition, with_cookie))
    }
}
