//! Editing a redirect list as the file that it is: all that an edit does not touch stays as it was.

mod exchange;
mod merge;
mod records;
mod redirect;
mod section;
mod version;
mod wider;

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub use exchange::{Offer, Offered, export, read_offer};
pub use merge::Merger;
use records::Records;
pub use redirect::{Redirect, Wish};
use section::Section;
pub use version::{Edition, Version};
use wider::WiderRows;

use crate::files::text::{self, Form};
use crate::files::{Problem, Report};
use crate::rules::read::survey;
use crate::rules::{row_key, row_key_in};

pub struct List {
    name: Arc<str>,
    text: String,
    form: Form,
    separator: u8,
    sections: Vec<Section>,
    pub rows: Vec<Row>,
    /// How many rows the file has.
    length: usize,
}

pub struct Row {
    pub line: u32,
    pub redirect: Redirect,
    section: usize,
    /// Or has 301 for want of one.
    names_status: bool,
}

/// An addition has no `before`, and a deletion no `after`.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Change {
    /// Where the row was last seen. An addition with 0 goes to the end.
    pub line: u32,
    pub before: Option<Redirect>,
    pub after: Option<Redirect>,
    /// All the cells of a deleted row, for an undo to bring back.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub cells: Vec<String>,
}

impl Change {
    pub fn of(row: Option<&Row>, after: Option<Redirect>) -> Self {
        Self {
            line: row.map_or(0, |row| row.line),
            before: row.map(|row| row.redirect.clone()),
            after,
            cells: Vec::new(),
        }
    }

    pub fn reversed(self) -> Self {
        Self { before: self.after, after: self.before, ..self }
    }
}

#[derive(Debug, thiserror::Error)]
pub enum Clash {
    #[error("the row for {0} has been changed or removed meanwhile; look at the list again")]
    Changed(String),
    #[error("line {1} already has the address {0}; edit that row")]
    Taken(String, u32),
    #[error("{0}")]
    Unwritable(String),
}

impl List {
    pub fn read(name: &Arc<str>, bytes: Vec<u8>) -> Result<Self, Problem> {
        Self::read_where(name, bytes, |_| true)
    }

    /// Holds only the rows that a change to these addresses must know of, which is far quicker.
    pub fn read_about(name: &Arc<str>, bytes: Vec<u8>, addresses: &[&str]) -> Result<Self, Problem> {
        let paths = addresses.iter().filter_map(|address| Some(address.split_once('?')?.0));
        let keys: Vec<_> =
            addresses.iter().copied().chain(paths).map(|address| row_key(address.trim())).collect();
        let mut buffer = String::new();
        Self::read_where(name, bytes, |from| {
            let key = row_key_in(&mut buffer, from);
            wider::is_pattern(from) || keys.iter().any(|wanted| wanted == key)
        })
    }

    /// The first row is always kept: without a header, it says how all are read.
    fn read_where(
        name: &Arc<str>,
        bytes: Vec<u8>,
        mut is_wanted: impl FnMut(&str) -> bool,
    ) -> Result<Self, Problem> {
        let (text, form) = text::decode_with_form(bytes.into(), name, &mut Report::default())?;
        let (mut sections, mut rows, mut length) = (Vec::<Section>::new(), Vec::new(), 0);
        let separator = survey(&text, name, |line| {
            if line.is_header || sections.is_empty() {
                sections.push(Section::new(line.number, line.columns, line.is_header));
            }
            sections.last_mut().into_iter().for_each(|section| section.widen(line.cells.len()));
            length += usize::from(!line.is_header);
            if !line.is_header
                && (rows.is_empty() || is_wanted(Redirect::address_in(line.cells, line.columns)))
            {
                rows.push(Row {
                    line: line.number,
                    redirect: Redirect::of(line.cells, line.columns),
                    section: sections.len() - 1,
                    names_status: !line.columns.outcome_in(line.cells).1.is_empty(),
                });
            }
        })?;
        Ok(Self { name: Arc::clone(name), text: text.into_owned(), form, separator, sections, rows, length })
    }

    pub fn name(&self) -> &Arc<str> {
        &self.name
    }

    /// The row that takes the same requests as `from`; of several, one that is enabled.
    pub fn find(&self, from: &str) -> Option<&Row> {
        let (key, mut buffer) = (row_key(from), String::new());
        self.rows
            .iter()
            .filter(|row| row_key_in(&mut buffer, &row.redirect.from) == key)
            .min_by_key(|row| !row.redirect.enabled)
    }

    /// Gives the file's new bytes. Each change learns its line, and a deletion its cells.
    pub fn apply(&self, changes: &mut [Change]) -> Result<Vec<u8>, Clash> {
        self.locate(changes)?;
        let (text, has_new_top) = self.edited(changes, false);
        let bytes = self.form.encode(text).map_err(Clash::Unwritable)?;
        // With no header, the first row says how all are read.
        let count = |side: fn(&Change) -> bool| changes.iter().filter(|change| side(change)).count();
        let rows =
            self.length + count(|change| change.after.is_some()) - count(|change| change.before.is_some());
        let layout = |list: &Self| list.sections.first().map(|first| first.columns);
        let reads_alike = |list: Self| list.length == rows && layout(&list) == layout(self);
        if has_new_top && !Self::read(&self.name, bytes.clone()).is_ok_and(reads_alike) {
            return self.form.encode(self.edited(changes, true).0).map_err(Clash::Unwritable);
        }
        Ok(bytes)
    }

    /// Also says whether a list with no header has had its first row changed.
    fn edited(&self, changes: &mut [Change], adds_header: bool) -> (String, bool) {
        let mut records = Records::new(&self.text, self.separator);
        let mut sections = self.sections.clone();
        if sections.is_empty() {
            sections.push(Section::blank());
        }
        let newcomers = changes.iter().filter(|change| change.before.is_none());
        let wider = WiderRows::new(&self.rows, newcomers.filter_map(|change| change.after.as_ref()));
        // The deleted rows of one step come back in their order, each above the row that followed it.
        let (mut restored, mut topmost) = (0, usize::MAX);
        for change in changes {
            let number_at = |line: u32| self.rows.partition_point(|row| row.line < line);
            let number = match (&change.before, &change.after) {
                (Some(_), None) => {
                    change.cells = records.remove(change.line);
                    number_at(change.line)
                }
                (Some(_), Some(after)) => {
                    let number = number_at(change.line);
                    let section = &mut sections[self.rows.get(number).map_or(0, |row| row.section)];
                    records.edit(change.line, |cells| section.write(after, cells));
                    number
                }
                (None, Some(after)) => {
                    let own = if change.line > 0 {
                        number_at(change.line.saturating_sub(restored))
                    } else {
                        self.rows.len()
                    };
                    restored += u32::from(change.line > 0);
                    let number = wider.first_for(after).map_or(own, |first| first.min(own));
                    self.insert(&mut records, &mut sections, number, after, &change.cells);
                    number
                }
                (None, None) => continue,
            };
            topmost = topmost.min(number);
        }
        sections.iter().for_each(|section| section.write_header(&mut records, adds_header));
        (records.into_text(), topmost == 0 && self.sections.first().is_some_and(|first| !first.has_header))
    }

    /// Above the row `number`. The cells of a deleted row go back under a header that fits them.
    fn insert(
        &self,
        records: &mut Records<'_>,
        sections: &mut [Section],
        number: usize,
        row: &Redirect,
        cells: &[String],
    ) {
        let place = self.rows.get(number);
        let own = place.map_or(sections.len() - 1, |row| row.section);
        let fitting =
            (0..=own).rev().find(|section| !cells.is_empty() && sections[*section].reads(cells, row));
        let line = match fitting.filter(|section| *section < own) {
            Some(section) => Some(sections[section + 1].line),
            None => place.map(|row| row.line),
        };
        let mut cells = fitting.map_or(Vec::new(), |_| cells.to_vec());
        sections[fitting.unwrap_or(own)].write(row, &mut cells);
        records.insert(line, cells);
    }

    /// Finds each change's row, wherever it has moved to, and sees that no address is taken twice.
    fn locate(&self, changes: &mut [Change]) -> Result<(), Clash> {
        let sought = changes.iter().flat_map(|change| [&change.before, &change.after]).flatten();
        let mut rows_of: HashMap<String, Vec<&Row>> =
            sought.map(|redirect| (row_key(&redirect.from), Vec::new())).collect();
        let mut buffer = String::new();
        for row in &self.rows {
            rows_of
                .get_mut(row_key_in(&mut buffer, &row.redirect.from))
                .into_iter()
                .for_each(|rows| rows.push(row));
        }
        let mut old_keys = BTreeMap::new();
        for (number, change) in changes.iter_mut().enumerate() {
            let Some(before) = &change.before else { continue };
            let key = row_key(&before.from);
            let rows = rows_of.entry(key.clone()).or_default();
            let alike = (0..rows.len()).filter(|at| rows[*at].redirect == *before);
            let nearest = alike.min_by_key(|at| rows[*at].line.abs_diff(change.line));
            change.line = rows.remove(nearest.ok_or_else(|| Clash::Changed(before.from.clone()))?).line;
            old_keys.insert(number, before.is_always_on().then_some(key));
        }
        for (number, after) in
            changes.iter().enumerate().filter_map(|(number, change)| Some((number, change.after.as_ref()?)))
        {
            let key = row_key(&after.from);
            let rival =
                rows_of.get(&key).into_iter().flatten().find(|row| {
                    row.redirect == *after || (row.redirect.is_always_on() && after.is_always_on())
                });
            if let Some(rival) =
                rival.filter(|_| old_keys.get(&number).and_then(Option::as_ref) != Some(&key))
            {
                return Err(Clash::Taken(after.from.clone(), rival.line));
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const ADDRESS: &str = r"/[aAb]/?(\?x=[12])?|/[ab]/\*|/[ab]/c|\^/a";

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn an_edit_writes_the_same_bytes_from_the_rows_about_it_as_from_all(
            header in "(from,to\n)?",
            rows in prop::collection::vec(ADDRESS, 0..8),
            old in ADDRESS,
            new in prop::option::of(ADDRESS),
        ) {
            let text = rows.iter().fold(header, |text, from| format!("{text}{from},/to\n"));
            let edit = |list: List| {
                let after = new.clone().map(|from| Redirect { from, to: "/new".to_owned(), ..Redirect::default() });
                list.apply(&mut [Change::of(list.find(&old), after)]).map_err(|clash| clash.to_string())
            };
            let (name, addresses) = ("list.csv".into(), [&*old, new.as_deref().unwrap_or(&old)]);
            let all = List::read(&name, text.clone().into()).map(edit).ok();
            prop_assert_eq!(List::read_about(&name, text.into(), &addresses).map(edit).ok(), all);
        }
    }
}
