//! Whether a request may use the cache, and under which key.

use std::sync::Arc;

use http::{HeaderMap, header};

use super::{Policy, Status};
use crate::sitecore::cookies::Kind;
use crate::wire::{Url, Visit, headers};

/// A request, and where it is going.
pub struct Subject<'a> {
    pub visit: &'a Visit,
    pub headers: &'a HeaderMap,
    pub site: &'a Arc<str>,
    /// Differs when the backend does, or the settings that shape its replies.
    pub version: u64,
    /// After rules.
    pub url: &'a Url,
    /// All else by which rules make this request's reply differ from another's.
    pub distinction: &'a str,
}

pub struct Ticket {
    pub(super) key: Vec<u8>,
    /// The request has a cookie that could have shaped the reply.
    pub(super) needs_public: bool,
    /// The number of the latest purge when the request began.
    pub(super) born: u64,
}

impl Ticket {
    pub(super) fn new(policy: &Policy, subject: &Subject<'_>, born: u64) -> Result<Self, Status> {
        let Subject { visit, headers: fields, url, .. } = *subject;
        if !visit.only_reads() {
            return Err(Status::Method);
        }
        if visit.editing {
            return Err(Status::Bypass("editing or preview".to_owned()));
        }
        for name in [header::AUTHORIZATION, header::RANGE] {
            if fields.contains_key(&name) {
                return Err(Status::Bypass(format!("header {name}")));
            }
        }

        let mut key = Key(Vec::with_capacity(192));
        key.add(policy.shape.to_le_bytes());
        key.add(subject.version.to_le_bytes());
        key.add(visit.url.scheme.as_str());
        key.add(subject.distinction);
        key.add(&visit.host);
        key.add_address(&visit.url);
        if *url != visit.url {
            key.add_address(url);
        }
        for (name, value) in fields.iter().filter(|(name, _)| shapes_reply(name.as_str())) {
            key.add(name);
            key.add(value);
        }

        let mut needs_public = false;
        for (name, value) in headers::cookies(fields) {
            match policy.cookie_kind(name) {
                Kind::Private => return Err(Status::Bypass(format!("cookie {name}"))),
                Kind::Unknown => needs_public = true,
                Kind::Harmless => {}
                Kind::Selects => {
                    [b"cookie", name.as_bytes(), value].into_iter().for_each(|part| key.add(part))
                }
            }
        }
        Ok(Self { key: key.0, needs_public, born })
    }
}

/// Backends act on these without naming them in `Vary`: API keys, and what a trusted proxy says.
fn shapes_reply(name: &str) -> bool {
    ["apikey", "api-key", "api_key", "contextid", "-url", "-subrequest"].iter().any(|end| name.ends_with(end))
        || (name.starts_with("x-forwarded-") && name != "x-forwarded-for" && name != "x-forwarded-proto")
}

struct Key(Vec<u8>);

impl Key {
    /// With its length, so that no two lists of parts give one key.
    fn add(&mut self, part: impl AsRef<[u8]>) {
        let part = part.as_ref();
        self.0.extend((part.len() as u32).to_le_bytes());
        self.0.extend_from_slice(part);
    }

    fn add_address(&mut self, url: &Url) {
        self.add(&url.path);
        self.0.push(u8::from(url.query.is_some()));
        self.add(url.query.as_deref().unwrap_or_default());
    }
}
