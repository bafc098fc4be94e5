//! Patterns in their three syntaxes, and `<conditions>`.

use super::Compiler;
use super::xml::Element;
use crate::files::Problem;
use crate::rules::condition::{Captures, Condition, Conditions, Test};
use crate::rules::pattern::Pattern;
use crate::rules::syntax;
use crate::rules::template::{Part, Template};
use crate::rules::variable::Variable;
use crate::rules::web_root::Kind;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Syntax {
    Regex,
    Wildcard,
    Exact,
}

impl Syntax {
    /// Of a rule or a precondition: it governs the conditions too.
    pub fn of(element: &Element) -> Result<Self, Problem> {
        let choices =
            [("ECMAScript", Self::Regex), ("Wildcard", Self::Wildcard), ("ExactMatch", Self::Exact)];
        Ok(element.choice("patternsyntax", &choices)?.unwrap_or(Self::Regex))
    }

    pub fn to_regex(self, pattern: &str) -> String {
        match self {
            Self::Regex => syntax::from_foreign(pattern),
            Self::Wildcard => format!("^{}$", syntax::from_wildcard(pattern, true)),
            Self::Exact => format!("^{}$", regex::escape(pattern)),
        }
    }

    pub fn compile(self, element: &Element, attribute: &str) -> Result<Pattern, Problem> {
        let pattern =
            Pattern::new(&self.to_regex(element.text(attribute)), element.flag("ignorecase", true)?);
        pattern.map_err(|cause| element.place.problem(cause))
    }
}

impl Compiler<'_> {
    /// `users` are the rule's other templates: only if one needs them are captures worked out.
    pub(super) fn conditions(
        &mut self,
        element: Option<&Element>,
        syntax: Syntax,
        track_all: bool,
        users: &[&Template],
    ) -> Result<Conditions, Problem> {
        let Some(element) = element else { return Ok(Conditions::default()) };
        let list =
            element.all("add").map(|add| self.condition(add, syntax)).collect::<Result<Vec<_>, _>>()?;
        let templates = list.iter().map(|condition| &condition.input).chain(users.iter().copied());
        let is_used = templates.flat_map(Template::all_parts).any(|part| matches!(part, Part::Capture(_)));
        let captures = match (is_used, element.flag("trackallcaptures", track_all)?) {
            (false, _) => Captures::None,
            (true, false) => Captures::OfLast,
            (true, true) => Captures::OfAll,
        };
        let any = element.choice("logicalgrouping", &[("MatchAll", false), ("MatchAny", true)])?;
        Ok(Conditions { list, any: any.unwrap_or(false), captures })
    }

    fn condition(&mut self, add: &Element, syntax: Syntax) -> Result<Condition, Problem> {
        let kinds = [("Pattern", None), ("IsFile", Some(Kind::File)), ("IsDirectory", Some(Kind::Folder))];
        let test = match add.choice("matchtype", &kinds)?.flatten() {
            Some(kind) => Test::Is(kind),
            // IIS's own documents spell its values both ways.
            None if add.text("input").eq_ignore_ascii_case("{HTTPS}") => Test::Matches(
                Pattern::new(&syntax.to_regex(add.text("pattern")), true)
                    .map_err(|cause| add.place.problem(cause))?,
            ),
            None => Test::Matches(syntax.compile(add, "pattern")?),
        };
        let input = match add.attribute("input") {
            Some(input) => self.template(add, input)?,
            None => Variable::FileName.into(),
        };
        Ok(Condition { input, test, negate: add.flag("negate", false)? })
    }
}
