//! Sitecore SXA's redirect maps: an item's `UrlMapping` string, or the JSON of the redirects query.

use http::StatusCode;
use serde_json::{Map, Value};

use super::list::{Entry, List};
use super::statements;
use crate::files::text::Lines;
use crate::rules::condition::Condition;
use crate::rules::pattern::Pattern;
use crate::rules::rule::Action;
use crate::rules::target::Query;
use crate::rules::template::Part;
use crate::rules::variable::Variable;
use crate::rules::{Languages, syntax};
use crate::wire::percent;

/// What a map's item, or one redirect of the query, says besides its addresses.
#[derive(Clone, Copy)]
struct Settings<'a> {
    status: StatusCode,
    query: Query,
    locale: &'a str,
    keeps_language: bool,
}

const DEFAULTS: Settings<'_> =
    Settings { status: StatusCode::MOVED_PERMANENTLY, query: Query::Merge, locale: "", keeps_language: true };

pub fn recognises(first_line: &str) -> bool {
    let is_mapping = first_line.split_once('=').is_some_and(|(source, _)| {
        let source = source.to_ascii_lowercase();
        (source.starts_with("%2f") || source.starts_with("%5e") || source.starts_with(['/', '^']))
            && !source.contains([',', ';', '\t', '|', '?', ' '])
    });
    first_line.starts_with('{')
        || first_line == "["
        || first_line.starts_with("[{")
        || first_line.starts_with("[]")
        || (is_mapping && !first_line.contains([',', '\t', ';']))
}

pub fn read(text: &str, list: &mut List<'_>) {
    if !text.trim_start().starts_with(['{', '[']) {
        return statements(text).for_each(|(line, mapping)| add_mapping(list, line, mapping, DEFAULTS));
    }
    let root = match serde_json::from_str(text) {
        Ok(root) => root,
        Err(error) => {
            return list.settle(
                error.line() as u32,
                Err(format!("this is not valid JSON ({error}); export it again")),
            );
        }
    };
    let mut redirects = Vec::new();
    collect(&root, &mut redirects);
    if redirects.is_empty()
        && !text.contains("\"redirects\"")
        && root.as_array().is_none_or(|all| !all.is_empty())
    {
        return list.settle(
            0,
            Err("the JSON holds no `pattern` or `UrlMapping`; save the reply of the redirects query"
                .to_owned()),
        );
    }
    // A JSON value has no line, but the redirects come in the order of their keys in the text.
    let (lines, lower) = (Lines::of(text), text.to_ascii_lowercase());
    let mut offsets: Vec<_> = ["\"pattern\"", "\"urlmapping\""]
        .iter()
        .flat_map(|key| lower.match_indices(key))
        .map(|(at, _)| at)
        .collect();
    offsets.sort_unstable();
    for (number, redirect) in redirects.into_iter().enumerate() {
        let line = offsets.get(number).map_or(0, |offset| lines.at(*offset));
        let outcome = add_object(list, line, redirect);
        list.settle(line, outcome);
    }
}

fn collect<'a>(value: &'a Value, redirects: &mut Vec<&'a Map<String, Value>>) {
    match value {
        Value::Object(object) if field(object, "pattern").or(field(object, "UrlMapping")).is_some() => {
            redirects.push(object)
        }
        Value::Object(object) => object.values().for_each(|value| collect(value, redirects)),
        Value::Array(values) => values.iter().for_each(|value| collect(value, redirects)),
        _ => {}
    }
}

fn field<'a>(object: &'a Map<String, Value>, name: &str) -> Option<&'a Value> {
    object.iter().find_map(|(key, value)| key.eq_ignore_ascii_case(name).then_some(value))
}

fn add_object(list: &mut List<'_>, line: u32, object: &Map<String, Value>) -> Result<(), String> {
    let text = |name: &str| field(object, name).and_then(Value::as_str).unwrap_or_default().trim();
    let flag = |names: [&str; 2]| {
        names.into_iter().find_map(|name| field(object, name)).map(|value| *value == true || value == "1")
    };
    let status = match text("redirectType").replace('_', "").to_ascii_lowercase().as_str() {
        "redirect301" | "" => StatusCode::MOVED_PERMANENTLY,
        "redirect302" => StatusCode::FOUND,
        "servertransfer" => StatusCode::OK,
        _ => {
            return Err(format!(
                "`{}` is no type of redirect; use REDIRECT_301, REDIRECT_302 or SERVER_TRANSFER",
                text("redirectType")
            ));
        }
    };
    let settings = Settings {
        status,
        query: if flag(["isQueryStringPreserved", "PreserveQueryString"]) == Some(true) {
            Query::Merge
        } else {
            Query::Drop
        },
        locale: text("locale"),
        keeps_language: flag(["isLanguagePreserved", "PreserveLanguage"]).unwrap_or(true),
    };
    if field(object, "pattern").is_some() {
        return add(list, line, text("pattern"), text("target"), settings);
    }
    add_mapping(list, line, text("UrlMapping"), settings);
    Ok(())
}

/// Split first, then decoded: the addresses may hold `&` and `=` themselves.
fn add_mapping(list: &mut List<'_>, line: u32, mapping: &str, settings: Settings<'_>) {
    for pair in mapping.replace("&amp;", "&").split('&').filter(|pair| !pair.is_empty()) {
        let outcome = match pair.split_once('=') {
            Some((from, to)) => {
                add(list, line, percent::decode(from).trim(), percent::decode(to).trim(), settings)
            }
            None => Err(format!("`{pair}` has no target; write each pair as `source=target`")),
        };
        list.settle(line, outcome);
    }
}

fn add(list: &mut List<'_>, line: u32, from: &str, to: &str, settings: Settings<'_>) -> Result<(), String> {
    if from.is_empty() {
        return Err("a redirect has no source; fill it in, or remove it".to_owned());
    }
    let is_regex = from.contains(['^', '$', '*', '(', '[', '|', '\\']);
    let (path, parameters) = from.split_once('?').filter(|_| !is_regex).unwrap_or((from, ""));
    let pattern = if is_regex {
        anchored(from)
    } else {
        format!("^/?{}/?$", regex::escape(percent::decode(path).trim_matches('/')))
    };
    let site_language = |name: &str| name.eq_ignore_ascii_case("siteLang").then_some(Variable::SiteLanguage);
    let rooted = if to.is_empty() || to.contains("://") || to.starts_with('/') {
        to.to_owned()
    } else {
        format!("/{to}")
    };
    let entry = Entry { query: settings.query, ..Entry::new(line, from, &rooted, settings.status) };
    let mut rule = list.compile(entry, &pattern, site_language)?;
    rule.subject.localized = true;

    let names_language = rooted.to_ascii_lowercase().starts_with("/$sitelang")
        || !Languages::default().prefix(&rooted).is_empty();
    if let Action::Redirect(target, _) | Action::Rewrite(target) = &mut rule.action
        && settings.keeps_language
        && rooted.starts_with('/')
        && !names_language
    {
        target.template.0.insert(0, Part::Variable(Variable::LanguagePrefix));
    }
    let parameters = parameters.split('&').filter(|parameter| !parameter.is_empty()).map(|parameter| {
        let (name, value) = parameter.split_once('=').unwrap_or((parameter, ""));
        (Variable::Parameter(percent::decode_form(name).into_owned()), percent::decode_form(value))
    });
    let locale = (!settings.locale.is_empty()).then(|| (Variable::Language, settings.locale.into()));
    for (variable, value) in parameters.chain(locale) {
        rule.conditions.list.push(Condition::matching(
            variable,
            Pattern::new(&format!("^{}$", regex::escape(&value)), true)?,
        ));
    }
    list.add_rule(rule)
}

/// The SDKs anchor a pattern at both ends, allow a final slash, and take a `?` that starts a
/// query for itself.
fn anchored(pattern: &str) -> String {
    let pattern = pattern.strip_prefix("/^").unwrap_or(pattern).trim_start_matches('^');
    let pattern = ["$/gi", "$/", "$"].iter().find_map(|end| pattern.strip_suffix(end)).unwrap_or(pattern);
    let starts_query = |(at, _): &(usize, &str)| {
        let name = pattern[at + 1..].split_once('=').map_or("", |(name, _)| name);
        !pattern[..*at].ends_with(['\\', '('])
            && !name.is_empty()
            && name.chars().all(|c| c.is_alphanumeric() || "_-.".contains(c))
    };
    let pattern = match pattern.match_indices('?').find(starts_query) {
        Some((at, _)) => format!("{}/?\\{}", pattern[..at].trim_end_matches('/'), &pattern[at..]),
        None => pattern.strip_suffix('/').filter(|rest| !rest.ends_with('\\')).unwrap_or(pattern).to_owned(),
    };
    let slash = if pattern.starts_with(char::is_alphanumeric) { "/" } else { "" };
    format!("^{slash}(?:{})/?$", syntax::from_foreign(&pattern))
}
