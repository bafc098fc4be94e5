//! The rules of one file, whatever its format.

use std::sync::Arc;

use super::condition::Test;
use super::hits::Hits;
use super::index::Index;
use super::outbound::Outbound;
use super::rule::{Action, Outcome, Rule};
use super::scope::Scope;
use super::table::Table;
use super::{Canonical, Decision, Destination};
use crate::files::Place;

pub struct RuleFile {
    pub name: Arc<str>,
    /// It is a CSV of no particular export, and so can be edited.
    pub is_plain_list: bool,
    /// Those of the table's rows, of `rules`, and of `afterwards`.
    pub(super) hits: Hits,
    pub(super) table: Table,
    pub(super) rules: Vec<Rule>,
    index: Index,
    /// Run when `rules` have let the request through: IIS's `httpRedirect`, a later module.
    pub(super) afterwards: Vec<Rule>,
    afterwards_index: Index,
    pub(super) outbound: Option<Arc<Outbound>>,
    pub(super) can_refuse: bool,
}

impl RuleFile {
    pub(super) fn new(name: &Arc<str>, table: Table, rules: Vec<Rule>) -> Self {
        Self {
            name: Arc::clone(name),
            is_plain_list: false,
            hits: Hits::new(table.len() + rules.len()),
            can_refuse: rules.iter().any(|rule| matches!(rule.action, Action::Respond(_) | Action::Abort)),
            index: Index::new(&rules),
            table,
            rules,
            afterwards: Vec::new(),
            afterwards_index: Index::default(),
            outbound: None,
        }
    }

    pub(super) fn set_afterwards(&mut self, rules: Vec<Rule>) {
        self.hits = Hits::new(self.table.len() + self.rules.len() + rules.len());
        (self.afterwards_index, self.afterwards) = (Index::new(&rules), rules);
    }

    pub fn rule_count(&self) -> usize {
        self.table.len()
            + self.rules.len()
            + self.afterwards.len()
            + self.outbound.as_ref().map_or(0, |outbound| outbound.rules.len())
    }

    /// The first rule that asks whether a path is a file or a folder.
    pub fn disk_test(&self) -> Option<&Place> {
        let asks =
            |rule: &&Rule| rule.conditions.list.iter().any(|condition| matches!(condition.test, Test::Is(_)));
        self.rules.iter().find(asks).map(|rule| &rule.place)
    }

    /// Whether a rule with a pattern fires.
    pub(super) fn has_rule_for(&self, scope: &mut Scope<'_>) -> bool {
        !matches!(self.run_rules(scope, None), Outcome::Missed)
    }

    /// `None` leaves the request to the next file.
    pub(super) fn decide(&self, scope: &mut Scope<'_>, canonical: Option<&Canonical>) -> Option<Decision> {
        let row = self.table.decide(scope.request, canonical, scope.trace);
        let settled = match self.run_rules(scope, row.as_ref().map(|(number, ..)| *number)) {
            Outcome::Decided(decision) => return Some(decision),
            Outcome::Passed { stop } => stop || scope.changes.rewrite.is_some(),
            Outcome::Missed => false,
        };
        if let Some((number, line, decision)) = row.filter(|_| !settled) {
            self.count(number, scope);
            scope.trace.note_decision(|| Place::new(&self.name, line), &decision);
            return Some(decision);
        }
        if scope.changes.rewrite.as_ref().is_none_or(|rewrite| rewrite.destination == Destination::ThisSite) {
            for number in self.afterwards_index.candidates(scope) {
                if let Outcome::Decided(decision) = self.afterwards[number].apply(scope) {
                    self.count(self.table.len() + self.rules.len() + number, scope);
                    return Some(decision);
                }
            }
        }
        settled.then(|| Decision::Proxy(std::mem::take(&mut scope.changes)))
    }

    fn count(&self, number: usize, scope: &Scope<'_>) {
        if scope.trace.counts {
            self.hits.add(number);
        }
    }

    /// Runs the rules that stand before the row that fires, if one does.
    fn run_rules(&self, scope: &mut Scope<'_>, row: Option<usize>) -> Outcome {
        let mut outcome = Outcome::Missed;
        if self.rules.is_empty() {
            return outcome;
        }
        let mut next = 0;
        'changed: loop {
            for number in self.index.candidates(scope).into_iter().filter(move |number| *number >= next) {
                let rule = &self.rules[number];
                if row.is_some_and(|row| rule.after_rows > row) {
                    break;
                }
                let applied = rule.apply(scope);
                if !matches!(applied, Outcome::Missed) {
                    self.count(self.table.len() + number, scope);
                }
                match applied {
                    Outcome::Missed => {}
                    // Later rules see what this one changed, so the candidates differ.
                    Outcome::Passed { stop: false } => {
                        (outcome, next) = (Outcome::Passed { stop: false }, number + 1);
                        continue 'changed;
                    }
                    last => return last,
                }
            }
            return outcome;
        }
    }
}
