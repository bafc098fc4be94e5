//! Changes to chosen attributes that rules ask for.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use super::handlers::Handlers;
use super::page::Page;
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
    let change: Rc<ChangeAttribute> = change.into();
    let mut handlers = Handlers::default();
    for (tag_name, attributes) in by_tag {
        let (change, own_name) = (Rc::clone(&change), tag_name.clone());
        handlers.on(&[&tag_name], move |tag| {
            for name in &attributes {
                tag.change(name, |value| change(&own_name, name, value));
            }
        });
    }
    Some(Box::new(Page::new(handlers, memory)?))
}
