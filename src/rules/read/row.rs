//! One row of a sheet, in the meaning that its export gives it.

use std::time::SystemTime;

use http::StatusCode;

use super::columns::{Columns, EXACT, Export, REGEX, is_address};
use super::list::{Entry, List, parse_status, source};
use crate::rules::Window;
use crate::rules::condition::{Condition, Conditions};
use crate::rules::pattern::Pattern;
use crate::rules::syntax;
use crate::rules::target::Query;
use crate::rules::variable::Variable;
use crate::wire::percent;

pub fn add(list: &mut List<'_>, line: u32, cells: &[&str], columns: Columns) -> Result<(), String> {
    let cell =
        |column: Option<usize>| column.and_then(|column| cells.get(column)).copied().unwrap_or_default();
    let is = |column: Option<usize>, words: &[&str]| {
        words.iter().any(|word| cell(column).eq_ignore_ascii_case(word))
    };
    let (from, to, status) = (cell(Some(columns.from)), cell(Some(columns.to)), columns.status_in(cells));
    check_cuts(cells, columns)?;
    if !columns.is_enabled(cells)
        || (columns.export == Export::Crawl && (!status.starts_with('3') || status == "304"))
    {
        return Ok(());
    }
    if let Export::Redirection(action) = columns.export
        && (to == "/unknown" || !is(action, &["", "url", "error"]))
    {
        list.warn(line, "the export does not say where this row leads, so it was passed over; write it as a plain redirect");
        return Ok(());
    }
    list.window = Window::parse(cell(columns.starts), cell(columns.ends))?;
    if list.window.is_some_and(|window| window.has_ended(SystemTime::now())) {
        return Ok(());
    }
    let (to, status) = columns.outcome_in(cells);
    if is_placeholder(to) {
        return Err(format!("`{to}` is not an address; write the target, or put `#` before the row"));
    }
    let mut entry = Entry::new(line, from, to, parse_status(status)?);
    let is_declared = is(columns.matching, &EXACT);
    let is_regex = is(columns.matching, &REGEX) || (!is_declared && from.starts_with('^'));
    if is_regex && from.starts_with("^http") {
        return Err(
            "a pattern sees only the path, so this one can never match; start it with `^/`".to_owned()
        );
    }

    match columns.export {
        Export::Cloudflare => cloudflare(list, entry, [3, 4, 5, 6].map(|column| is(Some(column), &["true"]))),
        Export::RankMath(ignore) if !is(columns.matching, &["exact", ""]) => {
            entry.exact_case = !is_regex && !is(ignore, &["case"]);
            rank_math(list, entry, &cell(columns.matching).to_ascii_lowercase())
        }
        // The plugin replaces what its pattern matched, and keeps the rest of the path.
        Export::Redirection(_) if is_regex && !from.ends_with('$') && !to.is_empty() => {
            let pattern = format!("(?:{})(?<rest>.*)", path_regex(from));
            list.add_pattern(Entry { to: &format!("{to}${{rest}}"), ..entry }, &pattern)
        }
        _ if is_regex => list.add_pattern(entry, &path_regex(from)),
        _ if percent::is_bare_path(from) => list.add_bare(entry),
        Export::Plain if !is_declared && holds_regex(from) => {
            list.add_pattern(entry, &format!("^{}$", syntax::from_foreign(from.trim_end_matches('$'))))
        }
        Export::Plain if !is_declared && from.contains('*') => wildcard(list, entry),
        _ => list.add_exact(entry),
    }
}

/// `/blog/(.*)` or `/blog/.*`, which nobody means to the letter.
fn holds_regex(from: &str) -> bool {
    from.starts_with('/')
        && memchr::memchr2(b'(', b'*', from.as_bytes()).is_some()
        && ["(.*", "(.+", r"(\d", "/.*"].iter().any(|sign| from.contains(sign))
}

/// What people and spreadsheets put where the target is not known yet.
fn is_placeholder(to: &str) -> bool {
    const WORDS: [&str; 9] = ["n/a", "na", "tbd", "tbc", "todo", "none", "null", "delete", "remove"];
    !to.is_empty()
        && !is_address(to)
        && (to.starts_with('#')
            || to.contains(' ')
            || !to.contains(char::is_alphanumeric)
            || WORDS.iter().any(|word| to.eq_ignore_ascii_case(word)))
}

/// Faults of quoting, which would otherwise read as other rows than were meant.
fn check_cuts(cells: &[&str], columns: Columns) -> Result<(), String> {
    let is_row = |line: &str| is_address(line) && line.contains([',', ';', '\t', '|']);
    if cells
        .iter()
        .any(|cell| memchr::memchr(b'\n', cell.as_bytes()).is_some() && cell.lines().skip(1).any(is_row))
    {
        return Err("a quote opens here and swallows the rows below; close it".to_owned());
    }
    match cells.get(columns.to..).filter(|_| columns.to > columns.from) {
        Some([to, next, ..]) if !to.is_empty() && !is_address(to) && is_address(next) => {
            Err("an address seems to hold the separator; put it in double quotes".to_owned())
        }
        _ => Ok(()),
    }
}

/// Plugins differ on whether a pattern sees the leading slash, so `^blog/` may mean either.
fn path_regex(pattern: &str) -> String {
    let pattern = syntax::from_foreign(pattern);
    match pattern.strip_prefix('^').filter(|rest| rest.starts_with(char::is_alphanumeric)) {
        Some(rest) => format!("^/{rest}"),
        None => pattern,
    }
}

/// `/blog/*` to `/news/*`, `/news/$1` or `/news/:splat`.
fn wildcard(list: &mut List<'_>, entry: Entry<'_>) -> Result<(), String> {
    let address = source(entry.from)?;
    let (host, path) = address.split_at(address.find('/').unwrap_or(0));
    let (path, query) = path.split_once('?').unwrap_or((path, ""));
    let parameters: Vec<_> = query
        .split('&')
        .filter(|pair| !pair.is_empty())
        .map(|pair| pair.split_once('=').unwrap_or((pair, "")))
        .collect();
    let pattern = syntax::from_wildcard(&percent::decode(path), false);
    // `/blog/*` covers `/blog` itself, as an exact row covers both spellings.
    let pattern = match pattern.strip_suffix("/(.*)") {
        Some(folder) => format!("^{folder}(?:/(.*))?$"),
        None => format!("^{pattern}/?$"),
    };
    let in_path = path.matches('*').count();
    let in_query: Vec<_> =
        parameters.iter().filter(|(_, value)| value.contains('*')).map(|(name, _)| *name).collect();
    let mut pieces = entry.to.split('*');
    let mut to = pieces.next().unwrap_or_default().to_owned();
    to.extend(pieces.zip(1..).map(|(piece, group)| format!("${{{group}}}{piece}")));
    let to = to.replace(":splat", &format!("${{{}}}", in_path + in_query.len()));
    // The numbers after those of the path stand for whole parameters.
    let parameter = |number: &str| {
        let name = in_query.get(number.parse::<usize>().ok()?.checked_sub(in_path + 1)?)?;
        Some(Variable::Parameter(percent::decode_form(name).into_owned()))
    };
    let mut rule = list.compile(Entry { to: &to, ..entry }, &pattern, parameter)?;
    if !host.is_empty() {
        rule.conditions = on_host(&regex::escape(host))?;
    }
    for (name, value) in parameters {
        let (name, value) = (
            percent::decode_form(name).into_owned(),
            syntax::from_wildcard(&percent::decode_form(value), false),
        );
        let pattern = Pattern::new(&format!("^{}$", if value == "(.*)" { ".+" } else { &value }), true)?;
        rule.conditions.list.push(Condition::matching(Variable::Parameter(name.clone()), pattern));
        rule.consumed.push(name);
    }
    list.add_rule(rule)
}

/// Its sources have no leading slash.
fn rank_math(list: &mut List<'_>, entry: Entry<'_>, matching: &str) -> Result<(), String> {
    let literal = regex::escape(&percent::decode(entry.from.trim_matches('/')));
    let pattern = match matching {
        "contains" => literal,
        "start" => format!("^{literal}"),
        "end" => format!("{literal}/?$"),
        "regex" => {
            let anchored = entry.from.strip_prefix("^/").map(|rest| format!("^{rest}"));
            syntax::from_foreign(anchored.as_deref().unwrap_or(entry.from.trim_start_matches('/')))
        }
        _ => {
            return Err(format!(
                "`{matching}` is no way of matching; use exact, contains, start, end or regex"
            ));
        }
    };
    let mut rule = list.compile(entry, &pattern, |_| None)?;
    rule.subject.relative = true;
    list.add_rule(rule)
}

fn cloudflare(
    list: &mut List<'_>,
    entry: Entry<'_>,
    [keep_query, subdomains, subpaths, keep_suffix]: [bool; 4],
) -> Result<(), String> {
    // A bare `example.com` is a host here, though elsewhere it would be a file.
    let from =
        if entry.from.contains("://") { entry.from.to_owned() } else { format!("http://{}", entry.from) };
    let entry = Entry { from: &from, query: if keep_query { Query::Merge } else { Query::Drop }, ..entry };
    if !subdomains && !subpaths {
        return list.add_exact(entry);
    }
    let address = source(&from)?;
    let (host, path) = address.split_at(address.find('/').unwrap_or(0));
    let path = regex::escape(percent::decode(path).trim_end_matches('/'));
    let pattern = if subpaths { format!("^{path}(/.*)?$") } else { format!("^{path}/?$") };
    let mut to = entry.to.replace('$', "$$");
    if subpaths && keep_suffix && entry.status != StatusCode::GONE {
        let (page, rest) = to.split_at(to.find(['?', '#']).unwrap_or(to.len()));
        to = format!("{}${{1}}{rest}", page.trim_end_matches('/'));
    }
    let mut rule = list.compile(Entry { to: &to, ..entry }, &pattern, |_| None)?;
    rule.conditions =
        on_host(&format!("{}{}", if subdomains { r"(.+\.)?" } else { "" }, regex::escape(host)))?;
    list.add_rule(rule)
}

pub fn on_host(pattern: &str) -> Result<Conditions, String> {
    Ok(Conditions::all(vec![Condition::matching(
        Variable::Host,
        Pattern::new(&format!("^{pattern}$"), true)?,
    )]))
}
