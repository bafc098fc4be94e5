//! Lines of `from to [status]`: Netlify's `_redirects`, and Apache's RewriteMap text files.

use http::StatusCode;

use super::columns::{Columns, is_address};
use super::list::{Entry, List, parse_status, source};
use super::row::on_host;
use super::{statements, words};
use crate::rules::condition::{Condition, Test};
use crate::rules::pattern::Pattern;
use crate::rules::target::Query;
use crate::rules::variable::Variable;
use crate::rules::web_root::Kind;
use crate::wire::percent;

/// Lines looked at to tell this format from a table.
const SAMPLE: usize = 20;

/// Lines that only tabs divide are a table, which reads them alike and knows headers too.
pub fn recognises(text: &str) -> bool {
    let is_pair = |line: &str| match words(line)[..] {
        [from, next, ..] => {
            !from.ends_with([',', ';', '|'])
                && (is_address(next) || (is_address(from) && next.contains("=:")))
        }
        _ => false,
    };
    let sample = || statements(text).take(SAMPLE).map(|(_, line)| line);
    let is_header =
        |line: &str| Columns::from_header(&line.split([',', ';', '\t']).collect::<Vec<_>>()).is_some();
    !sample().any(is_header)
        && sample().next().is_some_and(is_pair)
        && sample().any(|line| !line.contains('\t') && is_pair(line))
}

pub fn read(text: &str, list: &mut List<'_>) {
    for (line, statement) in statements(text) {
        let outcome = add(list, line, &words(statement));
        list.settle(line, outcome);
    }
}

fn add(list: &mut List<'_>, line: u32, words: &[&str]) -> Result<(), String> {
    let is_parameter = |word: &&&str| word.contains('=') && !is_address(word);
    let (parameters, rest) = words
        .get(1..)
        .map_or((&[][..], &[][..]), |rest| rest.split_at(rest.iter().take_while(is_parameter).count()));
    let (Some(from), [to, options @ ..]) = (words.first(), rest) else {
        return Err("write the line as in `/old /new 301`".to_owned());
    };
    if let Some(condition) = options.iter().find(|option| option.contains('=')) {
        if condition.to_ascii_lowercase().starts_with("role=") {
            return Err("only Netlify knows a visitor's role, and this line guards a page; guard it with `allow`, and remove the line".to_owned());
        }
        list.warn(
            line,
            format!("`{condition}` is not supported, so this line was passed over; write it as a TOML rule"),
        );
        return Ok(());
    }
    let written = options.first().copied().unwrap_or_default();
    let is_forced = written.ends_with('!');
    let status = if written.trim_end_matches('!') == "200" { StatusCode::OK } else { parse_status(written)? };
    let has_placeholders = from.contains('*') || from.contains("/:");
    if status == StatusCode::NOT_FOUND && has_placeholders && !is_forced {
        list.warn(line, "this line names the page for what is missing, which is the backend's to serve, so it was passed over");
        return Ok(());
    }
    let entry = Entry { exact_case: true, ..Entry::new(line, from, to, status) };
    if !has_placeholders && parameters.is_empty() && status != StatusCode::OK {
        return list.add_exact(entry);
    }
    add_with_placeholders(list, entry, parameters, is_forced)
}

fn add_with_placeholders(
    list: &mut List<'_>,
    entry: Entry<'_>,
    parameters: &[&str],
    is_forced: bool,
) -> Result<(), String> {
    let address = source(entry.from)?;
    let (host, path) = address.split_at(address.find('/').unwrap_or(0));
    let (pattern, mut names) = path_pattern(&percent::decode(path));
    let parameters: Vec<_> = parameters.iter().filter_map(|parameter| parameter.split_once('=')).collect();
    let placeholders = parameters.iter().filter_map(|(name, value)| Some((value.strip_prefix(':')?, *name)));
    let placeholders: Vec<_> = placeholders.collect();

    // Longer names first, so that `:id` does not take the start of `:identity`.
    names.extend(placeholders.iter().map(|(placeholder, _)| (*placeholder).to_owned()));
    names.sort_by_key(|name| std::cmp::Reverse(name.len()));
    let to = names.iter().fold(entry.to.replace('$', "$$"), |to, name| {
        to.replace(&format!(":{name}"), &format!("${{{name}}}"))
    });
    let query = if parameters.is_empty() { Query::Merge } else { Query::Drop };
    let parameter = |placeholder: &str| {
        let (_, name) = placeholders.iter().find(|(own, _)| *own == placeholder)?;
        Some(Variable::Parameter((*name).to_owned()))
    };
    let mut rule = list.compile(Entry { to: &to, query, ..entry }, &pattern, parameter)?;

    if !host.is_empty() {
        rule.conditions = on_host(&regex::escape(host))?;
    }
    for (name, value) in parameters {
        let pattern =
            if value.starts_with(':') { ".".to_owned() } else { format!("^{}$", regex::escape(value)) };
        rule.conditions
            .list
            .push(Condition::matching(Variable::Parameter(name.to_owned()), Pattern::new(&pattern, false)?));
    }
    // Unless forced, a fallback such as `/* /index.html 200` leaves the site's own files alone.
    if entry.status == StatusCode::OK
        && !is_forced
        && entry.from.contains('*')
        && !to.contains("${")
        && !to.contains("://")
    {
        rule.conditions.list.push(Condition {
            input: Variable::FileName.into(),
            test: Test::Is(Kind::File),
            negate: true,
        });
    }
    list.add_rule(rule)
}

/// The regex for a path with `:name` segments and a final `*`, and the names of its groups.
fn path_pattern(path: &str) -> (String, Vec<String>) {
    let mut names = Vec::new();
    let (fixed, splat) = match path.strip_suffix('*') {
        Some(folder) if folder.ends_with('/') => (folder, "(?:/(?<splat>.*))?"),
        Some(start) => (start, "(?<splat>.*)"),
        None => (path, "/?"),
    };
    names.extend(path.ends_with('*').then(|| "splat".to_owned()));
    let mut segment = |segment: &str| match segment.strip_prefix(':') {
        Some(name) => {
            names.push(name.to_owned());
            format!("/(?<{name}>[^/]+)")
        }
        None => format!("/{}", regex::escape(segment)),
    };
    let fixed: String = fixed.split('/').filter(|segment| !segment.is_empty()).map(&mut segment).collect();
    (format!("^{fixed}{splat}$"), names)
}
