//! The rows under one header, and the columns that an edit adds to it.

use super::Redirect;
use super::records::Records;
use super::redirect::guarded;
use crate::rules::read::{Columns, parse_status};

#[derive(Clone)]
pub struct Section {
    /// Of the header, or without one, of the first row. 0 in a file with neither.
    pub line: u32,
    pub has_header: bool,
    pub columns: Columns,
    width: usize,
    added: Vec<(usize, &'static str)>,
}

impl Section {
    pub fn new(line: u32, columns: Columns, has_header: bool) -> Self {
        let width = columns.to.max(columns.status.unwrap_or(0)) + 1;
        Self { line, has_header, columns, width, added: Vec::new() }
    }

    pub fn blank() -> Self {
        Self::new(0, Columns::in_order(), false)
    }

    pub fn widen(&mut self, cells: usize) {
        self.width = self.width.max(cells);
    }

    /// Whether these cells, under this header, say that.
    pub fn reads(&self, cells: &[String], wanted: &Redirect) -> bool {
        read(cells, self.columns) == *wanted
    }

    /// Changes only the cells that do not yet say what `wanted` does. A new row has none.
    pub fn write(&mut self, wanted: &Redirect, cells: &mut Vec<String>) {
        let is_new = cells.is_empty();
        cells.resize(cells.len().max(if is_new { self.width } else { 0 }), String::new());

        let old = read(cells, self.columns);
        let mut set = |column: usize, text: String| {
            cells.resize(cells.len().max(column + 1), String::new());
            cells[column] = text;
        };
        if wanted.from != old.from {
            set(self.columns.from, wanted.from.clone());
        }
        if (&wanted.to, wanted.status) != (&old.to, old.status) {
            set(self.columns.to, wanted.to.clone());
        }
        if wanted.enabled != old.enabled {
            set(
                self.column(|columns| &mut columns.state, "enabled"),
                if wanted.enabled { "yes" } else { "no" }.to_owned(),
            );
        }
        if wanted.note != old.note {
            set(self.column(|columns| &mut columns.note, "note"), guarded(&wanted.note));
        }
        if wanted.starts != old.starts {
            set(self.column(|columns| &mut columns.starts, "starts"), wanted.starts.clone());
        }
        if wanted.ends != old.ends {
            set(self.column(|columns| &mut columns.ends, "ends"), wanted.ends.clone());
        }
        if read(cells, self.columns).status != wanted.status || (is_new && self.columns.status.is_some()) {
            let column = self.status_column(cells);
            cells.resize(cells.len().max(column + 1), String::new());
            cells[column] = wanted.status.to_string();
        }
    }

    pub fn write_header(&self, records: &mut Records<'_>, is_needed: bool) {
        if self.added.is_empty() && self.line > 0 && (self.has_header || !is_needed) {
            return;
        }
        let Columns { from, to, status, .. } = self.columns;
        let known = [(Some(from), "from"), (Some(to), "to"), (status, "status")];
        let known =
            known.into_iter().filter_map(|(column, name)| Some((column?, name))).filter(|_| !self.has_header);
        let name_columns = |cells: &mut Vec<String>| {
            cells.resize(self.width, String::new());
            known
                .chain(self.added.iter().copied())
                .for_each(|(column, name)| name.clone_into(&mut cells[column]));
        };
        if self.has_header {
            records.edit(self.line, name_columns);
        } else {
            let mut cells = Vec::new();
            name_columns(&mut cells);
            records.insert_first(Some(self.line).filter(|line| *line > 0), cells);
        }
    }

    /// A sheet's own "Status" may say "Done". Then the one that has the number counts, or a new one.
    fn status_column(&mut self, cells: &[String]) -> usize {
        let trimmed: Vec<_> = cells.iter().map(|cell| cell.trim()).collect();
        let current = Some(self.columns.status_in(&trimmed)).filter(|cell| !cell.is_empty());
        let holder = current.and_then(|current| trimmed.iter().position(|cell| std::ptr::eq(*cell, current)));
        match holder {
            Some(column)
                if parse_status(trimmed[column]).is_ok() || trimmed[column].parse::<u16>().is_ok() =>
            {
                column
            }
            Some(_) => {
                self.columns.status = None;
                self.column(|columns| &mut columns.status, "status code")
            }
            None => self.column(|columns| &mut columns.status, "status"),
        }
    }

    fn column(&mut self, field: fn(&mut Columns) -> &mut Option<usize>, name: &'static str) -> usize {
        *field(&mut self.columns).get_or_insert_with(|| {
            self.added.push((self.width, name));
            self.width += 1;
            self.width - 1
        })
    }
}

fn read(cells: &[String], columns: Columns) -> Redirect {
    Redirect::of(&cells.iter().map(|cell| cell.trim()).collect::<Vec<_>>(), columns)
}
