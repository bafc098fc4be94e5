//! Which column of a sheet holds what.

use crate::rules::target::looks_like_host;

/// Headings in lower case, without spaces, signs or words such as "URL". The earlier name wins.
const FROM: [&str; 13] = [
    "from", "source", "old", "origin", "original", "src", "legacy", "previous", "current", "request",
    "match", "pattern", "",
];
const TO: [&str; 8] = ["to", "target", "destination", "new", "dest", "final", "location", "redirect"];
const STATUS: [&str; 6] = ["statuscode", "code", "httpstatus", "httpcode", "status", "type"];
const FILLERS: [&str; 7] = ["urls", "url", "uri", "path", "address", "link", "page"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Columns {
    pub from: usize,
    pub to: usize,
    pub status: Option<usize>,
}

impl Columns {
    pub fn from_header(cells: &[&str]) -> Option<Self> {
        if cells.iter().any(|cell| is_address(cell)) {
            return None;
        }
        let names: Vec<_> = cells.iter().map(|cell| heading(cell)).collect();
        let find = |known: &[&str]| {
            let column = |known: &&str| names.iter().position(|name| name.as_deref() == Some(known));
            known.iter().find_map(column)
        };
        Some(Self { from: find(&FROM)?, to: find(&TO)?, status: find(&STATUS) })
    }

    /// For a sheet without a header: the old address, then the new one, and a status anywhere.
    pub fn from_data(cells: &[&str]) -> Option<Self> {
        let is_status = |cell: &&str| cell.len() == 3 && cell.parse::<u16>().is_ok_and(|code| code >= 300);
        let first = cells.iter().position(|cell| is_address(cell))?;
        // In `old-page,/new-page` the first address is the target.
        let is_last = !cells[first + 1..].iter().any(|cell| is_address(cell));
        let before = first.checked_sub(1).map(|column| cells[column]);
        let after_name = before.is_some_and(|cell| !cell.is_empty() && cell.parse::<u64>().is_err());
        let from = first - usize::from(is_last && after_name);
        let to = (from + 1..cells.len()).find(|column| is_address(cells[*column])).unwrap_or(from + 1);
        let status = cells.iter().position(is_status).filter(|column| *column != to);
        let free = cells.get(to + 1).is_none_or(|cell| super::list::parse_status(cell).is_ok());
        Some(Self { from, to, status: status.or(free.then_some(to + 1)) })
    }
}

pub fn is_address(cell: &str) -> bool {
    let starts = |prefix: &str| cell.get(..prefix.len()).is_some_and(|s| s.eq_ignore_ascii_case(prefix));
    starts("/") || starts("http://") || starts("https://") || looks_like_host(cell)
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
    Some(specific.unwrap_or(&name).to_owned())
}
