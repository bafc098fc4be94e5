//! Tables, as CSV, TSV or an Excel workbook.

use std::io::{self, Cursor, Read};

use calamine::{DataRef, Reader, Xlsx};
use csv::{ReaderBuilder, StringRecord};

/// Of equally good ones, the last wins.
const SEPARATORS: [u8; 4] = *b"|\t;,";
/// Rows looked at to choose a separator.
const SAMPLE: usize = 50;
const WIDEST_SHEET: u32 = 1024;

/// The separator that a `sep=` line names, or else the one whose rows `score` best.
pub fn separator(text: &str, score: impl Fn(&[&str]) -> usize) -> u8 {
    if let [b's', b'e', b'p', b'=', separator, ..] = text.trim_start_matches('"').as_bytes()
        && separator.is_ascii()
        && !b"\n\"".contains(separator)
    {
        return *separator;
    }
    let total = |separator: &u8| {
        let mut total = 0;
        read_rows(text, *separator, SAMPLE, |_, cells| {
            total += score(cells) * 2 + usize::from(cells.len() > 1)
        });
        total
    };
    SEPARATORS.into_iter().max_by_key(total).unwrap_or(b',')
}

/// Visits each row with its line. Cells come trimmed.
pub fn for_each_row(text: &str, separator: u8, visit: impl FnMut(u32, &[&str])) {
    if separator.is_ascii() && memchr::memchr2(b'"', b'\r', text.as_bytes()).is_none() {
        split_rows(text, separator, visit);
    } else {
        read_rows(text, separator, usize::MAX, visit);
    }
}

/// Text with no quotes needs no CSV reader, which would take a fifth of a long list's loading time.
fn split_rows(text: &str, separator: u8, mut visit: impl FnMut(u32, &[&str])) {
    let mut cells = Vec::new();
    let (mut line, mut start) = (1_u32, 0);
    for end in memchr::memchr2_iter(separator, b'\n', text.as_bytes()).chain([text.len()]) {
        let ends_row = text.as_bytes().get(end).is_none_or(|byte| *byte == b'\n');
        let is_blank_line = ends_row && cells.is_empty() && start == end;
        if !is_blank_line {
            cells.push(trim(&text[start..end]));
        }
        if ends_row {
            if !is_blank_line {
                visit(line, &cells);
            }
            cells.clear();
            line = line.saturating_add(1);
        }
        start = end + 1;
    }
}

fn read_rows(text: &str, separator: u8, most: usize, mut visit: impl FnMut(u32, &[&str])) {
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
    let is_bare = |byte: Option<&u8>| byte.is_none_or(|byte| byte.is_ascii_graphic() && *byte != b'"');
    if is_bare(cell.as_bytes().first()) && is_bare(cell.as_bytes().last()) {
        return cell;
    }
    let cell = cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{200B}' | '\u{FEFF}'));
    cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(cell)
}

pub fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xD0\xCF\x11\xE0")
}

pub struct Workbook(Xlsx<Cursor<Vec<u8>>>);

impl Workbook {
    /// `limit` bounds the unpacked size, which a small file can make enormous.
    pub fn open(bytes: Vec<u8>, limit: u64) -> Result<Self, String> {
        let unreadable = |error: &dyn std::fmt::Display| {
            format!("the workbook cannot be read ({error}); save it as .xlsx with no password, or as CSV")
        };
        if unpacked_size(&bytes, limit).map_err(|error| unreadable(&error))? > limit {
            return Err(
                "unpacked, the workbook is larger than limits.rule_file_size; save it as CSV".to_owned()
            );
        }
        Xlsx::new(Cursor::new(bytes)).map(Self).map_err(|error| unreadable(&error))
    }

    pub fn sheet_names(&self) -> Vec<String> {
        self.0.sheet_names()
    }

    /// Visits each row that has cells, with its number.
    pub fn for_each_row(&mut self, sheet: &str, mut visit: impl FnMut(u32, &[&str])) -> Result<(), String> {
        let unreadable = |error| format!("the sheet `{sheet}` cannot be read ({error}); save it as CSV");
        let mut reader = self.0.worksheet_cells_reader(sheet).map_err(unreadable)?;
        let (mut number, mut row) = (0, Vec::<String>::new());
        loop {
            let cell = reader.next_cell().map_err(unreadable)?;
            if cell.as_ref().is_none_or(|cell| cell.get_position().0 != number) {
                visit(number.saturating_add(1), &row.iter().map(|cell| trim(cell)).collect::<Vec<_>>());
                row.clear();
            }
            let Some(cell) = cell else { return Ok(()) };
            let column;
            (number, column) = cell.get_position();
            if column < WIDEST_SHEET {
                row.resize(row.len().max(column as usize + 1), String::new());
                row[column as usize] = shown(cell.get_value());
            }
        }
    }
}

fn shown(value: &DataRef<'_>) -> String {
    calamine::Data::from(value.clone()).to_string()
}

/// Counts by unpacking, since the sizes that an archive states can be false.
fn unpacked_size(bytes: &[u8], limit: u64) -> io::Result<u64> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes))?;
    let mut size = 0;
    for number in 0..archive.len() {
        let allowance = limit.saturating_add(1).saturating_sub(size);
        size += io::copy(&mut archive.by_index(number)?.take(allowance), &mut io::sink())?;
    }
    Ok(size)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_sep_line_that_names_no_usable_separator_costs_no_rows() {
        for first in ["sep=", "\"sep=\"", "sep=§"] {
            let (text, mut last) = (format!("{first}\n/a;\"/§\""), String::new());
            for_each_row(&text, separator(&text, |_| 0), |_, cells| last = cells.join(" "));
            assert_eq!(last, "/a /§", "{first}");
        }
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn text_without_quotes_splits_as_the_csv_reader_reads_it(text in "[a,;é \n]{0,24}") {
            let (mut split, mut read) = (Vec::new(), Vec::new());
            split_rows(&text, b',', |line, cells| split.push(format!("{line} {cells:?}")));
            read_rows(&text, b',', usize::MAX, |line, cells| read.push(format!("{line} {cells:?}")));
            prop_assert_eq!(split, read);
        }
    }
}
