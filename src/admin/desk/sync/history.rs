//! The history goes through Redis, so that a change has one number on every node.

use std::collections::{HashMap, HashSet};

use serde_json::value::RawValue;

use super::{Syncer, locked};
use crate::admin::Failure;
use crate::admin::desk::{Desk, Event};
use crate::cluster::{Happening, Outage};
use crate::files::stored::digest_of;
use crate::lists::Change;

const MOST_UNSENT: usize = 100;
/// Older entries stay with the nodes that have them, unless their numbers have been given again.
const MOST_RESTORED: usize = 100;
const COPIED_AT_ONCE: usize = 100;

/// How this node's history stands to the one in Redis.
#[derive(Default)]
pub struct Ledger {
    pub unsent: Vec<(Event, Vec<Change>)>,
    /// The revision in Redis that all entries were last compared with. Empty if they have to be again.
    pub revision: String,
    /// The store's highest number, once it has been read.
    last: Option<u64>,
}

impl Ledger {
    fn last(&mut self, desk: &Desk) -> Result<u64, Failure> {
        let last = self.last.map_or_else(|| desk.journal.store.last_entry(), Ok)?;
        Ok(*self.last.insert(last))
    }
}

impl Syncer {
    /// Gives the event's id, unless it has to wait for Redis.
    pub fn record(&self, desk: &Desk, event: &Event, changes: &[Change]) -> Option<u64> {
        let ledger = &mut *locked(&self.ledger);
        let id = ledger.last(desk).ok().and_then(|last| self.send(last, event, changes).ok());
        if id.is_none() {
            ledger.unsent.truncate(MOST_UNSENT - 1);
            ledger.unsent.push((event.clone(), changes.to_vec()));
        }
        self.exchange_history(desk, ledger).ok().and(id)
    }

    pub(super) fn exchange_history(&self, desk: &Desk, ledger: &mut Ledger) -> Result<(), Failure> {
        // A Redis that fails now may come back from a backup, which has the same revision.
        let (known, last) = (std::mem::take(&mut ledger.revision), ledger.last(desk)?);
        while let Some((event, changes)) = ledger.unsent.first() {
            self.send(last, event, changes)?;
            ledger.unsent.remove(0);
        }
        let (revision, mut happenings) = self.cluster.wait(self.cluster.history_after(last, &known))?;
        if revision != known {
            happenings = self.compare(desk, last, happenings)?;
        }
        for batch in happenings.chunks(COPIED_AT_ONCE) {
            let entries: Result<Vec<_>, _> = batch.iter().map(|happening| self.entry(happening)).collect();
            ledger.last = ledger.last.max(Some(desk.journal.store.add_entries(entries?)?));
        }
        ledger.revision = revision;
        Ok(())
    }

    /// Puts back what Redis has lost, and gives those of `shared` that this node lacks. Where one
    /// number has been given twice, the entry in Redis keeps it, and this node's gets a new one.
    fn compare(&self, desk: &Desk, last: u64, mut shared: Vec<Happening>) -> Result<Vec<Happening>, Failure> {
        let identified = shared
            .iter()
            .map(|happening| Ok((happening.id, identity(&serde_json::from_str(&happening.event)?))));
        let by_id: HashMap<_, _> = identified.collect::<Result<_, Outage>>()?;
        let all: HashSet<_> = by_id.values().collect();
        let oldest = shared.first().filter(|_| shared.len() >= Happening::KEPT).map_or(0, |first| first.id);
        let own: Vec<(u64, Event)> = desk.journal.store.entries(u64::MAX, Happening::KEPT)?;
        let mut level = HashSet::new();
        for (age, (id, event)) in own.iter().enumerate().rev() {
            let identity = identity(event);
            let is_wanted = by_id.contains_key(id) || (age < MOST_RESTORED && *id > oldest);
            if by_id.get(id) == Some(&identity) {
                level.insert(*id);
            } else if is_wanted && !all.contains(&identity) {
                let details: Option<Box<RawValue>> = desk.journal.store.details(*id)?;
                self.cluster.wait(self.cluster.restore_to_history(
                    last,
                    (*id, &digest_of(format!("{id} {identity}").as_bytes())),
                    &serde_json::to_string(event).map_err(Outage::from)?,
                    details.as_deref().map_or("[]", RawValue::get),
                ))?;
            }
        }
        shared.retain(|happening| !level.contains(&happening.id));
        Ok(shared)
    }

    fn send(&self, last: u64, event: &Event, changes: &[Change]) -> Result<u64, Outage> {
        let (event, changes) = (serde_json::to_string(event)?, serde_json::to_string(changes)?);
        self.cluster.wait(self.cluster.add_to_history(last, &event, &changes))
    }

    fn entry(&self, happening: &Happening) -> Result<(Option<u64>, Event, Box<RawValue>), Outage> {
        let mut event: Event = serde_json::from_str(&happening.event)?;
        let details = self.cluster.wait(self.cluster.details_of(happening))?;
        event.file.take_if(|_| details.is_none());
        Ok((Some(happening.id), event, RawValue::from_string(details.unwrap_or_else(|| "[]".to_owned()))?))
    }
}

/// What is the same in every node's copy of an event.
fn identity(Event { time, user, site, summary, .. }: &Event) -> String {
    format!("{time} {user} {} {summary}", site.as_deref().unwrap_or_default())
}
