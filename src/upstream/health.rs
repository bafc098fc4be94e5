//! Active health checks.

use std::cell::Cell;
use std::collections::HashMap;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use http::{HeaderMap, HeaderValue, Method, header};
use schemars::JsonSchema;
use serde::Deserialize;

use super::pool::Pool;
use super::server::Busy;
use super::{Backend, Outgoing, Server, connect};
use crate::files::{HasMainKey, Time};
use crate::log::{self, Causes};
use crate::wire::{Body, BoxError, Visit, headers, parse_authority};

const DEFAULT_TIME: Duration = Duration::from_secs(5);
const TICK: Duration = Duration::from_millis(100);
/// A first failure is confirmed this soon.
const SECOND_OPINION: Duration = Duration::from_secs(1);

#[derive(Clone, Deserialize, JsonSchema)]
#[serde(try_from = "HealthSettings")]
#[schemars(with = "HealthSettings")]
pub struct Health {
    path: String,
    interval: Duration,
    timeout: Duration,
    host: Option<HeaderValue>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct HealthSettings {
    /// The path to ask for, as in "/api/healthz". 2xx and 3xx pass.
    pub path: String,
    /// The time between checks. "5s" unless set.
    pub interval: Option<Time>,
    /// The longest wait for an answer. "5s" unless set.
    pub timeout: Option<Time>,
    /// The `Host` to send. The server's own unless set.
    pub host: Option<String>,
}

impl HasMainKey for Health {
    const MAIN_KEY: &str = "path";
}

impl TryFrom<HealthSettings> for Health {
    type Error = &'static str;

    fn try_from(
        HealthSettings { path, interval, timeout, host }: HealthSettings,
    ) -> Result<Self, Self::Error> {
        let [interval, timeout] = [interval, timeout].map(|time| time.map_or(DEFAULT_TIME, |time| time.0));
        if !path.starts_with('/') {
            return Err("a health check is a path; write it as in \"/api/healthz\"");
        }
        if interval.min(timeout) < TICK {
            return Err("a health check's times are 100ms or more; make them longer");
        }
        if host.as_ref().is_some_and(|host| parse_authority(host).is_none()) {
            return Err("a health check's `host` is not a host; leave out any scheme or path");
        }
        Ok(Self { path, interval, timeout, host: host.map(headers::value) })
    }
}

#[derive(Default)]
struct Schedule {
    /// `None` is now.
    next: Cell<Option<Instant>>,
    is_under_way: Cell<bool>,
    has_just_failed: Cell<bool>,
}

/// Checks servers for ever. `reloaded` gives all the backends, whenever they may have changed.
pub async fn check_health(mut reloaded: impl FnMut() -> Option<Vec<Arc<Backend>>>) {
    let (mut backends, mut schedules) = (Vec::new(), HashMap::<(String, String), Rc<Schedule>>::new());
    let mut watched = Vec::new();
    loop {
        if let Some(current) = reloaded() {
            let mut earlier = std::mem::take(&mut schedules);
            (backends, watched) = (current, Vec::new());
            for backend in backends.iter().filter(|backend| backend.health.is_some()) {
                for (number, server) in backend.servers.iter().enumerate() {
                    let key = (backend.name.clone(), server.origin.clone());
                    let schedule = schedules
                        .entry(key)
                        .or_insert_with_key(|key| earlier.remove(key).unwrap_or_default());
                    watched.push((Arc::clone(backend), number, Rc::clone(schedule)));
                }
            }
        }
        for (backend, number, schedule) in &watched {
            if schedule.next.get().is_none_or(|next| next <= Instant::now())
                && !schedule.is_under_way.replace(true)
            {
                tokio::task::spawn_local(check(Arc::clone(backend), *number, Rc::clone(schedule)));
            }
        }
        // A reload may have taken the check away, even while it was under way.
        let unchecked = backends.iter().filter(|backend| backend.health.is_none());
        unchecked
            .flat_map(|backend| &backend.servers)
            .for_each(|server| server.vitals.is_sick.store(false, Relaxed));
        tokio::time::sleep(TICK).await;
    }
}

/// Two failures in a row take a server out, and one pass brings it back.
async fn check(backend: Arc<Backend>, number: usize, schedule: Rc<Schedule>) {
    let (Some(health), Some(server)) = (&backend.health, backend.servers.get(number)) else { return };
    let outcome = tokio::time::timeout(health.timeout, probe(&backend, server, health)).await;
    let outcome = outcome.unwrap_or_else(|_| Err(format!("no answer within {:?}", health.timeout).into()));
    let is_first_failure = !schedule.has_just_failed.replace(outcome.is_err()) && outcome.is_err();
    let wait = if is_first_failure { health.interval.min(SECOND_OPINION) } else { health.interval };
    schedule.next.set(Some(Instant::now() + wait));
    schedule.is_under_way.set(false);
    if is_first_failure || server.vitals.is_sick.swap(outcome.is_err(), Relaxed) == outcome.is_err() {
        return;
    }
    let (name, origin) = (&backend.name, &server.origin);
    match outcome {
        Ok(()) => log::info(format_args!("backend {name}: {origin} passes its health check again")),
        Err(cause) => {
            log::warn(format_args!("backend {name}: {origin} fails its health check: {}", Causes(&*cause)))
        }
    }
}

/// On a new connection: that a server still accepts them is part of its health.
async fn probe(backend: &Backend, server: &Server, health: &Health) -> Result<(), BoxError> {
    let sender = connect::open(backend, server, backend.http2).await?;
    let mut lease = Pool::default().adopt(sender, Busy::uncounted());
    let visit = Visit::offline(server.url.with_reference(&health.path), 0);
    let agent = HeaderValue::from_static("Foregate health check");
    let outgoing = Outgoing {
        visit: &visit,
        method: &Method::GET,
        url: &visit.url,
        headers: &HeaderMap::from_iter([(header::USER_AGENT, agent)]),
        replacements: &Vec::from_iter(health.host.clone().map(|host| (header::HOST, host))),
        upgrade: None,
        accept_encoding: None,
    };
    let request = outgoing.request(backend, server, Body::empty(), lease.is_http2())?;
    let status = lease.send(request).await.map_err(|failure| failure.into_error())?.status();
    if status.is_success() || status.is_redirection() {
        Ok(())
    } else {
        Err(format!("it answers {status}").into())
    }
}
