//! Inbound rules.

use http::StatusCode;

use super::Compiler;
use super::conditions::Syntax;
use super::template::header_name;
use super::xml::Element;
use crate::files::Problem;
use crate::rules::Answer;
use crate::rules::rule::{Action, Area, Assignee, Assignment, Manner, Rule, Subject, Target};
use crate::rules::target::Query;
use crate::wire::Scheme;

/// A rule that tells visitors apart by one of these is a guard, even if it only redirects.
const GUARD_SIGNS: [&str; 8] =
    ["REMOTE_", "AUTH", "USER}", "CERT_", "COOKIE", "FORWARDED_FOR", "_ADDR", "KEY"];
/// These describe one connection or the body's framing, which are the gateway's to write.
const NOT_SETTABLE: [&str; 5] = ["connection", "content-length", "transfer-encoding", "upgrade", "te"];
/// These come from the request itself.
const OWN_VARIABLES: [&str; 7] =
    ["HTTPS", "REMOTE_ADDR", "SERVER_PORT", "SERVER_NAME", "URL", "REQUEST_URI", "QUERY_STRING"];
/// A rule whose target holds one of these turns visitors away.
const REFUSAL_SIGNS: [&str; 8] = ["401", "403", "404", "denied", "forbidden", "block", "login", "signin"];

#[derive(Clone, Copy)]
enum Kind {
    None,
    Rewrite,
    Redirect,
    Respond,
    Abort,
}

impl Compiler<'_> {
    /// A rule that cannot be honoured is left out with a warning, unless that would open something.
    pub(super) fn inbound_rule(&mut self, rule: &Element, area: Area) -> Option<Rule> {
        let is_enabled = rule.flag("enabled", true);
        let compiled = is_enabled.and_then(|on| on.then(|| self.compile_inbound(rule, area)).transpose());
        let mut problem = match compiled {
            Ok(compiled) => return compiled,
            Err(problem) => problem,
        };
        if may_block(rule) {
            problem.message += " (without this rule, requests that it stops would get through)";
            self.report.error(problem);
        } else {
            problem.message += " (the rule was left out)";
            self.report.warn(problem);
        }
        None
    }

    fn compile_inbound(&mut self, rule: &Element, area: Area) -> Result<Rule, Problem> {
        let syntax = Syntax::of(rule)?;
        let matching = rule.child("match").filter(|matching| matching.attribute("url").is_some());
        let matching =
            matching.ok_or_else(|| rule.place.problem("the rule has no `<match url>`; add one"))?;
        let negate = matching.flag("negate", false)?;
        let url = matching.text("url");
        if let Some(unseen) = unseen_part(url, syntax).filter(|_| !negate) {
            self.report.warn(matching.place.problem(format!(
                "this rule can never fire, since `match url` sees the path without {unseen}"
            )));
        }
        let action = rule.child("action").map_or(Ok(Action::None), |action| self.action(action))?;
        let sets = rule.all("servervariables").flat_map(|variables| variables.all("set"));
        let assignments =
            sets.filter_map(|set| self.assignment(set).transpose()).collect::<Result<Vec<_>, _>>()?;

        let mut templates: Vec<_> = assignments.iter().map(|assignment| &assignment.value).collect();
        if let Action::Redirect(target, _) | Action::Rewrite(target) = &action {
            templates.push(&target.template);
        }
        Ok(Rule {
            conditions: self.conditions(rule.child("conditions"), syntax, false, &templates)?,
            subject: Subject { relative: true, ..Subject::default() },
            stop: rule.flag("stopprocessing", false)?,
            manner: Manner::Iis,
            area,
            negate,
            assignments,
            ..Rule::new(rule.place.clone(), syntax.compile(matching, "url")?, action)
        })
    }

    fn action(&mut self, action: &Element) -> Result<Action, Problem> {
        Ok(match kind(action)? {
            Kind::None if action.attribute("type").is_none() && action.attribute("url").is_some() => {
                let cause = "the action has no `type`, so it does nothing; add Rewrite or Redirect";
                return Err(action.place.problem(cause));
            }
            Kind::None => Action::None,
            Kind::Abort => Action::Abort,
            Kind::Rewrite => Action::Rewrite(self.target(action)?),
            Kind::Redirect => Action::Redirect(
                self.target(action)?,
                redirect_status(action, "redirecttype")?.unwrap_or(StatusCode::MOVED_PERMANENTLY),
            ),
            Kind::Respond => Action::Respond(answer(action)?),
        })
    }

    fn target(&mut self, action: &Element) -> Result<Target, Problem> {
        let url = action.text("url").trim().replace('\\', "/");
        let from_root = url.strip_prefix('~').filter(|rest| rest.starts_with('/'));
        let url = url.strip_prefix("./").or(from_root).unwrap_or(&url);
        let query = if action.flag("appendquerystring", true)? { Query::Append } else { Query::Drop };
        if has_foreign_scheme(url) {
            let cause = format!("`{url}` is neither a path nor an http or https address; change it");
            return Err(action.place.problem(cause));
        }
        Ok(Target { template: self.template(action, url)?, query })
    }

    fn assignment(&mut self, set: &Element) -> Result<Option<Assignment>, Problem> {
        let name = set.text("name").trim().to_ascii_uppercase();
        let to = match name.strip_prefix("HTTP_") {
            Some(header) => Assignee::Header(header_name(header).map_err(|cause| set.place.problem(cause))?),
            None => Assignee::Custom(name.as_str().into()),
        };
        let is_ours = match &to {
            Assignee::Header(header) => NOT_SETTABLE.contains(&header.as_str()),
            Assignee::Custom(_) => name.starts_with("RESPONSE_") || OWN_VARIABLES.contains(&name.as_str()),
        };
        if is_ours {
            self.report.warn(set.place.problem(format!("`{name}` cannot be set here, so this was passed over; an outbound rule can set a reply's header")));
            return Ok(None);
        }
        Ok(Some(Assignment {
            to,
            value: self.template(set, set.text("value"))?,
            replace: set.flag("replace", true)?,
        }))
    }
}

/// As `mailto:` or `C:`.
fn has_foreign_scheme(url: &str) -> bool {
    let start = url.split(['/', '{', '?']).next().unwrap_or_default();
    start.starts_with(char::is_alphabetic)
        && start.split_once(':').is_some_and(|(scheme, _)| Scheme::parse(scheme).is_none())
}

fn answer(action: &Element) -> Result<Answer, Problem> {
    let status = action.text("statuscode").trim().parse::<StatusCode>().ok();
    let status = status.filter(|status| !status.is_informational());
    let status =
        status.ok_or_else(|| action.place.problem("`statusCode` is not a status; give one such as 403"))?;
    let text = |name| action.attribute(name).filter(|text| !text.is_empty()).map(Into::into);
    Ok(Answer { status, reason: text("statusreason"), text: text("statusdescription") })
}

/// What a pattern looks for that is never in its input, with the remedy.
fn unseen_part(url: &str, syntax: Syntax) -> Option<&'static str> {
    let start = if syntax == Syntax::Regex { url.strip_prefix('^') } else { Some(url) };
    match start {
        _ if url.contains('|') => None,
        Some(start)
            if start.starts_with('/') && !(syntax == Syntax::Regex && start[1..].starts_with(['?', '*'])) =>
        {
            Some("its leading slash; remove the slash")
        }
        Some(start) if start.starts_with("http") && start.contains("://") => {
            Some("scheme and host; test {HTTP_HOST} in a condition")
        }
        _ if syntax == Syntax::Regex && url.contains(r"\?") && url.contains('=') => {
            Some("the query; test {QUERY_STRING} in a condition")
        }
        _ => None,
    }
}

fn kind(action: &Element) -> Result<Kind, Problem> {
    let kinds = [
        ("None", Kind::None),
        ("Rewrite", Kind::Rewrite),
        ("Redirect", Kind::Redirect),
        ("CustomResponse", Kind::Respond),
        ("AbortRequest", Kind::Abort),
    ];
    Ok(action.choice("type", &kinds)?.unwrap_or(Kind::None))
}

pub fn redirect_status(element: &Element, attribute: &str) -> Result<Option<StatusCode>, Problem> {
    let statuses = [
        ("Permanent", 301),
        ("Found", 302),
        ("SeeOther", 303),
        ("Temporary", 307),
        ("PermRedirect", 308),
        ("301", 301),
        ("302", 302),
        ("303", 303),
        ("307", 307),
        ("308", 308),
    ];
    Ok(element.choice(attribute, &statuses)?.and_then(|code| StatusCode::from_u16(code).ok()))
}

fn may_block(rule: &Element) -> bool {
    let Some(action) = rule.child("action") else { return false };
    let target = action.text("url").to_ascii_lowercase();
    let turns_away = REFUSAL_SIGNS.iter().any(|sign| target.contains(sign));
    match kind(action) {
        Ok(Kind::None) => turns_away,
        Ok(Kind::Rewrite | Kind::Redirect) => turns_away || tells_visitors_apart(rule),
        Ok(Kind::Respond | Kind::Abort) | Err(_) => true,
    }
}

fn tells_visitors_apart(rule: &Element) -> bool {
    let conditions = rule.all("conditions").flat_map(|conditions| conditions.all("add"));
    let mut inputs = conditions.map(|add| add.text("input").to_ascii_uppercase());
    inputs.any(|input| GUARD_SIGNS.iter().any(|sign| input.contains(sign)))
}
