//! The entries of a site's `hosts`.

use std::fmt;

use schemars::JsonSchema;
use serde::Deserialize;

use crate::wire::parse_authority;

#[derive(Clone, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(try_from = "String")]
#[schemars(with = "String")]
pub enum HostPattern {
    Exact(String),
    /// `*.name`: any one label before `name`.
    Subdomains(String),
    Any,
}

impl HostPattern {
    pub fn matches(&self, host: &str) -> bool {
        match self {
            Self::Exact(name) => name == host,
            Self::Subdomains(parent) => host.split_once('.').is_some_and(|(_, rest)| rest == parent),
            Self::Any => true,
        }
    }

    /// A host that this pattern matches, for checks that need an address.
    pub fn example(&self) -> String {
        match self {
            Self::Exact(name) => name.clone(),
            Self::Subdomains(parent) => format!("any.{parent}"),
            Self::Any => "any.invalid".to_owned(),
        }
    }
}

impl TryFrom<String> for HostPattern {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let parent = text.strip_prefix("*.");
        match parse_authority(parent.unwrap_or(&text)) {
            _ if text == "*" => Ok(Self::Any),
            Some((name, None)) if parent.is_some() => Ok(Self::Subdomains(name)),
            Some((name, None)) => Ok(Self::Exact(name)),
            Some((_, Some(_))) => Err(format!(
                "the host `{text}` has a port; leave it out, and use `ports` to choose a listener"
            )),
            None => Err(format!(
                "`{text}` is not a host; write `www.shop.test`, `*.shop.test` or `*`, \
                 with no scheme or path, and other alphabets in their xn-- form"
            )),
        }
    }
}

impl fmt::Display for HostPattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Exact(name) => f.write_str(name),
            Self::Subdomains(parent) => write!(f, "*.{parent}"),
            Self::Any => f.write_str("*"),
        }
    }
}
