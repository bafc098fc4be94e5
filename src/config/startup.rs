//! What a process settles once, at its start.

use std::net::SocketAddr;
use std::path::PathBuf;

use super::Tracing;
use crate::cluster;
use crate::docker::Endpoint;
use crate::log::Format;
use crate::wire::{Scheme, Url};

/// The settings that take a restart to change.
#[derive(Clone, PartialEq)]
pub struct Startup {
    pub threads: Option<usize>,
    pub data_dir: PathBuf,
    pub listeners: Vec<(Scheme, SocketAddr)>,
    pub admin: Option<SocketAddr>,
    pub admin_tls: bool,
    pub cache_size: u64,
    pub connections: usize,
    pub access_log: AccessTarget,
    pub log_format: Format,
    pub tracing: Option<Tracing>,
    pub docker: Option<Endpoint>,
    pub cluster: Option<cluster::Settings>,
    /// Each listener takes both TLS and plain connections, as Traefik's do.
    pub sniffs_tls: bool,
}

#[derive(Clone, PartialEq)]
pub enum AccessTarget {
    Off,
    Stdout,
    File(PathBuf),
}

impl Startup {
    /// The keys whose values differ in `other`.
    pub fn differences(&self, other: &Self) -> Vec<&'static str> {
        let keys = [
            ("threads", self.threads != other.threads),
            ("data_dir", self.data_dir != other.data_dir),
            ("listen", self.listeners != other.listeners),
            ("admin.listen", self.admin != other.admin),
            ("admin.tls", self.admin_tls != other.admin_tls),
            ("cache.max_size", self.cache_size != other.cache_size),
            ("limits.connections", self.connections != other.connections),
            ("log.access", self.access_log != other.access_log),
            ("log.format", self.log_format != other.log_format),
            ("tracing", self.tracing != other.tracing),
            ("docker", self.docker != other.docker),
            ("cluster", self.cluster != other.cluster),
        ];
        keys.into_iter().filter_map(|(key, differs)| differs.then_some(key)).collect()
    }
}

/// The listeners' ports; the first of each scheme is its default.
#[derive(Clone)]
pub struct Ports(pub Vec<(Scheme, u16)>);

impl Ports {
    pub fn of(listeners: &[(Scheme, SocketAddr)]) -> Self {
        Self(listeners.iter().map(|(scheme, address)| (*scheme, address.port())).collect())
    }

    pub fn has(&self, port: u16) -> bool {
        self.0.iter().any(|(_, own)| *own == port)
    }

    pub fn default_for(&self, scheme: Scheme) -> Option<u16> {
        self.0.iter().find_map(|(own, port)| (*own == scheme).then_some(*port))
    }

    /// The listener that a request for `url` would most likely arrive on.
    pub fn listener_for(&self, url: &Url) -> u16 {
        let port = url.port_or_default();
        if self.has(port) { port } else { self.default_for(url.scheme).unwrap_or(port) }
    }
}
