//! XML as a tree, read as leniently as blogs and editors write it. Names come in lower case.

use std::sync::Arc;

use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use crate::files::text::Lines;
use crate::files::{Place, Problem};

const DEEPEST: usize = 64;

pub struct Element {
    pub name: String,
    pub place: Place,
    pub attributes: Vec<(String, String)>,
    pub children: Vec<Element>,
}

impl Element {
    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find_map(|(own, value)| (own == name).then_some(value.as_str()))
    }

    pub fn text(&self, name: &str) -> &str {
        self.attribute(name).unwrap_or_default()
    }

    pub fn flag(&self, name: &str, default: bool) -> Result<bool, Problem> {
        self.choice(name, &[("true", true), ("false", false)]).map(|flag| flag.unwrap_or(default))
    }

    /// Reads an attribute that is one of some words, in any case.
    pub fn choice<T: Copy>(&self, name: &str, choices: &[(&str, T)]) -> Result<Option<T>, Problem> {
        let Some(written) = self.attribute(name).map(str::trim) else { return Ok(None) };
        let chosen = choices.iter().find(|(word, _)| word.eq_ignore_ascii_case(written));
        chosen.map(|(_, value)| Some(*value)).ok_or_else(|| {
            let words: Vec<_> = choices.iter().map(|(word, _)| *word).collect();
            self.place.problem(format!("`{name}` cannot be `{written}`; use one of {}", words.join(", ")))
        })
    }

    pub fn child(&self, name: &str) -> Option<&Self> {
        self.all(name).next()
    }

    pub fn all(&self, name: &str) -> impl Iterator<Item = &Self> {
        self.children.iter().filter(move |child| child.name == name)
    }

    /// What an XDT transform does with the element, such as `remove`.
    pub fn transform(&self) -> String {
        self.text("xdt:transform").split('(').next().unwrap_or_default().trim().to_ascii_lowercase()
    }
}

/// The result has no name, and the file's top elements for children: a fragment may have several.
pub fn parse(file: &Arc<str>, text: &str) -> Result<Element, Problem> {
    let lines = Lines::of(text);
    let place = |offset: u64| Place::new(file, lines.at(offset as usize));
    let malformed = |place: Place, cause: &dyn std::fmt::Display| {
        place.problem(format!("the XML is malformed: {cause}; mend it"))
    };
    let mut reader = Reader::from_str(text);
    let config = reader.config_mut();
    (config.check_end_names, config.expand_empty_elements, config.allow_dangling_amp) = (false, true, true);

    let mut current = Element {
        name: String::new(),
        place: Place::new(file, 0),
        attributes: Vec::new(),
        children: Vec::new(),
    };
    let mut ancestors = Vec::new();
    loop {
        let here = place(reader.buffer_position());
        match reader.read_event().map_err(|error| malformed(place(reader.error_position()), &error))? {
            Event::Start(_) if ancestors.len() == DEEPEST => {
                return Err(malformed(here, &"elements are nested too deeply"));
            }
            Event::Start(start) => {
                let opened = element(&start, here.clone()).map_err(|error| malformed(here, &error))?;
                ancestors.push(std::mem::replace(&mut current, opened));
            }
            Event::End(end) => {
                match ancestors.pop().filter(|_| end.name().0.eq_ignore_ascii_case(&current.name)) {
                    Some(parent) => {
                        let closed = std::mem::replace(&mut current, parent);
                        current.children.push(closed);
                    }
                    None => {
                        return Err(malformed(
                            here,
                            &format!("`</{}>` does not close the element that is open", end.name().0),
                        ));
                    }
                }
            }
            Event::Eof if ancestors.is_empty() => return Ok(current),
            Event::Eof => {
                return Err(malformed(current.place, &format!("`<{}>` is never closed", current.name)));
            }
            _ => {}
        }
    }
}

fn element(start: &BytesStart<'_>, place: Place) -> Result<Element, quick_xml::Error> {
    let mut attributes = Vec::new();
    for attribute in start.attributes() {
        let attribute = attribute?;
        attributes.push((attribute.key.0.to_ascii_lowercase(), unescape(&attribute.value)));
    }
    Ok(Element { name: start.name().0.to_ascii_lowercase(), place, attributes, children: Vec::new() })
}

/// An `&` that starts no entity stands for itself, as in a pasted `?a=1&b=2`.
fn unescape(value: &str) -> String {
    let mut pieces = value.split('&');
    let mut plain = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let entity = piece.split_once(';').and_then(|(name, rest)| {
            Some((quick_xml::escape::unescape(&format!("&{name};")).ok()?.into_owned(), rest))
        });
        let (meaning, rest) = entity.unwrap_or(("&".to_owned(), piece));
        plain.extend([&meaning, rest]);
    }
    plain
}
