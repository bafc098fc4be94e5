//! The `[publish]` table.

use std::collections::BTreeMap;
use std::time::Duration;

use http::HeaderMap;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::files::Time;
use crate::wire::{Secret, Url};

const DEFAULT_SETTLE: Duration = Duration::from_secs(180);
const MOST_WARMED: usize = 10_000;

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(try_from = "Written")]
#[schemars(with = "Written")]
pub struct Publish {
    pub secret: Option<Secret>,
    pub settle: Duration,
    pub by_item: bool,
    /// How many of the most frequent requests are made again.
    pub warm: usize,
    pub revalidate: Vec<Revalidation>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Written {
    /// What a call must send as a bearer token or in `X-Api-Key`. Without it there is no webhook.
    secret: Option<Secret>,
    /// For this long after a call, what is stored lives 10 s at most. "3m" unless set.
    settle: Option<Time>,
    /// Narrows the purge of an OnUpdate call to the replies that hold its items.
    #[serde(default)]
    by_item: bool,
    /// How many of its most frequent requests each thread fetches again after a call.
    #[serde(default)]
    #[schemars(range(max = MOST_WARMED))]
    warm: usize,
    /// Addresses on rendering hosts that each get the call's body.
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
#[derive(Clone, Deserialize, JsonSchema)]
#[serde(try_from = "WrittenRevalidation")]
#[schemars(with = "WrittenRevalidation")]
pub struct Revalidation {
    pub url: Url,
    pub headers: HeaderMap,
}

#[derive(Deserialize, JsonSchema)]
#[serde(
    deny_unknown_fields,
    expecting = "a table such as { url = \"http://rendering:3000/api/revalidate\" }"
)]
struct WrittenRevalidation {
    /// The full URL to POST to.
    url: String,
    /// Headers to send, such as a secret.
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
