//! Builds a rule file from the rows of a redirect list, whichever format they came in.

use std::borrow::Cow;
use std::sync::Arc;

use http::StatusCode;

use crate::files::{Place, Report};
use crate::rules::table::{Row, Table};
use crate::rules::target::{self, Query, looks_like_host};
use crate::rules::{RuleFile, is_redirect};
use crate::wire::{Url, percent};

/// A row as its author wrote it.
pub struct Entry<'a> {
    pub line: u32,
    pub from: &'a str,
    pub to: &'a str,
    pub status: StatusCode,
    pub query: Query,
}

pub struct List<'a> {
    name: &'a Arc<str>,
    report: &'a mut Report,
    table: Table,
}

impl<'a> List<'a> {
    pub fn new(name: &'a Arc<str>, report: &'a mut Report) -> Self {
        Self { name, report, table: Table::default() }
    }

    pub fn add(&mut self, entry: &Entry<'_>) {
        if let Err(cause) = self.add_exact(entry) {
            self.error(entry.line, cause);
        }
    }

    pub fn error(&mut self, line: u32, message: impl Into<String>) {
        self.report.error(Place::new(self.name, line).problem(message));
    }

    pub fn warn(&mut self, line: u32, message: impl Into<String>) {
        self.report.warn(Place::new(self.name, line).problem(message));
    }

    pub fn finish(self) -> RuleFile {
        RuleFile::new(self.name, self.table, Vec::new())
    }

    fn add_exact(&mut self, entry: &Entry<'_>) -> Result<(), String> {
        let Entry { line, from, to, status, query } = *entry;
        if is_redirect(status) {
            if to.is_empty() {
                return Err(format!("`{from}` has no target; give it one, or the status 410"));
            }
            target::validate(to)?;
        } else if !to.is_empty() {
            self.warn(
                line,
                format!("the status {} sends nobody to `{to}`; empty that cell", status.as_u16()),
            );
        }
        if from.contains('#') {
            self.warn(line, "browsers never send what follows `#`, so this row applies to the whole page");
        }
        let from = &source(from)?;
        let row = Row { line, from, to, status, query };
        if self.is_repeat(row) {
            return Ok(());
        }
        self.table.push(row).ok_or_else(|| "the list is too large; split it".to_owned())
    }

    /// Whether an earlier row takes every request that this one would.
    fn is_repeat(&mut self, row: Row<'_>) -> bool {
        let (host, path, query) = row.source();
        let mut earlier = None;
        self.table.for_each_match(host, path, query, |other| {
            let agrees = (other.to, other.status) == (row.to, row.status);
            // A row that respells its own address lets its target through, to later rows.
            if agrees || !other.may_be_own_target() {
                earlier = Some((other.line, other.from.len() < row.from.len(), agrees));
            }
        });
        match earlier {
            None => return false,
            Some((.., true)) => {}
            Some((line, true, _)) if !query.is_empty() || !host.is_empty() => {
                self.warn(row.line, format!("this row can never fire, since line {line} takes its requests first; move it above that line"));
            }
            Some((line, ..)) => {
                self.warn(row.line, format!("line {line} has the same address and another outcome, and it wins; remove one of the two"));
            }
        }
        true
    }
}

/// Brings `from` to the table's form, `[host]/path[?query]`.
fn source(from: &str) -> Result<Cow<'_, str>, String> {
    let address = from.split('#').next().unwrap_or_default();
    if address.is_empty() {
        return Err("the old address is missing; fill it in, or remove the row".to_owned());
    }
    if address.contains(char::is_control) {
        return Err("the old address holds a line break or a tab; remove it".to_owned());
    }
    if address.starts_with('/') {
        return Ok(percent::escape_illegal(address));
    }
    let url = if looks_like_host(address) {
        Url::parse(&format!("http://{address}"))
    } else if address.split(['/', '?']).next().is_some_and(|first| first.contains(':')) {
        Url::parse(address)
    } else {
        return Ok(Cow::Owned(format!("/{}", percent::escape_illegal(address))));
    };
    let url = url.ok_or_else(|| {
        format!("`{from}` is not an address; write a path, or a URL that starts with http:// or https://")
    })?;
    Ok(Cow::Owned(format!("{}{}", url.host, url.path_and_query())))
}

/// Reads `301`, a spreadsheet's `301.0`, `301 Moved Permanently` or a word. Empty means 301.
pub fn parse_status(cell: &str) -> Result<StatusCode, String> {
    let digits = cell.split(|c: char| !c.is_ascii_digit()).next().unwrap_or_default();
    let code = digits.parse().unwrap_or_else(|_| match cell.to_ascii_lowercase().as_str() {
        "" | "permanent" | "moved permanently" => 301,
        "temporary" | "temp" | "found" => 302,
        "gone" => 410,
        _ => 0,
    });
    let status = StatusCode::from_u16(code).ok();
    status.filter(|status| is_redirect(*status) || status.is_client_error()).ok_or_else(|| {
        format!("`{cell}` is not a status for a redirect list; use 301, 302, 303, 307, 308 or 410")
    })
}
