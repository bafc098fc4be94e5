//! The `Cache-Control` field.

use std::time::Duration;

use http::{HeaderMap, header};

use super::headers;

/// RFC 9111 caps a count of seconds here.
const LONGEST: u64 = 1 << 31;

#[derive(Clone, Copy, Debug, Default)]
pub struct CacheControl {
    pub public: bool,
    pub private: bool,
    pub no_cache: bool,
    pub no_store: bool,
    pub no_transform: bool,
    pub max_age: Option<Duration>,
    pub s_maxage: Option<Duration>,
}

impl CacheControl {
    pub fn of(headers: &HeaderMap) -> Self {
        let mut control = Self::default();
        for directive in headers::list(headers, header::CACHE_CONTROL) {
            let (name, argument) = directive.split_once('=').unwrap_or((directive, ""));
            // An unreadable lifetime counts as over. Of two, the first holds.
            let lifetime = || Self::seconds(argument.trim_matches('"')).or(Some(Duration::ZERO));
            match name.trim().to_ascii_lowercase().as_str() {
                "public" => control.public = true,
                "private" => control.private = true,
                "no-cache" => control.no_cache = true,
                "no-store" => control.no_store = true,
                "no-transform" => control.no_transform = true,
                "max-age" => control.max_age = control.max_age.or_else(lifetime),
                "s-maxage" => control.s_maxage = control.s_maxage.or_else(lifetime),
                _ => {}
            }
        }
        control
    }

    /// Reads a count of seconds, as in `max-age` and `Age`.
    pub fn seconds(digits: &str) -> Option<Duration> {
        let valid = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
        valid.then(|| Duration::from_secs(digits.parse().unwrap_or(LONGEST).min(LONGEST)))
    }
}
