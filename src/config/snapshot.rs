//! The whole configuration, checked and ready to serve.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use hashbrown::HashMap;
use http::HeaderValue;

use super::pages::ErrorPages;
use super::publish::Publish;
use super::{Accounts, Limits, Tracing};
use crate::access::{Access, BasicAuth, Networks};
use crate::cache::Policy;
use crate::cluster;
use crate::docker::{self, ComposeService, Endpoint, Statuses};
use crate::files::Place;
use crate::log::Format;
use crate::metrics::Meter;
use crate::routing::{Asked, HostMatch, HostPattern, Router};
use crate::rules::{RuleFile, RuleSet, Sites};
use crate::tls::{AcmeSettings, Locations};
use crate::transform::Transform;
use crate::upstream::Backend;
use crate::wire::{HeaderRules, Peer, Scheme, Secret, Url, Visit};

#[derive(Clone)]
pub struct Snapshot {
    pub startup: Startup,
    /// Those that the running process has, which a reload does not change.
    pub ports: Ports,
    pub certificates: Locations,
    pub acme: Option<AcmeSettings>,
    pub trusted_proxies: Networks,
    /// By listener, the peers whose `X-Forwarded-*` pass, though they cannot name the visitor.
    pub forwarders: Vec<Networks>,
    pub admin: AdminAccess,
    /// Anyone may read Traefik's routers there.
    pub public_routers: bool,
    pub accounts: Accounts,
    pub publish: Publish,
    pub limits: Limits,
    pub backends: HashMap<String, Arc<Backend>>,
    /// The backends whose servers are containers.
    pub services: Vec<(String, ComposeService)>,
    pub docker: Option<docker::Settings>,
    pub routers: Statuses,
    pub sites: Vec<Site>,
    pub router: Router<Route>,
    /// A hash of all that decides where an address leads.
    pub rules_digest: u64,
    /// How many rule files are served from their last good copy.
    pub copies_served: usize,
}

/// Who may use the admin listener, beyond `/ping`.
#[derive(Clone, PartialEq)]
pub enum AdminAccess {
    Token(Secret),
    /// Programs on this machine.
    Local,
    Nobody,
}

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

#[derive(Clone)]
pub struct Site {
    pub name: Arc<str>,
    pub hosts: Arc<[HostPattern]>,
    pub ports: Vec<u16>,
    /// The site's own comes first.
    pub routes: Vec<Arc<Route>>,
}

impl Site {
    /// Each once, in the order in which they run.
    pub fn rule_files(&self) -> Vec<&Arc<RuleFile>> {
        let mut files: Vec<&Arc<RuleFile>> = Vec::new();
        for file in self.routes.iter().flat_map(|route| &route.rules.files) {
            if !files.iter().any(|other| other.name == file.name) {
                files.push(file);
            }
        }
        files
    }
}

/// A site, or one of its routes with all that it inherits.
pub struct Route {
    pub site: Arc<str>,
    pub hosts: Arc<[HostPattern]>,
    pub place: Place,
    pub path: String,
    pub backend: BackendChoice,
    pub access: Access,
    pub headers: HeaderRules,
    pub error_pages: ErrorPages,
    pub meter: Arc<Meter>,
    pub rules: RuleSet,
    /// `Cache-Control` for its permanent redirects.
    pub redirect_caching: HeaderValue,
    pub transform: Transform,
    /// A hash of the settings that shape its replies.
    pub shape: u64,
    pub cache: Option<Policy>,
    /// Of a backend whose redirects the rules undo.
    pub has_warned_of_backend: AtomicBool,
}

#[derive(Clone)]
pub enum BackendChoice {
    Fixed(Arc<Backend>),
    /// A name with `{subdomain}` in it.
    BySubdomain(String),
    /// One whose servers change with the containers.
    Service(String),
    /// Of a router that is disabled, or only redirects.
    None,
}

impl Route {
    /// The address that the backend knows a public one by, if it is another.
    pub fn unmounted(&self, url: &Url) -> Option<Url> {
        let depth = self.transform.mount.as_ref()?.matches('/').count();
        let start = url.path.match_indices('/').nth(depth).map(|(at, _)| at);
        Some(Url { path: start.map_or("/", |at| &url.path[at..]).to_owned(), ..url.clone() })
    }
}

impl Snapshot {
    pub fn backend_of<'a>(&'a self, route: &'a Route, host: HostMatch<'_>) -> Option<&'a Arc<Backend>> {
        match (&route.backend, host) {
            (BackendChoice::Fixed(backend), _) => Some(backend),
            (BackendChoice::BySubdomain(name), HostMatch::Subdomain(label)) => {
                self.backends.get(&name.replace("{subdomain}", label))
            }
            (BackendChoice::Service(name), _) => self.backends.get(name),
            (BackendChoice::BySubdomain(_) | BackendChoice::None, _) => None,
        }
    }

    /// Differs when a reload has changed what shapes the route's replies.
    pub fn version_of(&self, route: &Route) -> u64 {
        if route.transform.asks_site() { route.shape ^ self.rules_digest } else { route.shape }
    }

    /// The containers' too, each once.
    pub fn all_backends(&self) -> Vec<Arc<Backend>> {
        let fixed =
            self.sites.iter().flat_map(|site| &site.routes).filter_map(|route| match &route.backend {
                BackendChoice::Fixed(backend) => Some(backend),
                _ => None,
            });
        let by_name: BTreeMap<_, _> =
            self.backends.values().chain(fixed).map(|backend| (&backend.name, backend)).collect();
        by_name.into_values().cloned().collect()
    }

    pub fn hosts(&self) -> impl Iterator<Item = &HostPattern> {
        self.sites.iter().flat_map(|site| site.hosts.iter())
    }

    pub fn passes_forwarded(&self, peer: Peer) -> bool {
        let mut listeners = self.ports.0.iter().zip(&self.forwarders);
        listeners.any(|((_, port), peers)| *port == peer.listener_port && peers.contains(peer.address))
    }

    /// Whether a visitor who has got as far as `visit` has shown that they may take `route`.
    fn is_open_to(&self, route: &Route, visit: &Visit) -> bool {
        let has_signed_in = |auth: &Arc<BasicAuth>| {
            let own = self.router.route(Asked::new(&visit.url, visit.peer.door(), None));
            own.is_ok_and(|own| own.route.access.auth.as_ref().is_some_and(|own| own.has_same_users(auth)))
        };
        route.access.admits(visit.client)
            && route.access.closure_for(visit.client).is_none()
            && route.access.auth.as_ref().is_none_or(has_signed_in)
    }

    pub fn site(&self, name: &str) -> Option<&Site> {
        self.sites.iter().find(|site| *site.name == *name)
    }

    pub fn has_site(&self, name: &str) -> bool {
        self.site(name).is_some()
    }
}

impl Sites for Snapshot {
    fn rules_for(&self, url: &Url, visit: &Visit) -> Option<&RuleSet> {
        let own = &visit.url;
        let door = if url.scheme == own.scheme && url.port_or_default() == own.port_or_default() {
            visit.peer.door()
        } else if url.port_or_default() == url.scheme.default_port() || self.ports.has(url.port_or_default())
        {
            (url.scheme, self.ports.listener_for(url))
        } else {
            // Some other program on one of our hosts.
            return None;
        };
        let found = self.router.route(Asked::new(url, door, None)).ok()?;
        let is_ours = found.host != HostMatch::Any || url.host == own.host;
        // Where a visitor may not go, they may not learn where it leads either.
        (is_ours && self.is_open_to(found.route, visit)).then_some(&found.route.rules)
    }
}
