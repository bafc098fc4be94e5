//! How long a reply is good for.

use std::time::{Duration, SystemTime};

use http::{HeaderMap, StatusCode, header};

use crate::sitecore::content_api;
use crate::wire::{CacheControl, date, headers};

/// A page that is missing now is often there after the next publish.
const MISSING_PAGE: Duration = Duration::from_secs(10);
/// A lifetime guessed from `Last-Modified` hides edits, so it stays short.
const LONGEST_GUESS: Duration = Duration::from_secs(60);
/// How long a stale reply is kept for revalidation, and for a backend that cannot be reached.
const GRACE: Duration = Duration::from_secs(3600);
const WHILE_REGENERATING: Duration = Duration::from_secs(1);

/// `fresh` and `kept` count from the reply's arrival, and the others from the end of `fresh`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Lifetime {
    /// The age that the reply had when it arrived.
    pub age: Duration,
    pub fresh: Duration,
    pub while_revalidating: Duration,
    pub on_error: Duration,
    pub when_cut_off: Duration,
    pub kept: Duration,
}

impl Lifetime {
    /// Whether the backend must confirm the reply before each use, even the first.
    pub fn is_over_at_once(&self) -> bool {
        self.fresh.is_zero() && self.while_revalidating.is_zero()
    }
}

/// What a reply says to a shared cache.
pub struct Terms<'a> {
    pub control: CacheControl,
    fields: &'a HeaderMap,
    status: StatusCode,
    /// `CDN-Cache-Control` speaks, so `Expires` does not.
    is_targeted: bool,
}

impl<'a> Terms<'a> {
    pub fn of(status: StatusCode, fields: &'a HeaderMap) -> Self {
        let (general, targeted) = (CacheControl::of(fields), CacheControl::for_cdn(fields));
        let mut control = targeted.unwrap_or(general);
        // Nothing makes a private reply shared.
        control.private |= general.private;
        control.public |= general.public;
        if control.must_understand {
            control.no_store = status.canonical_reason().is_none();
        }
        Self { control, fields, status, is_targeted: targeted.is_some() }
    }

    /// `ceiling` is the longest that anything may be kept. Fails with the reason why the reply
    /// is not worth storing.
    pub fn lifetime(
        &self,
        ttl: Option<Duration>,
        force: bool,
        ceiling: Option<Duration>,
    ) -> Result<Lifetime, &'static str> {
        let mut control = self.control;
        let by_default = match self.status.as_u16() {
            200 | 203 | 301 | 308 => ttl,
            404 | 410 => ttl.map(|_| MISSING_PAGE),
            _ => None,
        };
        let stated = self.stated();
        let is_refused =
            control.no_store || control.no_cache || stated.is_some_and(|stated| stated.is_zero());
        let age = self.age();
        let fresh = match by_default {
            Some(forced) if force && is_refused => {
                control = CacheControl::default();
                Some(forced)
            }
            _ if control.no_store => return Err("no-store"),
            _ if control.no_cache => Some(Duration::ZERO),
            _ => stated
                .map(|stated| stated.saturating_sub(age))
                .or(by_default)
                .or_else(|| self.guess().filter(|_| ttl.is_none())),
        };
        let mut fresh = fresh.ok_or("no lifetime")?;
        if content_api::is_being_regenerated(self.fields) {
            fresh = fresh.min(WHILE_REGENERATING);
        }

        let may_be_stale = !control.no_cache && !control.must_revalidate;
        let overdue = stated.map_or(Duration::ZERO, |stated| age.saturating_sub(stated));
        let window = |asked: Option<Duration>| {
            asked.filter(|_| may_be_stale).unwrap_or_default().saturating_sub(overdue)
        };
        let (while_revalidating, on_error) =
            (window(control.stale_while_revalidate), window(control.stale_if_error));
        let when_cut_off = window(Some(GRACE).filter(|_| control.s_maxage.is_none() && !fresh.is_zero()));
        let has_validator =
            self.fields.contains_key(header::ETAG) || self.fields.contains_key(header::LAST_MODIFIED);
        let for_revalidation = if has_validator && self.status.is_success() { GRACE } else { Duration::ZERO };
        let grace = [while_revalidating, on_error, when_cut_off, for_revalidation]
            .into_iter()
            .max()
            .unwrap_or_default();
        let kept = [ttl, ceiling].into_iter().flatten().fold(fresh + grace, Duration::min);
        if kept.is_zero() {
            return Err(if control.no_cache { "no-cache" } else { "no lifetime" });
        }
        Ok(Lifetime { age, fresh: fresh.min(kept), while_revalidating, on_error, when_cut_off, kept })
    }

    fn stated(&self) -> Option<Duration> {
        self.control.s_maxage.or(self.control.max_age).or_else(|| {
            let sent = date(self.fields, header::DATE).unwrap_or_else(SystemTime::now);
            let lifetime =
                date(self.fields, header::EXPIRES).and_then(|expires| expires.duration_since(sent).ok());
            // An unreadable `Expires`, such as ASP.NET's `-1`, is in the past.
            (!self.is_targeted && self.fields.contains_key(header::EXPIRES))
                .then(|| lifetime.unwrap_or_default())
        })
    }

    fn age(&self) -> Duration {
        let stated = headers::list(self.fields, header::AGE).next().and_then(CacheControl::seconds);
        // `Date` has whole seconds, and may have been made a moment before the reply.
        let apparent = date(self.fields, header::DATE)
            .and_then(|sent| sent.elapsed().ok())
            .map(|age| Duration::from_secs(age.as_secs().saturating_sub(1)));
        stated.max(apparent).unwrap_or_default()
    }

    /// A tenth of the time since the last change, as RFC 9111 suggests.
    fn guess(&self) -> Option<Duration> {
        let is_guessable = self.control.public
            || matches!(
                self.status.as_u16(),
                200 | 203 | 204 | 300 | 301 | 308 | 404 | 405 | 410 | 414 | 501
            );
        let unchanged = date(self.fields, header::LAST_MODIFIED).filter(|_| is_guessable)?.elapsed().ok()?;
        Some((unchanged / 10).min(LONGEST_GUESS))
    }
}
