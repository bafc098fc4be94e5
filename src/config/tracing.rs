//! The `[tracing]` table.

use http::{HeaderName, HeaderValue};
use serde::Deserialize;

use super::access::HeaderSettings;
use crate::wire::Url;

#[derive(Clone, PartialEq, Deserialize)]
#[serde(try_from = "Written")]
pub struct Tracing {
    pub url: Url,
    pub headers: Vec<(HeaderName, HeaderValue)>,
    pub sample: f64,
    pub service: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Written {
    otlp: String,
    #[serde(default)]
    headers: HeaderSettings,
    sample: Option<f64>,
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
