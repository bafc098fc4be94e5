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
    let Some((_, attributes, children)) = KNOWN.iter().find(|(name, ..)| *name == element.name) else {
        return;
    };
    let has = |list: &str, name: &str| list.split(' ').any(|known| known == name);
    for (name, _) in &element.attributes {
        let is_foreign = ["xdt:", "xmlns", "lock"].iter().any(|start| name.starts_with(start));
        if !has(attributes, name) && !is_foreign {
            report.warn(element.place.problem(unknown(name, attributes)));
        }
    }
    for child in &element.children {
        if has(children, &child.name) {
            check(child, report);
        } else {
            report.warn(child.place.problem(unknown(&child.name, children)));
        }
    }
}

/// `known` are the names that may stand there.
fn unknown(name: &str, known: &str) -> String {
    let hint = nearest(name, known.split(' ')).map(|word| format!("; did you mean `{word}`?"));
    format!("`{name}` is not supported here, and was passed over{}", hint.unwrap_or_default())
}
