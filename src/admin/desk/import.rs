//! Bringing another list's rows into a site's.

use std::collections::HashMap;
use std::sync::Arc;

use bytes::Bytes;
use serde::Serialize;

use super::{Desk, Event, Failure};
use crate::config::Reloader;
use crate::files::stored::name_for;
use crate::lists::{self, Change, List, Offer, Offered, Redirect, Row};
use crate::rules::row_key;

/// Each round takes out the rows of one loop, and loads all the rules again.
const MOST_LOOPS: usize = 20;
const MOST_WARNINGS: usize = 20;

#[derive(Clone)]
pub struct Upload {
    pub name: Arc<str>,
    pub bytes: Bytes,
}

#[derive(Default, Serialize)]
pub struct ImportPlan {
    /// Each with its line in the upload.
    pub added: Vec<Planned>,
    pub changed: Vec<Planned>,
    pub unchanged: usize,
    pub refused: Vec<Refused>,
    pub warnings: Vec<String>,
}

#[derive(Serialize)]
pub struct Planned {
    pub line: u32,
    #[serde(flatten)]
    pub redirect: Redirect,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub before: Option<Redirect>,
}

#[derive(Serialize)]
pub struct Refused {
    pub line: u32,
    pub from: String,
    pub reason: String,
}

impl Desk {
    pub fn plan_import(&self, site: &str, upload: &Upload) -> Result<ImportPlan, Failure> {
        let offer = self.read_offer(upload)?;
        let mut reloader = self.config.lock();
        let list = self.open(&reloader, site)?;
        let mut plan = ImportPlan::new(offer, &list);
        self.refuse_loops(&mut plan, &list, &mut reloader)?;
        Ok(plan)
    }

    /// All of the plan's additions and changes, in one step. Refused if the list has changed under them.
    pub fn import(&self, user: &str, site: &str, name: &str, plan: &ImportPlan) -> Result<Event, Failure> {
        let summary = format!("Imported {name}: {} added, {} changed", plan.added.len(), plan.changed.len());
        Ok(self.save(site, None, |_| Ok((plan.changes(), Event::new(user, Some(site), summary.clone()))))?.0)
    }

    fn read_offer(&self, upload: &Upload) -> Result<Offer, Failure> {
        let offer =
            lists::read_offer(&upload.name, upload.bytes.to_vec(), self.snapshot().limits.rule_file_size.0);
        offer.map_err(|problem| Failure::BadRequest(problem.to_string()))
    }

    fn refuse_loops(
        &self,
        plan: &mut ImportPlan,
        list: &List,
        reloader: &mut Reloader,
    ) -> Result<(), Failure> {
        for _ in 0..MOST_LOOPS {
            let failure = match self.try_list(reloader, list, &list.apply(&mut plan.changes())?) {
                Ok(trial) => {
                    let own =
                        trial.report.warnings.iter().filter(|warning| warning.place.file == *list.name());
                    plan.warnings
                        .extend(own.take(MOST_WARNINGS).map(|warning| format!("once imported, {warning}")));
                    return Ok(());
                }
                Err(failure) => failure,
            };
            let Failure::Loop(rows) = &failure else { return Err(failure) };
            let is_in_loop = |planned: &mut Planned| {
                rows.iter().any(|row| row.from.as_ref() == Some(&planned.redirect.from))
            };
            let looping: Vec<_> = plan
                .added
                .extract_if(.., is_in_loop)
                .chain(plan.changed.extract_if(.., is_in_loop))
                .collect();
            if looping.is_empty() {
                return Err(failure);
            }
            let refused = |planned: Planned| Refused {
                line: planned.line,
                from: planned.redirect.from,
                reason: failure.to_string(),
            };
            plan.refused.extend(looping.into_iter().map(refused));
            plan.refused.sort_by_key(|refused| refused.line);
        }
        Err(Failure::Conflict(format!(
            "the file would make over {MOST_LOOPS} loops; are its two columns the wrong way round?"
        )))
    }
}

impl ImportPlan {
    /// Differs when what would be done does.
    pub fn digest(&self) -> String {
        name_for(&serde_json::to_string(&(&self.added, &self.changed)).unwrap_or_default())
    }

    pub fn does_nothing(&self) -> bool {
        self.added.is_empty() && self.changed.is_empty()
    }

    fn new(offer: Offer, list: &List) -> Self {
        let mut existing: HashMap<String, Vec<&Row>> = HashMap::new();
        list.rows.iter().for_each(|row| existing.entry(row_key(&row.redirect.from)).or_default().push(row));
        let mut offered: HashMap<String, usize> = HashMap::new();
        offer.rows.iter().for_each(|row| *offered.entry(row_key(&row.wish.from)).or_default() += 1);
        let (mut plan, mut taken) = (Self { warnings: offer.warnings, ..Self::default() }, HashMap::new());
        for Offered { line, wish, fault } in offer.rows {
            let (from, key) = (wish.from.clone(), row_key(&wish.from));
            let rows = existing.get(&key).map_or(&[][..], Vec::as_slice);
            let onto = |row: Option<&Redirect>| wish.clone().onto(row).spelled_as(row);
            // Of several rows for one address, each answers to the one with its own dates and state.
            let is_alone = offered.get(&key) == Some(&1);
            let candidates =
                rows.iter().map(|row| &row.redirect).filter(|row| is_alone || wish.has_schedule_of(row));
            let before = candidates.min_by_key(|row| (!wish.has_schedule_of(row), !row.enabled));
            let redirect = onto(before);
            let is_there = rows.iter().any(|row| {
                row.redirect.enabled == redirect.enabled && onto(Some(&row.redirect)) == row.redirect
            });
            let key = (key, redirect.schedule());
            let earlier = taken.get(&key).filter(|_| !is_there);
            let rival = |(earlier, _): &(u32, Redirect)| {
                format!("line {earlier} has the same address and another outcome; remove one of the two")
            };
            if fault.is_none() && (is_there || earlier.is_some_and(|(_, other)| *other == redirect)) {
                plan.unchanged += 1;
                taken.entry(key).or_insert((line, redirect));
            } else if let Some(reason) =
                fault.or_else(|| earlier.map(rival)).or_else(|| redirect.check().err())
            {
                plan.refused.push(Refused { line, from, reason });
            } else {
                taken.insert(key, (line, redirect.clone()));
                if before.is_some() { &mut plan.changed } else { &mut plan.added }.push(Planned {
                    line,
                    redirect,
                    before: before.cloned(),
                });
            }
        }
        plan
    }

    fn changes(&self) -> Vec<Change> {
        let change = |planned: &Planned| Change {
            before: planned.before.clone(),
            ..Change::of(None, Some(planned.redirect.clone()))
        };
        self.changed.iter().chain(&self.added).map(change).collect()
    }
}
