//! Rows and rules that can never fire.

use http::HeaderMap;

use super::{Checker, MOST_FAULTS};
use crate::files::Place;
use crate::rules::rule::Rule;
use crate::rules::scope::Scope;
use crate::rules::{Request, RuleSet, Sites, Trace};
use crate::wire::Url;

impl<S: Sites> Checker<'_, S> {
    /// `url` is the row's own address; `has_host` says that the row names its host.
    pub(super) fn check_row_is_reached(
        &mut self,
        set: &RuleSet,
        position: usize,
        place: &Place,
        url: &Url,
        has_host: bool,
    ) {
        let Some(first) = self.homes.first().filter(|_| self.warnings < MOST_FAULTS) else { return };
        if has_host && !(self.has_host)(&url.host) {
            return self.warn(place, format!("this row can never fire, since {} is not among this site's hosts; add it, or leave the host out", url.host));
        }
        // Most rows pass this quick look, which keeps a long list quick to load.
        let (headers, mut trace) = (HeaderMap::new(), Trace::off().at(Some(self.time)));
        let mut scope = Scope::new(Request { url, ..Request::new(first, &headers) }, &set.facts, &mut trace);
        let own = &set.files[position];
        let mut earlier = set.files[..position].iter();
        if !earlier.any(|file| file.decide(&mut scope, set.canonical.as_ref()).is_some())
            && !own.has_rule_for(&mut scope)
        {
            return;
        }
        let mut taker = None;
        for home in self.homes {
            let host = if has_host { &url.host } else { &home.url.host };
            match self.taker(&Url { scheme: home.url.scheme, host: host.clone(), ..url.clone() }, place) {
                Some(other) => taker = taker.or(Some(other)),
                None => return,
            }
        }
        if let Some(taker) = taker {
            self.warn(place, format!("this row can never fire, since {taker} takes its address first; remove one, or change their order"));
        }
    }

    /// Examples prove little on their own, so all must fall to one and the same rule.
    pub(super) fn check_rule_is_reached(&mut self, set: &RuleSet, rule: &Rule, examples: &[Url]) {
        if self.warnings >= MOST_FAULTS {
            return;
        }
        let mut takers = examples.iter().map(|url| self.taker(url, &rule.place));
        let Some(Some(taker)) = takers.next() else { return };
        if !takers.all(|other| other.as_ref() == Some(&taker)) {
            return;
        }
        let mut in_order = set.files.iter().flat_map(|file| file.rules.iter().chain(&file.afterwards));
        let is_certain = match in_order.clone().find(|other| other.place == taker) {
            Some(other) => {
                let first = in_order.find(|any| any.place == taker || any.place == rule.place);
                other.conditions.list.is_empty()
                    && other.is_final()
                    && first.is_some_and(|first| first.place == taker)
            }
            // A row, or `canonical`, which is reached only when the rule's conditions fail.
            None => rule.conditions.list.is_empty() && set.files.iter().any(|file| file.name == taker.file),
        };
        if is_certain {
            let message = format!(
                "this rule seems never to fire: {taker} takes addresses such as {} first; remove one, or change their order",
                examples[0].path
            );
            self.warn(&rule.place, message);
        }
    }

    /// The first line that acts on `url`, unless the visit also reaches `own`.
    fn taker(&self, url: &Url, own: &Place) -> Option<Place> {
        let mut trace = Trace::on().at(Some(self.time));
        self.visit(self.homes.first()?, url, &mut trace)?.ok()?;
        let is_reached = trace.personal || trace.steps().iter().any(|step| step.place == *own);
        trace.steps().first().filter(|_| !is_reached).map(|step| step.place.clone())
    }
}
