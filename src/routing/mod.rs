//! A request to its route. No I/O.

mod host;
mod ranked;
mod test;

use std::sync::Arc;

use hashbrown::HashMap;

pub use host::HostPattern;
pub use ranked::{Candidate, Ranked};
#[cfg(test)]
pub use test::Known;
pub use test::{Sender, Test, Value};

use crate::wire::{Scheme, Url, is_under, percent, spelling};

/// A request, as far as its route depends on it.
#[derive(Clone, Copy)]
pub struct Asked<'h, 'a> {
    /// In lower case, and with no port.
    pub host: &'h str,
    /// The listener, and whether the connection has TLS.
    pub door: (Scheme, u16),
    /// As the visitor spelled it.
    pub path: &'a str,
    pub query: &'a str,
    /// Without one, a route that depends on it is not found.
    pub sender: Option<Sender<'a>>,
}

impl<'a> Asked<'a, 'a> {
    pub fn new(url: &'a Url, door: (Scheme, u16), sender: Option<Sender<'a>>) -> Self {
        Self {
            host: &url.host,
            door,
            path: &url.path,
            query: url.query.as_deref().unwrap_or_default(),
            sender,
        }
    }
}

/// What a request must have, besides the host, to take a route.
#[derive(Clone, Debug)]
pub struct Predicate {
    /// Listener ports; none means any.
    ports: Vec<u16>,
    /// The path prefix without its final slash: escaped, then decoded.
    prefix: [String; 2],
}

impl Predicate {
    pub fn new(ports: &[u16], path: &str) -> Self {
        let plain = percent::decode(path.trim_end_matches('/')).to_lowercase();
        Self { ports: ports.to_vec(), prefix: [percent::escape_illegal(&plain).into_owned(), plain] }
    }

    fn holds(&self, port: u16, path: &str) -> bool {
        (self.ports.is_empty() || self.ports.contains(&port))
            && self.prefix.iter().any(|prefix| is_under(path, prefix))
    }

    /// Among the routes of one host pattern, the highest wins.
    fn priority(&self) -> (bool, usize) {
        (!self.ports.is_empty(), self.prefix[1].len())
    }

    fn clashes_with(&self, other: &Self) -> bool {
        let shares_port = self.ports.iter().any(|port| other.ports.contains(port));
        self.prefix == other.prefix && (shares_port || self.ports == other.ports)
    }
}

struct Entry<R> {
    predicate: Predicate,
    route: Arc<R>,
}

impl<R> Clone for Entry<R> {
    fn clone(&self) -> Self {
        Self { predicate: self.predicate.clone(), route: Arc::clone(&self.route) }
    }
}

pub struct Router<R> {
    exact: HashMap<String, Vec<Entry<R>>>,
    /// By what follows `*.`.
    subdomains: HashMap<String, Vec<Entry<R>>>,
    any: Vec<Entry<R>>,
    /// Ranks below every site that names its host or its listener, and above `*`.
    pub containers: Option<Arc<Ranked<R>>>,
}

impl<R> Clone for Router<R> {
    fn clone(&self) -> Self {
        let Self { exact, subdomains, any, containers } = self;
        Self {
            exact: exact.clone(),
            subdomains: subdomains.clone(),
            any: any.clone(),
            containers: containers.clone(),
        }
    }
}

/// A route, and how the host came to match it.
pub struct Match<'r, 'h, R> {
    pub route: &'r Arc<R>,
    pub host: HostMatch<'h>,
    /// A header or the visitor's address had a say.
    pub is_personal: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HostMatch<'h> {
    Exact,
    Subdomain(&'h str),
    Any,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum NoRoute {
    #[error("no site has this host")]
    UnknownHost,
    #[error("a backend could read this path as one of another route")]
    AmbiguousPath,
}

impl<R> Router<R> {
    pub fn new() -> Self {
        Self { exact: HashMap::new(), subdomains: HashMap::new(), any: Vec::new(), containers: None }
    }

    /// Fails with the route that already takes the same requests.
    pub fn add(&mut self, host: &HostPattern, predicate: Predicate, route: Arc<R>) -> Result<(), Arc<R>> {
        let entries = match host {
            HostPattern::Exact(name) => self.exact.entry_ref(name).or_default(),
            HostPattern::Subdomains(parent) => self.subdomains.entry_ref(parent).or_default(),
            HostPattern::Any => &mut self.any,
        };
        if let Some(taken) = entries.iter().find(|e| e.predicate.clashes_with(&predicate)) {
            return Err(Arc::clone(&taken.route));
        }
        let at = entries.partition_point(|e| e.predicate.priority() >= predicate.priority());
        entries.insert(at, Entry { predicate, route });
        Ok(())
    }

    pub fn route<'h>(&self, asked: Asked<'h, '_>) -> Result<Match<'_, 'h, R>, NoRoute> {
        let Asked { host, door: (_, port), path, .. } = asked;
        let found = self.find(host, port, path);
        if let Some(containers) = &self.containers
            && found.as_ref().is_none_or(|(found, _)| found.host == HostMatch::Any)
            && !self.any.iter().any(|entry| entry.predicate.ports.contains(&port))
            && let Some(found) = containers.route(asked)?
        {
            return Ok(found);
        }
        let (found, siblings) = found.ok_or(NoRoute::UnknownHost)?;
        let agrees = |reading: &str| {
            let other = self.find(host, port, reading);
            other.is_some_and(|(other, _)| Arc::ptr_eq(other.route, found.route))
        };
        if siblings > 1 && !spelling::all_readings(path, agrees) {
            return Err(NoRoute::AmbiguousPath);
        }
        Ok(found)
    }

    pub fn serves(&self, host: &str) -> bool {
        self.candidates(host).any(|(entries, _)| !entries.is_empty())
            || self.containers.as_ref().is_some_and(|containers| containers.serves(host))
    }

    /// The route of a site that names `host`, and takes it on every listener.
    pub fn claimant(&self, host: &str) -> Option<&Arc<R>> {
        let named = self.candidates(host).filter(|(_, how)| *how != HostMatch::Any);
        let entry =
            named.flat_map(|(entries, _)| entries).filter(|entry| entry.predicate.ports.is_empty()).last();
        entry.map(|entry| &entry.route)
    }

    /// The route of the site whose host is `*`, if it takes every listener.
    pub fn catch_all(&self) -> Option<&Arc<R>> {
        self.any.last().filter(|entry| entry.predicate.ports.is_empty()).map(|entry| &entry.route)
    }

    /// Also counts the routes that the matching host pattern has.
    fn find<'h>(&self, host: &'h str, port: u16, path: &str) -> Option<(Match<'_, 'h, R>, usize)> {
        let mut best = None;
        for (entries, host) in self.candidates(host) {
            let Some(entry) = entries.iter().find(|e| e.predicate.holds(port, path)) else {
                continue;
            };
            let route = &entry.route;
            let found = Some((Match { route, host, is_personal: false }, entries.len()));
            // A site that names the listener beats any that does not.
            if !entry.predicate.ports.is_empty() {
                return found;
            }
            best = best.or(found);
        }
        best
    }

    fn candidates<'h>(&self, host: &'h str) -> impl Iterator<Item = (&Vec<Entry<R>>, HostMatch<'h>)> {
        let exact = self.exact.get(host).map(|e| (e, HostMatch::Exact));
        let subdomain = Some(host)
            .filter(|_| !self.subdomains.is_empty())
            .and_then(|host| host.split_once('.'))
            .and_then(|(label, parent)| Some((self.subdomains.get(parent)?, HostMatch::Subdomain(label))));
        let any = (&self.any, HostMatch::Any);
        exact.into_iter().chain(subdomain).chain([any])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn router(routes: &[(&str, &[u16], &str, &'static str)]) -> Router<&'static str> {
        let mut router = Router::new();
        for (host, ports, path, name) in routes {
            let host = HostPattern::try_from(host.to_string()).unwrap();
            router.add(&host, Predicate::new(ports, path), Arc::new(*name)).unwrap();
        }
        router
    }

    fn name(
        router: &Router<&'static str>,
        host: &str,
        port: u16,
        path: &str,
    ) -> Result<&'static str, NoRoute> {
        router
            .route(Asked { host, door: (Scheme::Http, port), path, query: "", sender: None })
            .map(|found| **found.route)
    }

    #[test]
    fn the_most_specific_host_wins_and_a_port_beats_them_all() {
        let router = router(&[
            ("*", &[], "/", "any"),
            ("*.shop.test", &[], "/", "wildcard"),
            ("www.shop.test", &[], "/", "exact"),
            ("*", &[81], "/", "port"),
        ]);
        assert_eq!(name(&router, "www.shop.test", 80, "/"), Ok("exact"));
        assert_eq!(name(&router, "a.shop.test", 80, "/"), Ok("wildcard"));
        assert_eq!(name(&router, "a.b.shop.test", 80, "/"), Ok("any"));
        assert_eq!(name(&router, "www.shop.test", 81, "/"), Ok("port"));
    }

    #[test]
    fn paths_match_at_segment_ends_in_any_case() {
        let router = router(&[("a", &[], "/", "site"), ("a", &[], "/Café x/", "route")]);
        assert_eq!(name(&router, "a", 80, "/CAF%c3%a9%20x"), Ok("route"));
        assert_eq!(name(&router, "a", 80, "/caf%C3%A9%20x/y"), Ok("route"));
        assert_eq!(name(&router, "a", 80, "/caf%C3%A9%20xy"), Ok("site"));
    }

    #[test]
    fn no_spelling_reaches_another_route() {
        let router = router(&[("a", &[], "/", "site"), ("a", &[], "/sitecore", "cm")]);
        for path in [
            "/x/../sitecore",
            "//sitecore",
            "/./sitecore",
            "/x\\..\\sitecore",
            "/%73itecore",
            "/%2573itecore",
            "/%u0073itecore",
            "/sitecore%2Flogin",
            "/sitecore;a=b/login",
            "/sitecore./login",
            "/sitecore%20/login",
            "/x/..;/sitecore",
            "/a%2fb/../%73itecore",
            "/a/../sitecore/..;/x",
            "/sitecore/../x",
        ] {
            assert_eq!(name(&router, "a", 80, path), Err(NoRoute::AmbiguousPath), "{path}");
        }
        for path in ["/items/%2F/x", "/a/../b", "/a%20b;c//d./", "/.well-known/x"] {
            assert_eq!(name(&router, "a", 80, path), Ok("site"), "{path}");
        }
    }
}
