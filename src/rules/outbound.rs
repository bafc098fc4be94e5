//! IIS's outbound rules: changes to a backend's reply.

use std::fmt::Write;
use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use http::{HeaderMap, HeaderName, StatusCode};

use super::condition::Conditions;
use super::pattern::Pattern;
use super::rule::Area;
use super::scope::Scope;
use super::template::Template;
use super::text::{Origin, Text};
use super::variable::Variable;
use super::{Changes, Facts, Request, RuleSet, Trace};
use crate::wire::{Edit, Visit, headers};

/// The longest match of a pattern that has no bound of its own. So much of a body is held back.
const REACH: usize = 8 * 1024;

pub struct Outbound {
    pub rules: Vec<OutboundRule>,
    /// What the rules read that can differ between two requests for one address.
    pub personal: Vec<Variable>,
    /// Differs when the rules do.
    pub digest: u64,
}

pub struct OutboundRule {
    pub area: Area,
    pub precondition: Option<Arc<Conditions>>,
    pub input: Input,
    pub pattern: Pattern,
    pub negate: bool,
    pub conditions: Conditions,
    /// `None` leaves the input as it is.
    pub value: Option<Template>,
    pub stop: bool,
}

pub enum Input {
    Header(HeaderName),
    /// Tags and attributes, in lower case.
    Attributes(Vec<(String, String)>),
    Body {
        most: usize,
        longest_match: Option<usize>,
    },
}

impl Input {
    fn has_attribute(&self, tag_and_name: (&str, &str)) -> bool {
        let Self::Attributes(targets) = self else { return false };
        targets.iter().any(|(tag, name)| (tag.as_str(), name.as_str()) == tag_and_name)
    }
}

/// A request and its reply's head, owned, since the body is edited long after.
struct Exchange {
    visit: Visit,
    request: HeaderMap,
    changes: Changes,
    facts: Arc<Facts>,
    status: StatusCode,
    reply: HeaderMap,
}

/// A rule has fired.
struct Fired {
    /// `None` leaves the input as it is.
    value: Option<Text>,
}

impl RuleSet {
    /// Differs when the rules that change replies do.
    pub fn outbound_digest(&self) -> Vec<u64> {
        self.outbound().map(|outbound| outbound.digest).collect()
    }

    pub fn edits_replies(&self) -> bool {
        self.outbound().next().is_some()
    }

    /// All by which the rules have made this request, or will make its reply, differ from another
    /// for the same address. A cache keys on it.
    pub fn distinction(&self, request: Request<'_>, changes: &Changes) -> String {
        let mut distinction = String::new();
        // Backends may not shape a shared page by the visitor's address anyway.
        for (name, value) in changes.headers.iter().filter(|(name, _)| name != headers::X_FORWARDED_FOR) {
            let _ = write!(distinction, "{name}={value:?}");
        }
        for outbound in self.outbound() {
            let mut trace = Trace::off();
            let mut scope = Scope::new(request, &self.facts, &mut trace);
            scope.changes = changes.clone();
            for variable in &outbound.personal {
                let _ = write!(distinction, "{:?}", variable.plain(&mut scope));
            }
        }
        distinction
    }

    /// Changes the reply's headers now, and gives the changes to make to its body.
    pub fn edit_reply(
        &self,
        request: Request<'_>,
        changes: &Changes,
        status: StatusCode,
        reply: &mut HeaderMap,
    ) -> Vec<Edit> {
        let mut edits = Vec::new();
        for outbound in self.outbound() {
            let mut exchange = Exchange {
                visit: request.visit.clone(),
                request: request.headers.clone(),
                // Outbound conditions see the visitor's address, not the rewritten one.
                changes: Changes { rewrite: None, ..changes.clone() },
                facts: Arc::clone(&self.facts),
                status,
                reply: std::mem::take(reply),
            };
            let for_body = exchange.edit_headers(outbound);
            reply.clone_from(&exchange.reply);
            edits.extend(body_edits(outbound, &for_body, &Rc::new(exchange)));
        }
        edits
    }

    fn outbound(&self) -> impl Iterator<Item = &Arc<Outbound>> {
        self.files.iter().filter_map(|file| file.outbound.as_ref())
    }
}

/// Rules on attributes that follow one another share a pass, in which one can stop the next.
fn body_edits(outbound: &Arc<Outbound>, numbers: &[usize], exchange: &Rc<Exchange>) -> Vec<Edit> {
    let targets = |number: &usize| match &outbound.rules[*number].input {
        Input::Attributes(targets) => Some(targets),
        _ => None,
    };
    let edit = |pass: &[usize]| {
        let (rules, exchange, numbers) = (Arc::clone(outbound), Rc::clone(exchange), pass.to_vec());
        match outbound.rules[pass[0]].input {
            Input::Body { most, longest_match } => Edit::Text {
                next: Box::new(move |text, start| {
                    exchange.next_change(&rules.rules[numbers[0]], text, start)
                }),
                reach: longest_match.map_or(REACH, |length| length.min(REACH)),
                most,
            },
            _ => Edit::Attributes {
                targets: pass.iter().filter_map(targets).flatten().cloned().collect(),
                change: Box::new(move |tag, attribute, value| {
                    exchange.change_attribute(
                        numbers.iter().map(|number| &rules.rules[*number]),
                        (tag, attribute),
                        value,
                    )
                }),
            },
        }
    };
    numbers.chunk_by(|a, b| targets(a).is_some() && targets(b).is_some()).map(edit).collect()
}

impl Exchange {
    /// Gives the numbers of the rules that apply to the body.
    fn edit_headers(&mut self, outbound: &Outbound) -> Vec<usize> {
        let mut for_body = Vec::new();
        for (number, rule) in outbound.rules.iter().enumerate() {
            let applies = self.with_scope(|scope| {
                rule.area.holds(&Variable::Path.plain(scope))
                    && rule.precondition.as_ref().is_none_or(|all| all.hold(scope) == Ok(true))
            });
            match &rule.input {
                _ if !applies => {}
                Input::Header(name) => {
                    if self.edit_header(rule, name) && rule.stop {
                        break;
                    }
                }
                _ => for_body.push(number),
            }
        }
        for_body
    }

    /// Each line on its own. An absent header matches as empty, and an empty value removes one.
    fn edit_header(&mut self, rule: &OutboundRule, name: &HeaderName) -> bool {
        let mut lines: Vec<_> = self.reply.get_all(name).iter().cloned().collect();
        if lines.is_empty() {
            lines.push(headers::value(String::new()));
        }
        let mut fired = false;
        for line in &mut lines {
            let Some(Fired { value }) = self.fire(rule, &String::from_utf8_lossy(line.as_bytes())) else {
                continue;
            };
            fired = true;
            if let Some(value) = value {
                *line = headers::value(value.to_reference());
            }
        }
        if fired {
            self.reply.remove(name);
            for line in lines.into_iter().filter(|line| !line.is_empty()) {
                let _ = self.reply.try_append(name, line);
            }
        }
        fired
    }

    fn change_attribute<'r>(
        &self,
        rules: impl Iterator<Item = &'r OutboundRule>,
        at: (&str, &str),
        value: &str,
    ) -> Option<String> {
        let mut changed: Option<String> = None;
        for rule in rules {
            if rule.input.has_attribute(at)
                && let Some(fired) = self.fire(rule, changed.as_deref().unwrap_or(value))
            {
                changed = fired.value.map(|text| text.to_markup()).or(changed);
                if rule.stop {
                    break;
                }
            }
        }
        changed
    }

    fn next_change(
        &self,
        rule: &OutboundRule,
        text: &str,
        start: usize,
    ) -> Option<(Range<usize>, Option<String>)> {
        let spans = rule.pattern.find(text, start).ok()??;
        let groups = spans.iter().map(|span| Text::new(&text[span.clone()], Origin::Author));
        let value = self.fire_on_match(rule, groups.collect()).and_then(|fired| fired.value);
        Some((spans.first()?.clone(), value.map(|value| value.to_markup())))
    }

    fn fire(&self, rule: &OutboundRule, input: &str) -> Option<Fired> {
        if rule.pattern.is_match(input).ok()? == rule.negate {
            return None;
        }
        self.fire_on_match(rule, rule.pattern.groups(&Text::new(input, Origin::Author)).ok()?)
    }

    fn fire_on_match(&self, rule: &OutboundRule, groups: Vec<Text>) -> Option<Fired> {
        self.with_scope(|scope| {
            scope.groups = groups;
            rule.conditions.hold(scope).ok().filter(|holds| *holds)?;
            Some(Fired { value: rule.value.as_ref().map(|value| value.expand(scope)).transpose().ok()? })
        })
    }

    fn with_scope<T>(&self, work: impl FnOnce(&mut Scope<'_>) -> T) -> T {
        let mut trace = Trace::off();
        let mut scope = Scope::new(Request::new(&self.visit, &self.request), &self.facts, &mut trace);
        (scope.changes, scope.reply) = (self.changes.clone(), Some((self.status, &self.reply)));
        work(&mut scope)
    }
}
