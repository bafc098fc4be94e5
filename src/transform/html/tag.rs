//! A start tag, read where it stands in the page. lol_html's own accessors allocate at every call.

use std::borrow::Cow;
use std::ops::Range;

use lol_html::html_content::{self, Element, UserData};

use crate::transform::lossless;

/// Writes what goes before an element's end tag.
pub type AtEnd = Box<dyn FnOnce(&mut Vec<u8>)>;

/// Marks an element that one of the settings' selectors matches.
pub struct Selected;

/// Attributes are named in lower case. Their values are [`lossless`] text, with entities as written.
pub struct Tag<'a> {
    written: &'a [u8],
    attributes: Vec<Attribute<'a>>,
    is_self_closing: bool,
    is_changed: bool,
    is_removed: bool,
    before: String,
    at_end: Vec<AtEnd>,
    pub is_selected: bool,
    pub has_content: bool,
}

struct Attribute<'a> {
    name: &'a [u8],
    value: Value<'a>,
}

enum Value<'a> {
    /// `whole` includes the name and the quotes.
    Written {
        value: &'a [u8],
        whole: &'a [u8],
    },
    New(Cow<'a, str>),
}

impl<'a> Tag<'a> {
    /// `written` is the element's start tag.
    pub fn new(element: &Element<'_, '_>, written: &'a [u8]) -> Self {
        let start = element.source_location().bytes().start;
        let own = element.attributes();
        // With room for the two that a deferred image gains.
        let mut attributes = Vec::with_capacity(own.len() + 2);
        attributes.extend(own.iter().filter_map(|own| Attribute::read(own, written, start)));
        Self {
            written,
            attributes,
            is_self_closing: element.is_self_closing(),
            is_changed: false,
            is_removed: false,
            before: String::new(),
            at_end: Vec::new(),
            is_selected: element.user_data().is::<Selected>(),
            has_content: element.can_have_content(),
        }
    }

    pub fn is_named(&self, name: &str) -> bool {
        name_of(self.written).eq_ignore_ascii_case(name.as_bytes())
    }

    pub fn has(&self, name: &str) -> bool {
        self.position(name).is_some()
    }

    /// Whether an attribute is `word`, whatever its case and the spaces around it.
    pub fn is(&self, name: &str, word: &str) -> bool {
        self.get(name).is_some_and(|value| value.trim().eq_ignore_ascii_case(word))
    }

    /// Whether a list such as `rel` holds `word`, in any case.
    pub fn lists(&self, name: &str, word: &str) -> bool {
        self.get(name)
            .is_some_and(|list| list.split_ascii_whitespace().any(|own| own.eq_ignore_ascii_case(word)))
    }

    pub fn get(&self, name: &str) -> Option<Cow<'a, str>> {
        Some(self.attributes[self.position(name)?].text())
    }

    pub fn set(&mut self, name: &'static str, value: impl Into<Cow<'a, str>>) {
        let value = Value::New(value.into());
        match self.position(name) {
            Some(position) => self.attributes[position].value = value,
            None => self.attributes.push(Attribute { name: name.as_bytes(), value }),
        }
        self.is_changed = true;
    }

    /// Changes an attribute that the tag has, unless `change` gives `None`.
    pub fn change(&mut self, name: &str, change: impl FnOnce(&str) -> Option<String>) {
        if let Some(position) = self.position(name)
            && let Some(changed) = change(&self.attributes[position].text())
        {
            self.attributes[position].value = Value::New(changed.into());
            self.is_changed = true;
        }
    }

    pub fn unset(&mut self, name: &str) {
        self.is_changed |= self.has(name);
        self.attributes.retain(|attribute| !attribute.is_named(name));
    }

    /// For an element that has no content.
    pub fn remove(&mut self) {
        self.is_removed = true;
    }

    pub fn put_before(&mut self, markup: &str) {
        self.before.push_str(markup);
    }

    /// It is never called for an element that has no content, or that no end tag closes.
    pub fn at_end(&mut self, write: impl FnOnce(&mut Vec<u8>) + 'static) {
        self.at_end.push(Box::new(write));
    }

    /// Writes the tag as it now is, and gives what is left to do at the element's end.
    pub fn finish(self, output: &mut Vec<u8>) -> Vec<AtEnd> {
        output.extend_from_slice(self.before.as_bytes());
        match (self.is_removed, self.is_changed) {
            (true, _) => {}
            (false, true) => self.write_anew(output),
            (false, false) => output.extend_from_slice(self.written),
        }
        self.at_end
    }

    fn write_anew(&self, output: &mut Vec<u8>) {
        output.push(b'<');
        output.extend_from_slice(name_of(self.written));
        for attribute in &self.attributes {
            output.push(b' ');
            attribute.write(output);
        }
        // Without the space, the slash would join a value that has no quotes.
        if self.is_self_closing {
            output.extend_from_slice(b" /");
        }
        output.push(b'>');
    }

    fn position(&self, name: &str) -> Option<usize> {
        self.attributes.iter().position(|attribute| attribute.is_named(name))
    }
}

impl<'a> Attribute<'a> {
    /// `start` is where `tag` stands in the page.
    fn read(attribute: &html_content::Attribute<'_>, tag: &'a [u8], start: usize) -> Option<Self> {
        let in_tag = |span: Range<usize>| span.start - start..span.end - start;
        let name = in_tag(attribute.name_source_location()?.bytes());
        let value = attribute.value_source_location().map(|value| in_tag(value.bytes()));
        let (value, end) = match value {
            Some(value) => {
                let is_quoted = matches!(tag.get(value.end)?, b'"' | b'\'');
                (tag.get(value.clone())?, value.end + usize::from(is_quoted))
            }
            None => (&[][..], name.end),
        };
        let whole = tag.get(name.start..end)?;
        Some(Self { name: tag.get(name)?, value: Value::Written { value, whole } })
    }

    fn is_named(&self, name: &str) -> bool {
        self.name.eq_ignore_ascii_case(name.as_bytes())
    }

    fn text(&self) -> Cow<'a, str> {
        match &self.value {
            Value::Written { value, .. } => lossless::to_text(value),
            Value::New(value) => value.clone(),
        }
    }

    fn write(&self, output: &mut Vec<u8>) {
        let value = match &self.value {
            Value::Written { whole, .. } => return output.extend_from_slice(whole),
            Value::New(value) => value,
        };
        output.extend_from_slice(self.name);
        output.extend_from_slice(b"=\"");
        match memchr::memchr(b'"', value.as_bytes()) {
            Some(_) => lossless::append_bytes(&value.replace('"', "&quot;"), output),
            None => lossless::append_bytes(value, output),
        }
        output.push(b'"');
    }
}

/// The name in a start tag, in the case in which it is written.
pub fn name_of(tag: &[u8]) -> &[u8] {
    let rest = tag.get(1..).unwrap_or_default();
    rest.split(|byte| byte.is_ascii_whitespace() || matches!(byte, b'/' | b'>')).next().unwrap_or_default()
}
