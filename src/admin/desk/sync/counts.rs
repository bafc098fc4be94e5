//! Hits and 404s, summed in Redis. A node adds what is new, and all again if Redis has lost it.

use std::collections::HashMap;
use std::time::UNIX_EPOCH;

use super::{Syncer, locked};
use crate::admin::Failure;
use crate::cluster::TallyChange::{Add, RaiseTo, Remove};
use crate::cluster::{Tally, TallyChange};
use crate::journal::{Counts, Demand, Journal, Pages, Usage};

/// Redis does nothing else while it takes a batch.
const BATCH: usize = 1000;

/// A kind of set, and the most members that one may have. There is one for each file, or each site.
type Kind = (&'static str, usize);
const HITS: Kind = ("hits", 2_000_000);
const LAST_HIT: Kind = ("last-hit", 2_000_000);
const MISSING: Kind = ("missing", Pages::MOST_MISSING);
const LAST_MISSING: Kind = ("last-missing", 4 * Pages::MOST_MISSING);
/// Each member is a path, a line break and a referrer.
const REFERRERS: Kind = ("referrers", 4 * Pages::MOST_MISSING);
const KNOWN: Kind = ("known", Pages::MOST_KNOWN);

#[derive(Default)]
pub struct Unsent {
    /// Each with its number, the last to be sent first.
    batches: Vec<(u64, Vec<Tally>)>,
    starts_again: bool,
    latest_number: u64,
}

impl Unsent {
    /// Even with nothing new there is a batch, which finds out whether Redis still has the old.
    fn fill(&mut self, counts: &Counts, starts_again: bool) {
        let (mut tallies, now) =
            (tallies(counts).into_iter().peekable(), UNIX_EPOCH.elapsed().unwrap_or_default());
        self.batches.clear();
        while self.batches.is_empty() || tallies.peek().is_some() {
            // By the clock, so that the numbers go on rising after a restart.
            self.latest_number = (self.latest_number + 1).max(now.as_micros() as u64);
            self.batches.push((self.latest_number, tallies.by_ref().take(BATCH).collect()));
        }
        self.batches.reverse();
        self.starts_again = starts_again;
    }
}

impl Syncer {
    pub(super) fn send_counts(&self, journal: &Journal) -> Result<(), Failure> {
        let unsent = &mut *locked(&self.unsent_counts);
        if unsent.batches.is_empty() {
            unsent.fill(&journal.take_news(), false);
        }
        while let Some((number, batch)) = unsent.batches.last() {
            if self.cluster.wait(self.cluster.tally(*number, unsent.starts_again, batch))? {
                unsent.batches.pop();
                unsent.starts_again = false;
            } else {
                unsent.fill(&journal.take_all(), true);
            }
        }
        Ok(())
    }

    pub fn hits(&self, journal: &Journal, file: &str) -> Result<HashMap<String, Usage>, Failure> {
        self.send_counts(journal)?;
        let last = self.read(LAST_HIT, file)?;
        let usage = |(key, hits)| {
            let last = last.get(&key).copied().unwrap_or(0);
            (key, Usage { hits, last })
        };
        Ok(self.read(HITS, file)?.into_iter().map(usage).collect())
    }

    pub fn pages(&self, journal: &Journal, site: &str) -> Result<Pages, Failure> {
        self.send_counts(journal)?;
        let last = self.read(LAST_MISSING, site)?;
        let mut missing: HashMap<_, _> = self
            .read(MISSING, site)?
            .into_iter()
            .map(|(path, requests)| {
                let last = last.get(&path).copied().unwrap_or(0);
                (path, Demand { requests, last, referrers: Vec::new() })
            })
            .collect();
        for (member, count) in self.read(REFERRERS, site)? {
            let (path, referrer) = member.split_once('\n').unwrap_or_default();
            missing
                .get_mut(path)
                .into_iter()
                .for_each(|demand| demand.add_referrer(referrer.to_owned(), count));
        }
        let mut pages = Pages::default();
        pages.missing.insert(site.to_owned(), missing.into_iter().collect());
        pages.known.insert(site.to_owned(), self.read(KNOWN, site)?.into_iter().collect());
        Ok(pages)
    }

    pub fn dismiss(&self, site: &str, path: &str) {
        let unsent = &mut *locked(&self.unsent_counts);
        if unsent.batches.is_empty() {
            unsent.fill(&Counts::default(), false);
        }
        unsent
            .batches
            .first_mut()
            .into_iter()
            .for_each(|(_, batch)| batch.push(tally(MISSING, site, path, Remove)));
    }

    fn read(&self, (kind, _): Kind, owner: &str) -> Result<HashMap<String, u64>, Failure> {
        Ok(self.cluster.wait(self.cluster.tallies(&format!("{kind}:{owner}")))?.into_iter().collect())
    }
}

fn tallies(counts: &Counts) -> Vec<Tally> {
    let mut all = Vec::new();
    for ((file, key), usage) in &counts.hits {
        all.extend([
            tally(HITS, file, key, Add(usage.hits)),
            tally(LAST_HIT, file, key, RaiseTo(usage.last)),
        ]);
    }
    for (site, paths) in &counts.pages.missing {
        for (path, demand) in paths {
            all.extend([
                tally(MISSING, site, path, Add(demand.requests)),
                tally(LAST_MISSING, site, path, RaiseTo(demand.last)),
                tally(KNOWN, site, path, Remove),
            ]);
            let referrers = demand.referrers.iter();
            all.extend(referrers.map(|(referrer, count)| {
                tally(REFERRERS, site, &format!("{path}\n{referrer}"), Add(*count))
            }));
        }
    }
    for (site, paths) in &counts.pages.known {
        all.extend(paths.iter().map(|(path, noted)| tally(KNOWN, site, path, RaiseTo(*noted))));
    }
    // A set's size is checked where its changes end.
    all.sort_by(|a, b| a.set.cmp(&b.set));
    all
}

fn tally((kind, most): Kind, owner: &str, member: &str, change: TallyChange) -> Tally {
    Tally { set: format!("{kind}:{owner}"), most, member: member.to_owned(), change }
}
