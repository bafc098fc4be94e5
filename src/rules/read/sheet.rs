//! Redirect lists as tables, the way spreadsheets and people save them.

use std::sync::Arc;

use super::columns::{Columns, Export, is_address};
use super::list::List;
use super::row;
use crate::files::sheet::{self, Workbook};
use crate::files::{Problem, Report};
use crate::rules::RuleFile;

/// A header settles the separator, whatever the rows suggest.
const HEADER_SCORE: usize = 1000;
/// Bytes.
const HEADER_WITHIN: usize = 4096;
const MOST_TITLES: usize = 20;

/// A row of a list, or the header of those below it.
pub struct Line<'a> {
    pub number: u32,
    pub cells: &'a [&'a str],
    pub columns: Columns,
    pub is_header: bool,
}

pub fn read_text(text: &str, mut list: List<'_>) -> Result<RuleFile, Problem> {
    list.reserve_for(text);
    let mut is_plain_list = true;
    walk(text, &mut list, |list, line| {
        is_plain_list &= line.columns.export == Export::Plain && !line.columns.declares_matching(line.cells);
        add_line(list, line);
    })?;
    let mut file = list.finish();
    file.is_plain_list = is_plain_list;
    Ok(file)
}

/// Visits the very lines that are read as a list, and gives their separator.
pub fn survey(text: &str, name: &Arc<str>, mut visit: impl FnMut(Line<'_>)) -> Result<u8, Problem> {
    walk(text, &mut List::new(name, &mut Report::default()), |_, line| visit(line))
}

/// What is wrong with one row, whatever the others hold.
pub fn check_row(cells: &[&str], columns: Columns) -> Result<(), String> {
    let mut report = Report::default();
    row::add(&mut List::new(&"".into(), &mut report), 0, cells, columns)?;
    report.warnings.first().map_or(Ok(()), |warning| Err(warning.message.clone()))
}

fn add_line(list: &mut List<'_>, line: Line<'_>) {
    if !line.is_header {
        let outcome = row::add(list, line.number, line.cells, line.columns);
        list.settle(line.number, outcome);
    }
}

fn walk(text: &str, list: &mut List<'_>, visit: impl FnMut(&mut List<'_>, Line<'_>)) -> Result<u8, Problem> {
    let separator = sheet::separator(text, |cells| match Columns::from_header(cells) {
        Some(_) => HEADER_SCORE,
        None => cells.iter().filter(|cell| is_address(cell)).count().min(2),
    });
    let mut sheet = Sheet::new(list, visit);
    sheet::for_each_row(&text[..text.floor_char_boundary(HEADER_WITHIN)], separator, |line, cells| {
        sheet.look_for_header(line, cells)
    });
    sheet::for_each_row(text, separator, |line, cells| sheet.add(line, cells));
    sheet.finish().map(|()| separator)
}

/// Reads the first sheet that holds a list. Lines are its row numbers.
pub fn read_workbook(bytes: Vec<u8>, size_limit: u64, mut list: List<'_>) -> Result<RuleFile, Problem> {
    let whole = list.place(0);
    let mut workbook = Workbook::open(bytes, size_limit).map_err(|cause| whole.problem(cause))?;
    let mut lists = Vec::new();
    for name in workbook.sheet_names() {
        // A sheet with a header goes before a page of notes that mentions an address.
        let mut rank = None;
        let read = workbook.for_each_row(&name, |_, cells| {
            let is_row = cells.iter().filter(|cell| is_address(cell)).count() > 1;
            rank = rank.or(Columns::from_header(cells).map(|_| 0).or(is_row.then_some(1)));
        });
        lists.extend(read.ok().and(rank).map(|rank| (rank, name)));
    }
    lists.sort_by_key(|(rank, _)| *rank);
    let Some(((_, first), others)) = lists.split_first() else {
        return Err(
            whole.problem("no sheet holds redirects; start the list with the header `from,to,status`")
        );
    };
    for (_, other) in others {
        list.warn(
            0,
            format!("only the sheet `{first}` is read, not `{other}`; save that one as a file of its own"),
        );
    }
    let mut sheet = Sheet::new(&mut list, add_line);
    workbook
        .for_each_row(first, |line, cells| sheet.add(line, cells))
        .map_err(|cause| whole.problem(cause))?;
    sheet.finish()?;
    Ok(list.finish())
}

struct Sheet<'a, 'l, V> {
    visit: V,
    list: &'a mut List<'l>,
    columns: Option<Columns>,
    /// Lines above the list, each with whether it has several cells, as a row would.
    titles: Vec<(u32, bool)>,
    /// Above it, a row with just one address is a title.
    header_line: Option<u32>,
    /// The line that shows this to be a list of links.
    links: Option<u32>,
}

impl<'a, 'l, V: FnMut(&mut List<'_>, Line<'_>)> Sheet<'a, 'l, V> {
    fn new(list: &'a mut List<'l>, visit: V) -> Self {
        Self { visit, list, columns: None, titles: Vec::new(), header_line: None, links: None }
    }

    fn look_for_header(&mut self, line: u32, cells: &[&str]) {
        self.header_line = self.header_line.or(Columns::from_header(cells).map(|_| line));
    }

    fn add(&mut self, line: u32, cells: &[&str]) {
        let mut filled = cells.iter().filter(|cell| !cell.is_empty());
        let Some(first) = filled.next().filter(|_| self.links.is_none()) else { return };
        let is_lone_note = filled.next().is_none() && !is_address(first);
        if let Some(columns) = Columns::from_header(cells) {
            self.columns = Some(columns);
            self.links = (columns.export == Export::Links).then_some(line);
            (self.visit)(self.list, Line { number: line, cells, columns, is_header: true });
        } else if ["hyperlink", "ahref"].iter().any(|kind| cells[0].eq_ignore_ascii_case(kind)) {
            self.links = Some(line);
        } else if first.starts_with('#') || first.starts_with("sep=") {
            // A comment.
        } else if self.header_line.is_some_and(|header| line < header)
            && cells.iter().filter(|cell| is_address(cell)).count() < 2
            && !cells[0].starts_with('/')
        {
            // A title.
        } else if is_lone_note && self.columns.is_some() {
            self.list.warn(
                line,
                format!("`{first}` is not a redirect, and was passed over; start a note with `#`"),
            );
        } else if let Some(columns) = self.columns.or_else(|| self.guess_columns(line, cells, is_lone_note)) {
            (self.visit)(self.list, Line { number: line, cells, columns, is_header: false });
        }
    }

    fn guess_columns(&mut self, line: u32, cells: &[&str], is_lone_note: bool) -> Option<Columns> {
        self.columns = Columns::from_data(cells);
        let Some(columns) = self.columns else {
            self.titles.truncate(MOST_TITLES);
            self.titles.push((line, !is_lone_note));
            return None;
        };
        // An export that its rows give away has a known order.
        if columns.matching.is_none() {
            for (title, _) in self.titles.iter().filter(|(_, is_wide)| *is_wide) {
                self.list.warn(*title, "this row was taken for a heading, and the first address of each row below for the old one; head the columns `from,to,status` to be sure");
            }
        }
        self.columns
    }

    fn finish(self) -> Result<(), Problem> {
        if let Some(line) = self.links {
            return Err(self.list.place(line).problem(
                "this is a crawler's list of links, not of redirects: its sources are live pages, which would all be redirected; export the response codes instead",
            ));
        }
        match self.titles.first().filter(|_| self.columns.is_none()) {
            Some((line, _)) => Err(self
                .list
                .place(*line)
                .problem("no redirects were found; start the list with the header `from,to,status`")),
            None => Ok(()),
        }
    }
}
