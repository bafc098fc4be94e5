//! Finds faults in rules at load, by putting addresses through the code that serves traffic.

mod chains;
mod shadows;

use std::sync::Arc;
use std::time::SystemTime;

use http::HeaderMap;

use super::chain::Endless;
use super::rule::{Action, Rule};
use super::text::{Origin, Text};
use super::{Decision, Request, RuleFile, RuleSet, Sites, Trace, Window, resolve, target};
use crate::files::{Place, Report};
use crate::wire::{Url, Visit};

/// Reporting a fault costs many evaluations, and a few hundred are enough to act on.
const MOST_FAULTS: usize = 200;
/// How many differing addresses are made up for a pattern.
const EXAMPLES: usize = 3;

/// Checks the rules of one site.
pub struct Checker<'a, S> {
    sites: &'a S,
    /// Visits to the site's front page, by each host and scheme.
    homes: &'a [Visit],
    has_host: &'a dyn Fn(&str) -> bool,
    report: &'a mut Report,
    /// Each by its lines.
    known_loops: Vec<Vec<Place>>,
    now: SystemTime,
    /// When the row that is being checked is first in force: a loop closes with its latest row.
    time: SystemTime,
    loops: usize,
    warnings: usize,
}

impl<'a, S: Sites> Checker<'a, S> {
    pub fn new(
        sites: &'a S,
        homes: &'a [Visit],
        has_host: &'a dyn Fn(&str) -> bool,
        report: &'a mut Report,
    ) -> Self {
        let now = SystemTime::now();
        Self {
            sites,
            homes,
            has_host,
            report,
            known_loops: Vec::new(),
            now,
            time: now,
            loops: 0,
            warnings: 0,
        }
    }

    /// `sets` are those of the site's routes.
    pub fn check<'r>(&mut self, sets: impl Iterator<Item = &'r RuleSet>) {
        for home in self.homes {
            self.check_chain(home, home.url.clone(), None, true);
        }
        let mut seen: Vec<&Arc<RuleFile>> = Vec::new();
        for set in sets {
            for (position, file) in set.files.iter().enumerate() {
                if !seen.iter().any(|other| Arc::ptr_eq(other, file)) {
                    seen.push(file);
                    self.check_rows(set, position);
                    file.rules.iter().chain(&file.afterwards).for_each(|rule| self.check_rule(set, rule));
                }
            }
        }
    }

    /// Every loop passes through a target, so the targets are where to look.
    fn check_rows(&mut self, set: &RuleSet, position: usize) {
        let file = &set.files[position];
        let Some(first) = self.homes.first() else { return };
        let (mut base, mut place) = (first.url.clone(), Place::new(&file.name, 0));
        for (number, row) in file.table.rows().enumerate() {
            self.set_time(file.table.window(number));
            let (host, path, query) = row.source();
            place.line = row.line;
            (if host.is_empty() { &first.url.host } else { host }).clone_into(&mut base.host);
            if let Some(target) = row.target(&base) {
                self.check_chain(first, target, Some((&place, row.status)), true);
            }
            let can_be_shadowed = position > 0 || !file.rules.is_empty() || !host.is_empty();
            if can_be_shadowed {
                let url = base.with_reference(&if query.is_empty() {
                    path.to_owned()
                } else {
                    format!("{path}?{query}")
                });
                self.check_row_is_reached(set, position, &place, &url, !host.is_empty());
            }
        }
    }

    fn check_rule(&mut self, set: &RuleSet, rule: &Rule) {
        let Some(first) = self.homes.first() else { return };
        self.set_time(rule.window.as_ref());
        let examples = examples(rule, &first.url);
        self.check_rule_is_reached(set, rule, &examples);
        let Action::Redirect(to, status) = &rule.action else { return };
        let literal = to.template.as_literal().map(|literal| Text::new(&literal, Origin::Author));
        for home in self.homes {
            match literal.as_ref().and_then(|literal| target::locate(literal, &home.url, &rule.area.folder)) {
                Some(found) => self.check_chain(home, found.url, Some((&rule.place, *status)), true),
                None => examples.iter().take(2).for_each(|url| {
                    self.check_chain(
                        home,
                        home.url.with_reference(&url.path_and_query()),
                        Some((&rule.place, *status)),
                        false,
                    );
                }),
            }
        }
        for key in rule.map_keys().filter(|key| key.starts_with('/')) {
            self.check_chain(first, first.url.with_reference(key), None, false);
        }
    }

    /// `None` if `url` is not ours.
    fn visit(&self, home: &Visit, url: &Url, trace: &mut Trace) -> Option<Result<Decision, Endless>> {
        let rules = self.sites.rules_for(url, home)?;
        let headers = HeaderMap::new();
        Some(resolve(self.sites, rules, Request { url, ..Request::new(home, &headers) }, trace))
    }

    fn set_time(&mut self, window: Option<&Window>) {
        self.time = window.and_then(|window| window.starts).map_or(self.now, |start| start.max(self.now));
    }

    fn warn(&mut self, place: &Place, message: String) {
        self.warnings += 1;
        self.report.warn(place.problem(message));
    }
}

/// Addresses that the rule's pattern matches; none unless all that were made up do.
fn examples(rule: &Rule, home: &Url) -> Vec<Url> {
    let Some(shape) = rule.pattern.shape().filter(|_| !rule.negate) else { return Vec::new() };
    let address = |variety| {
        let text = shape.example(variety);
        let subject = if rule.subject.relative || text.starts_with('/') { text } else { format!("/{text}") };
        let is_plain = !subject.contains(['%', '#']) && (rule.subject.with_query || !subject.contains('?'));
        let path =
            if rule.subject.relative { format!("{}/{subject}", rule.area.folder) } else { subject.clone() };
        (is_plain && rule.pattern.is_match(&subject) == Ok(true)).then(|| home.with_reference(&path))
    };
    (0..EXAMPLES).map(address).collect::<Option<_>>().unwrap_or_default()
}
