//! Targets and condition inputs: text with captures, variables, functions and maps in it.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::Arc;

use super::pattern::{GaveUp, Pattern};
use super::scope::Scope;
use super::text::{Origin, Text};
use super::variable::Variable;

/// Each rule or condition may repeat what the one before it made, which grows exponentially.
const LONGEST_TEXT: usize = 1 << 20;

#[derive(Clone, Default)]
pub struct Template(pub Vec<Part>);

#[derive(Clone)]
pub enum Part {
    Literal(String),
    /// A group of the rule's pattern.
    Group(usize),
    /// A group of its conditions.
    Capture(usize),
    Variable(Variable),
    Call(Function, Template),
}

#[derive(Clone)]
pub enum Function {
    ToLower,
    UrlEncode,
    UrlDecode,
    HtmlEncode,
    LookUp(Arc<Map>),
}

/// An IIS rewrite map.
pub struct Map {
    /// The keys are in lower case if case is ignored.
    pub entries: HashMap<String, String>,
    pub ignore_case: bool,
    pub default: String,
}

impl Template {
    /// Reads `$1`, `${1}` and `${name}` as groups of `pattern`, and `$$` as a dollar sign.
    /// `variable` gives the meaning of any other `$name`.
    pub fn with_dollars(
        source: &str,
        pattern: &Pattern,
        variable: impl Fn(&str) -> Option<Variable>,
    ) -> Result<Self, String> {
        let mut parts = Vec::new();
        let mut rest = source;
        while let Some((before, after)) = rest.split_once('$') {
            parts.push(Part::Literal(before.to_owned()));
            let word = after.split_at(
                after.find(|c: char| !c.is_ascii_alphanumeric() && c != '_').unwrap_or(after.len()),
            );
            let (name, following) = match after.strip_prefix('{').and_then(|inner| inner.split_once('}')) {
                Some(braced) => braced,
                None if after.starts_with(|c: char| c.is_ascii_digit()) => after.split_at(1),
                None if pattern.group(word.0).is_some() || variable(word.0).is_some() => word,
                None => {
                    parts.push(Part::Literal("$".to_owned()));
                    rest = after.strip_prefix('$').unwrap_or(after);
                    continue;
                }
            };
            let part = pattern.group(name).map(Part::Group).or_else(|| variable(name).map(Part::Variable));
            parts.push(part.ok_or_else(|| {
                format!("the target uses the group `{name}`, which the pattern lacks; put brackets round that part of the pattern")
            })?);
            rest = following;
        }
        parts.push(Part::Literal(rest.to_owned()));
        Ok(Self(parts))
    }

    pub fn expand(&self, scope: &mut Scope<'_>) -> Result<Text, GaveUp> {
        let mut text = Text::default();
        for part in &self.0 {
            match part {
                Part::Literal(literal) => text.push(literal, Origin::Author),
                Part::Group(number) => text.append(scope.groups.get(*number).unwrap_or(&Text::default())),
                Part::Capture(number) => text.append(scope.captures.get(*number).unwrap_or(&Text::default())),
                Part::Variable(variable) => text.append(&variable.read(scope)),
                Part::Call(function, argument) => text.append(&function.call(&argument.expand(scope)?)),
            }
            if text.as_str().len() > LONGEST_TEXT {
                return Err(GaveUp);
            }
        }
        Ok(text)
    }

    /// The same text as [`Self::expand`], at less cost.
    pub fn plain<'s>(&self, scope: &'s mut Scope<'_>) -> Result<Cow<'s, str>, GaveUp> {
        match self.as_variable() {
            Some(variable) => Ok(variable.plain(scope)),
            None => Ok(self.expand(scope)?.as_str().to_owned().into()),
        }
    }

    /// The text, with a stand-in for all that is known only at run time.
    pub fn outline(&self) -> String {
        let mut outline = String::new();
        for part in &self.0 {
            let stand_in = if outline.ends_with(char::is_alphanumeric) { "/x" } else { "x" };
            outline.push_str(part.literal().unwrap_or(stand_in));
        }
        outline
    }

    pub fn as_literal(&self) -> Option<String> {
        self.0.iter().map(Part::literal).collect()
    }

    pub fn as_variable(&self) -> Option<&Variable> {
        match &self.0[..] {
            [Part::Variable(variable)] => Some(variable),
            _ => None,
        }
    }

    /// Nested ones too.
    pub fn all_parts(&self) -> Vec<&Part> {
        let mut all = Vec::new();
        for part in &self.0 {
            all.push(part);
            if let Part::Call(_, argument) = part {
                all.extend(argument.all_parts());
            }
        }
        all
    }
}

impl From<Variable> for Template {
    fn from(variable: Variable) -> Self {
        Self(vec![Part::Variable(variable)])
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

impl Function {
    fn call(&self, argument: &Text) -> Text {
        match self {
            Self::ToLower => argument.to_lowercase(),
            Self::UrlEncode => argument.url_encoded(),
            Self::UrlDecode => argument.url_decoded(),
            Self::HtmlEncode => argument.html_encoded(),
            Self::LookUp(map) => {
                let key = if map.ignore_case {
                    argument.as_str().to_lowercase()
                } else {
                    argument.as_str().to_owned()
                };
                Text::new(map.entries.get(&key).unwrap_or(&map.default), Origin::Author)
            }
        }
    }
}
