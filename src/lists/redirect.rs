//! One row of a list, as the console and the API know it.

use serde::{Deserialize, Serialize};

use crate::rules::read::{Columns, check_row, parse_status};
use crate::rules::{Window, example_for, row_key};

const LONGEST_CELL: usize = 4096;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Redirect {
    pub from: String,
    pub to: String,
    /// 0 if the file's cell is faulty.
    pub status: u16,
    pub enabled: bool,
    pub note: String,
    pub starts: String,
    pub ends: String,
}

/// A row as someone asks for it. What is left out keeps its value, or gets the default.
#[derive(Clone, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Wish {
    pub from: String,
    pub to: Option<String>,
    pub status: Option<u16>,
    pub enabled: Option<bool>,
    pub note: Option<String>,
    pub starts: Option<String>,
    pub ends: Option<String>,
}

impl Wish {
    pub fn has_schedule_of(&self, row: &Redirect) -> bool {
        self.clone().onto(Some(row)).schedule() == row.schedule()
    }

    pub fn onto(self, existing: Option<&Redirect>) -> Redirect {
        let base = existing.cloned().unwrap_or_default();
        let text = |wished: Option<String>, own: String| wished.map_or(own, |text| text.trim().to_owned());
        // A new target for a page that was gone, or none for one that moved, implies its status.
        let fits = self.to.as_ref().is_none_or(|to| to.is_empty() == base.to.is_empty());
        let status = self.status.unwrap_or(if fits { base.status } else { Redirect::default().status });
        let to = text(self.to, if status >= 400 { String::new() } else { base.to });
        Redirect {
            from: self.from.trim().to_owned(),
            to,
            status,
            enabled: self.enabled.unwrap_or(base.enabled),
            note: text(self.note, base.note),
            starts: text(self.starts, base.starts),
            ends: text(self.ends, base.ends),
        }
    }
}

impl Default for Redirect {
    fn default() -> Self {
        let [from, to, note, starts, ends] = Default::default();
        Self { from, to, status: 301, enabled: true, note, starts, ends }
    }
}

impl Redirect {
    pub(super) fn of(cells: &[&str], columns: Columns) -> Self {
        let cell =
            |column: Option<usize>| column.and_then(|column| cells.get(column)).copied().unwrap_or_default();
        let (to, status) = columns.outcome_in(cells);
        Self {
            from: Self::address_in(cells, columns).to_owned(),
            to: unguarded(to).to_owned(),
            status: parse_status(status).map_or(0, |status| status.as_u16()),
            enabled: columns.is_enabled(cells),
            note: unguarded(cell(columns.note)).to_owned(),
            starts: cell(columns.starts).trim_start_matches('\'').to_owned(),
            ends: cell(columns.ends).trim_start_matches('\'').to_owned(),
        }
    }

    pub(super) fn address_in<'a>(cells: &[&'a str], columns: Columns) -> &'a str {
        unguarded(cells.get(columns.from).copied().unwrap_or_default())
    }

    /// By the reader of rule files, so that what passes here is served.
    pub fn check(&self) -> Result<(), String> {
        let Self { from, to, status, note, starts, ends, .. } = self;
        // A note may have several lines.
        let note = &note.replace(['\n', '\t'], " ");
        if [from, to, note].iter().any(|cell| cell.len() > LONGEST_CELL || cell.contains(char::is_control)) {
            return Err(format!(
                "a cell holds a line break or a control character, or over {LONGEST_CELL} letters; type it again"
            ));
        }
        for address in [from, to].into_iter().filter(|address| !address.is_empty()) {
            if !address.starts_with(['/', '^']) && !address.contains("://") {
                return Err(format!("`{address}` is not an address; start it with `/` or `https://`"));
            }
        }
        Window::parse(starts, ends)?;
        check_row(&[from, to, &status.to_string()], Columns::in_order())
    }

    /// An address that it takes.
    pub fn example(&self) -> Option<String> {
        if self.from.starts_with('^') {
            example_for(&self.from)
        } else {
            Some(self.from.replace("(.*)", "*").replace('*', "example"))
        }
    }

    pub fn leads_to_itself(&self) -> bool {
        !self.to.is_empty() && self.from == self.to
    }

    pub fn window(&self) -> Option<Window> {
        Window::parse(&self.starts, &self.ends).ok().flatten()
    }

    /// Rows for one address may differ in this, and so take turns.
    pub fn schedule(&self) -> (bool, String, String) {
        (self.enabled, self.starts.clone(), self.ends.clone())
    }

    pub(super) fn is_always_on(&self) -> bool {
        self.enabled && self.starts.is_empty() && self.ends.is_empty()
    }

    /// `from` as its list has it, if only the spelling differs.
    pub fn spelled_as(self, existing: Option<&Self>) -> Self {
        match existing.filter(|existing| row_key(&existing.from) == row_key(&self.from)) {
            Some(existing) => Self { from: existing.from.clone(), ..self },
            None => self,
        }
    }
}

/// With a `'` before it, where a spreadsheet would take it for a formula.
pub(super) fn guarded(cell: &str) -> String {
    if is_formula(cell) { format!("'{cell}") } else { cell.to_owned() }
}

fn unguarded(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|rest| is_formula(rest)).unwrap_or(cell)
}

/// A cell that is guarded already counts too, or it would lose its `'` when read. So does one in
/// quotes, which the reader takes off.
fn is_formula(cell: &str) -> bool {
    cell.trim_start_matches('\'').starts_with(['=', '+', '-', '@', '"', '\t', '\r'])
}
