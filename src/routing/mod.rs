//! Host, listener port and path to a route. No I/O.

mod host;

use std::sync::Arc;

use hashbrown::HashMap;

pub use host::HostPattern;

use crate::wire::{is_under, percent, spelling};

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

pub struct Router<R> {
    exact: HashMap<String, Vec<Entry<R>>>,
    /// By what follows `*.`.
    subdomains: HashMap<String, Vec<Entry<R>>>,
    any: Vec<Entry<R>>,
}

/// A route, and how the host came to match it.
pub struct Match<'r, 'h, R> {
    pub route: &'r Arc<R>,
    pub host: HostMatch<'h>,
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
        Self { exact: HashMap::new(), subdomains: HashMap::new(), any: Vec::new() }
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

    /// `host` is in lower case and has no port; `path` is as the visitor spelled it.
    pub fn route<'h>(&self, host: &'h str, port: u16, path: &str) -> Result<Match<'_, 'h, R>, NoRoute> {
        let (found, siblings) = self.find(host, port, path).ok_or(NoRoute::UnknownHost)?;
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
    }

    /// Also counts the routes that the matching host pattern has.
    fn find<'h>(&self, host: &'h str, port: u16, path: &str) -> Option<(Match<'_, 'h, R>, usize)> {
        let mut best = None;
        for (entries, host) in self.candidates(host) {
            let Some(entry) = entries.iter().find(|e| e.predicate.holds(port, path)) else {
                continue;
            };
            let route = &entry.route;
            let found = Some((Match { route, host }, entries.len()));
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
        router.route(host, port, path).map(|found| **found.route)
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
