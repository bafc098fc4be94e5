//! The rules of one file, whatever its format.

use std::fmt;
use std::sync::Arc;

use super::rule::{Action, Rule};
use super::table::Table;
use super::{Changes, Decision, Destination, Request, RuleSet, Trace};
use crate::files::Place;
use crate::wire::percent;

pub struct RuleFile {
    pub(super) name: Arc<str>,
    pub(super) table: Table,
    pub(super) rules: Vec<Rule>,
    can_refuse: bool,
}

impl RuleFile {
    pub(super) fn new(name: &Arc<str>, table: Table, rules: Vec<Rule>) -> Self {
        Self {
            name: Arc::clone(name),
            can_refuse: rules.iter().any(|rule| matches!(rule.action, Action::Respond(..))),
            table,
            rules,
        }
    }

    pub fn rule_count(&self) -> usize {
        self.table.len() + self.rules.len()
    }

    pub(super) fn can_refuse(&self) -> bool {
        self.can_refuse
    }

    /// The decision of the first row or rule, by line, that matches.
    pub(super) fn decide(&self, request: Request<'_>, set: &RuleSet, trace: &mut Trace) -> Option<Decision> {
        let row = self.table.decide(request, set.canonical.as_ref());
        let row_line = row.as_ref().map_or(u32::MAX, |(line, _)| *line);
        let path = percent::decode(&request.url.path);
        let mut earlier = self.rules.iter().take_while(|rule| rule.line < row_line);
        let rule = earlier.find_map(|rule| Some((rule.line, rule.apply(request, &path, trace)?)));
        let (line, decision) = rule.or(row)?;
        trace.note(|| Place::new(&self.name, line), &decision);
        Some(decision)
    }
}

/// As a step of `explain`.
impl fmt::Display for Decision {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Redirect { url, status } => write!(f, "redirects ({}) to {url}", status.as_u16()),
            Self::Respond { status, .. } => write!(f, "answers {}", status.as_u16()),
            Self::Proxy(Changes { rewrite: None }) => f.write_str("lets the request through"),
            Self::Proxy(Changes { rewrite: Some(to) }) => match to.destination {
                Destination::ThisSite => write!(f, "rewrites to {}", to.url.path_and_query()),
                _ => write!(f, "rewrites to {}", to.url),
            },
        }
    }
}
