//! The `Cache-Control` and `CDN-Cache-Control` fields, and HTTP dates.

use std::time::{Duration, SystemTime};

use http::header::{self, AsHeaderName, HeaderMap};

use super::{headers, split_off};

/// RFC 9111 caps a count of seconds here.
const LONGEST: u64 = 1 << 31;

#[derive(Clone, Copy, Debug, Default)]
pub struct CacheControl {
    pub public: bool,
    pub private: bool,
    pub no_cache: bool,
    pub no_store: bool,
    pub no_transform: bool,
    /// Or `proxy-revalidate`, which is the same to us.
    pub must_revalidate: bool,
    pub must_understand: bool,
    pub only_if_cached: bool,
    pub max_age: Option<Duration>,
    pub s_maxage: Option<Duration>,
    pub stale_while_revalidate: Option<Duration>,
    pub stale_if_error: Option<Duration>,
}

impl CacheControl {
    pub fn of(headers: &HeaderMap) -> Self {
        Self::parse(headers::list(headers, header::CACHE_CONTROL))
    }

    /// `CDN-Cache-Control` (RFC 9213), unless it is absent or not a valid dictionary.
    pub fn for_cdn(headers: &HeaderMap) -> Option<Self> {
        let directives = || headers::list(headers, "cdn-cache-control");
        let is_valid = |directive: &str| {
            let (name, value) = directive.split_once('=').unwrap_or((directive, "1"));
            let is_key = name.starts_with(|c: char| c.is_ascii_lowercase())
                && name.bytes().all(|byte| {
                    byte.is_ascii_lowercase() || byte.is_ascii_digit() || b"_-.*".contains(&byte)
                });
            is_key && (Self::seconds(value).is_some() || !name.ends_with("age"))
        };
        (directives().next().is_some() && directives().all(is_valid)).then(|| Self::parse(directives()))
    }

    fn parse<'a>(directives: impl Iterator<Item = &'a str>) -> Self {
        let mut control = Self::default();
        for directive in directives {
            let (name, argument) = split_off(directive, b'=');
            let (name, argument) = (name.trim_ascii_end(), argument.unwrap_or_default());
            // An unreadable time counts as over. Of two, the first holds.
            let time = |slot: &mut Option<Duration>| {
                slot.get_or_insert(Self::seconds(argument.trim_matches('"')).unwrap_or_default());
            };
            match &*headers::lowercase(name) {
                "public" => control.public = true,
                "private" => control.private = true,
                "no-cache" => control.no_cache = true,
                "no-store" => control.no_store = true,
                "no-transform" => control.no_transform = true,
                "must-revalidate" | "proxy-revalidate" => control.must_revalidate = true,
                "must-understand" => control.must_understand = true,
                "only-if-cached" => control.only_if_cached = true,
                "max-age" => time(&mut control.max_age),
                "s-maxage" => time(&mut control.s_maxage),
                "stale-while-revalidate" => time(&mut control.stale_while_revalidate),
                "stale-if-error" => time(&mut control.stale_if_error),
                _ => {}
            }
        }
        control
    }

    /// Reads a count of seconds, as in `max-age`, `Age` and `Retry-After`.
    pub fn seconds(digits: &str) -> Option<Duration> {
        let valid = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
        valid.then(|| Duration::from_secs(digits.parse().unwrap_or(LONGEST).min(LONGEST)))
    }
}

/// Reads a date field. Letter case does not count, as RFC 9111 asks.
pub fn date(fields: &HeaderMap, name: impl AsHeaderName) -> Option<SystemTime> {
    let text = headers::text(fields, name)?;
    httpdate::parse_http_date(text).ok().or_else(|| {
        let mut after_letter = false;
        let capitalised =
            text.chars().map(|c| match std::mem::replace(&mut after_letter, c.is_alphabetic()) {
                true => c.to_ascii_lowercase(),
                false => c.to_ascii_uppercase(),
            });
        httpdate::parse_http_date(&capitalised.collect::<String>().replace("Gmt", "GMT")).ok()
    })
}
