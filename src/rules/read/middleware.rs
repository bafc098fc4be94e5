//! Traefik's redirect and prefix middlewares.

use http::{HeaderName, StatusCode};

use crate::files::Place;
use crate::rules::RuleFile;
use crate::rules::condition::{Captures, Condition, Conditions};
use crate::rules::pattern::Pattern;
use crate::rules::rule::{Action, Assignee, Assignment, Manner, Rule, Target};
use crate::rules::table::Table;
use crate::rules::target::Query;
use crate::rules::template::{Part, Template};
use crate::rules::variable::Variable;
use crate::wire::Scheme;

/// What a middleware does to the address.
#[derive(Clone, Debug)]
pub enum Move {
    ToScheme { scheme: Scheme, port: Option<u16>, is_permanent: bool },
    ByPattern { pattern: String, replacement: String, is_permanent: bool },
    StripPrefix(Vec<String>),
    AddPrefix(String),
}

impl Move {
    pub fn check(&self) -> Result<(), String> {
        self.rule(Place::whole("")).map(drop)
    }

    fn rule(&self, place: Place) -> Result<Rule, String> {
        let anything = || Pattern::new("^.*$", false);
        let rewrite = |parts| Action::Rewrite(Target { template: Template(parts), query: Query::Append });
        let redirect = |parts, is_permanent: bool| {
            let status = if is_permanent { StatusCode::MOVED_PERMANENTLY } else { StatusCode::FOUND };
            let action = Action::Redirect(Target { template: Template(parts), query: Query::Drop }, status);
            // Like a row of a list, it passes on a request that is at its target.
            anything()
                .map(|pattern| Rule { manner: Manner::ListRow, ..Rule::new(place.clone(), pattern, action) })
        };
        match self {
            Self::ToScheme { scheme, port, is_permanent } => {
                let parts = vec![
                    Part::Literal(format!("{}://", scheme.as_str())),
                    Part::Variable(Variable::Host),
                    Part::Literal(port.map(|port| format!(":{port}")).unwrap_or_default()),
                    Part::Variable(Variable::RawAddress),
                ];
                redirect(parts, *is_permanent)
            }
            Self::ByPattern { pattern, replacement, is_permanent } => {
                let (parts, conditions) = substitution(pattern, replacement)?;
                Ok(Rule { conditions, ..redirect(parts, *is_permanent)? })
            }
            Self::StripPrefix(prefixes) => {
                let choices: Vec<_> = prefixes.iter().map(|prefix| regex::escape(prefix)).collect();
                let pattern = Pattern::new(&format!("^({})(.*)$", choices.join("|")), false)?;
                let to = Assignee::Header(HeaderName::from_static("x-forwarded-prefix"));
                let assignments =
                    vec![Assignment { to, value: Template(vec![Part::Group(1)]), replace: true }];
                let action = rewrite(vec![Part::Literal("/".to_owned()), Part::Group(2)]);
                Ok(Rule { stop: false, assignments, ..Rule::new(place, pattern, action) })
            }
            Self::AddPrefix(prefix) => {
                let action = rewrite(vec![Part::Literal(prefix.clone()), Part::Group(0)]);
                Ok(Rule { stop: false, ..Rule::new(place, anything()?, action) })
            }
        }
    }
}

pub fn compile(moves: &[(Place, Move)]) -> Result<RuleFile, String> {
    let rules = moves.iter().map(|(place, step)| step.rule(place.clone()));
    Ok(RuleFile::new(&"middlewares".into(), Table::default(), rules.collect::<Result<_, _>>()?))
}

/// Replaces what the pattern matches in the whole URL, and keeps what stands around it.
fn substitution(source: &str, replacement: &str) -> Result<(Vec<Part>, Conditions), String> {
    let pattern = Pattern::new(source, false)?;
    let Template(own) = Template::with_dollars(replacement, &pattern, |_| None)?;
    let around = Pattern::new(&format!("^(.*?)({source})(?<foregate_rest>.*)$"), false)?;
    let renumbered = own.into_iter().map(|part| match part {
        Part::Group(number) => Part::Capture(number + 2),
        other => other,
    });
    let rest = around.group("foregate_rest").map(Part::Capture);
    let parts = [Part::Capture(1)].into_iter().chain(renumbered).chain(rest).collect();
    let conditions = Conditions::all(vec![Condition::matching(Variable::FullUrl, around)]);
    Ok((parts, Conditions { captures: Captures::OfLast, ..conditions }))
}
