//! One server of a backend, and how it fares.

use std::hash::{Hash, Hasher};
use std::num::NonZeroU16;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64};
use std::sync::{Arc, LazyLock, OnceLock};
use std::time::{Duration, Instant};

use http::HeaderValue;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::files::HasMainKey;
use crate::wire::{Url, headers};

/// So many failures in a row eject a server.
pub const MOST_FAILURES: u32 = 3;
pub const EJECTION: Duration = Duration::from_secs(10);
static EPOCH: LazyLock<Instant> = LazyLock::new(Instant::now);

#[derive(Clone, Deserialize, JsonSchema)]
#[serde(try_from = "Written")]
#[schemars(with = "Written")]
pub struct Server {
    pub url: Url,
    pub origin: String,
    pub weight: NonZeroU16,
    pub(super) authority: HeaderValue,
    pub(super) sticky_token: OnceLock<String>,
    pub vitals: Arc<Vitals>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Written {
    /// An `http://` or `https://` address with no path.
    url: String,
    /// The server's share of requests, against the others'. 1 unless set.
    weight: Option<NonZeroU16>,
}

impl Server {
    /// The message leaves out the text, which may hold a password.
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        match Url::parse(text) {
            Some(url) if url == url.with_reference("/") => Ok(Self::at(&url)),
            Some(_) => {
                Err("a server's address has no path; remove it, and add the path with a `rewrite` rule")
            }
            None => {
                Err("this is not a server's address; write it as in \"http://cm\" or \"https://cm:8443\"")
            }
        }
    }

    pub(super) fn at(url: &Url) -> Self {
        Self {
            url: url.with_reference("/"),
            origin: url.origin(),
            weight: NonZeroU16::MIN,
            authority: headers::value(url.authority()),
            sticky_token: OnceLock::new(),
            vitals: Arc::default(),
        }
    }
}

impl HasMainKey for Server {
    const MAIN_KEY: &str = "url";
}

impl Hash for Server {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.origin.hash(hasher);
    }
}

impl TryFrom<Written> for Server {
    type Error = &'static str;

    fn try_from(written: Written) -> Result<Self, Self::Error> {
        Ok(Self { weight: written.weight.unwrap_or(NonZeroU16::MIN), ..Self::parse(&written.url)? })
    }
}

/// Shared by all workers, and kept across reloads.
#[derive(Default)]
pub struct Vitals {
    /// Requests under way.
    pub busy: AtomicU32,
    pub requests: AtomicU64,
    pub failures: AtomicU64,
    failures_in_a_row: AtomicU32,
    /// In milliseconds from `EPOCH`.
    ejected_until: AtomicU64,
    /// By its health check.
    pub(super) is_sick: AtomicBool,
}

impl Vitals {
    pub fn is_up(&self) -> bool {
        !self.is_sick.load(Relaxed) && !self.is_ejected()
    }

    pub(super) fn note_success(&self) {
        if self.failures_in_a_row.load(Relaxed) > 0 {
            self.failures_in_a_row.store(0, Relaxed);
        }
    }

    /// True if this ejects it. Once it is back, one more failure is enough.
    pub(super) fn note_failure(&self) -> bool {
        let was_ejected = self.is_ejected();
        self.failures.fetch_add(1, Relaxed);
        let ejects = self.failures_in_a_row.fetch_add(1, Relaxed) >= MOST_FAILURES - 1;
        if ejects {
            self.ejected_until.store((EPOCH.elapsed() + EJECTION).as_millis() as u64, Relaxed);
        }
        ejects && !was_ejected
    }

    fn is_ejected(&self) -> bool {
        self.failures_in_a_row.load(Relaxed) >= MOST_FAILURES
            && (EPOCH.elapsed().as_millis() as u64) < self.ejected_until.load(Relaxed)
    }
}

/// Counts as one of a server's requests under way.
pub struct Busy(Arc<Vitals>);

impl Busy {
    pub fn with(server: &Server) -> Self {
        server.vitals.busy.fetch_add(1, Relaxed);
        server.vitals.requests.fetch_add(1, Relaxed);
        Self(Arc::clone(&server.vitals))
    }

    pub fn uncounted() -> Self {
        Self(Arc::new(Vitals { busy: 1.into(), ..Vitals::default() }))
    }
}

impl Drop for Busy {
    fn drop(&mut self) {
        self.0.busy.fetch_sub(1, Relaxed);
    }
}
