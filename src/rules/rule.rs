//! A rule with a pattern.

use std::sync::{Arc, OnceLock};

use http::{HeaderName, StatusCode};

use super::condition::{Conditions, Test};
use super::pattern::{GaveUp, Pattern};
use super::scope::Scope;
use super::target::{self, Query};
use super::template::{Function, Part, Template};
use super::variable::Variable;
use super::{Answer, Decision, Destination, Rewrite, Window};
use crate::files::Place;
use crate::wire::{headers, is_under, percent, spelling};

pub struct Rule {
    pub place: Place,
    /// How many rows of its file's table stand before it.
    pub after_rows: usize,
    pub area: Area,
    pub subject: Subject,
    pub pattern: Pattern,
    pub negate: bool,
    pub conditions: Conditions,
    pub assignments: Vec<Assignment>,
    pub action: Action,
    /// Parameters that the rule has matched, and so does not carry over.
    pub consumed: Vec<String>,
    /// No later rule runs. Only a rewrite or no action can leave this open.
    pub stop: bool,
    pub manner: Manner,
    /// Of a row of a list: its `from`, and its dates.
    pub written: Option<Box<str>>,
    pub window: Option<Window>,
    /// Worked out when first needed.
    pub matches_few: OnceLock<bool>,
}

/// Where a rule applies, as decoded paths with no final slash.
#[derive(Clone, Default)]
pub struct Area {
    pub folder: String,
    pub except: Vec<String>,
}

/// What the pattern is searched for in. The path in it is decoded.
#[derive(Clone, Copy, Default)]
pub struct Subject {
    /// Starts after the area's folder and its slash.
    pub relative: bool,
    pub with_query: bool,
    /// Also tried without a language prefix.
    pub localized: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Manner {
    Own,
    /// Never fires on its own target.
    ListRow,
    /// Redirects any method with the status as written.
    Iis,
}

pub struct Assignment {
    pub to: Assignee,
    pub value: Template,
    /// Even if it has a value already.
    pub replace: bool,
}

pub enum Assignee {
    Header(HeaderName),
    Custom(Arc<str>),
}

pub enum Action {
    Redirect(Target, StatusCode),
    Rewrite(Target),
    Respond(Answer),
    Abort,
    None,
}

pub struct Target {
    pub template: Template,
    pub query: Query,
}

pub enum Outcome {
    Missed,
    /// The request goes on, with whatever the rule changed in the scope.
    Passed {
        stop: bool,
    },
    Decided(Decision),
}

impl Rule {
    /// A rule that matches the whole decoded path, anywhere, and decides.
    pub fn new(place: Place, pattern: Pattern, action: Action) -> Self {
        Self {
            place,
            after_rows: 0,
            area: Area::default(),
            subject: Subject::default(),
            pattern,
            negate: false,
            conditions: Conditions::default(),
            assignments: Vec::new(),
            consumed: Vec::new(),
            action,
            stop: true,
            manner: Manner::Own,
            written: None,
            window: None,
            matches_few: OnceLock::new(),
        }
    }

    pub fn apply(&self, scope: &mut Scope<'_>) -> Outcome {
        let outcome = match self.matches(scope) {
            Ok(false) => return Outcome::Missed,
            Ok(true) => self.act(scope),
            Err(GaveUp) => Err(GaveUp),
        };
        let outcome = outcome.unwrap_or_else(|GaveUp| Outcome::Decided(Decision::GaveUp(self.place.clone())));
        if let Outcome::Decided(decision) = &outcome {
            scope.trace.note_decision(|| self.place.clone(), decision);
        }
        outcome
    }

    /// Whether no later rule runs once this one has fired.
    pub fn is_final(&self) -> bool {
        self.stop || !matches!(self.action, Action::Rewrite(_) | Action::None)
    }

    /// The keys of the rewrite maps that it reads.
    pub fn map_keys(&self) -> impl Iterator<Item = &String> {
        let inputs = self.conditions.list.iter().flat_map(|condition| condition.input.all_parts());
        let maps = inputs.filter_map(|part| match part {
            Part::Call(Function::LookUp(map), _) => Some(map),
            _ => None,
        });
        maps.flat_map(|map| map.entries.keys())
    }

    fn matches(&self, scope: &mut Scope<'_>) -> Result<bool, GaveUp> {
        let Some(start) = self.subject_start(scope)? else { return Ok(false) };
        if self.window.is_some_and(|window| !scope.trace.is_within(&window)) {
            return Ok(false);
        }
        let parts = || self.conditions.list.iter().flat_map(|condition| condition.input.all_parts());
        // Groups cost more than a match, and most matches end at the conditions.
        let needs_groups_first = self.conditions.list.iter().any(|c| c.input.as_variable().is_none())
            && parts().any(|part| matches!(part, Part::Group(_)));
        if !needs_groups_first && !self.conditions.hold(scope)? {
            return Ok(false);
        }
        let subject = self.subject.variable().read(scope);
        scope.groups = self.pattern.groups(&subject.slice(start..subject.as_str().len()))?;
        Ok(!needs_groups_first || self.conditions.hold(scope)?)
    }

    /// Where the subject that satisfies the pattern starts, in the decoded path.
    fn subject_start(&self, scope: &mut Scope<'_>) -> Result<Option<usize>, GaveUp> {
        let facts = scope.facts;
        let whole = self.subject.variable().plain(scope);
        if !self.area.holds(&whole) {
            return Ok(None);
        }
        let first = if self.subject.relative { (self.area.folder.len() + 1).min(whole.len()) } else { 0 };
        let after_language =
            self.subject.localized.then(|| facts.languages.prefix(&whole).len()).filter(|length| *length > 0);
        for start in std::iter::once(first).chain(after_language) {
            if self.pattern.is_match(whole.get(start..).unwrap_or_default())? != self.negate {
                return Ok(Some(start));
            }
        }
        Ok(None)
    }

    fn act(&self, scope: &mut Scope<'_>) -> Result<Outcome, GaveUp> {
        self.assignments.iter().try_for_each(|assignment| assignment.apply(&self.place, scope))?;
        let request = scope.request;
        // A target that the request has made into no address is the request's fault.
        let bad_request = || Ok(Outcome::Decided(Decision::status(StatusCode::BAD_REQUEST)));
        Ok(match &self.action {
            Action::Redirect(target, status) => {
                let Some(found) = self.locate(target, scope)? else { return bad_request() };
                let url = request.visit.with_https_port(request.url, found.url);
                if self.manner == Manner::ListRow && url.is_same_page(request.url) {
                    return Ok(Outcome::Missed);
                }
                let status =
                    if self.manner == Manner::Iis { *status } else { request.keeping_method(*status) };
                Outcome::Decided(Decision::Redirect { url, status })
            }
            Action::Rewrite(target) => {
                // A captured `..` must not climb out of the folder that the rule names.
                let found = self.locate(target, scope)?.filter(|to| !spelling::climbs(&to.url.path));
                let Some(rewrite) = found else { return bad_request() };
                scope.trace.note(|| self.place.clone(), &rewrite);
                let stop = self.stop || rewrite.destination != Destination::ThisSite;
                scope.changes.is_alias =
                    rewrite.destination == Destination::ThisSite && self.is_alias(target);
                scope.changes.rewrite = Some(Box::new(rewrite));
                Outcome::Passed { stop }
            }
            Action::Respond(answer) => Outcome::Decided(Decision::Respond(answer.clone())),
            Action::Abort => Outcome::Decided(Decision::Abort),
            Action::None => {
                if self.stop {
                    scope.trace.note(|| self.place.clone(), "exempts the request from later rules");
                }
                Outcome::Passed { stop: self.stop }
            }
        })
    }

    fn is_alias(&self, target: &Target) -> bool {
        let is_fixed = |part: &Part| match part {
            Part::Literal(text) => !text.contains('?'),
            Part::Variable(variable) => matches!(variable, Variable::LanguagePrefix | Variable::SiteLanguage),
            _ => false,
        };
        // A fallback such as `.*` to `/index.html` makes no page an alias.
        target.template.0.iter().all(is_fixed)
            && *self
                .matches_few
                .get_or_init(|| !self.negate && self.pattern.shape().is_some_and(|shape| shape.matches_few()))
    }

    fn locate(&self, target: &Target, scope: &mut Scope<'_>) -> Result<Option<Rewrite>, GaveUp> {
        let text = target.template.expand(scope)?;
        let found = target::locate(&text, scope.request.url, &percent::escape_illegal(&self.area.folder));
        let Some(mut found) = found else { return Ok(None) };
        let is_left = |parameter: &&str| {
            let name = percent::decode_form(parameter.split('=').next().unwrap_or_default());
            !self.consumed.iter().any(|consumed| consumed.eq_ignore_ascii_case(&name))
        };
        let query = match self.consumed.is_empty() {
            true => scope.url().query.clone(),
            false => Some(scope.url().parameters().filter(is_left).collect::<Vec<_>>().join("&"))
                .filter(|left| !left.is_empty()),
        };
        target.query.carry(query.as_deref(), &mut found.url);
        Ok(Some(found))
    }

    /// Inputs, each with a set of literals of which it must hold one if the rule is to fire.
    pub fn clues(&self) -> Vec<(Variable, Vec<String>)> {
        let mut needed = Vec::new();
        if !self.negate {
            needed.push((self.subject.variable(), &self.pattern));
        }
        for condition in
            self.conditions.list.iter().filter(|condition| !condition.negate && !self.conditions.any)
        {
            // Merely looking at a header would make every redirect personal.
            if let (Some(variable), Test::Matches(pattern)) = (condition.input.as_variable(), &condition.test)
                && !variable.is_personal()
            {
                needed.push((variable.clone(), pattern));
            }
        }
        let with_input = |(input, pattern): (Variable, &Pattern)| {
            let sets = pattern.shape().map(|shape| shape.clues()).unwrap_or_default();
            sets.into_iter().map(move |set| (input.clone(), set))
        };
        needed.into_iter().flat_map(with_input).collect()
    }
}

impl Area {
    pub fn holds(&self, path: &str) -> bool {
        is_under(path, &self.folder) && !self.except.iter().any(|folder| is_under(path, folder))
    }
}

impl Subject {
    fn variable(self) -> Variable {
        if self.with_query { Variable::Address } else { Variable::Path }
    }
}

impl Assignment {
    fn apply(&self, place: &Place, scope: &mut Scope<'_>) -> Result<(), GaveUp> {
        let present = match &self.to {
            Assignee::Header(name) => Variable::Header(name.clone()),
            Assignee::Custom(name) => Variable::Custom(Arc::clone(name)),
        };
        if !self.replace && !present.plain(scope).is_empty() {
            return Ok(());
        }
        let value = self.value.expand(scope)?;
        // The value stays out of the trace: it may be a key for the backend.
        match &self.to {
            Assignee::Header(name) => {
                scope.trace.note(|| place.clone(), format_args!("sets the request header {name}"));
                scope.changes.headers.push((name.clone(), headers::value(value.as_str().to_owned())));
            }
            Assignee::Custom(name) => {
                scope.trace.note(|| place.clone(), format_args!("sets the variable {name}"));
                scope.changes.variables.push((Arc::clone(name), value));
            }
        }
        Ok(())
    }
}
