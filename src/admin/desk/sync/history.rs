//! The history goes through Redis, so that a change has one number on every node.

use serde_json::value::RawValue;

use super::{Syncer, locked};
use crate::admin::Failure;
use crate::admin::desk::{Desk, Event};
use crate::cluster::{Happening, Outage};
use crate::lists::Change;

const MOST_UNSENT: usize = 100;

impl Syncer {
    /// Gives the event's id, unless it has to wait for Redis.
    pub fn record(&self, desk: &Desk, event: &Event, changes: &[Change]) -> Option<u64> {
        let id = self.send(desk, event, changes).ok();
        if id.is_none() {
            let mut unsent = locked(&self.unsent_events);
            unsent.truncate(MOST_UNSENT - 1);
            unsent.push((event.clone(), changes.to_vec()));
        }
        self.exchange_history(desk).ok().and(id)
    }

    pub(super) fn exchange_history(&self, desk: &Desk) -> Result<(), Failure> {
        let mut unsent = locked(&self.unsent_events);
        while let Some((event, changes)) = unsent.first() {
            self.send(desk, event, changes)?;
            unsent.remove(0);
        }
        let store = &desk.journal.store;
        loop {
            let happenings = self.cluster.wait(self.cluster.history_after(store.last_entry()?))?;
            if happenings.is_empty() {
                return Ok(());
            }
            store.add_entries(
                happenings.into_iter().map(entry).collect::<Result<Vec<_>, _>>().map_err(Outage::from)?,
            )?;
        }
    }

    fn send(&self, desk: &Desk, event: &Event, changes: &[Change]) -> Result<u64, Failure> {
        let (event, changes) = (serde_json::to_string(event), serde_json::to_string(changes));
        let (event, changes) = (event.map_err(Outage::from)?, changes.map_err(Outage::from)?);
        Ok(self.cluster.wait(self.cluster.add_to_history(
            desk.journal.store.last_entry()?,
            &event,
            &changes,
        ))?)
    }
}

fn entry(happening: Happening) -> serde_json::Result<(Option<u64>, Event, Box<RawValue>)> {
    let mut event: Event = serde_json::from_str(&happening.event)?;
    event.file.take_if(|_| happening.details.is_none());
    Ok((
        Some(happening.id),
        event,
        RawValue::from_string(happening.details.unwrap_or_else(|| "[]".to_owned()))?,
    ))
}
