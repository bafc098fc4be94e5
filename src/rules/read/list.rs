//! Builds a rule file from the rows of a redirect list, whichever format they came in.

use std::borrow::Cow;
use std::sync::Arc;

use http::StatusCode;

use crate::files::{Place, Report};
use crate::rules::pattern::Pattern;
use crate::rules::rule::{Action, Manner, Rule, Target};
use crate::rules::table::{Row, Table};
use crate::rules::target::{self, Query, looks_like_host};
use crate::rules::template::Template;
use crate::rules::variable::Variable;
use crate::rules::{Answer, RuleFile, Window, is_redirect};
use crate::wire::{Url, percent, split_off};

/// Each is compiled on its own, which takes time and memory that exact rows do not.
const MOST_PATTERNS: usize = 50_000;

/// A row as its author wrote it.
#[derive(Clone, Copy)]
pub struct Entry<'a> {
    pub line: u32,
    pub from: &'a str,
    pub to: &'a str,
    /// 200 stands for a rewrite.
    pub status: StatusCode,
    pub query: Query,
    pub exact_case: bool,
}

impl<'a> Entry<'a> {
    pub fn new(line: u32, from: &'a str, to: &'a str, status: StatusCode) -> Self {
        Self { line, from, to, status, query: Query::Merge, exact_case: false }
    }
}

pub struct List<'a> {
    name: Arc<str>,
    report: &'a mut Report,
    table: Table,
    rules: Vec<Rule>,
    /// Of the row that is being added.
    pub window: Option<Window>,
}

impl<'a> List<'a> {
    pub fn new(name: &Arc<str>, report: &'a mut Report) -> Self {
        Self { name: Arc::clone(name), report, table: Table::default(), rules: Vec::new(), window: None }
    }

    /// For rows that stand in a file that this one includes.
    pub fn rename(&mut self, name: &Arc<str>) {
        self.name = Arc::clone(name);
    }

    /// Makes room for a row on each line of `text`.
    pub fn reserve_for(&mut self, text: &str) {
        // Blank lines are no rows, however many there are.
        let lines = memchr::memchr_iter(b'\n', text.as_bytes()).count();
        self.table.reserve(lines.min(text.len() / 16), text.len());
    }

    pub fn place(&self, line: u32) -> Place {
        Place::new(&self.name, line)
    }

    /// Reports a row's failure, so that the next row can be read.
    pub fn settle(&mut self, line: u32, outcome: Result<(), String>) {
        if let Err(message) = outcome {
            self.report.error(self.place(line).problem(message));
        }
    }

    pub fn warn(&mut self, line: u32, message: impl Into<String>) {
        self.report.warn(self.place(line).problem(message));
    }

    pub fn finish(self) -> RuleFile {
        RuleFile::new(&self.name, self.table, self.rules)
    }

    /// A row that matches the regex `pattern` in place of its `from`. `$1` in its target is a group.
    pub fn add_pattern(&mut self, entry: Entry<'_>, pattern: &str) -> Result<(), String> {
        let rule = self.compile(entry, pattern, |_| None)?;
        self.add_rule(rule)
    }

    /// For a row that needs more than [`Self::add_pattern`] gives; [`Self::add_rule`] then adds it.
    pub fn compile(
        &mut self,
        entry: Entry<'_>,
        source: &str,
        variable: impl Fn(&str) -> Option<Variable>,
    ) -> Result<Rule, String> {
        let pattern = Pattern::new(source, !entry.exact_case)?;
        let template = Template::with_dollars(entry.to, &pattern, variable)?;
        self.check_target(Entry { to: &template.outline(), ..entry })?;
        // A pattern that reads the query has a use for it, so it is not carried over as well.
        let with_query = source.contains(r"\?");
        let target = Target { template, query: if with_query { Query::Drop } else { entry.query } };
        let action = match entry.status {
            StatusCode::OK => Action::Rewrite(target),
            status if is_redirect(status) => Action::Redirect(target, status),
            status => Action::Respond(Answer { status, reason: None, text: None }),
        };
        let mut rule = Rule::new(self.place(entry.line), pattern, action);
        (rule.manner, rule.subject.with_query) = (Manner::ListRow, with_query);
        (rule.written, rule.window) = (Some(entry.from.into()), self.window);
        Ok(rule)
    }

    pub fn add_rule(&mut self, rule: Rule) -> Result<(), String> {
        if self.rules.len() == MOST_PATTERNS {
            return Err(format!(
                "a list may have {MOST_PATTERNS} rows with patterns; write exact addresses as plain rows"
            ));
        }
        let previous = self.rules.last().map(|last| &last.place).filter(|last| last.line == rule.place.line);
        let place = Place { item: previous.map_or(1, |previous| previous.item + 1), ..rule.place.clone() };
        self.rules.push(Rule { after_rows: self.table.len(), place, ..rule });
        Ok(())
    }

    pub fn add_exact(&mut self, entry: Entry<'_>) -> Result<(), String> {
        self.check_target(entry)?;
        if entry.from.contains('#') {
            self.warn(entry.line, "browsers never send what follows `#`, so this row can never fire; remove that part to move the whole page");
            return Ok(());
        }
        self.push(entry, &source(entry.from)?)
    }

    /// As [`Self::add_exact`], for a `from` that is known to be a bare path.
    pub fn add_bare(&mut self, entry: Entry<'_>) -> Result<(), String> {
        self.check_target(entry)?;
        self.push(entry, entry.from)
    }

    /// `source` is the entry's `from` in the table's form.
    fn push(&mut self, entry: Entry<'_>, source: &str) -> Result<(), String> {
        let Entry { line, from, to, status, query, exact_case } = entry;
        if from == to {
            self.warn(line, "this row leads to its own address, and so does nothing; correct or remove it");
        }
        let row = Row { line, from: source, to, status, query, exact_case };
        if self.is_repeat(row) {
            return Ok(());
        }
        self.table.push(row, self.window).ok_or_else(|| "the list is too large; split it".to_owned())
    }

    fn check_target(&mut self, entry: Entry<'_>) -> Result<(), String> {
        let Entry { line, from, to, status, .. } = entry;
        match (status.is_client_error(), to.is_empty()) {
            (false, true) => return Err(format!("`{from}` has no target; give it one, or the status 410")),
            (false, false) => target::validate(to)?,
            (true, false) => self.warn(
                line,
                format!("the status {} sends nobody to `{to}`; remove the target", status.as_u16()),
            ),
            (true, true) => {}
        }
        Ok(())
    }

    /// Whether an earlier row takes every request that this one would.
    fn is_repeat(&mut self, row: Row<'_>) -> bool {
        let (host, path, query) = row.source();
        let mut earlier = None;
        self.table.for_each_match(host, path, query, |number, other| {
            let agrees = (other.to, other.status) == (row.to, row.status);
            // A row that respells its own address lets its target through, to later rows.
            let is_wider = !other.exact_case || row.exact_case;
            if is_wider && self.table.window(number).is_none() && (agrees || !other.may_be_own_target()) {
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
pub fn source(from: &str) -> Result<Cow<'_, str>, String> {
    let (address, _) = split_off(from, b'#');
    if address.is_empty() {
        return Err("the old address is missing; fill it in, or remove the row".to_owned());
    }
    if target::has_control(address) {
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
    if cell.is_empty() || cell == "301" {
        return Ok(StatusCode::MOVED_PERMANENTLY);
    }
    let digits = cell.split(|c: char| !c.is_ascii_digit()).next().unwrap_or_default();
    let whole = cell.parse::<f64>().ok().filter(|number| number.fract() == 0.0).map(|number| number as u16);
    let code = whole.or(digits.parse().ok()).unwrap_or_else(|| match cell.to_ascii_lowercase().as_str() {
        "permanent" | "moved permanently" => 301,
        "temporary" | "temp" | "found" => 302,
        "gone" => 410,
        _ => 0,
    });
    let status = StatusCode::from_u16(code).ok();
    status.filter(|status| is_redirect(*status) || status.is_client_error()).ok_or_else(|| {
        format!("`{cell}` is not a status for a redirect list; use 301, 302, 303, 307, 308 or 410")
    })
}
