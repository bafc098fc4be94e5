//! A backend: its servers, and how to talk to them.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use schemars::JsonSchema;
use serde::Deserialize;

use super::{Balancer, Health, Pacer, Server, Trust};
use crate::wire::Url;

#[derive(Clone)]
pub struct Backend {
    pub name: String,
    pub servers: Vec<Server>,
    /// The longest wait with no progress.
    pub timeout: Duration,
    pub host_header: HostHeader,
    pub trust: Trust,
    pub http2: bool,
    pub sticky: bool,
    pub health: Option<Health>,
    pub balancer: Arc<Balancer>,
    pub pacer: Option<Arc<Pacer>>,
    /// How many requests may wait for the pacer.
    pub queue: Option<usize>,
    /// For containers, their images: replicas come and go, and give the same replies.
    pub images: Option<Vec<String>>,
    /// Why it has no servers, as the end of a sentence.
    pub absence: Option<String>,
    identity: OnceLock<u64>,
    pub(super) sticky_cookie: OnceLock<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum HostHeader {
    #[default]
    Visitor,
    Backend,
}

impl Backend {
    pub const DEFAULT_TIMEOUT: Duration = Duration::from_secs(60);

    pub fn new(name: String, servers: Vec<Server>) -> Self {
        Self {
            name,
            servers,
            timeout: Self::DEFAULT_TIMEOUT,
            host_header: HostHeader::default(),
            trust: Trust::System,
            http2: false,
            sticky: false,
            health: None,
            balancer: Arc::default(),
            pacer: None,
            queue: None,
            images: None,
            absence: None,
            identity: OnceLock::new(),
            sticky_cookie: OnceLock::new(),
        }
    }

    /// The undeclared backend that a rule spells out.
    pub fn at(url: &Url) -> Self {
        Self { host_header: HostHeader::Backend, ..Self::new(url.origin(), vec![Server::at(url)]) }
    }

    /// Differs when the backend's replies could: a cache keys on it.
    pub fn identity(&self) -> u64 {
        *self.identity.get_or_init(|| {
            let mut hasher = DefaultHasher::new();
            let servers = self.images.is_none().then_some(&self.servers);
            (&self.name, servers, &self.images, self.host_header).hash(&mut hasher);
            hasher.finish()
        })
    }
}
