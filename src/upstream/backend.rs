//! A backend and its servers.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use http::HeaderValue;
use serde::Deserialize;

use super::{Pacer, Trust};
use crate::wire::{Url, headers};

#[derive(Clone)]
pub struct Backend {
    pub name: String,
    pub servers: Vec<Server>,
    /// The longest wait with no progress.
    pub timeout: Duration,
    pub host_header: HostHeader,
    pub trust: Trust,
    pub pacer: Option<Arc<Pacer>>,
    /// How many requests may wait for the pacer.
    pub queue: Option<usize>,
    /// For containers, their images: replicas come and go, and give the same replies.
    pub images: Option<Vec<String>>,
    /// Why it has no servers, as the end of a sentence.
    pub absence: Option<String>,
    identity: OnceLock<u64>,
    turn: Arc<AtomicUsize>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Deserialize)]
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
            pacer: None,
            queue: None,
            images: None,
            absence: None,
            identity: OnceLock::new(),
            turn: Arc::default(),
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

    /// Each server once, starting one further on at each call.
    pub(super) fn in_turn(&self) -> impl Iterator<Item = &Server> {
        let first = match self.servers.len() {
            0 | 1 => 0,
            count => self.turn.fetch_add(1, Ordering::Relaxed) % count,
        };
        let (before, after) = self.servers.split_at(first);
        after.iter().chain(before)
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct Server {
    pub url: Url,
    pub(super) origin: String,
    pub(super) authority: HeaderValue,
}

impl Server {
    fn at(url: &Url) -> Self {
        Self {
            url: url.with_reference("/"),
            origin: url.origin(),
            authority: headers::value(url.authority()),
        }
    }
}

impl Hash for Server {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.origin.hash(hasher);
    }
}

impl TryFrom<String> for Server {
    type Error = &'static str;

    /// The message leaves out the text, which may hold a password.
    fn try_from(text: String) -> Result<Self, Self::Error> {
        match Url::parse(&text) {
            Some(url) if url == url.with_reference("/") => Ok(Self::at(&url)),
            Some(_) => {
                Err("a server's address has no path; remove it, and add the path with a `rewrite` rule")
            }
            None => {
                Err("this is not a server's address; write it as in \"http://cm\" or \"https://cm:8443\"")
            }
        }
    }
}
