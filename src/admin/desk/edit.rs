//! Changing a site's list: tried against all the rules, then written, then served.

use std::io;
use std::sync::Arc;
use std::time::SystemTime;

use bytes::Bytes;
use http::{HeaderMap, Method};
use serde::Serialize;

use super::{Desk, Event, Failure, find_site, home};
use crate::admin::failure::LoopRow;
use crate::config::{Reloader, Snapshot, Trial};
use crate::files::{Place, Replacement, Report, Sources};
use crate::gateway::{self, Circumstances, Explanation};
use crate::lists::{Change, List, Redirect, Wish};
use crate::log;

/// What a visitor would get, were a row saved.
#[derive(Serialize)]
pub struct Preview {
    pub redirect: Redirect,
    pub replaces: Option<Redirect>,
    /// The address that was tried; for a pattern, one that was made up.
    pub url: Option<String>,
    pub outcome: Option<Explanation>,
    /// Whether that outcome is this row's doing.
    pub fires: bool,
    pub warnings: Vec<String>,
}

impl Desk {
    /// `before` is the row that is being edited. Without one, the row that has this address is.
    pub fn preview(&self, site: &str, before: Option<Redirect>, wish: Wish) -> Result<Preview, Failure> {
        let mut reloader = self.config.lock();
        let list = self.open(&reloader, site)?;
        let mut changes = [change_for(&list, before, wish)?];
        let bytes = list.apply(&mut changes)?;
        let [Change { before: replaces, after, .. }] = changes;
        let (redirect, edited) = (after.unwrap_or_default(), reread(&list, &bytes));
        let line = edited
            .as_ref()
            .and_then(|list| list.rows.iter().find(|row| row.redirect == redirect))
            .map(|row| row.line);
        let trial = self.try_list(&mut reloader, &list, &bytes)?;

        let is_own = |file: &str, own: u32| *file == **list.name() && Some(own) == line;
        let warnings =
            trial.report.warnings.iter().filter(|warning| is_own(&warning.place.file, warning.place.line));
        let url = home(&trial.snapshot, find_site(&trial.snapshot, site)?)
            .and_then(|home| home.join(&redirect.example()?));
        let time =
            redirect.window().and_then(|window| window.starts).filter(|start| *start > SystemTime::now());
        let explain = |url| {
            gateway::explain_in(
                Circumstances { cache: None, time },
                &trial.snapshot,
                url,
                Method::GET,
                HeaderMap::new(),
            )
        };
        let outcome = url.as_ref().map(explain);
        Ok(Preview {
            fires: outcome
                .iter()
                .flat_map(|outcome| &outcome.steps)
                .any(|step| is_own(&step.file, step.line)),
            warnings: warnings.map(|warning| warning.message.clone()).collect(),
            url: url.as_ref().map(ToString::to_string),
            outcome,
            redirect,
            replaces,
        })
    }

    /// As for [`Self::preview`]. Also gives the change that was made.
    pub fn put(
        &self,
        user: &str,
        site: &str,
        before: Option<Redirect>,
        wish: Wish,
    ) -> Result<(Event, Change), Failure> {
        let addresses = [before.as_ref().map_or(&wish.from, |before| &before.from).as_str(), &wish.from];
        let (event, mut changes) = self.save(site, Some(&addresses), |list| {
            let change = change_for(list, before.clone(), wish.clone())?;
            let event = Event::new(user, Some(site), summary(&change));
            Ok((vec![change], event))
        })?;
        Ok((event, changes.pop().unwrap_or_else(|| Change::of(None, None))))
    }

    /// `expected` is the row as the caller saw it, if they did.
    pub fn delete(
        &self,
        user: &str,
        site: &str,
        from: &str,
        expected: Option<Redirect>,
    ) -> Result<Event, Failure> {
        let addresses = [from, expected.as_ref().map_or(from, |row| &row.from)];
        self.save(site, Some(&addresses), |list| {
            let row = list
                .find(from)
                .ok_or_else(|| Failure::NotFound(format!("the list has no row for {from}")))?;
            let change = Change {
                before: expected.clone().or(Some(row.redirect.clone())),
                ..Change::of(Some(row), None)
            };
            let event = Event::new(user, Some(site), summary(&change));
            Ok((vec![change], event))
        })
        .map(|(event, _)| event)
    }

    /// `plan` sees the list as it is at this moment, with no other edit under way. If it is about
    /// a few `addresses`, it sees only the rows that bear on them.
    pub(super) fn save(
        &self,
        site: &str,
        addresses: Option<&[&str]>,
        plan: impl Fn(&List) -> Result<(Vec<Change>, Event), Failure>,
    ) -> Result<(Event, Vec<Change>), Failure> {
        let edit = |reloader: &mut Reloader| {
            let name = &list_name(&self.snapshot(), site)?;
            let old_bytes = self.read_list(reloader, name)?;
            let list = match addresses {
                Some(addresses) => List::read_about(name, old_bytes.clone(), addresses),
                None => List::read(name, old_bytes.clone()),
            }?;
            let (mut changes, event) = plan(&list)?;
            let bytes = Bytes::from(list.apply(&mut changes)?);
            let trial = self.try_list(reloader, &list, &bytes)?;
            let share = || self.sync.as_ref().map_or(Ok(()), |sync| sync.share_edit(name, bytes.clone()));
            self.write_list(trial, &old_bytes, &bytes, share)?;
            log::info(format_args!("{name}: {}, by {}", log::without_secrets(&event.summary), event.user));
            Ok((self.record(Event { file: Some(name.to_string()), ..event }, &changes), changes))
        };
        match &self.sync {
            Some(sync) => sync.in_turn(self, site, edit),
            None => edit(&mut self.config.lock()),
        }
    }

    /// `last_word` may still refuse, once it is known that the disk will take the list.
    pub(super) fn write_list(
        &self,
        trial: Trial<'_>,
        old: &[u8],
        new: &[u8],
        last_word: impl FnOnce() -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        let name = Arc::clone(&trial.name);
        let failure = |error: io::Error| match error.kind() {
            io::ErrorKind::AlreadyExists => Failure::Conflict(format!(
                "{name} was changed by someone else just now, so nothing was saved; try again"
            )),
            _ => Failure::Storage(format!(
                "{name} cannot be written: {error}. The list is as it was; ask whoever runs the gateway to make its folder writable, with room to spare"
            )),
        };
        let replacement = Replacement::prepare(&trial.path(), new).map_err(failure)?;
        last_word()?;
        // The rows that are about to be replaced still have hits to give.
        drop(self.journal.gather());
        trial.commit(&replacement.take_place_of(old).map_err(failure)?).map_err(failure)
    }

    /// The site's first CSV list.
    pub(super) fn open(&self, reloader: &Reloader, site: &str) -> Result<List, Failure> {
        let name = list_name(&self.snapshot(), site)?;
        Ok(List::read(&name, self.read_list(reloader, &name)?)?)
    }

    pub(super) fn read_list(&self, reloader: &Reloader, name: &str) -> Result<Vec<u8>, Failure> {
        let bytes = Sources::default().read(&reloader.path_of(name), self.snapshot().limits.rule_file_size.0);
        bytes.map_err(|error| Failure::Faulty(format!("{name} cannot be read: {error}")))
    }

    pub(super) fn try_list<'r>(
        &self,
        reloader: &'r mut Reloader,
        list: &List,
        bytes: &[u8],
    ) -> Result<Trial<'r>, Failure> {
        reloader
            .try_rule_file(list.name(), bytes)
            .map_err(|report| self.refusal(&report, reread(list, bytes).as_ref()))
    }

    /// Names a loop's rows as they would be after the edit.
    fn refusal(&self, report: &Report, edited: Option<&List>) -> Failure {
        let Some(problem) = report.errors.iter().find(|problem| !problem.cycle.is_empty()) else {
            return Failure::Faulty(report.first_error().map(ToString::to_string).unwrap_or_default());
        };
        let snapshot = self.snapshot();
        let row = |place: &Place| {
            let ends = match edited.filter(|list| *list.name() == place.file) {
                Some(list) => list
                    .rows
                    .iter()
                    .find(|row| row.line == place.line)
                    .map(|row| (row.redirect.from.clone(), row.redirect.to.clone())),
                None => snapshot
                    .sites
                    .iter()
                    .flat_map(|site| site.rule_files())
                    .find(|file| file.name == place.file)
                    .and_then(|file| {
                        file.listing()
                            .into_iter()
                            .find(|listed| listed.line == place.line)
                            .map(|listed| (listed.from.into(), listed.to.into()))
                    }),
            };
            let (from, to) = ends.unzip();
            LoopRow { file: place.file.to_string(), line: place.line, from, to }
        };
        Failure::Loop(problem.cycle.iter().map(row).collect())
    }
}

pub(super) fn list_name(snapshot: &Snapshot, site: &str) -> Result<Arc<str>, Failure> {
    let first = find_site(snapshot, site)?.rule_files().into_iter().find(|file| file.is_plain_list);
    first.map(|file| Arc::clone(&file.name)).ok_or_else(|| {
        Failure::NotFound(format!("the site {site} has no list to edit; ask whoever runs the gateway to add a CSV file to its `rules`"))
    })
}

fn reread(list: &List, bytes: &[u8]) -> Option<List> {
    List::read(list.name(), bytes.to_vec()).ok()
}

fn change_for(list: &List, before: Option<Redirect>, wish: Wish) -> Result<Change, Failure> {
    let row = list.find(before.as_ref().map_or(&wish.from, |before| &before.from));
    let is_edit = before.is_some();
    let before = before.or(row.map(|row| row.redirect.clone()));
    let after = wish.onto(before.as_ref()).spelled_as(before.as_ref().filter(|_| !is_edit));
    if after.leads_to_itself() && after.enabled {
        let (file, line) = (list.name().to_string(), row.map_or(0, |row| row.line));
        return Err(Failure::Loop(vec![LoopRow { file, line, from: Some(after.from), to: Some(after.to) }]));
    }
    // A faulty row can always be turned off.
    if before.as_ref().is_none_or(|before| after != Redirect { enabled: false, ..before.clone() }) {
        after.check().map_err(Failure::BadRequest)?;
    }
    Ok(Change { before, ..Change::of(row, Some(after)) })
}

fn summary(change: &Change) -> String {
    let outcome = |row: &Redirect| {
        if row.to.is_empty() { row.status.to_string() } else { format!("{} ({})", row.to, row.status) }
    };
    match (&change.before, &change.after) {
        (None, Some(after)) => format!("Added {} → {}", after.from, outcome(after)),
        (Some(before), None) => format!("Deleted {} → {}", before.from, outcome(before)),
        (Some(before), Some(after)) if before.from != after.from => {
            format!("Changed {} to {} → {}", before.from, after.from, outcome(after))
        }
        (Some(before), Some(after)) if outcome(before) != outcome(after) => {
            format!("Changed {} → {}, from {}", after.from, outcome(after), outcome(before))
        }
        (Some(before), Some(after)) if before.enabled != after.enabled => {
            format!("{} {}", if after.enabled { "Enabled" } else { "Disabled" }, after.from)
        }
        (_, after) => {
            format!("Changed the note or dates of {}", after.as_ref().map_or("", |after| &after.from))
        }
    }
}
