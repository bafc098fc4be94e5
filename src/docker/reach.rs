//! The address at which the gateway can reach a container.

use std::net::SocketAddr;

use super::{Container, Inventory};

/// Where the gateway runs.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Vantage {
    /// On the engine's host, which reaches every network.
    #[default]
    Host,
    /// Outside Docker Desktop's virtual machine, from where only published ports are reached.
    Desktop,
    /// In the container that has this id.
    Container(String),
}

impl Vantage {
    pub(super) fn find(containers: &[Container], is_desktop: bool) -> Self {
        // The engine mounts files from a folder that is named after the container, and by
        // default names the host after it too.
        let mounts = std::fs::read_to_string("/proc/self/mountinfo").unwrap_or_default();
        let own_files: Vec<_> = mounts.lines().filter(|line| line.contains(" /etc/hostname ")).collect();
        let host_name = ["HOSTNAME", "COMPUTERNAME"].into_iter().find_map(|name| std::env::var(name).ok());
        let host_name = host_name.filter(|name| name.len() >= 12).map(|name| name.to_ascii_lowercase());
        let own = containers.iter().filter(|container| !container.id.is_empty()).find(|container| {
            own_files.iter().any(|line| line.contains(&container.id))
                || host_name.as_ref().is_some_and(|name| container.id.starts_with(name))
        });
        match own {
            Some(own) if own.network_mode == "host" => Self::Host,
            Some(own) => Self::Container(own.id.clone()),
            None if is_desktop => Self::Desktop,
            None => Self::Host,
        }
    }
}

impl Inventory {
    /// `host:port`. `preferred` is the network that the gateway's own settings name.
    pub(super) fn reach(
        &self,
        container: &Container,
        port: u16,
        preferred: Option<&str>,
    ) -> Result<String, String> {
        let holder = container
            .network_mode
            .strip_prefix("container:")
            .and_then(|id| self.with_id(id))
            .unwrap_or(container);
        let own = match &self.vantage {
            Vantage::Container(id) => self.with_id(id),
            Vantage::Host | Vantage::Desktop => None,
        };
        if holder.network_mode == "host" {
            return Ok(format!(
                "{}:{port}",
                if own.is_some() { "host.docker.internal" } else { "127.0.0.1" }
            ));
        }
        if self.vantage == Vantage::Desktop {
            return holder.ports.get(&port).copied().flatten().map(|port| format!("127.0.0.1:{port}")).ok_or_else(|| {
                format!("Docker Desktop keeps its networks from the host; publish port {port}, or run the gateway as a container")
            });
        }

        let labelled = container.label("traefik.docker.network");
        // Compose puts the project before a network's name, which people leave out.
        let is_named = |network: &str, name: Option<&str>| {
            name.is_some_and(|name| network == name || network == format!("{}_{name}", container.project()))
        };
        let is_shared = |network: &str| own.is_none_or(|own| own.networks.contains_key(network));
        let joined = holder.networks.iter().filter_map(|(network, address)| Some((network, (*address)?)));
        let best = joined.min_by_key(|(network, _)| {
            (
                !is_named(network, labelled),
                !is_shared(network),
                !is_named(network, preferred),
                !is_named(network, Some("default")),
            )
        });
        let (network, address) = best.ok_or("it has no address on any network; connect it to one")?;
        if let Some(name) = labelled.filter(|_| !is_named(network, labelled) && !is_shared(network)) {
            return Err(format!(
                "it is not on `{name}`, which `traefik.docker.network` names; add that to its `networks`"
            ));
        }
        match own {
            // Windows routes between its networks.
            Some(own) if !is_shared(network) && !cfg!(windows) => Err(format!(
                "the gateway is not on its network; run `docker network connect {network} {}`, or give both a shared network",
                own.name
            )),
            _ => Ok(SocketAddr::new(address, port).to_string()),
        }
    }

    fn with_id(&self, id: &str) -> Option<&Container> {
        self.containers.iter().find(|container| container.id == id || container.name == id)
    }
}
