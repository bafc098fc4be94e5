//! The headers that a route sets and removes.

use http::header::{self, HeaderMap, HeaderName, HeaderValue};

use super::{Scheme, headers};

/// In each list an empty value removes the header, and a later entry wins.
#[derive(Clone, Debug, Default)]
pub struct HeaderRules {
    pub request: Vec<(HeaderName, HeaderValue)>,
    pub response: Vec<(HeaderName, HeaderValue)>,
    /// For replies over HTTPS only.
    pub hsts: Option<HeaderValue>,
}

impl HeaderRules {
    /// The message leaves out the value, which may be a key.
    pub fn parse(name: &str, value: &str) -> Result<(HeaderName, HeaderValue), String> {
        let name = HeaderName::try_from(name)
            .map_err(|_| format!("`{name}` is not a header's name; check its spelling"))?;
        if matches!(
            name.as_str(),
            "content-length" | "transfer-encoding" | "connection" | "upgrade" | "te" | "trailer"
        ) {
            return Err(format!("`{name}` frames the message, which is the gateway's to do; remove it"));
        }
        let value = HeaderValue::from_bytes(value.as_bytes()).map_err(|_| {
            format!("the value of `{name}` holds a line break or a control character; remove it")
        })?;
        Ok((name, value))
    }

    pub fn hsts(seconds: u64, includes_subdomains: bool, preload: bool) -> HeaderValue {
        let subdomains = if includes_subdomains { "; includeSubDomains" } else { "" };
        headers::value(format!("max-age={seconds}{subdomains}{}", if preload { "; preload" } else { "" }))
    }

    pub fn apply_to_response(&self, fields: &mut HeaderMap, scheme: Scheme) {
        if let Some(hsts) = self.hsts.as_ref().filter(|_| scheme == Scheme::Https) {
            let _ = fields.try_insert(header::STRICT_TRANSPORT_SECURITY, hsts.clone());
        }
        let _ = headers::replace(fields, &self.response);
    }
}
