//! Foregate's own rule format.

use std::collections::BTreeMap;
use std::sync::Arc;

use http::{HeaderName, StatusCode};
use serde::Deserialize;
use toml::Spanned;

use crate::files::toml::Document;
use crate::files::{Problem, Report, nearest};
use crate::rules::condition::{self, Condition};
use crate::rules::pattern::Pattern;
use crate::rules::rule::{Action, Rule, Target};
use crate::rules::table::Table;
use crate::rules::target::{self, Query};
use crate::rules::template::Template;
use crate::rules::variable::Variable;
use crate::rules::{Answer, RuleFile, is_redirect};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    version: Option<Spanned<u32>>,
    #[serde(default)]
    rule: Vec<Spanned<Written>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Written {
    #[serde(rename = "match")]
    pattern: Option<Spanned<String>>,
    #[serde(default)]
    when: Conditions,
    #[serde(default)]
    unless: Conditions,
    rewrite: Option<Spanned<String>>,
    redirect: Option<Spanned<String>>,
    respond: Option<Spanned<u16>>,
    status: Option<Spanned<u16>>,
    keep_query: Option<Spanned<bool>>,
}

type Conditions = BTreeMap<Spanned<String>, Patterns>;

/// TOML reads an unquoted `header.referer` as a table, and it should mean the same.
#[derive(Deserialize)]
#[serde(untagged, expecting = "a condition is a pattern in quotes, such as method = 'POST'")]
enum Patterns {
    One(String),
    Named(BTreeMap<String, String>),
}

pub fn read(name: &Arc<str>, text: &str, report: &mut Report) -> Result<RuleFile, Problem> {
    let document = Document::new(name, text);
    let file: File = document.deserialize(document.parse()?)?;
    if let Some(version) = file.version.filter(|version| *version.get_ref() != 1) {
        let message = "this Foregate reads rule files of version 1 only; upgrade it";
        return Err(document.place(&version).problem(message));
    }
    let rules = file.rule.iter().filter_map(|rule| report.keep(compile(rule, &document)));
    Ok(RuleFile::new(name, Table::default(), rules.collect()))
}

fn compile(rule: &Spanned<Written>, document: &Document<'_>) -> Result<Rule, Problem> {
    let written = rule.get_ref();
    let pattern = match &written.pattern {
        Some(source) => {
            Pattern::new(source.get_ref(), true).map_err(|cause| document.place(source).problem(cause))?
        }
        None if written.when.is_empty() && written.unless.is_empty() => {
            return Err(document
                .place(rule)
                .problem("the rule would take every request; give it `match` or `when`"));
        }
        None => Pattern::new("^.*$", true).map_err(|cause| document.place(rule).problem(cause))?,
    };
    let mut conditions = compile_conditions(&written.when, false, document)?;
    conditions.extend(compile_conditions(&written.unless, true, document)?);
    let action = compile_action(rule, &pattern, document)?;
    Ok(Rule {
        conditions: condition::Conditions::all(conditions),
        ..Rule::new(document.place(rule), pattern, action)
    })
}

fn compile_action(
    rule: &Spanned<Written>,
    pattern: &Pattern,
    document: &Document<'_>,
) -> Result<Action, Problem> {
    let written = rule.get_ref();
    let target = |source: &Spanned<String>| {
        let template = Template::with_dollars(source.get_ref(), pattern, |name| {
            variable(name).ok().filter(|_| name.contains('.') || name == "host")
        })
        .and_then(|template| target::validate(&template.outline()).map(|()| template))
        .map_err(|cause| document.place(source).problem(cause))?;
        let keep = written.keep_query.as_ref().is_none_or(|keep| *keep.get_ref());
        let query = if keep { Query::Merge } else { Query::Drop };
        Ok(Target { template, query })
    };
    let status = |code: &Spanned<u16>, allowed: fn(StatusCode) -> bool, remedy: &str| {
        let status = StatusCode::from_u16(*code.get_ref()).ok().filter(|status| allowed(*status));
        status.ok_or_else(|| {
            document.place(code).problem(format!("{code} is no status for this; use {remedy}"))
        })
    };
    if let (Some(status), None) = (&written.status, &written.redirect) {
        return Err(document.place(status).problem("`status` goes with `redirect` only; remove it"));
    }
    match (&written.rewrite, &written.redirect, &written.respond) {
        (Some(to), None, None) => Ok(Action::Rewrite(target(to)?)),
        (None, Some(to), None) => {
            let status = match &written.status {
                Some(code) => status(code, is_redirect, "301, 302, 303, 307 or 308")?,
                None => StatusCode::MOVED_PERMANENTLY,
            };
            Ok(Action::Redirect(target(to)?, status))
        }
        (None, None, Some(code)) => match &written.keep_query {
            Some(keep) => {
                Err(document.place(keep).problem("`respond` has no query to keep; remove `keep_query`"))
            }
            None => {
                let is_final = |status: StatusCode| matches!(status.as_u16(), 200..300 | 400..600);
                let status = status(code, is_final, "200 to 299, or 400 to 599")?;
                Ok(Action::Respond(Answer { status, reason: None, text: None }))
            }
        },
        _ => Err(document
            .place(rule)
            .problem("a rule does one thing; give it one of `rewrite`, `redirect` and `respond`")),
    }
}

fn compile_conditions(
    written: &Conditions,
    negate: bool,
    document: &Document<'_>,
) -> Result<Vec<Condition>, Problem> {
    let mut conditions = Vec::new();
    for (key, patterns) in written {
        let named = match patterns {
            Patterns::One(pattern) => vec![(key.to_string(), pattern)],
            Patterns::Named(all) => {
                all.iter().map(|(name, pattern)| (format!("{key}.{name}"), pattern)).collect()
            }
        };
        for (name, pattern) in named {
            let fault = |cause: String| document.place(key).problem(cause);
            let (input, pattern) =
                (variable(&name).map_err(fault)?, Pattern::new(pattern, true).map_err(fault)?);
            conditions.push(Condition { negate, ..Condition::matching(input, pattern) });
        }
    }
    Ok(conditions)
}

fn variable(key: &str) -> Result<Variable, String> {
    const KNOWN: [&str; 6] = ["host", "method", "query", "query.NAME", "header.NAME", "cookie.NAME"];
    match key.split_once('.').unwrap_or((key, "")) {
        ("host", "") => Ok(Variable::Host),
        ("method", "") => Ok(Variable::Method),
        ("query", "") => Ok(Variable::Query),
        ("query", name) => Ok(Variable::Parameter(name.to_owned())),
        ("cookie", name) if !name.is_empty() => Ok(Variable::Cookie(name.to_owned())),
        ("header", name) if name.eq_ignore_ascii_case("host") => Ok(Variable::Host),
        ("header", name) => HeaderName::try_from(name)
            .map(Variable::Header)
            .map_err(|_| format!("`{name}` is not a header's name; write it as in `header.user-agent`")),
        _ => Err(match nearest(key, KNOWN) {
            Some(known) => format!("unknown condition `{key}`; did you mean `{known}`?"),
            None => format!("unknown condition `{key}`; use one of {}", KNOWN.join(", ")),
        }),
    }
}
