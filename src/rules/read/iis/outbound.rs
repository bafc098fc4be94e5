//! Outbound rules.

use std::sync::Arc;

use super::Compiler;
use super::conditions::Syntax;
use super::template::header_name;
use super::xml::Element;
use crate::files::Problem;
use crate::rules::condition::Conditions;
use crate::rules::outbound::{Input, Outbound, OutboundRule};
use crate::rules::pattern::Pattern;
use crate::rules::rule::Area;
use crate::rules::template::{Part, Template};
use crate::rules::variable::Variable;

const TAGS: [(&str, &[&str]); 11] = [
    ("a", &["href"]),
    ("area", &["href"]),
    ("base", &["href"]),
    ("link", &["href"]),
    ("form", &["action"]),
    ("script", &["src"]),
    ("frame", &["src", "longdesc"]),
    ("iframe", &["src", "longdesc"]),
    ("img", &["src", "longdesc", "usemap"]),
    ("input", &["src", "usemap"]),
    ("head", &["profile"]),
];

/// The body's framing and coding are the gateway's to describe.
const NOT_SETTABLE: [&str; 5] =
    ["content-length", "content-encoding", "transfer-encoding", "connection", "status"];

impl Compiler<'_> {
    /// `sections` are the `<outboundRules>` elements, which hold preconditions and custom tags.
    pub(super) fn outbound(
        &mut self,
        elements: Vec<(&Element, Area)>,
        sections: &[&Element],
        digest: u64,
    ) -> Option<Arc<Outbound>> {
        let mut rules = Vec::new();
        for (rule, area) in elements {
            match self.outbound_rule(rule, area, sections) {
                Ok(compiled) => rules.extend(compiled),
                Err(problem) => self
                    .report
                    .warn(problem.place.problem(format!("{} (the rule was left out)", problem.message))),
            }
        }
        let templates = rules.iter().flat_map(|rule| {
            let conditions = rule.precondition.iter().map(|all| &**all).chain([&rule.conditions]);
            conditions.flat_map(|all| &all.list).map(|condition| &condition.input).chain(&rule.value)
        });
        let mut personal = Vec::new();
        for part in templates.flat_map(Template::all_parts) {
            if let Part::Variable(variable) = part
                && (variable.is_personal() || matches!(variable, Variable::Custom(_)))
                && !personal.contains(variable)
            {
                personal.push(variable.clone());
            }
        }
        (!rules.is_empty()).then(|| Arc::new(Outbound { rules, personal, digest }))
    }

    fn outbound_rule(
        &mut self,
        rule: &Element,
        area: Area,
        sections: &[&Element],
    ) -> Result<Option<OutboundRule>, Problem> {
        let matching =
            rule.child("match").ok_or_else(|| rule.place.problem("the rule has no `<match>`; add one"))?;
        // Proxies restore this for IIS's compression. Foregate decodes and compresses by itself.
        if !rule.flag("enabled", true)?
            || matching.text("servervariable").eq_ignore_ascii_case("HTTP_ACCEPT_ENCODING")
        {
            return Ok(None);
        }
        let syntax = Syntax::of(rule)?;
        let (input, pattern) = input(matching, syntax, sections)?;
        let (negate, stop) = (matching.flag("negate", false)?, rule.flag("stopprocessing", false)?);
        if matches!(input, Input::Body { .. }) && negate {
            return Err(matching
                .place
                .problem("a negated pattern has nothing in a body to replace; remove `negate`"));
        }
        if matches!(input, Input::Body { .. }) && stop {
            self.report.warn(rule.place.problem(
                "a rule on the whole body cannot stop later ones, since the body streams; they run too",
            ));
        }
        let action = rule.child("action");
        let rewrites =
            action.map_or(Ok(None), |action| action.choice("type", &[("None", false), ("Rewrite", true)]))?;
        let value = action
            .filter(|_| rewrites == Some(true))
            .map(|action| self.template(action, action.text("value")))
            .transpose()?;
        Ok(Some(OutboundRule {
            precondition: self.precondition(rule, sections)?.map(Arc::new),
            conditions: self.conditions(
                rule.child("conditions"),
                syntax,
                true,
                &value.iter().collect::<Vec<_>>(),
            )?,
            area,
            input,
            pattern,
            negate,
            value,
            stop,
        }))
    }

    fn precondition(&mut self, rule: &Element, sections: &[&Element]) -> Result<Option<Conditions>, Problem> {
        let name = rule.text("precondition");
        if name.is_empty() {
            return Ok(None);
        }
        let found = named(sections, ["preconditions", "precondition"], name);
        let element = found.ok_or_else(|| {
            rule.place.problem(format!("there is no precondition `{name}`; add it to `<preConditions>`"))
        })?;
        self.conditions(Some(element), Syntax::of(element)?, false, &[]).map(Some)
    }
}

fn named<'a>(sections: &[&'a Element], [group, kind]: [&str; 2], name: &str) -> Option<&'a Element> {
    let mut all = sections.iter().flat_map(|section| section.all(group)).flat_map(|group| group.all(kind));
    all.find(|element| element.text("name").eq_ignore_ascii_case(name))
}

fn input(matching: &Element, syntax: Syntax, sections: &[&Element]) -> Result<(Input, Pattern), Problem> {
    let fault = |message: String| matching.place.problem(message);
    let variable = matching.text("servervariable").trim().to_ascii_uppercase();
    if !variable.is_empty() {
        let header = variable.strip_prefix("RESPONSE_").map(header_name).transpose().map_err(fault)?;
        let header = header.filter(|header| !NOT_SETTABLE.contains(&header.as_str()));
        let header = header.ok_or_else(|| {
            fault(format!("`{variable}` cannot be changed; name a reply's header, as in RESPONSE_Location"))
        })?;
        return Ok((Input::Header(header), syntax.compile(matching, "pattern")?));
    }
    let targets = targets(matching, sections).map_err(fault)?;
    if !targets.is_empty() {
        return Ok((Input::Attributes(targets), syntax.compile(matching, "pattern")?));
    }
    let source = match syntax {
        Syntax::Regex => syntax.to_regex(matching.text("pattern")),
        Syntax::Exact => regex::escape(matching.text("pattern")),
        Syntax::Wildcard => {
            return Err(fault("a rule on the whole body cannot use Wildcard; write a regex".to_owned()));
        }
    };
    let pattern = Pattern::for_lines(&source, matching.flag("ignorecase", true)?).map_err(fault)?;
    let most = match matching.attribute("occurrences").map(|count| count.trim().parse()) {
        None | Some(Ok(0)) => usize::MAX,
        Some(count) => {
            count.map_err(|_| fault("`occurrences` is not a number; give one such as 1".to_owned()))?
        }
    };
    // Lookahead reads past the match.
    let longest_match = pattern
        .shape()
        .and_then(|shape| shape.longest_match())
        .filter(|_| matches!(pattern, Pattern::Linear(_)));
    Ok((Input::Body { most, longest_match }, pattern))
}

fn targets(matching: &Element, sections: &[&Element]) -> Result<Vec<(String, String)>, String> {
    let mut targets = Vec::new();
    let filters = matching.text("filterbytags").to_ascii_lowercase();
    for filter in filters.split(',').map(str::trim).filter(|filter| !matches!(*filter, "" | "none")) {
        if let Some((tag, attributes)) = TAGS.iter().find(|(tag, _)| *tag == filter) {
            targets.extend(attributes.iter().map(|attribute| ((*tag).to_owned(), (*attribute).to_owned())));
        } else if filter == "customtags" {
            let name = matching.text("customtags");
            let tags = named(sections, ["customtags", "tags"], name)
                .ok_or_else(|| format!("there are no custom tags `{name}`; add them to `<customTags>`"))?;
            targets.extend(tags.all("tag").map(|tag| {
                (tag.text("name").to_ascii_lowercase(), tag.text("attribute").to_ascii_lowercase())
            }));
        } else {
            return Err(format!("`filterByTags` has no `{filter}`; name it under `<customTags>`"));
        }
    }
    let is_name = |name: &str| {
        name.starts_with(|c: char| c.is_ascii_alphabetic())
            && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_:".contains(&byte))
    };
    match targets.iter().find(|(tag, attribute)| !is_name(tag) || !is_name(attribute)) {
        Some((tag, attribute)) => {
            Err(format!("`{tag}` and `{attribute}` are not a tag and an attribute; correct them"))
        }
        None => Ok(targets),
    }
}
