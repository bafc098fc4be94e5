//! A file's rows and rules as people read them, and as rows of a plain list where that is possible.

use std::borrow::Cow;

use http::StatusCode;

use super::RuleFile;
use super::read::source;
use super::rule::{Action, Rule};
use super::shape::Shape;
use super::table::{self, Row};
use super::target::Query;
use super::template::{Part, Template};
use crate::wire::percent;

pub struct Listed<'a> {
    pub line: u32,
    pub from: Cow<'a, str>,
    pub to: Cow<'a, str>,
    /// `None` for a rule that neither redirects nor answers.
    pub status: Option<StatusCode>,
    /// What its hits are filed under.
    pub key: Cow<'a, str>,
    /// Why a plain row with these cells would behave otherwise.
    pub lost: Option<&'static str>,
    /// A plain row would carry the visitor's query over, and this does not.
    pub drops_query: bool,
}

/// What the hits of a row with this `from` are filed under.
pub fn hit_key(from: &str) -> Cow<'_, str> {
    source(from).unwrap_or(from.into())
}

/// Two rows with one key take the same requests.
pub fn row_key(from: &str) -> String {
    if from.starts_with('^') { from.to_owned() } else { table::address_key(&hit_key(from)) }
}

/// As [`row_key`], for going through a long list: a plain path is keyed in `buffer`, with no allocation.
pub fn row_key_in<'a>(buffer: &'a mut String, from: &str) -> &'a str {
    if percent::is_bare_path(from) {
        from.trim_end_matches('/').clone_into(buffer);
        buffer.make_ascii_lowercase();
    } else {
        *buffer = row_key(from);
    }
    buffer
}

/// A path that a row's pattern matches.
pub fn example_for(pattern: &str) -> Option<String> {
    Some(Shape::of(pattern)?.example(0)).filter(|path| path.starts_with('/'))
}

impl RuleFile {
    /// In the order of the file.
    pub fn listing(&self) -> Vec<Listed<'_>> {
        let rules = self.rules.iter().chain(&self.afterwards).map(listed_rule);
        let mut all: Vec<_> = self.table.rows().map(listed_row).chain(rules).collect();
        all.sort_by_key(|listed| listed.line);
        all
    }

    /// Each key with its hits since the last call.
    pub fn take_hits(&self) -> impl Iterator<Item = (Cow<'_, str>, u32)> {
        self.hits.take().filter_map(|(number, count)| match number.checked_sub(self.table.len()) {
            None => Some((self.table.get(number)?.from.into(), count)),
            Some(number) => Some((key_of(self.rules.iter().chain(&self.afterwards).nth(number)?), count)),
        })
    }
}

fn listed_row(row: Row<'_>) -> Listed<'_> {
    let from =
        if row.from.starts_with('/') { row.from.into() } else { format!("https://{}", row.from).into() };
    Listed {
        line: row.line,
        lost: row.from.contains('*').then_some("its `*` stands for itself, which a plain list cannot say"),
        from,
        to: row.to.into(),
        status: Some(row.status),
        key: row.from.into(),
        drops_query: row.query == Query::Drop,
    }
}

fn key_of(rule: &Rule) -> Cow<'_, str> {
    rule.written
        .as_deref()
        .map_or_else(|| format!("{} {}", rule.place.line, rule.pattern.as_str()).into(), hit_key)
}

fn listed_rule(rule: &Rule) -> Listed<'_> {
    let (target, status) = match &rule.action {
        Action::Redirect(target, status) => (Some(target), Some(*status)),
        Action::Rewrite(target) => (Some(target), None),
        Action::Respond(answer) => (None, Some(answer.status)),
        Action::Abort | Action::None => (None, None),
    };
    let parts = || target.iter().flat_map(|target| &target.template.0);
    let is_plain = rule.conditions.list.is_empty()
        && rule.assignments.is_empty()
        && !(rule.negate || rule.subject.localized || !rule.area.folder.is_empty())
        && parts().all(|part| matches!(part, Part::Literal(_) | Part::Group(_)));
    let uses_whole_match = parts().any(|part| matches!(part, Part::Group(0)));
    // A plain row's pattern starts with `^`, and sees the path's first slash.
    let source = rule.pattern.as_str();
    let slash = if rule.subject.relative { "/" } else { "" };
    let from = source
        .strip_prefix('^')
        .map_or_else(|| format!("^{slash}.*?(?:{source})"), |rest| format!("^{slash}{rest}"));
    let is_anchor_lost = rule.subject.relative && from[1..].replace("[^", "").contains('^');
    let lost = match status {
        None => Some("it is no redirect"),
        Some(_) if !is_plain || uses_whole_match || is_anchor_lost => {
            Some("it has conditions or variables, which a plain list cannot hold")
        }
        Some(_) => None,
    };
    Listed {
        line: rule.place.line,
        from: if lost.is_some() { rule.written.as_deref().unwrap_or(source).into() } else { from.into() },
        to: target.map(|target| spelled(&target.template)).unwrap_or_default().into(),
        status,
        key: key_of(rule),
        lost,
        drops_query: target.is_some_and(|target| target.query == Query::Drop) && !rule.subject.with_query,
    }
}

fn spelled(template: &Template) -> String {
    let spell = |part: &Part| match part {
        Part::Literal(text) => text.replace('$', "$$"),
        Part::Group(number) => format!("${{{number}}}"),
        _ => "…".to_owned(),
    };
    template.0.iter().map(spell).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn the_quick_key_is_the_key(from in "/?[aB1/._%? é-]{0,6}") {
            let mut buffer = "left over".to_owned();
            prop_assert_eq!(row_key_in(&mut buffer, &from), row_key(&from));
        }
    }
}
