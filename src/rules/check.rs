//! Finds faults in rules at load, by putting addresses through the code that serves traffic.

use std::sync::Arc;

use http::HeaderMap;

use super::chain::MOST_HOPS;
use super::rule::Action;
use super::text::{Origin, Text};
use super::{RuleFile, RuleSet, Sites, Trace, resolve, target};
use crate::files::{Place, Report};
use crate::wire::{Url, Visit};

/// Reporting a loop costs many evaluations, and a few are enough to act on.
const MOST_LOOPS: usize = 200;

pub struct Checker<'a, S> {
    sites: &'a S,
    report: &'a mut Report,
    loops: usize,
}

impl<'a, S: Sites> Checker<'a, S> {
    pub fn new(sites: &'a S, report: &'a mut Report) -> Self {
        Self { sites, report, loops: 0 }
    }

    /// Checks the rules of one site's routes. `homes` are visits to its front page, by each
    /// host and scheme. Every loop passes through a target, so the targets are where to look.
    pub fn check<'r>(&mut self, sets: impl Iterator<Item = &'r RuleSet>, homes: &[Visit]) {
        let mut files: Vec<&Arc<RuleFile>> = Vec::new();
        for file in sets.flat_map(|set| &set.files) {
            if !files.iter().any(|seen| Arc::ptr_eq(seen, file)) {
                files.push(file);
            }
        }
        for home in homes {
            self.probe(home, home.url.clone());
            files.iter().for_each(|file| self.probe_rules(file, home));
        }
        if let Some(home) = homes.first() {
            files.iter().for_each(|file| self.probe_rows(file, home));
        }
    }

    fn probe_rules(&mut self, file: &RuleFile, home: &Visit) {
        for rule in &file.rules {
            if let Action::Redirect(to, _) = &rule.action
                && let Some(literal) = to.template.as_literal()
                && let Some(found) = target::locate(&Text::new(&literal, Origin::Author), &home.url)
            {
                self.probe(home, found.url);
            }
        }
    }

    fn probe_rows(&mut self, file: &RuleFile, home: &Visit) {
        let mut base = home.url.clone();
        for row in file.table.rows() {
            match row.source() {
                ("", ..) => base.host.clone_from(&home.url.host),
                (host, ..) => host.clone_into(&mut base.host),
            }
            if let Some(url) = row.target(&base) {
                self.probe(home, url);
            }
        }
    }

    fn probe(&mut self, home: &Visit, url: Url) {
        if self.loops == MOST_LOOPS {
            return;
        }
        if let Some(last) = self.endless(home, url.clone(), &mut Trace::off()) {
            self.loops += 1;
            self.report_loop(home, &url, last);
        }
    }

    /// Where the chain from `url` was cut, if it was.
    fn endless(&self, home: &Visit, url: Url, trace: &mut Trace) -> Option<Url> {
        let rules = self.sites.rules_for(&url, home)?;
        let visit = Visit { url, ..home.clone() };
        let outcome = resolve(self.sites, rules, &visit, &HeaderMap::new(), trace);
        outcome.err().map(|endless| endless.last)
    }

    /// Starts again from where the chain was cut, to leave out the lines that only lead into it.
    fn report_loop(&mut self, home: &Visit, start: &Url, last: Url) {
        let mut trace = Trace::on();
        let circles = self.endless(home, last, &mut trace).is_some();
        if !circles {
            trace = Trace::on();
            self.endless(home, start.clone(), &mut trace);
        }
        let places = trace.places();
        let Some(first) = places.first() else { return };
        let lines = Place::list(&places);
        let problem = first.problem(if circles {
            format!("the redirects at {lines} form a loop; change or remove one of them")
        } else {
            format!("the chain through {lines} has over {MOST_HOPS} hops; point its first rows at its end")
        });
        // A loop that turns on a header may be one that no visitor meets.
        if trace.personal {
            self.report.warn(problem);
        } else {
            self.report.error(problem);
        }
    }
}
