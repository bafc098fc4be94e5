//! The `[tracing]` table.

use http::{HeaderName, HeaderValue};
use schemars::JsonSchema;
use serde::Deserialize;

use super::access::HeaderSettings;
use crate::wire::Url;

#[derive(Clone, PartialEq, Deserialize, JsonSchema)]
#[serde(try_from = "Written")]
#[schemars(with = "Written")]
pub struct Tracing {
    pub url: Url,
    pub headers: Vec<(HeaderName, HeaderValue)>,
    pub sample: f64,
    pub service: String,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Written {
    /// The collector, as in "http://collector:4318".
    otlp: String,
    /// Headers for the collector, such as a key.
    #[serde(default)]
    headers: HeaderSettings,
    /// The share of new traces that are kept. 1 unless set.
    #[schemars(range(min = 0, max = 1))]
    sample: Option<f64>,
    /// The spans' `service.name`. "foregate" unless set.
    service: Option<String>,
}

impl TryFrom<Written> for Tracing {
    type Error = &'static str;

    fn try_from(written: Written) -> Result<Self, Self::Error> {
        let url = Url::parse(&written.otlp)
            .ok_or("`otlp` is not a collector's address; write it as in \"http://collector:4318\"")?;
        let sample = Some(written.sample.unwrap_or(1.0)).filter(|share| (0.0..=1.0).contains(share));
        Ok(Self {
            url: if url.path == "/" { url.with_reference("/v1/traces") } else { url },
            headers: written.headers.0,
            sample: sample.ok_or("`sample` is a share; make it from 0 to 1")?,
            service: written.service.unwrap_or_else(|| "foregate".to_owned()),
        })
    }
}
