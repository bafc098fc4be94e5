//! A route's `cache` setting, and which replies it lets visitors share.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::Duration;

use http::response::Parts;
use http::{HeaderMap, header};
use schemars::JsonSchema;
use serde::Deserialize;

use super::Ticket;
use super::freshness::{Lifetime, Terms};
use crate::files::Time;
use crate::sitecore::cookies::{self, Kind};
use crate::sitecore::{content_api, glob};
use crate::wire::{CacheControl, Coding, Secret, headers};

pub const PERSONALISED: &str = "personalised";
pub const UNKNOWN_COOKIE: &str = "the request has an unknown cookie";

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct CacheSettings {
    /// The longest that anything is kept, and the lifetime of a reply that states none, as in "4h".
    ttl: Option<Time>,
    /// Applies `ttl` over `no-cache`, `no-store` and `max-age=0`, but never over `private`.
    force: bool,
    /// Caches GraphQL queries.
    graphql: bool,
    /// Cookies that do not change the page. `*` is any text.
    ignore_cookies: Vec<String>,
    /// Cookies that choose between public pages.
    key_cookies: Vec<String>,
    /// API keys and context IDs that see unpublished content, and so bypass the cache.
    preview_keys: Vec<Secret>,
}

pub struct Policy {
    settings: CacheSettings,
    /// A hash of the settings: a reload that changes it starts afresh.
    pub(super) shape: u64,
    pub object_size: usize,
}

impl Policy {
    pub fn new(settings: CacheSettings, site: &str, object_size: usize) -> Result<Self, String> {
        if settings.force && settings.ttl.is_none() {
            return Err("`force` has no lifetime to apply; add `ttl`".to_owned());
        }
        let mut named = settings.ignore_cookies.iter().chain(&settings.key_cookies);
        if let Some(name) = named.find(|name| cookies::kind(name) == Kind::Private) {
            return Err(format!(
                "`{name}` is named like a login, session or preview cookie, which always bypasses the cache; remove it"
            ));
        }
        let mut shape = DefaultHasher::new();
        let CacheSettings { ttl, force, graphql, ignore_cookies, key_cookies, .. } = &settings;
        (site, ttl.map(|ttl| ttl.0), force, graphql, ignore_cookies, key_cookies).hash(&mut shape);
        Ok(Self { shape: shape.finish(), settings, object_size })
    }

    pub fn caches_queries(&self) -> bool {
        self.settings.graphql
    }

    pub(super) fn preview_keys(&self) -> &[Secret] {
        &self.settings.preview_keys
    }

    pub(super) fn cookie_kind(&self, name: &str) -> Kind {
        let is_in = |patterns: &[String]| patterns.iter().any(|pattern| glob(pattern, name));
        match cookies::kind(name) {
            Kind::Private => Kind::Private,
            _ if is_in(&self.settings.key_cookies) => Kind::Selects,
            _ if is_in(&self.settings.ignore_cookies) => Kind::Harmless,
            kind => kind,
        }
    }

    /// Fails with the reason why the reply may not be stored.
    pub(super) fn lifetime(
        &self,
        ticket: &Ticket,
        reply: &Parts,
        ceiling: Option<Duration>,
    ) -> Result<Lifetime, &'static str> {
        let fields = &reply.headers;
        let terms = Terms::of(reply.status, fields);
        self.check_shareable(ticket, fields, terms.control)?;
        if matches!(reply.status.as_u16(), ..200 | 206 | 304) {
            return Err("not a whole reply");
        }
        if headers::is_event_stream(fields) || Coding::of(fields).is_none() {
            return Err("not a page or file");
        }
        if headers::content_length(fields).is_some_and(|length| length > self.object_size as u64) {
            return Err("larger than limits.cached_object_size");
        }
        terms.lifetime(self.settings.ttl.map(|ttl| ttl.0), self.settings.force, ceiling)
    }

    fn check_shareable(
        &self,
        ticket: &Ticket,
        fields: &HeaderMap,
        control: CacheControl,
    ) -> Result<(), &'static str> {
        let is_shareable = |name: &str| match self.cookie_kind(name) {
            Kind::Private => false,
            Kind::Harmless => true,
            Kind::Selects | Kind::Unknown => control.public || name == cookies::SITE,
        };
        let varies_on = |name: &str| headers::has_token(fields, header::VARY, name);
        let reasons = [
            (content_api::is_personalised(fields), PERSONALISED),
            (control.private, "private"),
            (varies_on("*"), "varies on anything"),
            // Those fields are completed after the look-up, so no variant could be told from another.
            (["x-forwarded-for", "x-real-ip"].into_iter().any(varies_on), "varies on the visitor's address"),
            (varies_on("x-request-id"), "varies on the request's id"),
            (ticket.unknown_cookie.is_some() && !control.public, UNKNOWN_COOKIE),
            (!headers::cookies_set(fields).all(is_shareable), "sets a cookie"),
        ];
        reasons.into_iter().find(|(holds, _)| *holds).map_or(Ok(()), |(_, reason)| Err(reason))
    }
}
