//! Which rules hold in which folders, after `<location>`, `<clear>`, `<remove>` and XDT transforms.

use super::Section;
use super::xml::Element;
use crate::rules::rule::Area;
use crate::wire::is_under;

struct Inherited<'a> {
    rule: &'a Element,
    area: Area,
    /// Nothing removes one of `<globalRules>`.
    is_global: bool,
}

#[derive(Clone, Copy)]
enum Removal<'a> {
    All,
    Named(&'a str),
}

/// The `<rule>` elements in order, each with where it holds. `sections` come parents first.
pub fn inherit<'a>(sections: impl Iterator<Item = &'a Section>) -> Vec<(&'a Element, Area)> {
    let mut rules = Vec::new();
    for Section { folder, element } in sections {
        for child in &element.children {
            if let Some(removal) = Removal::of(child) {
                removal.apply(folder, &mut rules);
            }
            if child.name == "rule" && !child.transform().starts_with("remove") {
                let area = Area { folder: folder.clone(), except: Vec::new() };
                rules.push(Inherited { rule: child, area, is_global: element.name == "globalrules" });
            }
        }
    }
    rules.into_iter().map(|Inherited { rule, area, .. }| (rule, area)).collect()
}

impl<'a> Removal<'a> {
    fn of(element: &'a Element) -> Option<Self> {
        match (element.name.as_str(), element.transform().as_str()) {
            ("clear", _) => Some(Self::All),
            ("remove", _) | ("rule", "remove" | "removeall" | "replace") => {
                // A locator names its rule as in `Condition(@name='x')`.
                let locator = element.attribute("xdt:locator");
                let located = locator.map(|locator| locator.split('\'').nth(1).unwrap_or_default());
                Some(element.attribute("name").or(located).map_or(Self::All, Self::Named))
            }
            _ => None,
        }
    }

    /// A rule of `folder` itself goes. One of a parent stays, but no longer holds in `folder`.
    fn apply(self, folder: &str, rules: &mut Vec<Inherited<'_>>) {
        rules.retain_mut(|Inherited { rule, area, is_global }| {
            if *is_global || !is_under(folder, &area.folder) || !self.names(rule) {
                return true;
            }
            area.except.push(folder.to_owned());
            area.folder.len() < folder.len()
        });
    }

    fn names(self, rule: &Element) -> bool {
        match self {
            Self::All => true,
            Self::Named(name) => rule.text("name").eq_ignore_ascii_case(name),
        }
    }
}
