//! Who changed what and when, and undoing it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tokio::sync::Semaphore;

use super::{Desk, Failure};
use crate::journal;
use crate::lists::Change;
use crate::log;

#[derive(Clone, Serialize, Deserialize)]
pub struct Event {
    /// 0 if the history could not be written.
    #[serde(default)]
    pub id: u64,
    /// In seconds since 1970.
    pub time: u64,
    pub user: String,
    pub site: Option<String>,
    /// The list that was edited. Only such an event can be undone.
    pub file: Option<String>,
    pub summary: String,
    pub undoes: Option<u64>,
}

impl Event {
    pub fn new(user: &str, site: Option<&str>, summary: String) -> Self {
        Self {
            id: 0,
            time: journal::now(),
            user: user.to_owned(),
            site: site.map(str::to_owned),
            file: None,
            summary,
            undoes: None,
        }
    }
}

impl Desk {
    /// What has been done stands, even if this fails.
    pub fn record(&self, event: Event, changes: &[Change]) -> Event {
        let id = match &self.sync {
            Some(sync) => sync.record(self, &event, changes),
            None => self
                .journal
                .store
                .add_entries([(None, &event, changes)])
                .inspect_err(|error| log::error(error))
                .ok(),
        };
        Event { id: id.unwrap_or(0), ..event }
    }

    /// Left out, if a script purges faster than the disk can follow.
    pub fn record_later(self: &Arc<Self>, event: Event) {
        static WAITING: Semaphore = Semaphore::const_new(4);
        if let Ok(place) = WAITING.try_acquire() {
            let desk = Arc::clone(self);
            tokio::task::spawn_blocking(move || drop((desk.record(event, &[]), place)));
        }
    }

    /// Up to `most` of those before the id `before`, the latest first.
    pub fn history(&self, before: Option<u64>, most: usize) -> Result<Vec<Event>, Failure> {
        let events = self.journal.store.entries(before.unwrap_or(u64::MAX), most)?;
        Ok(events.into_iter().map(|(id, event)| Event { id, ..event }).collect())
    }

    pub fn event(&self, id: u64) -> Result<Event, Failure> {
        let event = self.history(Some(id.saturating_add(1)), 1)?.pop().filter(|event| event.id == id);
        event.ok_or_else(|| Failure::NotFound(format!("the history has no change {id}")))
    }

    /// Refused if one of its rows has changed since.
    pub fn undo(&self, user: &str, id: u64) -> Result<Event, Failure> {
        let Event { site, file, summary, .. } = self.event(id)?;
        let (site, file) = site.zip(file).ok_or_else(|| {
            Failure::Conflict(
                "a purge cannot be undone, nor a change from before this node joined".to_owned(),
            )
        })?;
        let changes: Vec<Change> = self.journal.store.details(id)?.unwrap_or_default();
        if changes.is_empty() {
            return Err(Failure::Conflict(format!("change {id} had no rows, or they are no longer kept")));
        }
        let event = Event {
            undoes: Some(id),
            ..Event::new(user, Some(&site), format!("Undid change {id}: {summary}"))
        };
        let saved = self.save(&site, None, |list| match **list.name() == *file {
            true => Ok((changes.iter().cloned().map(Change::reversed).collect(), event.clone())),
            false => Err(Failure::Conflict(format!("the site's list is no longer {file}"))),
        });
        Ok(saved?.0)
    }
}
