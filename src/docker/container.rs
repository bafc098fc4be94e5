//! What the engine says of its containers.

use std::collections::BTreeMap;
use std::fmt;
use std::net::IpAddr;

use bollard::models::{ContainerSummary, ContainerSummaryStateEnum as Engine, PortSummaryTypeEnum};

use super::reach::Vantage;
use crate::files::Place;

#[derive(Default, PartialEq)]
pub struct Inventory {
    /// The newest comes first.
    pub containers: Vec<Container>,
    pub(super) vantage: Vantage,
}

#[derive(PartialEq)]
pub struct Container {
    pub(super) id: String,
    pub name: String,
    pub(super) image: String,
    pub labels: BTreeMap<String, String>,
    pub state: State,
    /// Each TCP port that it exposes, with the host's port if it is published.
    pub(super) ports: BTreeMap<u16, Option<u16>>,
    pub(super) networks: BTreeMap<String, Option<IpAddr>>,
    pub(super) network_mode: String,
}

/// From the most useful to the least.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum State {
    Ready,
    Starting,
    Unhealthy,
    Paused,
    Stopped,
}

impl Container {
    pub fn place(&self) -> Place {
        Place::whole(&format!("container {}", self.name))
    }

    /// Empty outside Compose.
    pub(super) fn project(&self) -> &str {
        self.label("com.docker.compose.project").unwrap_or_default()
    }

    pub(super) fn service(&self) -> Option<&str> {
        self.label("com.docker.compose.service")
    }

    /// Of `docker compose run`, which has the service's labels and does not serve it.
    pub(super) fn is_one_off(&self) -> bool {
        self.label("com.docker.compose.oneoff").is_some_and(|value| value.eq_ignore_ascii_case("true"))
    }

    /// Before [`normalized`].
    pub(super) fn default_name(&self) -> String {
        self.service().map_or_else(|| self.name.clone(), |service| format!("{service}_{}", self.project()))
    }

    pub(super) fn label(&self, name: &str) -> Option<&str> {
        self.labels.get(name).map(String::as_str)
    }
}

/// Each run of other signs than letters and digits becomes one dash.
pub(super) fn normalized(name: &str) -> String {
    name.split(|sign: char| !sign.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .collect::<Vec<_>>()
        .join("-")
}

impl From<ContainerSummary> for Container {
    fn from(summary: ContainerSummary) -> Self {
        // Older engines tell of health only in this text.
        let status = summary.status.unwrap_or_default();
        let state = match summary.state {
            Some(Engine::RUNNING) if status.contains("starting)") => State::Starting,
            Some(Engine::RUNNING) if status.contains("(unhealthy)") => State::Unhealthy,
            Some(Engine::RUNNING) => State::Ready,
            Some(Engine::CREATED | Engine::RESTARTING) => State::Starting,
            Some(Engine::PAUSED) => State::Paused,
            _ => State::Stopped,
        };
        let mut ports = BTreeMap::new();
        for port in summary
            .ports
            .into_iter()
            .flatten()
            .filter(|port| port.typ.is_none_or(|kind| kind == PortSummaryTypeEnum::TCP))
        {
            let published: &mut Option<u16> = ports.entry(port.private_port).or_default();
            *published = published.or(port.public_port);
        }
        let networks = summary.network_settings.and_then(|settings| settings.networks).into_iter().flatten();
        let networks = networks.map(|(name, joined)| {
            let addresses = [joined.ip_address, joined.global_ipv6_address];
            (name, addresses.into_iter().flatten().find_map(|address| address.parse().ok()))
        });
        let id = summary.id.unwrap_or_default();
        // The longer names are those of links.
        let name = summary.names.into_iter().flatten().min_by_key(|name| name.matches('/').count());
        Self {
            name: name.as_ref().unwrap_or(&id).trim_start_matches('/').to_owned(),
            id,
            image: summary.image_id.unwrap_or_default(),
            labels: summary.labels.into_iter().flatten().collect(),
            state,
            ports,
            networks: networks.collect(),
            network_mode: summary.host_config.and_then(|config| config.network_mode).unwrap_or_default(),
        }
    }
}

impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Ready => "ready",
            Self::Starting => "starting",
            Self::Unhealthy => "unhealthy",
            Self::Paused => "paused",
            Self::Stopped => "stopped",
        })
    }
}
