//! How containers are discovered: the `[docker]` table, or Traefik's flags.

use std::collections::BTreeMap;

use regex::Regex;

use super::container::{Container, normalized};
use super::expression::{self, Expression};
use super::rule::{self, Syntax};
use crate::rules::read::middleware::Move;
use crate::wire::Scheme;

#[derive(Clone, Default)]
pub struct Settings {
    pub network: Option<String>,
    pub exposed_by_default: bool,
    pub constraint: Option<Constraint>,
    /// A Go template.
    pub default_rule: Option<String>,
    pub syntax: Syntax,
    pub entry_points: Vec<EntryPoint>,
}

/// A name for a listener.
#[derive(Clone, Default)]
pub struct EntryPoint {
    pub name: String,
    /// Its place among the listeners.
    pub listener: usize,
    /// A router that names it has TLS.
    pub implies_tls: bool,
    /// So has one that names no entry point.
    pub forces_tls: bool,
    /// Only routers that name it use it.
    pub is_reserved: bool,
    /// For each of its routers, before their own.
    pub middlewares: Vec<String>,
    pub redirection: Option<Move>,
}

impl Settings {
    /// Names the listeners as compose files do, and by `names`, which gives ports.
    pub fn name_listeners(&mut self, listeners: &[(Scheme, u16)], names: &BTreeMap<String, u16>) {
        for (listener, (scheme, port)) in listeners.iter().enumerate() {
            let implies_tls = *scheme == Scheme::Https;
            let usual = if implies_tls { ["websecure", "https"] } else { ["web", "http"] };
            let usual = usual.into_iter().filter(|name| !names.contains_key(*name));
            let given = names.iter().filter(|(_, own)| *own == port).map(|(name, _)| name.as_str());
            let entry_point = |name: &str| EntryPoint {
                name: name.to_owned(),
                listener,
                implies_tls,
                ..EntryPoint::default()
            };
            self.entry_points.extend(usual.chain(given).map(entry_point));
        }
    }

    /// The rule of a router that has none.
    pub(super) fn rule_for(&self, container: &Container) -> Result<String, String> {
        fill(
            self.default_rule.as_deref().unwrap_or("Host(`{{ normalize .Name }}`)"),
            &container.default_name(),
            &container.labels,
        )
    }
}

/// Knows as much of Go's templates as default rules use.
pub(super) fn fill(template: &str, name: &str, labels: &BTreeMap<String, String>) -> Result<String, String> {
    let mut pieces = template.split("{{");
    let mut text = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let (action, following) = piece.split_once("}}").ok_or("a `{{` is not closed; close it")?;
        let words: Vec<_> = action.split([' ', '|', '(', ')']).filter(|word| !word.is_empty()).collect();
        let plain: Vec<_> = words.iter().copied().filter(|word| *word != "normalize").collect();
        let value = match plain[..] {
            [".Name"] => name,
            ["index", ".Labels", key] => labels.get(key.trim_matches('"')).map_or("", String::as_str),
            _ => {
                return Err(
                    "only `.Name`, `index .Labels \"…\"` and `normalize` are known; use those".to_owned()
                );
            }
        };
        text += &if plain.len() < words.len() { normalized(value) } else { value.to_owned() };
        text += following;
    }
    Ok(text)
}

/// Which containers count, by their labels.
#[derive(Clone)]
pub enum Constraint {
    Label(String, Regex),
    Not(Box<Constraint>),
    All(Vec<Constraint>),
    Any(Vec<Constraint>),
}

impl Constraint {
    pub fn parse(text: &str) -> Result<Self, String> {
        Self::compile(&expression::parse(text)?)
    }

    fn compile(expression: &Expression) -> Result<Self, String> {
        let each = |parts: &[Expression]| parts.iter().map(Self::compile).collect::<Result<_, _>>();
        match expression {
            Expression::Call(name, arguments) => {
                let (key, source) = match (name.to_ascii_lowercase().as_str(), &arguments[..]) {
                    ("label", [key, value]) => (key, format!("^{}$", regex::escape(value))),
                    ("labelregex", [key, source]) => (key, source.clone()),
                    _ => {
                        return Err(
                            "write Label(`name`, `value`) or LabelRegex(`name`, `pattern`)".to_owned()
                        );
                    }
                };
                Ok(Self::Label(key.clone(), rule::pattern(&source, false)?))
            }
            Expression::Not(inner) => Ok(Self::Not(Box::new(Self::compile(inner)?))),
            Expression::All(parts) => each(parts).map(Self::All),
            Expression::Any(parts) => each(parts).map(Self::Any),
        }
    }

    pub(super) fn holds(&self, container: &Container) -> bool {
        match self {
            Self::Label(key, pattern) => pattern.is_match(container.label(key).unwrap_or_default()),
            Self::Not(inner) => !inner.holds(container),
            Self::All(parts) => parts.iter().all(|part| part.holds(container)),
            Self::Any(parts) => parts.iter().any(|part| part.holds(container)),
        }
    }
}
