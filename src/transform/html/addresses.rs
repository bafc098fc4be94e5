//! Maps the addresses in attributes.

use std::rc::Rc;
use std::sync::LazyLock;

use lol_html::Selector;

use super::{Handlers, selector};
use crate::transform::links::Mapper;

#[derive(Clone, Copy)]
enum Holds {
    One,
    /// A list, or an address amid other text.
    Several,
}

use Holds::{One, Several};

/// Selecting by tag lets lol_html skip the attributes of all other elements.
const ATTRIBUTES: [(&str, &[(&str, Holds)]); 9] = [
    ("a, area, base", &[("href", One)]),
    ("link", &[("href", One), ("imagesrcset", Several)]),
    ("img, source", &[("src", One), ("srcset", Several)]),
    ("script, iframe, frame, embed, audio, track", &[("src", One)]),
    ("video", &[("src", One), ("poster", One)]),
    ("form", &[("action", One)]),
    ("input, button", &[("src", One), ("formaction", One)]),
    ("object", &[("data", One)]),
    ("meta", &[("content", Several)]),
];

static SELECTORS: LazyLock<[Selector; ATTRIBUTES.len()]> =
    LazyLock::new(|| ATTRIBUTES.map(|(tags, _)| selector(tags)));

pub fn handle(handlers: &mut Handlers<'_>, mapper: Mapper) {
    let mapper = Rc::new(mapper);
    for (selector, (_, attributes)) in SELECTORS.iter().zip(ATTRIBUTES) {
        let mapper = Rc::clone(&mapper);
        handlers.on(selector, move |element| {
            for (name, holds) in attributes {
                let mapped = element.get_attribute(name).and_then(|value| match holds {
                    One => mapper.address(&value),
                    Several => mapper.addresses(&value),
                });
                if let Some(mapped) = mapped {
                    element.set_attribute(name, &mapped)?;
                }
            }
            Ok(())
        });
    }
}
