//! What else must hold for a rule to fire.

use super::pattern::{GaveUp, Pattern};
use super::scope::Scope;
use super::template::Template;
use super::web_root::{self, Kind};

#[derive(Default)]
pub struct Conditions {
    pub list: Vec<Condition>,
    /// One is enough.
    pub any: bool,
    pub captures: Captures,
}

/// Which groups of the conditions a rule keeps.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Captures {
    /// The rule uses none, so none are worked out.
    #[default]
    None,
    OfLast,
    /// The first whole match, then the groups of all in a row.
    OfAll,
}

pub struct Condition {
    pub input: Template,
    pub test: Test,
    pub negate: bool,
}

pub enum Test {
    Matches(Pattern),
    Is(Kind),
}

impl Conditions {
    pub fn all(list: Vec<Condition>) -> Self {
        Self { list, ..Self::default() }
    }

    pub fn hold(&self, scope: &mut Scope<'_>) -> Result<bool, GaveUp> {
        scope.captures.clear();
        for condition in &self.list {
            if condition.holds(scope, self.captures)? == self.any {
                return Ok(self.any);
            }
        }
        Ok(!self.any || self.list.is_empty())
    }
}

impl Condition {
    pub fn matching(input: impl Into<Template>, pattern: Pattern) -> Self {
        Self { input: input.into(), test: Test::Matches(pattern), negate: false }
    }

    fn holds(&self, scope: &mut Scope<'_>, captures: Captures) -> Result<bool, GaveUp> {
        let root = scope.facts.web_root.as_deref();
        let passes = match &self.test {
            Test::Is(kind) => web_root::kind_of(root, &self.input.plain(scope)?) == Some(*kind),
            Test::Matches(pattern) => pattern.is_match(&self.input.plain(scope)?)?,
        };
        if let Test::Matches(pattern) = &self.test
            && passes
            && !self.negate
            && captures != Captures::None
        {
            let groups = pattern.groups(&self.input.expand(scope)?)?;
            if captures == Captures::OfAll && !scope.captures.is_empty() {
                scope.captures.extend(groups.into_iter().skip(1));
            } else {
                scope.captures = groups;
            }
        }
        Ok(passes != self.negate)
    }
}
