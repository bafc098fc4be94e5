//! The elements and attributes that URL Rewrite has, so that a slip is not passed over in silence.

use super::xml::Element;
use crate::files::{Report, nearest};

/// An element, its attributes and its children. Some have no effect outside IIS, such as
/// `logrewrittenurl`.
const KNOWN: [(&str, &str, &str); 21] = [
    ("globalrules", "useoriginalurlencoding", "rule clear remove"),
    ("rules", "useoriginalurlencoding", "rule clear remove"),
    ("outboundrules", "rewritebeforecache", "rule clear remove preconditions customtags"),
    (
        "rule",
        "name enabled patternsyntax stopprocessing precondition responsecachedirective",
        "match conditions servervariables action",
    ),
    ("match", "url pattern ignorecase negate filterbytags customtags servervariable occurrences", ""),
    ("conditions", "logicalgrouping trackallcaptures", "add clear"),
    ("servervariables", "", "set clear"),
    ("set", "name value replace", ""),
    (
        "action",
        "type url value replace appendquerystring logrewrittenurl redirecttype statuscode substatuscode statusreason statusdescription",
        "",
    ),
    ("add", "input matchtype pattern ignorecase negate key value wildcard destination", ""),
    ("clear", "", ""),
    ("remove", "name key", ""),
    ("preconditions", "", "precondition clear remove"),
    ("precondition", "name logicalgrouping patternsyntax", "add clear"),
    ("customtags", "", "tags clear"),
    ("tags", "name", "tag clear"),
    ("tag", "name attribute", ""),
    ("rewritemaps", "", "rewritemap clear remove"),
    ("rewritemap", "name defaultvalue ignorecase", "add clear"),
    ("httpredirect", "enabled destination exactdestination childonly httpresponsestatus", "add clear"),
    ("providers", "", ""),
];

pub fn check(element: &Element, report: &mut Report) {
    for (place, name, known) in unknown(element) {
        let hint = nearest(name, known.split(' ')).map(|word| format!("; did you mean `{word}`?"));
        report.warn(place.place.problem(format!(
            "`{name}` is not supported here, and was passed over{}",
            hint.unwrap_or_default()
        )));
    }
}

/// Each unknown name below `element`, with where it stands and the names that may stand there.
fn unknown(element: &Element) -> Vec<(&Element, &str, &'static str)> {
    let Some((_, attributes, children)) = KNOWN.iter().find(|(name, ..)| *name == element.name) else {
        return Vec::new();
    };
    let has = |list: &str, name: &str| list.split(' ').any(|known| known == name);
    let is_foreign =
        |name: &str| name.starts_with("xdt:") || name.starts_with("xmlns") || name.starts_with("lock");
    let names = element.attributes.iter().map(|(name, _)| name.as_str());
    let mut all: Vec<_> = names
        .filter(|name| !has(attributes, name) && !is_foreign(name))
        .map(|name| (element, name, *attributes))
        .collect();
    for child in &element.children {
        if has(children, &child.name) {
            all.extend(unknown(child));
        } else {
            all.push((child, &child.name, children));
        }
    }
    all
}
