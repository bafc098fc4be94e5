//! Redirect lists as CSV or TSV, the way spreadsheets and people save them.

use std::sync::Arc;

use csv::{ReaderBuilder, StringRecord};

use super::columns::{Columns, is_address};
use super::list::{Entry, List, parse_status};
use crate::files::{Place, Problem, Report};
use crate::rules::RuleFile;
use crate::rules::target::Query;

/// Of equally good ones, the last wins.
const SEPARATORS: [u8; 4] = *b"|\t;,";
/// Rows looked at to choose a separator.
const SAMPLE: usize = 50;

pub fn read(name: &Arc<str>, text: &str, report: &mut Report) -> Result<RuleFile, Problem> {
    let mut sheet = Sheet { list: List::new(name, report), columns: None, titles: Vec::new() };
    for_each_record(text, separator(text), usize::MAX, |line, cells| sheet.add(line, cells));
    if sheet.columns.is_none()
        && let Some(line) = sheet.titles.first()
    {
        let message = "no redirects were found; start the list with the header `from,to,status`";
        return Err(Place::new(name, *line).problem(message));
    }
    Ok(sheet.list.finish())
}

fn separator(text: &str) -> u8 {
    if let [b's', b'e', b'p', b'=', separator, ..] = text.trim_start_matches('"').as_bytes() {
        return *separator;
    }
    let score = |separator: &u8| {
        let mut score = 0;
        for_each_record(text, *separator, SAMPLE, |_, cells| {
            let addresses = cells.iter().filter(|cell| is_address(cell)).count();
            score += addresses.min(2) * 2 + usize::from(cells.len() > 1);
            score += Columns::from_header(cells).map_or(0, |_| SAMPLE * 5);
        });
        score
    };
    SEPARATORS.into_iter().max_by_key(score).unwrap_or(b',')
}

fn for_each_record(text: &str, separator: u8, most: usize, mut visit: impl FnMut(u32, &[&str])) {
    let mut reader = ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    let mut record = StringRecord::new();
    for _ in 0..most {
        // The reader's position stands before the blank lines that it skips.
        let position = reader.position();
        let rest = text.as_bytes().get(position.byte() as usize..).unwrap_or_default();
        let line = position.line() + rest.iter().take_while(|byte| **byte == b'\n').count() as u64;
        // Text in memory has no read error, and rows may be of any length.
        if !reader.read_record(&mut record).unwrap_or(false) {
            break;
        }
        let cells: Vec<_> = record.iter().map(trim).collect();
        visit(u32::try_from(line).unwrap_or(u32::MAX), &cells);
    }
}

/// Also drops the invisible characters that come with pasted text, and quotes that a space
/// before them hid from the CSV reader.
fn trim(cell: &str) -> &str {
    let cell = cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{200B}' | '\u{FEFF}'));
    cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(cell)
}

struct Sheet<'a> {
    list: List<'a>,
    columns: Option<Columns>,
    /// Lines above the list that have several cells, and so could have been meant as rows.
    titles: Vec<u32>,
}

impl Sheet<'_> {
    fn add(&mut self, line: u32, cells: &[&str]) {
        let mut filled = cells.iter().filter(|cell| !cell.is_empty());
        let Some(first) = filled.next() else { return };
        let is_lone_note = filled.next().is_none() && !is_address(first);
        if let Some(columns) = Columns::from_header(cells) {
            self.columns = Some(columns);
        } else if first.starts_with('#') || (is_lone_note && self.columns.is_none()) {
            // A comment, or a title.
        } else if is_lone_note {
            self.list.warn(
                line,
                format!("`{first}` is not a redirect, and was passed over; start a note with `#`"),
            );
        } else if let Some(columns) = self.columns.or_else(|| self.guess_columns(line, cells)) {
            match entry(line, cells, columns) {
                Ok(entry) => self.list.add(&entry),
                Err(cause) => self.list.error(line, cause),
            }
        }
    }

    fn guess_columns(&mut self, line: u32, cells: &[&str]) -> Option<Columns> {
        self.columns = Columns::from_data(cells);
        if self.columns.is_none() {
            self.titles.truncate(SAMPLE);
            self.titles.push(line);
            return None;
        }
        for title in std::mem::take(&mut self.titles) {
            self.list.warn(title, "this row was taken for a heading, and the first address of each row below for the old one; head the columns `from,to,status` to be sure");
        }
        self.columns
    }
}

fn entry<'a>(line: u32, cells: &[&'a str], columns: Columns) -> Result<Entry<'a>, String> {
    let cell = |column: usize| cells.get(column).copied().unwrap_or_default();
    if cells.iter().any(|cell| cell.lines().skip(1).any(is_address)) {
        return Err("a quote opens here and swallows the rows below; close it".to_owned());
    }
    let (from, to) = (cell(columns.from), cell(columns.to));
    if !to.is_empty() && !is_address(to) && is_address(cell(columns.to + 1)) && columns.to > columns.from {
        return Err("an address seems to hold the separator; put it in double quotes".to_owned());
    }
    // People write a page that is gone as `/old,410`.
    let (to, status) = match (to, columns.status.map_or("", cell)) {
        ("410", "") => ("", "410"),
        both => both,
    };
    Ok(Entry { line, from, to, status: parse_status(status)?, query: Query::Merge })
}
