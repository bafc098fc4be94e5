//! The `Cache-Status` field (RFC 9211).

use http::{HeaderMap, HeaderValue};

use crate::wire::headers::{self, CACHE_STATUS};

/// Why a look-up found nothing, from the least to the most telling.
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
    /// `stored` says why not, if not.
    Forward {
        miss: Miss,
        stored: Result<(), &'static str>,
    },
    Method,
    Bypass(String),
}

impl Status {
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

impl std::fmt::Display for Status {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Hit => f.write_str("hit"),
            Self::Method => f.write_str("fwd=method"),
            Self::Bypass(reason) => {
                // The reason may name a cookie, and visitors choose those names.
                let is_safe = |c: &char| (c.is_ascii_graphic() || *c == ' ') && !"\"\\".contains(*c);
                write!(
                    f,
                    "fwd=bypass; detail=\"{}\"",
                    reason.chars().filter(is_safe).take(100).collect::<String>()
                )
            }
            Self::Forward { miss, stored } => {
                f.write_str(match miss {
                    Miss::Uri => "fwd=uri-miss",
                    Miss::Vary => "fwd=vary-miss",
                    Miss::Stale => "fwd=stale",
                    Miss::Request => "fwd=request",
                })?;
                match stored {
                    Ok(()) => f.write_str("; stored"),
                    Err(reason) => write!(f, "; detail=\"{reason}\""),
                }
            }
        }
    }
}
