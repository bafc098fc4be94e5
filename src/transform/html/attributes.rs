//! Changes to chosen attributes that rules ask for.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use lol_html::Selector;

use super::page::{Handlers, Page, from_page, to_page};
use crate::transform::pipeline::Rewriter;
use crate::wire::ChangeAttribute;

/// `targets` are tags and attributes.
pub fn rewriter(
    targets: Vec<(String, String)>,
    change: Box<ChangeAttribute>,
    memory: usize,
) -> Option<Box<dyn Rewriter>> {
    let mut by_tag: BTreeMap<String, BTreeSet<String>> = BTreeMap::new();
    for (tag, attribute) in targets {
        by_tag.entry(tag).or_default().insert(attribute);
    }
    let selectors: Vec<Selector> =
        by_tag.keys().map(|tag| tag.replace(':', "\\:").parse().ok()).collect::<Option<_>>()?;
    let change: Rc<ChangeAttribute> = change.into();
    let mut handlers = Handlers::default();
    for (selector, (tag, attributes)) in selectors.iter().zip(by_tag) {
        let change = Rc::clone(&change);
        handlers.on(selector, move |element| {
            for name in &attributes {
                if let Some(changed) =
                    element.get_attribute(name).and_then(|value| change(&tag, name, &from_page(&value)))
                {
                    element.set_attribute(name, &to_page(&changed))?;
                }
            }
            Ok(())
        });
    }
    Some(Box::new(Page::new(handlers, memory)?))
}
