//! Shared secrets. The type has no `Debug` or `Display`, so one cannot reach a log by accident.

use http::{HeaderMap, header};
use schemars::JsonSchema;
use serde::Deserialize;
use subtle::ConstantTimeEq;

use super::headers;

#[derive(Clone, PartialEq, Deserialize, JsonSchema)]
#[serde(try_from = "String")]
#[schemars(with = "String", extend("minLength" = 1))]
pub struct Secret(String);

impl Secret {
    pub fn is(&self, offered: &str) -> bool {
        self.0.as_bytes().ct_eq(offered.as_bytes()).into()
    }

    pub fn is_bearer_of(&self, headers: &HeaderMap) -> bool {
        let credentials = headers::text(headers, header::AUTHORIZATION);
        credentials
            .and_then(|credentials| credentials.split_once(' '))
            .is_some_and(|(kind, token)| kind.eq_ignore_ascii_case("bearer") && self.is(token.trim()))
    }

    pub fn reveal(&self) -> &str {
        &self.0
    }
}

impl TryFrom<String> for Secret {
    type Error = &'static str;

    /// Secrets read from files often end in a line break, which no header can carry.
    fn try_from(text: String) -> Result<Self, Self::Error> {
        match text.trim() {
            "" => Err("the secret is empty; set it, or remove the key"),
            secret => Ok(Self(secret.to_owned())),
        }
    }
}
