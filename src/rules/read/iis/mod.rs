//! IIS URL Rewrite and `httpRedirect`, from a web.config, a fragment of one or an XDT transform.

mod conditions;
mod http_redirect;
mod inbound;
mod inherit;
mod outbound;
mod template;
mod vocabulary;
mod xml;

use std::collections::{HashMap, HashSet};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use http::StatusCode;

use super::Context;
use super::list::{Entry, List};
use crate::files::{Place, Problem, Report, text};
use crate::rules::RuleFile;
use crate::rules::table::Table;
use crate::rules::template::Map;
use inherit::inherit;
use xml::Element;

const SECTIONS: [&str; 6] =
    ["globalrules", "rules", "outboundrules", "rewritemaps", "httpredirect", "providers"];

/// One of [`SECTIONS`], and the folder that its `<location>` gives it.
struct Section {
    folder: String,
    element: Element,
}

/// What the compilers of rules share.
struct Compiler<'a> {
    /// By name in lower case.
    maps: HashMap<String, Arc<Map>>,
    /// The variables that some rule sets, in upper case.
    assigned: HashSet<String>,
    report: &'a mut Report,
}

pub fn read(text: &str, mut context: Context<'_>) -> Result<RuleFile, Problem> {
    let name = context.name;
    let mut digest = DefaultHasher::new();
    text.hash(&mut digest);
    let mut sections = Vec::new();
    collect(xml::parse(name, text)?, "", &mut sections);
    for section in &mut sections {
        include(&mut section.element, &mut context, &mut digest)?;
        vocabulary::check(&section.element, context.report);
    }
    // Parents first, as IIS inherits them.
    sections
        .sort_by_key(|section| (section.element.name != "globalrules", section.folder.matches('/').count()));
    let named = |names: &'static [&str]| {
        sections.iter().filter(move |section| names.contains(&section.element.name.as_str()))
    };
    let maps: Vec<_> =
        named(&["rewritemaps"]).flat_map(|section| section.element.all("rewritemap")).collect();
    let inbound = inherit(named(&["globalrules", "rules"]));
    let outbound = inherit(named(&["outboundrules"]));
    if sections.is_empty() {
        context.report.warn(
            Place::new(name, 0)
                .problem("the file has no `<rewrite>` or `<httpRedirect>`, so it does nothing"),
        );
    }
    if inbound.is_empty() && outbound.is_empty() && named(&["httpredirect"]).next().is_none() {
        return maps_as_list(&maps, List::new(name, context.report));
    }

    let sets = inbound
        .iter()
        .flat_map(|(rule, _)| rule.all("servervariables"))
        .flat_map(|variables| variables.all("set"));
    let mut compiler = Compiler {
        maps: maps
            .iter()
            .map(|map| Ok((map.text("name").to_lowercase(), Arc::new(compile_map(map, context.report)?))))
            .collect::<Result<_, Problem>>()?,
        assigned: sets.map(|set| set.text("name").to_ascii_uppercase()).collect(),
        report: context.report,
    };
    let rules = inbound.into_iter().filter_map(|(rule, area)| compiler.inbound_rule(rule, area)).collect();
    let mut file = RuleFile::new(name, Table::default(), rules);
    let outbound_sections: Vec<_> = named(&["outboundrules"]).map(|section| &section.element).collect();
    file.outbound = compiler.outbound(outbound, &outbound_sections, digest.finish());
    file.set_afterwards(http_redirect::compile(
        &named(&["httpredirect"]).collect::<Vec<_>>(),
        compiler.report,
    ));
    Ok(file)
}

/// Finds the sections. The rest of a web.config is IIS's business.
fn collect(element: Element, folder: &str, sections: &mut Vec<Section>) {
    if element.transform().starts_with("remove") && element.name != "rule" {
        return;
    }
    let (loose, others): (Vec<_>, Vec<_>) =
        element.children.into_iter().partition(|child| ["rule", "rewritemap"].contains(&child.name.as_str()));
    // A fragment may be bare `<rule>` or `<rewriteMap>` elements.
    for child in loose.into_iter().filter(|_| matches!(element.name.as_str(), "" | "rewrite")) {
        let is_outbound =
            child.child("match").is_some_and(|matching| matching.attribute("pattern").is_some());
        let name = if child.name == "rewritemap" {
            "rewritemaps"
        } else if is_outbound {
            "outboundrules"
        } else {
            "rules"
        };
        let parent = Element {
            name: name.to_owned(),
            place: child.place.clone(),
            attributes: Vec::new(),
            children: vec![child],
        };
        sections.push(Section { folder: folder.to_owned(), element: parent });
    }
    for child in others {
        match child.name.as_str() {
            "location" => {
                let segments = child
                    .text("path")
                    .split(['/', '\\'])
                    .filter(|segment| !matches!(*segment, "" | "." | "~" | "Default Web Site"));
                let folder: String = segments.flat_map(|segment| ["/", segment]).collect();
                collect(child, &folder, sections);
            }
            "rewrite" if child.attribute("configsource").is_some() => {
                sections.push(Section { folder: folder.to_owned(), element: child })
            }
            "configuration" | "system.webserver" | "rewrite" => collect(child, folder, sections),
            name if SECTIONS.contains(&name) && !child.transform().starts_with("remove") => {
                sections.push(Section { folder: folder.to_owned(), element: child });
            }
            _ => {}
        }
    }
}

/// Puts the content of a `configSource` in its place.
fn include(
    element: &mut Element,
    context: &mut Context<'_>,
    digest: &mut DefaultHasher,
) -> Result<(), Problem> {
    let Some(source) = element.attribute("configsource") else { return Ok(()) };
    if element.name == "rewrite" {
        return Err(element.place.problem(
            "IIS has no `configSource` on `<rewrite>`; put it on `<rules>`, or name that file in `rules`",
        ));
    }
    let folder = context.name.rfind(['/', '\\']).map_or("", |at| &context.name[..=at]);
    let name: Arc<str> = format!("{folder}{}", source.replace('\\', "/")).into();
    let bytes = (context.include)(&name).map_err(|error| {
        element.place.problem(format!("`{name}` cannot be read: {error}; put it beside this file"))
    })?;
    let text = text::decode(bytes, &name, context.report)?;
    text.hash(digest);
    let root = xml::parse(&name, &text)?.children.into_iter().find(|root| root.name == element.name);
    *element = root.ok_or_else(|| {
        element
            .place
            .problem(format!("`{name}` does not hold a `<{}>`; make that its root element", element.name))
    })?;
    Ok(())
}

fn compile_map(map: &Element, report: &mut Report) -> Result<Map, Problem> {
    let ignore_case = map.flag("ignorecase", true)?;
    let mut entries = HashMap::new();
    for add in map.all("add") {
        let (key, value) = (add.text("key"), add.text("value"));
        let first = entries
            .entry(if ignore_case { key.to_lowercase() } else { key.to_owned() })
            .or_insert_with(|| value.to_owned());
        if first != value {
            report.warn(add.place.problem(format!(
                "the map already has `{key}` with another value, which wins; remove one of the two"
            )));
        }
    }
    Ok(Map { entries, ignore_case, default: map.text("defaultvalue").to_owned() })
}

/// With no rule to say otherwise, each entry of a map is a 301.
fn maps_as_list(maps: &[&Element], mut list: List<'_>) -> Result<RuleFile, Problem> {
    for map in maps {
        let exact_case = !map.flag("ignorecase", true)?;
        list.rename(&map.place.file);
        for add in map.all("add") {
            // Keys are compared with the decoded address, so a `#` in one is part of the path.
            let key = add.text("key").trim().replace('#', "%23");
            let entry =
                Entry::new(add.place.line, &key, add.text("value").trim(), StatusCode::MOVED_PERMANENTLY);
            let outcome = list.add_exact(Entry { exact_case, ..entry });
            list.settle(entry.line, outcome);
        }
    }
    Ok(list.finish())
}
