//! The `[publish]` table.

use std::collections::BTreeMap;
use std::time::Duration;

use http::HeaderMap;
use serde::Deserialize;

use crate::files::Time;
use crate::wire::{Secret, Url};

const DEFAULT_SETTLE: Duration = Duration::from_secs(180);
const MOST_WARMED: usize = 10_000;

#[derive(Clone, Default, Deserialize)]
#[serde(try_from = "Written")]
pub struct Publish {
    pub secret: Option<Secret>,
    pub settle: Duration,
    pub by_item: bool,
    /// How many of the most frequent requests are made again.
    pub warm: usize,
    pub revalidate: Vec<Revalidation>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Written {
    secret: Option<Secret>,
    settle: Option<Time>,
    #[serde(default)]
    by_item: bool,
    #[serde(default)]
    warm: usize,
    #[serde(default)]
    revalidate: Vec<Revalidation>,
}

impl TryFrom<Written> for Publish {
    type Error = String;

    fn try_from(written: Written) -> Result<Self, String> {
        let Written { secret, settle, by_item, warm, revalidate } = written;
        if secret.is_none() && (settle.is_some() || by_item || warm > 0 || !revalidate.is_empty()) {
            return Err("without `secret` there is no webhook for these keys to act on; add it".to_owned());
        }
        if warm > MOST_WARMED {
            return Err(format!("`warm` is at most {MOST_WARMED}; lower it"));
        }
        Ok(Self {
            secret,
            settle: settle.map_or(DEFAULT_SETTLE, |settle| settle.0),
            by_item,
            warm,
            revalidate,
        })
    }
}

/// An address on a rendering host that makes it drop its own copies.
#[derive(Clone, Deserialize)]
#[serde(try_from = "WrittenRevalidation")]
pub struct Revalidation {
    pub url: Url,
    pub headers: HeaderMap,
}

#[derive(Deserialize)]
#[serde(
    deny_unknown_fields,
    expecting = "a table such as { url = \"http://rendering:3000/api/revalidate\" }"
)]
struct WrittenRevalidation {
    url: String,
    #[serde(default)]
    headers: BTreeMap<String, String>,
}

impl TryFrom<WrittenRevalidation> for Revalidation {
    type Error = &'static str;

    /// The messages leave out the text, which may hold a secret.
    fn try_from(written: WrittenRevalidation) -> Result<Self, Self::Error> {
        let headers = written
            .headers
            .iter()
            .map(|(name, value)| Some((name.parse().ok()?, value.trim().parse().ok()?)));
        Ok(Self {
            url: Url::parse(&written.url)
                .ok_or("`url` is not a full URL; start it with http:// or https://")?,
            headers: headers
                .collect::<Option<_>>()
                .ok_or("`headers` has a name or a value that HTTP does not allow")?,
        })
    }
}
