//! The one spelling of each address: scheme, host, letter case and final slash.

use http::StatusCode;
use schemars::JsonSchema;
use serde::Deserialize;

use super::{Decision, Request, Trace};
use crate::files::Place;
use crate::sitecore::{editing, paths};
use crate::wire::{Scheme, Url, only_reads, parse_authority, percent};

#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct CanonicalSettings {
    /// Moves to HTTPS.
    pub https: bool,
    /// Moves to this host.
    pub host: Option<String>,
    /// Lowercases the path. The query and %-escapes stay.
    pub lowercase: bool,
    /// Adds or removes a final slash, but for `/` and names with an extension.
    pub trailing_slash: Option<TrailingSlash>,
    /// Folders, or patterns with `*`, whose case and slash are left alone.
    pub except: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum TrailingSlash {
    Add,
    Remove,
}

#[derive(Clone)]
pub struct Canonical {
    settings: CanonicalSettings,
    pub place: Place,
}

impl Canonical {
    pub fn new(mut settings: CanonicalSettings, place: Place) -> Result<Self, String> {
        if let Some(host) = &mut settings.host {
            let Some((name, None)) = parse_authority(host) else {
                return Err(format!("`{host}` is not a host name; leave out any scheme, port or path"));
            };
            *host = name;
        }
        for pattern in &mut settings.except {
            if !pattern.starts_with(['/', '*']) {
                return Err(format!("`{pattern}` in `except` matches no path; start it with `/` or `*`"));
            }
            *pattern = percent::escape_illegal(pattern).into_owned();
        }
        Ok(Self { settings, place })
    }

    pub(super) fn redirect(&self, request: Request<'_>, trace: &mut Trace) -> Option<Decision> {
        let from = request.url;
        let url =
            self.apply(from, || only_reads(request.method) && !editing::is_editing(from, request.headers));
        if url == *from {
            return None;
        }
        let status = request.keeping_method(StatusCode::MOVED_PERMANENTLY);
        let decision = Decision::Redirect { url: request.visit.with_https_port(from, url), status };
        trace.note(|| self.place.clone(), format_args!("canonical {decision}"));
        Some(decision)
    }

    pub(super) fn apply(&self, url: &Url, may_respell: impl FnOnce() -> bool) -> Url {
        let mut url = url.clone();
        if self.settings.https {
            url.scheme = Scheme::Https;
        }
        if let Some(host) = &self.settings.host {
            url.host.clone_from(host);
        }
        let path = self.respell(&url.path);
        if path != url.path && !self.is_exempt(&url.path) && may_respell() {
            url.path = path;
        }
        url
    }

    fn respell(&self, path: &str) -> String {
        let mut path = if self.settings.lowercase { percent::lowercase(path) } else { path.to_owned() };
        let bare = path.trim_end_matches('/');
        match self.settings.trailing_slash {
            _ if bare.is_empty() || names_file(bare) => {}
            Some(TrailingSlash::Remove) => path.truncate(bare.len()),
            Some(TrailingSlash::Add) if !path.ends_with('/') => path.push('/'),
            _ => {}
        }
        path
    }

    fn is_exempt(&self, path: &str) -> bool {
        let mut except = self.settings.except.iter();
        paths::is_framework(path) || except.any(|pattern| paths::is_within(pattern, path))
    }
}

/// Whether the last segment has an extension. A version such as `/v1.2` has none.
pub fn names_file(path: &str) -> bool {
    let name = path.rsplit('/').next().unwrap_or_default();
    name.rsplit_once('.').is_some_and(|(_, extension)| {
        extension.len() <= 11
            && extension.bytes().all(|byte| byte.is_ascii_alphanumeric())
            && extension.bytes().any(|byte| byte.is_ascii_alphabetic())
    })
}
