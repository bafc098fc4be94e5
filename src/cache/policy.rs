//! Which replies may be stored, and for how long.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::{Duration, SystemTime};

use http::{HeaderMap, Method, Response, header};
use serde::Deserialize;

use super::{Subject, Ticket};
use crate::files::Time;
use crate::sitecore::cookies::{self, Kind};
use crate::sitecore::glob;
use crate::wire::{Body, CacheControl, Coding, headers};

/// A page that is missing now is often there after the next publish.
const MISSING_PAGE_LIFETIME: Duration = Duration::from_secs(10);

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct CacheSettings {
    ttl: Option<Time>,
    force: bool,
    ignore_cookies: Vec<String>,
}

pub struct Policy {
    settings: CacheSettings,
    /// A hash of the settings: a reload that changes it starts afresh.
    pub(super) shape: u64,
    pub(super) object_size: usize,
}

#[derive(Clone, Copy)]
pub struct Lifetime {
    /// The age that the reply had when it arrived.
    pub age: Duration,
    pub remaining: Duration,
}

impl Policy {
    pub fn new(settings: CacheSettings, site: &str, object_size: usize) -> Result<Self, &'static str> {
        if settings.force && settings.ttl.is_none() {
            return Err("`force` has no lifetime to apply; add `ttl`");
        }
        let mut shape = DefaultHasher::new();
        format!("{site:?} {settings:?}").hash(&mut shape);
        Ok(Self { settings, shape: shape.finish(), object_size })
    }

    pub(super) fn cookie_kind(&self, name: &str) -> Kind {
        match cookies::kind(name) {
            Kind::Unknown if self.settings.ignore_cookies.iter().any(|pattern| glob(pattern, name)) => {
                Kind::Harmless
            }
            kind => kind,
        }
    }

    /// Fails with the reason why the reply may not be stored.
    pub(super) fn lifetime(
        &self,
        ticket: &Ticket,
        subject: &Subject<'_>,
        response: &Response<Body>,
        ceiling: Option<Duration>,
    ) -> Result<Lifetime, &'static str> {
        let fields = response.headers();
        let control = CacheControl::of(fields);
        self.check_shareable(ticket, fields, control)?;
        let status = response.status().as_u16();
        if subject.visit.method != Method::GET || matches!(status, ..200 | 206 | 304) {
            return Err("not a whole reply");
        }
        if headers::is_event_stream(fields) || Coding::of(fields).is_none() {
            return Err("not a page or file");
        }
        if headers::content_length(fields).is_some_and(|length| length > self.object_size as u64) {
            return Err("larger than limits.cached_object_size");
        }

        let ttl = self.settings.ttl.map(|ttl| ttl.0);
        let by_default = match status {
            200 | 203 | 301 | 308 => ttl,
            404 | 410 => ttl.map(|_| MISSING_PAGE_LIFETIME),
            _ => None,
        };
        let age =
            headers::list(fields, header::AGE).next().and_then(CacheControl::seconds).unwrap_or_default();
        let stated = stated_lifetime(fields, control).map(|lifetime| lifetime.saturating_sub(age));
        let remaining = match (control.no_store || control.no_cache, self.settings.force) {
            (true, false) => return Err(if control.no_store { "no-store" } else { "no-cache" }),
            (true, true) => by_default,
            (false, true) => stated.filter(|stated| !stated.is_zero()).or(by_default),
            (false, false) => stated.or(by_default),
        };
        let remaining =
            [ttl, ceiling].into_iter().flatten().fold(remaining.unwrap_or_default(), Duration::min);
        if remaining.is_zero() {
            return Err("no lifetime");
        }
        Ok(Lifetime { age, remaining })
    }

    fn check_shareable(
        &self,
        ticket: &Ticket,
        fields: &HeaderMap,
        control: CacheControl,
    ) -> Result<(), &'static str> {
        if control.private {
            return Err("private");
        }
        if headers::has_token(fields, header::VARY, "*") {
            return Err("varies on anything");
        }
        // That field is completed after the look-up, so no variant could be told from another.
        if headers::has_token(fields, header::VARY, headers::X_FORWARDED_FOR.as_str()) {
            return Err("varies on the visitor's address");
        }
        if ticket.needs_public && !control.public {
            return Err("the request has an unknown cookie");
        }
        let is_shareable = |name: &str| match self.cookie_kind(name) {
            Kind::Private => false,
            Kind::Harmless => true,
            Kind::Selects | Kind::Unknown => control.public || name == cookies::SITE,
        };
        if !headers::cookies_set(fields).all(is_shareable) {
            return Err("sets a cookie");
        }
        Ok(())
    }
}

fn stated_lifetime(fields: &HeaderMap, control: CacheControl) -> Option<Duration> {
    let date = |name| httpdate::parse_http_date(headers::text(fields, name)?).ok();
    control.s_maxage.or(control.max_age).or_else(|| {
        let sent = date(header::DATE).unwrap_or_else(SystemTime::now);
        let lifetime = date(header::EXPIRES).and_then(|expires| expires.duration_since(sent).ok());
        // An unreadable `Expires`, such as ASP.NET's `-1`, is in the past.
        fields.contains_key(header::EXPIRES).then(|| lifetime.unwrap_or_default())
    })
}
