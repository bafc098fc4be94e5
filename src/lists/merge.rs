//! Making one list of two, row by row: after a deployment, or after nodes have gone separate ways.

use std::collections::HashMap;
use std::sync::Arc;

use bytes::Bytes;

use super::{Change, Edition, List, Redirect};
use crate::rules::row_key;

pub struct Merger<'a> {
    name: &'a Arc<str>,
    author: &'a str,
    time: u64,
    /// Whether the gateway would serve this content. Two good lists can make a loop together.
    is_sound: &'a mut dyn FnMut(&Bytes) -> bool,
    /// How many addresses have had their change carried over.
    pub kept: usize,
    /// The addresses for which one of two changes had to give way.
    pub overruled: Vec<String>,
}

/// The rows for one address, before and after.
struct Difference {
    key: String,
    before: Vec<Redirect>,
    after: Vec<Redirect>,
}

impl<'a> Merger<'a> {
    pub fn new(
        name: &'a Arc<str>,
        author: &'a str,
        time: u64,
        is_sound: &'a mut dyn FnMut(&Bytes) -> bool,
    ) -> Self {
        Self { name, author, time, is_sound, kept: 0, overruled: Vec::new() }
    }

    /// The console's edits go on top of `file`. Where both have changed an address, `file` wins.
    pub fn deploy(&mut self, current: &Edition, file: Bytes) -> Edition {
        let content = self.replay(&current.deployed, &current.content, &file, false);
        current.followed_by(content, self.author, self.time).with_deployed(file)
    }

    /// For two editions of which neither includes the other. Where both have changed an address,
    /// the one that was changed last wins.
    pub fn join(&mut self, shared: &Edition, own: &Edition) -> Edition {
        let (lead, other) =
            if own.version.number() > shared.version.number() { (own, shared) } else { (shared, own) };
        // A new node's blank list is only a place for the cluster's.
        let brings_file =
            !lead.version.has_seen(other.version.deployed()) && !self.read(&other.deployed).is_empty();
        let (onto, common) = match brings_file {
            true => (self.deploy(lead, other.deployed.clone()), None),
            false => (lead.clone(), other.common_with(&lead.version)),
        };
        let is_later = other.version.time > lead.version.time;
        let content =
            self.replay(common.as_ref().unwrap_or(&other.deployed), &other.content, &onto.content, is_later);
        onto.with_past_of(&other.version).followed_by(content, self.author, self.time)
    }

    /// What an undo of the step from `old` to `new` needs.
    pub fn changes(&self, old: &Bytes, new: &Bytes) -> Vec<Change> {
        self.differences(old, new)
            .into_iter()
            .flat_map(|rows| changes_between(rows.before, rows.after))
            .collect()
    }

    /// Does to `onto` what was done to make `new` of `old`.
    fn replay(&mut self, old: &Bytes, new: &Bytes, onto: &Bytes, wins: bool) -> Bytes {
        let differences = self.differences(old, new);
        if differences.is_empty() {
            return onto.clone();
        }
        let (mut present, mut changes, mut carried) = (by_key(self.read(onto)), Vec::new(), Vec::new());
        for Difference { key, before, after } in differences {
            let rows = present.remove(&key).unwrap_or_default();
            let address = after.iter().chain(&before).next().map_or(key, |row| row.from.clone());
            if rows != after && rows != before {
                self.overruled.push(address.clone());
            }
            if rows != after && (rows == before || wins) {
                changes.extend(changes_between(rows, after));
                carried.push(address);
            }
        }
        if changes.is_empty() {
            return onto.clone();
        }
        let merged = List::read(self.name, onto.to_vec()).ok().and_then(|list| list.apply(&mut changes).ok());
        let merged = merged.map(Bytes::from).filter(|merged| (self.is_sound)(merged));
        match merged {
            Some(_) => self.kept += carried.len(),
            None => self.overruled.extend(carried),
        }
        merged.unwrap_or_else(|| onto.clone())
    }

    /// In the order of `new`, and then those that it has lost.
    fn differences(&self, old: &Bytes, new: &Bytes) -> Vec<Difference> {
        if old == new {
            return Vec::new();
        }
        let (old, new) = (self.read(old), self.read(new));
        let keys: Vec<_> = new.iter().chain(&old).map(|(key, _)| key.clone()).collect();
        let (mut old, mut new) = (by_key(old), by_key(new));
        let pairs = keys.into_iter().map(|key| Difference {
            before: old.remove(&key).unwrap_or_default(),
            after: new.remove(&key).unwrap_or_default(),
            key,
        });
        pairs.filter(|rows| rows.before != rows.after).collect()
    }

    /// Each row with its key. An edition holds only what has been served, so it can be read.
    fn read(&self, content: &Bytes) -> Vec<(String, Redirect)> {
        let rows = List::read(self.name, content.to_vec()).map(|list| list.rows).unwrap_or_default();
        rows.into_iter().map(|row| (row_key(&row.redirect.from), row.redirect)).collect()
    }
}

fn by_key(rows: Vec<(String, Redirect)>) -> HashMap<String, Vec<Redirect>> {
    let mut all: HashMap<_, Vec<_>> = HashMap::new();
    rows.into_iter().for_each(|(key, row)| all.entry(key).or_default().push(row));
    all
}

fn changes_between(mut before: Vec<Redirect>, mut after: Vec<Redirect>) -> Vec<Change> {
    after.retain(|row| before.iter().position(|same| same == row).map(|at| before.remove(at)).is_none());
    let count = before.len().max(after.len());
    let (mut before, mut after) = (before.into_iter(), after.into_iter());
    (0..count).map(|_| Change { before: before.next(), ..Change::of(None, after.next()) }).collect()
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use proptest::prelude::*;

    use super::*;

    type Rows = BTreeMap<u8, u8>;
    type Edits = Vec<(u8, Option<u8>)>;

    fn file(rows: &Rows) -> Bytes {
        rows.iter()
            .fold("from,to\n".to_owned(), |text, (from, to)| text + &format!("/{from},/to/{to}\n"))
            .into()
    }

    fn rows_in(content: &Bytes) -> Rows {
        let number = |cell: &str| cell.rsplit('/').next().unwrap().parse().unwrap();
        let list = List::read(&"list.csv".into(), content.to_vec()).unwrap();
        list.rows.iter().map(|row| (number(&row.redirect.from), number(&row.redirect.to))).collect()
    }

    fn edited(edition: &Edition, edits: &Edits, author: &str, time: u64) -> Edition {
        edits.iter().fold(edition.clone(), |edition, (from, to)| {
            let mut rows = rows_in(&edition.content);
            rows.remove(from);
            rows.extend(to.map(|to| (*from, to)));
            edition.followed_by(file(&rows), author, time)
        })
    }

    /// Each address as `winner` has it, unless only `loser` has changed it.
    fn expected(common: &Bytes, winner: &Bytes, loser: &Bytes) -> Rows {
        let [common, winner, loser] = [common, winner, loser].map(rows_in);
        let row =
            |from| if winner.get(&from) == common.get(&from) { loser.get(&from) } else { winner.get(&from) };
        (0..8).filter_map(|from| Some((from, *row(from)?))).collect()
    }

    fn edits() -> impl Strategy<Value = Edits> {
        prop::collection::vec((0..8_u8, prop::option::of(0..4_u8)), 1..6)
    }

    fn start(past: &Edits) -> Edition {
        edited(&Edition::first(file(&[(0, 0), (1, 1), (2, 2)].into())), past, "first", 1)
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn two_lines_of_edits_join_with_none_lost(past in edits(), early in edits(), late in edits(), flip: bool) {
            let common = start(&past);
            let (early, late) = (edited(&common, &early, "a", 2), edited(&common, &late, "b", 3));
            prop_assert!(!early.version.includes(&late.version) && !late.version.includes(&early.version));
            let (shared, own) = if flip { (&early, &late) } else { (&late, &early) };
            let joined = Merger::new(&"list.csv".into(), "c", 4, &mut |_| true).join(shared, own);
            prop_assert_eq!(rows_in(&joined.content), expected(&common.content, &late.content, &early.content));
            prop_assert!(joined.version.includes(&early.version) && joined.version.includes(&late.version));
        }

        #[test]
        fn a_deployment_keeps_the_edits_that_it_does_not_overrule(console in edits(), in_git in edits()) {
            let (current, file) = (start(&console), start(&in_git).content);
            let next = Merger::new(&"list.csv".into(), "c", 4, &mut |_| true).deploy(&current, file.clone());
            prop_assert_eq!(rows_in(&next.content), expected(&current.deployed, &file, &current.content));
        }

        #[test]
        fn the_trail_leads_from_an_earlier_edition_to_the_same_bytes(past in edits(), since in edits()) {
            let earlier = start(&past);
            let later = edited(&earlier, &since, "a", 2);
            prop_assert_eq!(earlier.brought_up_to(later.version).map(|edition| edition.content), Some(later.content));
        }
    }
}
