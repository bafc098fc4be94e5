//! A rule with a pattern.

use std::sync::Arc;

use http::StatusCode;

use super::pattern::Pattern;
use super::target::{self, Query};
use super::template::{Scope, Template};
use super::text::Text;
use super::{Changes, Decision, Request, Rewrite, Trace};
use crate::wire::spelling;

pub struct Rule {
    pub line: u32,
    /// Searched for in the decoded path.
    pub pattern: Pattern,
    pub conditions: Vec<Condition>,
    pub action: Action,
}

pub struct Condition {
    pub input: Template,
    pub pattern: Pattern,
    pub negate: bool,
}

pub enum Action {
    Redirect(Target, StatusCode),
    Rewrite(Target),
    Respond(StatusCode, Option<Arc<str>>),
}

pub struct Target {
    pub template: Template,
    pub query: Query,
}

impl Rule {
    /// `path` is the request's, decoded.
    pub fn apply(&self, request: Request<'_>, path: &str, trace: &mut Trace) -> Option<Decision> {
        if !self.pattern.is_match(path) {
            return None;
        }
        let groups = self.pattern.groups(&Text::from_path(&request.url.path));
        let mut scope = Scope { request, groups, trace };
        let holds = self.conditions.iter().all(|condition| condition.holds(&mut scope));
        // A target that the request has made into no address is the request's fault.
        holds.then(|| self.act(&mut scope).unwrap_or(Decision::status(StatusCode::BAD_REQUEST)))
    }

    fn act(&self, scope: &mut Scope<'_>) -> Option<Decision> {
        Some(match &self.action {
            Action::Redirect(target, status) => Decision::Redirect {
                url: target.locate(scope)?.url,
                status: scope.request.keeping_method(*status),
            },
            Action::Rewrite(target) => {
                // A captured `..` must not climb out of the folder that the rule names.
                let rewrite = target.locate(scope).filter(|to| !spelling::climbs(&to.url.path))?;
                Decision::Proxy(Changes { rewrite: Some(rewrite) })
            }
            Action::Respond(status, text) => Decision::Respond { status: *status, text: text.clone() },
        })
    }
}

impl Condition {
    fn holds(&self, scope: &mut Scope<'_>) -> bool {
        self.pattern.is_match(self.input.expand(scope).as_str()) != self.negate
    }
}

impl Target {
    fn locate(&self, scope: &mut Scope<'_>) -> Option<Rewrite> {
        let from = scope.request.url;
        let mut found = target::locate(&self.template.expand(scope), from)?;
        self.query.carry(from.query.as_deref(), &mut found.url);
        Some(found)
    }
}
