//! The whole configuration, checked and ready to serve.

use std::collections::BTreeMap;
use std::sync::Arc;

use hashbrown::HashMap;

use super::publish::Publish;
use super::{Accounts, BackendChoice, Limits, Ports, Route, Site, Startup};
use crate::access::{BasicAuth, Networks};
use crate::docker::{self, ComposeService, Statuses};
use crate::routing::{Asked, HostMatch, HostPattern, Router};
use crate::rules::{RuleSet, Sites};
use crate::tls::{AcmeSettings, Locations};
use crate::upstream::Backend;
use crate::wire::{Peer, Secret, Url, Visit};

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
