//! Targets and condition inputs: text with captures and request variables in it.

use http::HeaderName;

use super::pattern::Pattern;
use super::text::{Origin, Text};
use super::{Request, Trace};
use crate::wire::{headers, percent};

#[derive(Clone, Default)]
pub struct Template(pub Vec<Part>);

#[derive(Clone)]
pub enum Part {
    Literal(String),
    /// A group of the rule's pattern.
    Group(usize),
    Variable(Variable),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Variable {
    /// Without the port.
    Host,
    Method,
    /// Still escaped.
    Query,
    Parameter(String),
    Header(HeaderName),
    Cookie(String),
}

/// All that a template can draw on.
pub struct Scope<'a> {
    pub request: Request<'a>,
    pub groups: Vec<Text>,
    pub trace: &'a mut Trace,
}

impl Template {
    /// Reads `$1`, `${1}` and `${name}` as groups of `pattern`, and `$$` as a dollar sign.
    pub fn with_dollars(source: &str, pattern: &Pattern) -> Result<Self, String> {
        let mut parts = Vec::new();
        let mut rest = source;
        while let Some((before, after)) = rest.split_once('$') {
            parts.push(Part::Literal(before.to_owned()));
            let braced = after.strip_prefix('{').and_then(|inner| inner.split_once('}'));
            let digit = after.split_at_checked(1).filter(|(first, _)| first.parse::<u8>().is_ok());
            let Some((name, following)) = braced.or(digit) else {
                parts.push(Part::Literal("$".to_owned()));
                rest = after.strip_prefix('$').unwrap_or(after);
                continue;
            };
            parts.push(Part::Group(pattern.group(name).ok_or_else(|| {
                format!("the target uses the group `{name}`, which the pattern lacks; put brackets round that part of the pattern")
            })?));
            rest = following;
        }
        parts.push(Part::Literal(rest.to_owned()));
        Ok(Self(parts))
    }

    pub fn expand(&self, scope: &mut Scope<'_>) -> Text {
        let mut text = Text::default();
        for part in &self.0 {
            match part {
                Part::Literal(literal) => text.push(literal, Origin::Author),
                Part::Group(number) => scope.groups.get(*number).into_iter().for_each(|g| text.append(g)),
                Part::Variable(variable) => text.append(&variable.read(scope)),
            }
        }
        text
    }

    /// The text, with `x` for all that is known only at run time.
    pub fn outline(&self) -> String {
        self.0.iter().map(|part| part.literal().unwrap_or("x")).collect()
    }

    pub fn as_literal(&self) -> Option<String> {
        self.0.iter().map(Part::literal).collect()
    }
}

impl Part {
    fn literal(&self) -> Option<&str> {
        match self {
            Self::Literal(literal) => Some(literal),
            _ => None,
        }
    }
}

impl Variable {
    /// What is absent is empty.
    fn read(&self, scope: &mut Scope<'_>) -> Text {
        let Request { url, method, headers, .. } = scope.request;
        let visitors = |text: &str| Text::new(text, Origin::Visitor);
        match self {
            Self::Host => visitors(&url.host),
            Self::Method => visitors(method.as_str()),
            Self::Query => visitors(url.query.as_deref().unwrap_or_default()),
            Self::Parameter(name) => {
                let named = url.pairs().find(|(n, _)| percent::decode_form(n).eq_ignore_ascii_case(name));
                Text::new(&percent::decode_form(named.unwrap_or_default().1), Origin::Escaped)
            }
            Self::Header(name) => {
                scope.trace.personal = true;
                scope.trace.read_cookie |= name == http::header::COOKIE;
                visitors(&headers::joined(headers, name))
            }
            Self::Cookie(name) => {
                scope.trace.personal = true;
                scope.trace.read_cookie = true;
                let named = headers::cookies(headers).find(|(n, _)| n == name);
                visitors(&String::from_utf8_lossy(named.unwrap_or_default().1))
            }
        }
    }
}
