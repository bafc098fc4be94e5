//! Editing a redirect list as the file that it is: all that an edit does not touch stays as it was.

mod exchange;
mod records;
mod redirect;
mod section;

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub use exchange::{Offer, Offered, export, read_offer};
use records::Records;
pub use redirect::{Redirect, Wish};
use section::Section;

use crate::files::text::{self, Form};
use crate::files::{Problem, Report};
use crate::rules::read::survey;
use crate::rules::row_key;

pub struct List {
    name: Arc<str>,
    text: String,
    form: Form,
    separator: u8,
    sections: Vec<Section>,
    pub rows: Vec<Row>,
}

pub struct Row {
    pub line: u32,
    pub redirect: Redirect,
    section: usize,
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
        let (text, form) = text::decode_with_form(bytes, name, &mut Report::default())?;
        let (mut sections, mut rows) = (Vec::<Section>::new(), Vec::new());
        let separator = survey(&text, name, |line| {
            if line.is_header || sections.is_empty() {
                sections.push(Section::new(line.number, line.columns, line.is_header));
            }
            sections.last_mut().into_iter().for_each(|section| section.widen(line.cells.len()));
            if !line.is_header {
                rows.push(Row {
                    line: line.number,
                    redirect: Redirect::of(line.cells, line.columns),
                    section: sections.len() - 1,
                });
            }
        })?;
        Ok(Self { name: Arc::clone(name), text, form, separator, sections, rows })
    }

    pub fn name(&self) -> &Arc<str> {
        &self.name
    }

    /// The row that takes the same requests as `from`; of several, one that is enabled.
    pub fn find(&self, from: &str) -> Option<&Row> {
        let key = row_key(from);
        self.rows
            .iter()
            .filter(|row| row_key(&row.redirect.from) == key)
            .min_by_key(|row| !row.redirect.enabled)
    }

    /// Gives the file's new bytes. Each change learns its line, and a deletion its cells.
    pub fn apply(&self, changes: &mut [Change]) -> Result<Vec<u8>, Clash> {
        self.locate(changes)?;
        let mut records = Records::new(&self.text, self.separator);
        let mut sections = self.sections.clone();
        if sections.is_empty() {
            sections.push(Section::blank());
        }
        // The deleted rows of one step come back in their order, each above the row that followed it.
        let mut restored = 0;
        for change in changes {
            let next = self.rows.partition_point(|row| {
                row.line + restored * u32::from(change.before.is_none()) < change.line
            });
            let place = self.rows.get(next).filter(|_| change.line > 0);
            let section =
                &mut sections[place.map_or(self.sections.len().saturating_sub(1), |row| row.section)];
            match (&change.before, &change.after) {
                (Some(_), None) => change.cells = records.remove(change.line),
                (Some(_), Some(after)) => records.edit(change.line, |cells| section.write(after, cells)),
                (None, Some(after)) => {
                    let mut cells = std::mem::take(&mut change.cells);
                    section.write(after, &mut cells);
                    records.insert(place.map(|row| row.line), cells);
                    restored += u32::from(change.line > 0);
                }
                (None, None) => {}
            }
        }
        sections.iter().for_each(|section| section.write_header(&mut records));
        self.form.encode(&records.into_text()).map_err(Clash::Unwritable)
    }

    /// Finds each change's row, wherever it has moved to, and sees that no address is taken twice.
    fn locate(&self, changes: &mut [Change]) -> Result<(), Clash> {
        let sought = changes.iter().flat_map(|change| [&change.before, &change.after]).flatten();
        let mut rows_of: HashMap<String, Vec<&Row>> =
            sought.map(|redirect| (row_key(&redirect.from), Vec::new())).collect();
        for row in &self.rows {
            rows_of.get_mut(&row_key(&row.redirect.from)).into_iter().for_each(|rows| rows.push(row));
        }
        let mut old_keys = BTreeMap::new();
        for (number, change) in changes.iter_mut().enumerate() {
            let Some(before) = &change.before else { continue };
            let key = row_key(&before.from);
            let rows = rows_of.entry(key.clone()).or_default();
            let alike = (0..rows.len()).filter(|at| rows[*at].redirect == *before);
            let nearest = alike.min_by_key(|at| rows[*at].line.abs_diff(change.line));
            change.line = rows.remove(nearest.ok_or_else(|| Clash::Changed(before.from.clone()))?).line;
            old_keys.insert(number, key);
        }
        for (number, after) in
            changes.iter().enumerate().filter_map(|(number, change)| Some((number, change.after.as_ref()?)))
        {
            let key = row_key(&after.from);
            let rival = rows_of
                .get(&key)
                .into_iter()
                .flatten()
                .find(|row| row.redirect.is_always_on() && after.is_always_on());
            if let Some(rival) = rival.filter(|_| old_keys.get(&number) != Some(&key)) {
                return Err(Clash::Taken(after.from.clone(), rival.line));
            }
        }
        Ok(())
    }
}
