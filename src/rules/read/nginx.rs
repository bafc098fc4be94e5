//! An nginx `map` of redirects, or the lines of a file that one includes. Each is a 301.

use http::StatusCode;

use super::list::{Entry, List};
use super::{statements, words};
use crate::rules::rule::Action;
use crate::rules::syntax;
use crate::rules::variable::Variable;

pub fn recognises(first_line: &str) -> bool {
    let is_pair = |line: &str| matches!(words(line)[..], [key, _, ..] if key.starts_with(['/', '~']) && !key.contains(';'));
    let code = first_line.split(" #").next().unwrap_or_default().trim_end();
    code.starts_with("map ") && code.contains('$')
        || code.starts_with("map_hash_")
        || code.strip_suffix(';').is_some_and(|pair| is_pair(pair) && !pair.contains(';'))
}

pub fn read(text: &str, list: &mut List<'_>) {
    // Plain keys beat regexes, wherever they stand.
    for wants_regex in [false, true] {
        for (line, statement) in statements(text) {
            let mut words = words(statement);
            words.retain(|word| *word != ";");
            let is_regex = words.first().is_some_and(|key| key.starts_with('~'));
            if is_regex == wants_regex {
                let outcome = add(list, line, &words);
                list.settle(line, outcome);
            }
        }
    }
}

fn add(list: &mut List<'_>, line: u32, words: &[&str]) -> Result<(), String> {
    let (key, value) = match *words {
        ["map", input, ..] if input.contains("uri") => return Ok(()),
        ["map", input, ..] => {
            return Err(format!(
                "this map is keyed on `{input}`, not on the address; remove it from the file"
            ));
        }
        [] | ["{" | "}" | "hostnames;" | "volatile;"] => return Ok(()),
        [key, value] => (key, value.trim_end_matches(';')),
        _ => return Err("write one entry on each line, as in `/old /new;`".to_owned()),
    };
    let entry = Entry::new(line, key, value, StatusCode::MOVED_PERMANENTLY);
    if key.starts_with("map_hash_") || matches!(value, "" | "0") {
        return Ok(());
    }
    if key == "default" || key == "include" {
        list.warn(
            line,
            format!("`{key}` was passed over; write it as a row of its own, or name that file in `rules`"),
        );
        return Ok(());
    }
    // The visitor's query is carried over anyway.
    let to = value.replace("$is_args$args", "").replace("?$args", "").replace("?$query_string", "");
    let (pattern, exact_case) = match (key.strip_prefix("~*"), key.strip_prefix('~')) {
        (Some(regex), _) => (syntax::from_foreign(regex), false),
        (None, Some(regex)) => (syntax::from_foreign(regex), true),
        _ if to.contains('$') => (format!("^{}$", regex::escape(key)), false),
        _ => return list.add_exact(Entry { to: &to, ..entry }),
    };
    let rule = list.compile(Entry { to: &to, exact_case, ..entry }, &pattern, variable)?;
    if let Action::Redirect(target, _) = &rule.action
        && target.template.outline().contains('$')
    {
        return Err(format!("`{value}` holds a variable that only nginx has; write it out"));
    }
    list.add_rule(rule)
}

fn variable(name: &str) -> Option<Variable> {
    match name {
        "scheme" => Some(Variable::Scheme),
        "host" | "server_name" => Some(Variable::Host),
        "http_host" => Some(Variable::Authority),
        "uri" | "request_uri" => Some(Variable::Path),
        _ => name.strip_prefix("arg_").map(|name| Variable::Parameter(name.to_owned())),
    }
}
