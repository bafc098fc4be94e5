//! Which column of a sheet holds what, and whose export it is.
//!
//! `type` and `status` mean different things in different exports, so the header is recognised
//! whole before any column is read by name.

use super::list::parse_status;
use crate::rules::target::looks_like_host;

/// Headings in lower case, without spaces, signs or words such as "URL". The earlier name wins.
const FROM: [&str; 14] = [
    "from",
    "source",
    "old",
    "origin",
    "original",
    "src",
    "legacy",
    "previous",
    "current",
    "request",
    "requested",
    "match",
    "pattern",
    "",
];
const TO: [&str; 8] = ["to", "target", "destination", "new", "dest", "final", "location", "redirect"];
const STATUS: [&str; 7] =
    ["statuscode", "code", "httpstatus", "httpstatuscode", "httpcode", "responsecode", "status"];
const FILLERS: [&str; 7] = ["urls", "url", "uri", "path", "address", "link", "page"];
const OFF: [&str; 9] = ["disabled", "inactive", "trashed", "false", "no", "off", "0", "delete", "ignore"];
/// What a `matching` cell says of an exact row, and of a regex.
pub(super) const EXACT: [&str; 5] = ["plain", "exact", "0", "false", "no"];
pub(super) const REGEX: [&str; 4] = ["regex", "1", "true", "yes"];
/// Only a crawler's list of links has these.
const OF_LINKS: [&str; 4] = ["anchor", "anchortext", "alttext", "follow"];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Columns {
    pub export: Export,
    pub from: usize,
    pub to: usize,
    pub status: Option<usize>,
    /// More columns that may hold the status, as bits: a sheet's own "Status" often says "Done".
    other_statuses: u64,
    /// Says by yes or no whether the redirect is permanent.
    pub permanent: Option<usize>,
    /// Says whether `from` is exact, a regex or something between.
    pub matching: Option<usize>,
    /// Says whether the row is in use.
    pub state: Option<usize>,
    pub starts: Option<usize>,
    pub ends: Option<usize>,
    pub note: Option<usize>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Export {
    #[default]
    Plain,
    /// WordPress's Redirection plugin, with the column of its action.
    Redirection(Option<usize>),
    /// With the column that says whether case is ignored.
    RankMath(Option<usize>),
    Cloudflare,
    /// A crawler's response codes, among which only the 3xx are redirects.
    Crawl,
    /// A crawler's links: the first address is a live page.
    Links,
}

impl Columns {
    /// From, to and status, as a list without a header has them.
    pub fn in_order() -> Self {
        Self { to: 1, status: Some(2), ..Self::default() }
    }

    pub fn from_header(cells: &[&str]) -> Option<Self> {
        if cells.iter().any(|cell| is_address(cell)) {
            return None;
        }
        let names: Vec<_> = cells.iter().map(|cell| heading(cell)).collect();
        let find = |known: &[&str]| {
            known.iter().find_map(|known| {
                // "Old page" may hold titles, so "Old URL" goes first.
                let columns = (0..names.len()).filter(|column| names[*column].as_deref() == Some(known));
                columns.min_by_key(|column| cells[*column].to_lowercase().ends_with("page"))
            })
        };
        let has = |known: &[&str]| known.iter().all(|known| find(&[known]).is_some());
        let mut columns = Self {
            export: Export::Plain,
            from: find(&FROM)?,
            to: find(&TO)?,
            status: find(&STATUS),
            other_statuses: (0..64)
                .filter(|column| cells.get(*column).is_none_or(|cell| may_name_status(cell)))
                .map(|column| 1 << column)
                .sum(),
            permanent: find(&["permanent", "ispermanent"]),
            matching: find(&["regex", "isregex", "format", "matching", "matchtype"]),
            state: find(&["enabled", "active", "command"]),
            starts: find(&["starts", "startdate", "validfrom"]),
            ends: find(&["ends", "enddate", "validuntil", "expires"]),
            note: find(&["note", "notes", "comment", "comments"]),
        };
        if find(&OF_LINKS).is_some() && has(&["type"]) {
            columns.export = Export::Links;
        } else if has(&["regex", "code"]) {
            (columns.export, columns.state) =
                (Export::Redirection(find(&["type"])), find(&["status", "state"]));
        } else if has(&["matching", "type"]) {
            (columns.export, columns.status, columns.state) =
                (Export::RankMath(find(&["ignore"])), find(&["type"]), find(&["status"]));
        } else if has(&["statuscode", "redirect"]) && cells[columns.from].eq_ignore_ascii_case("address") {
            columns.export = Export::Crawl;
        }
        Some(columns)
    }

    pub fn is_enabled(&self, cells: &[&str]) -> bool {
        !is_one_of(self.state, cells, &OFF)
    }

    /// Whether a cell, and not the address itself, says that the row is a regex or is none.
    pub fn declares_matching(&self, cells: &[&str]) -> bool {
        is_one_of(self.matching, cells, &EXACT) || is_one_of(self.matching, cells, &REGEX)
    }

    /// A row's target and status.
    pub fn outcome_in<'a>(&self, cells: &[&'a str]) -> (&'a str, &'a str) {
        match (cells.get(self.to).copied().unwrap_or_default(), self.status_in(cells)) {
            // People write a page that is gone as `/old,410`.
            (to @ ("404" | "410"), "") => ("", to),
            (to, "") if is_one_of(self.permanent, cells, &["false", "no", "0"]) => (to, "302"),
            outcome => outcome,
        }
    }

    /// The cell that gives a row's status; empty if none does.
    pub fn status_in<'a>(&self, cells: &[&'a str]) -> &'a str {
        let own = self.status.and_then(|column| cells.get(column)).copied().unwrap_or_default();
        let is_status = |cell: &&str| !cell.is_empty() && parse_status(cell).is_ok();
        if is_status(&own) || !matches!(self.export, Export::Plain) {
            return own;
        }
        let others = cells.iter().enumerate().take(64).filter(|(column, _)| {
            self.other_statuses >> column & 1 == 1 && ![self.from, self.to].contains(column)
        });
        // A number there is a slip to report; a word such as "Page" is the sheet's own business.
        let mut others = others.map(|(_, cell)| *cell);
        others
            .find(|cell| {
                is_status(cell) || (own.is_empty() && cell.len() == 3 && cell.parse::<u16>().is_ok())
            })
            .unwrap_or(own)
    }

    /// For a sheet with no header, or one in another language: the old address, then the new one.
    pub fn from_data(cells: &[&str]) -> Option<Self> {
        let is_one_of = |column: usize, words: &[&str]| is_one_of(Some(column), cells, words);
        let in_order = Self::in_order();
        // Yoast translates its header, but not these.
        if is_one_of(3, &["plain", "regex"]) {
            return Some(Self { matching: Some(3), ..in_order });
        }
        let is_status = |cell: &&str| cell.len() == 3 && cell.parse::<u16>().is_ok_and(|code| code >= 300);
        let first = cells.iter().position(|cell| is_address(cell))?;
        if is_one_of(2, &["0", "1"]) && cells.get(3).is_some_and(is_status) {
            return Some(Self {
                export: Export::Redirection(None),
                matching: Some(2),
                status: Some(3),
                ..in_order
            });
        }
        let has_bare_host = !cells[0].contains("://")
            && looks_like_host(cells[0])
            && cells.get(1).is_some_and(|to| to.contains("://"));
        if has_bare_host || (!cells[0].starts_with('/') && is_one_of(3, &["true", "false"])) {
            return Some(Self { export: Export::Cloudflare, ..in_order });
        }
        // In `old-page,/new-page` the first address is the target.
        let is_last = !cells[first + 1..].iter().any(|cell| is_address(cell));
        let after_name = first
            .checked_sub(1)
            .is_some_and(|column| !cells[column].is_empty() && cells[column].parse::<u64>().is_err());
        let from = first - usize::from(is_last && after_name);
        let to = (from + 1..cells.len()).find(|column| is_address(cells[*column])).unwrap_or(from + 1);
        let status = cells.iter().position(is_status).filter(|column| *column != to);
        let is_free = cells.get(to + 1).is_none_or(|cell| parse_status(cell).is_ok());
        Some(Self { from, to, status: status.or(is_free.then_some(to + 1)), ..Self::default() })
    }
}

pub(super) fn is_one_of(column: Option<usize>, cells: &[&str], words: &[&str]) -> bool {
    column
        .and_then(|column| cells.get(column))
        .is_some_and(|cell| words.iter().any(|word| cell.eq_ignore_ascii_case(word)))
}

fn may_name_status(heading: &str) -> bool {
    let heading = heading.to_lowercase();
    ["status", "code", "type", "http", "response", "301"].iter().any(|word| heading.contains(word))
}

/// A path, a URL or a regex for one.
pub fn is_address(cell: &str) -> bool {
    let starts =
        |prefix: &str| cell.get(..prefix.len()).is_some_and(|start| start.eq_ignore_ascii_case(prefix));
    cell.starts_with(['/', '^']) || starts("http://") || starts("https://") || looks_like_host(cell)
}

/// `Redirect from (URL)` gives `from`; a bare `URL` gives the empty name.
fn heading(cell: &str) -> Option<String> {
    let cell = cell.split('(').next().unwrap_or_default().to_lowercase();
    let mut name: String = cell.chars().filter(|c| c.is_alphanumeric()).collect();
    if name.is_empty() {
        return None;
    }
    for filler in FILLERS {
        name = name.replace(filler, "");
    }
    let specific = name.strip_prefix("redirect").filter(|rest| !rest.is_empty());
    Some(specific.map(|rest| rest.strip_prefix("sto").map_or(rest, |_| "to")).unwrap_or(&name).to_owned())
}
