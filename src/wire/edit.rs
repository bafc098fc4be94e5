//! Changes to a body that one stage asks for and another carries out.

use std::ops::Range;

pub enum Edit {
    Attributes {
        /// Tags and attributes, in lower case.
        targets: Vec<(String, String)>,
        change: Box<ChangeAttribute>,
    },
    Text {
        next: Box<NextChange>,
        /// No match is longer, in bytes.
        reach: usize,
        most: usize,
    },
}

/// Takes a tag, an attribute and its value as it stands in the page.
pub type ChangeAttribute = dyn Fn(&str, &str, &str) -> Option<String>;

/// Finds the first match in a text from an offset on, and what replaces it, if anything.
pub type NextChange = dyn Fn(&str, usize) -> Option<(Range<usize>, Option<String>)>;
