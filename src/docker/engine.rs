//! Following the engine's events.

use std::collections::HashMap;
use std::io;
use std::pin::pin;
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use bollard::query_parameters::{EventsOptions, ListContainersOptions};
use bollard::{API_DEFAULT_VERSION, Docker};
use futures_util::{FutureExt, StreamExt};
use schemars::JsonSchema;
use serde::Deserialize;

use super::reach::Vantage;
use super::{Container, Inventory};
use crate::log::{self, Causes};
use crate::wire::BoxError;

const EVENTS: [&str; 10] = [
    "create",
    "start",
    "die",
    "destroy",
    "pause",
    "unpause",
    "rename",
    "health_status",
    "connect",
    "disconnect",
];
const REQUEST_SECONDS: u64 = 10;
/// The list can lag behind an event, so it is read a second time.
const SECOND_LOOK: Duration = Duration::from_millis(300);
/// Also finds a connection that has died without a word.
const IDLE_LOOK: Duration = Duration::from_secs(10);
/// Bounds what a storm of events costs.
const REST: Duration = Duration::from_millis(50);
const RECONNECT: Duration = Duration::from_millis(500);
const FIRST_WAIT: Duration = Duration::from_secs(2);

#[derive(Clone, PartialEq, Deserialize, JsonSchema)]
#[serde(try_from = "String")]
#[schemars(with = "String")]
pub struct Endpoint(String);

impl Endpoint {
    const LOCAL: &str =
        if cfg!(windows) { "npipe:////./pipe/docker_engine" } else { "unix:///var/run/docker.sock" };

    /// `DOCKER_HOST`, as for the `docker` command, or else this machine's engine.
    pub fn of_environment() -> Result<Self, String> {
        let named = std::env::var("DOCKER_HOST").ok().filter(|name| !name.is_empty());
        named.unwrap_or_else(|| Self::LOCAL.to_owned()).try_into()
    }

    fn connect(&self) -> Result<Docker, bollard::errors::Error> {
        let is_local = self.0.starts_with("unix:") || self.0.starts_with("npipe:");
        let connect = if is_local { Docker::connect_with_local } else { Docker::connect_with_http };
        connect(&self.0, REQUEST_SECONDS, API_DEFAULT_VERSION)
    }
}

impl TryFrom<String> for Endpoint {
    type Error = String;

    /// A compose file that was written for the other system means this one's engine.
    fn try_from(text: String) -> Result<Self, String> {
        match text.split_once("://").unwrap_or_default().0 {
            "unix" if cfg!(windows) => Ok(Self(Self::LOCAL.to_owned())),
            "npipe" if !cfg!(windows) => Ok(Self(Self::LOCAL.to_owned())),
            "unix" | "npipe" | "tcp" | "http" => Ok(Self(text)),
            _ => {
                Err("the Docker endpoint is not understood; start it with unix://, npipe:// or tcp://"
                    .to_owned())
            }
        }
    }
}

/// Gives `report` each list of containers that it reads. Waits briefly for the first, so that a
/// restart answers no 404, and fails without it if it `is_needed`.
pub fn follow(
    endpoint: Endpoint,
    is_needed: bool,
    report: impl Fn(Inventory) + Send + 'static,
) -> io::Result<()> {
    let (tried, first_try) = mpsc::sync_channel(1);
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let report = move |inventory: Option<Inventory>| {
        let _ = tried.try_send(inventory.map(&report).is_some());
    };
    let follower = Follower { endpoint, starts: HashMap::new(), failure: None };
    thread::Builder::new().name("docker".to_owned()).spawn(move || runtime.block_on(follower.run(report)))?;
    let has_list = first_try.recv_timeout(if is_needed { 10 * FIRST_WAIT } else { FIRST_WAIT }) == Ok(true);
    if is_needed && !has_list {
        return Err(io::Error::other(
            "without the engine, the containers' routes would be lost; try again once it answers",
        ));
    }
    Ok(())
}

struct Follower {
    endpoint: Endpoint,
    /// When each container was last seen to start, in nanoseconds.
    starts: HashMap<String, i64>,
    /// Logged once, however often it repeats.
    failure: Option<String>,
}

impl Follower {
    async fn run(mut self, report: impl Fn(Option<Inventory>)) {
        loop {
            let Err(error) = self.stay_connected(&report).await;
            let cause = Causes(&*error).to_string();
            if self.failure.as_ref() != Some(&cause) {
                log::warn(format_args!(
                    "docker: the engine at {} cannot be reached, so routes stay as they are: {cause}; {}",
                    self.endpoint.0,
                    remedy(&self.endpoint, &cause)
                ));
            }
            self.failure = Some(cause);
            report(None);
            tokio::time::sleep(RECONNECT).await;
        }
    }

    async fn stay_connected(
        &mut self,
        report: impl Fn(Option<Inventory>),
    ) -> Result<std::convert::Infallible, BoxError> {
        let engine = promptly(self.endpoint.connect()?.negotiate_version()).await?;
        let version = promptly(engine.version()).await?;
        let is_desktop = version.os.as_deref() == Some("linux")
            && version.platform.is_some_and(|platform| platform.name.contains("Desktop"));
        let filters = HashMap::from([("event".to_owned(), EVENTS.map(str::to_owned).into())]);
        let mut events =
            pin!(engine.events(Some(EventsOptions { filters: Some(filters), ..Default::default() })));
        let (mut wait, mut is_new) = (SECOND_LOOK, true);
        loop {
            let inventory = self.list(&engine, is_desktop).await?;
            if std::mem::take(&mut is_new) {
                self.failure = None;
                log::info(format_args!(
                    "docker: following {}, API {}",
                    self.endpoint.0,
                    engine.client_version()
                ));
            }
            report(Some(inventory));
            let mut next = tokio::time::timeout(wait, events.next()).await.ok();
            wait = if next.is_some() { SECOND_LOOK } else { IDLE_LOOK };
            tokio::time::sleep(REST).await;
            while let Some(event) = next {
                let event = event.ok_or("it closed the stream of events")??;
                if let (Some("start"), Some(id)) =
                    (event.action.as_deref(), event.actor.and_then(|actor| actor.id))
                {
                    self.starts.insert(id, event.time_nano.unwrap_or_default());
                }
                next = events.next().now_or_never();
            }
        }
    }

    async fn list(&mut self, engine: &Docker, is_desktop: bool) -> Result<Inventory, BoxError> {
        let everything = ListContainersOptions { all: true, ..Default::default() };
        let mut all = promptly(engine.list_containers(Some(everything))).await?;
        self.starts.retain(|id, _| all.iter().any(|summary| summary.id.as_ref() == Some(id)));
        // A stack that is brought up again is the newest. Within a second, the engine's order holds.
        all.sort_by_cached_key(|summary| {
            let started = summary.id.as_ref().and_then(|id| self.starts.get(id)).copied();
            std::cmp::Reverse(started.unwrap_or(
                summary.created.unwrap_or_default().saturating_add(1).saturating_mul(1_000_000_000),
            ))
        });
        let containers: Vec<Container> = all.into_iter().map(Container::from).collect();
        Ok(Inventory { vantage: Vantage::find(&containers, is_desktop), containers })
    }
}

/// bollard's own limit ends at a reply's head.
async fn promptly<T>(call: impl Future<Output = Result<T, bollard::errors::Error>>) -> Result<T, BoxError> {
    Ok(tokio::time::timeout(Duration::from_secs(REQUEST_SECONDS), call).await??)
}

fn remedy(endpoint: &Endpoint, cause: &str) -> String {
    match socket_group(endpoint).filter(|_| cause.contains("ermission denied")) {
        Some(group) => format!("join the socket's group, {group} (in a compose file: `group_add`)"),
        None => "start it, or mount its socket".to_owned(),
    }
}

#[cfg(unix)]
fn socket_group(endpoint: &Endpoint) -> Option<u32> {
    use std::os::unix::fs::MetadataExt;
    Some(std::fs::metadata(endpoint.0.strip_prefix("unix://")?).ok()?.gid())
}

#[cfg(not(unix))]
fn socket_group(_: &Endpoint) -> Option<u32> {
    None
}
