//! The `Cache-Status` field (RFC 9211).

use std::fmt;

use http::{HeaderMap, HeaderValue};

use crate::metrics::CacheOutcome;
use crate::wire::headers::{self, CACHE_STATUS};

/// Why a look-up found nothing to serve, from the least to the most telling.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Miss {
    Uri,
    Vary,
    Stale,
    /// The request has a cookie that we do not know, and the stored reply is not `public`.
    Request,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Status {
    Hit,
    /// Served while a fresh reply is fetched.
    StaleHit,
    Stored(Miss),
    /// The backend said that the stored reply is still good.
    Confirmed,
    /// Shared the reply to another's request.
    Collapsed(Miss),
    /// With the reason.
    NotStored(Miss, String),
    /// The backend failed, and a stale reply stands in.
    StoodIn,
    Method,
    Bypass(String),
}

impl Status {
    pub fn outcome(&self) -> CacheOutcome {
        match self {
            Self::Hit | Self::Collapsed(_) => CacheOutcome::Hit,
            Self::StaleHit | Self::StoodIn => CacheOutcome::Stale,
            Self::Stored(_) | Self::Confirmed => CacheOutcome::Miss,
            Self::NotStored(..) => CacheOutcome::Uncacheable,
            Self::Method | Self::Bypass(_) => CacheOutcome::Bypass,
        }
    }

    /// Goes after the entries of any caches behind us.
    pub fn write(&self, fields: &mut HeaderMap) {
        let value = match self {
            Self::Hit => HeaderValue::from_static("Foregate; hit"),
            other => headers::value(format!("Foregate; {other}")),
        };
        // A reply with too many fields for one more goes without.
        let _ = fields.try_append(&CACHE_STATUS, value);
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // A reason may name a cookie, and visitors choose those names.
        let quoted = |reason: &str| {
            let is_safe = |c: &char| (c.is_ascii_graphic() || *c == ' ') && !"\"\\".contains(*c);
            format!("\"{}\"", reason.chars().filter(is_safe).take(120).collect::<String>())
        };
        match self {
            Self::Hit => f.write_str("hit"),
            Self::StaleHit => f.write_str("hit; detail=\"stale, being refreshed\""),
            Self::Stored(miss) => write!(f, "{miss}; stored"),
            Self::Confirmed => f.write_str("fwd=stale; fwd-status=304; stored"),
            Self::Collapsed(miss) => write!(f, "{miss}; collapsed"),
            Self::NotStored(miss, reason) => write!(f, "{miss}; detail={}", quoted(reason)),
            Self::StoodIn => f.write_str("fwd=stale; detail=\"stale, since the backend failed\""),
            Self::Method => f.write_str("fwd=method"),
            Self::Bypass(reason) => write!(f, "fwd=bypass; detail={}", quoted(reason)),
        }
    }
}

impl fmt::Display for Miss {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Uri => "fwd=uri-miss",
            Self::Vary => "fwd=vary-miss",
            Self::Stale => "fwd=stale",
            Self::Request => "fwd=request",
        })
    }
}
