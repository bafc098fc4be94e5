//! `<httpRedirect>`, a module of its own with its own defaults.

use http::StatusCode;

use super::Section;
use super::inbound::redirect_status;
use super::xml::Element;
use crate::files::{Problem, Report};
use crate::rules::pattern::Pattern;
use crate::rules::rule::{Action, Manner, Rule, Target};
use crate::rules::syntax;
use crate::rules::target::Query;
use crate::rules::template::{Part, Template};
use crate::rules::variable::Variable;
use crate::wire::is_under;

/// `sections` come parents first.
pub fn compile(sections: &[&Section], report: &mut Report) -> Vec<Rule> {
    let mut rules = Vec::new();
    for section in sections {
        let lineage: Vec<_> = sections
            .iter()
            .filter(|other| is_under(&section.folder, &other.folder))
            .map(|other| &other.element)
            .collect();
        let deeper = sections
            .iter()
            .map(|other| &other.folder)
            .filter(|folder| folder.len() > section.folder.len() && is_under(folder, &section.folder));
        match compile_one(section, &lineage) {
            Ok(own) => rules.extend(own.into_iter().map(|mut rule| {
                rule.area.except = deeper.clone().cloned().collect();
                rule
            })),
            Err(problem) => {
                report.warn(problem.place.problem(format!("{} (the redirect was left out)", problem.message)))
            }
        }
    }
    rules
}

/// A folder inherits each attribute that it does not set.
fn compile_one(section: &Section, lineage: &[&Element]) -> Result<Vec<Rule>, Problem> {
    let setter = |attribute: &str| {
        lineage
            .iter()
            .copied()
            .rfind(|element| element.attribute(attribute).is_some())
            .unwrap_or(&section.element)
    };
    let flag = |attribute: &str| setter(attribute).flag(attribute, false);
    if !flag("enabled")? {
        return Ok(Vec::new());
    }
    let status =
        redirect_status(setter("httpresponsestatus"), "httpresponsestatus")?.unwrap_or(StatusCode::FOUND);
    let (is_exact, folder) = (flag("exactdestination")?, regex::escape(&section.folder));
    let rule = |element: &Element, rest: &str| {
        let destination = element.text("destination").trim();
        if destination.is_empty() {
            return Err(element.place.problem("there is no `destination`; add one"));
        }
        let pattern = Pattern::new(&format!("^{folder}({rest})$"), true)
            .map_err(|cause| element.place.problem(cause))?;
        let action = Action::Redirect(target(destination, is_exact), status);
        Ok(Rule { manner: Manner::Iis, ..Rule::new(element.place.clone(), pattern, action) })
    };
    let wildcards = lineage
        .iter()
        .rfind(|element| !element.children.is_empty())
        .into_iter()
        .flat_map(|element| element.all("add"));
    let wildcard = |add: &Element| {
        rule(add, &format!("/{}", syntax::from_wildcard(add.text("wildcard").trim_start_matches('/'), true)))
    };
    let rules = wildcards.map(wildcard).collect::<Result<Vec<_>, _>>()?;
    if !rules.is_empty() {
        return Ok(rules);
    }
    Ok(vec![rule(setter("destination"), if flag("childonly")? { "(?:/[^/]*)?" } else { "(?:/.*)?" })?])
}

/// Group 1 is the rest of the path; `$0` to `$9` are the wildcards after it.
fn target(destination: &str, is_exact: bool) -> Target {
    let (mut parts, mut query) = (Vec::new(), Query::Drop);
    let mut pieces = destination.split('$');
    parts.push(Part::Literal(pieces.next().unwrap_or_default().to_owned()));
    let mut adds_rest = !is_exact;
    for piece in pieces {
        let (code, rest) = piece.split_at_checked(1).unwrap_or(("", piece));
        match code.to_ascii_uppercase().as_str() {
            "S" => parts.push(Part::Group(1)),
            "V" => parts.push(Part::Variable(Variable::Path)),
            "P" => parts.push(Part::Variable(Variable::Query)),
            "Q" => query = Query::Append,
            digit => {
                parts.push(digit.parse().map_or_else(
                    |_| Part::Literal(format!("${code}")),
                    |number: usize| Part::Group(number + 2),
                ))
            }
        }
        adds_rest &= !matches!(code, "S" | "s" | "V" | "v");
        parts.push(Part::Literal(rest.to_owned()));
    }
    if adds_rest {
        if let Some(Part::Literal(end)) =
            parts.iter_mut().rfind(|part| !matches!(part, Part::Literal(text) if text.is_empty()))
        {
            end.truncate(end.trim_end_matches('/').len());
        }
        parts.push(Part::Group(1));
    }
    Target { template: Template(parts), query }
}
