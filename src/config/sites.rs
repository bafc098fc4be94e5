//! From `[[site]]` and `[[site.route]]` tables to routes.

use std::hash::Hasher;
use std::sync::Arc;

use toml::Spanned;

use super::file::Scope;
use super::load::Load;
use super::{BackendChoice, Site};
use super::{Route, Snapshot};
use crate::files::toml::Document;
use crate::files::{Place, Problem};
use crate::routing::{HostPattern, Predicate};
use crate::rules::check::Checker;
use crate::wire::{Scheme, Url, Visit};

pub fn add_all(
    snapshot: &mut Snapshot,
    sites: &[Spanned<Scope>],
    document: &Document<'_>,
    load: &mut Load<'_>,
) {
    if sites.is_empty() && snapshot.startup.docker.is_none() {
        // Also what a file looks like halfway through being saved.
        load.report
            .error(document.whole().problem("there is no site; add a `[[site]]` with `hosts` and `backend`"));
    }
    for site in sites {
        let added = Builder { snapshot, document, load, container: None }.add_site(site);
        load.report.keep(added);
    }
    snapshot.rules_digest = load.rules_digest.finish();
    if !load.report.has_errors() {
        check_rules(snapshot, &snapshot.sites, load);
    }
}

pub(super) struct Builder<'a, 'b> {
    pub snapshot: &'a mut Snapshot,
    pub document: &'a Document<'a>,
    pub load: &'a mut Load<'b>,
    /// The backend, if the site is a container's.
    pub container: Option<BackendChoice>,
}

impl Builder<'_, '_> {
    fn add_site(&mut self, written: &Spanned<Scope>) -> Result<(), Problem> {
        let (scope, place) = (written.get_ref(), self.document.place(written));
        let mut site = self.describe_site(scope, &place)?;
        for route in self.routes(&site, scope, place)? {
            self.add_route(&mut site, route)?;
        }
        self.snapshot.sites.push(site);
        Ok(())
    }

    /// The site's own comes first.
    pub(super) fn routes(&mut self, site: &Site, scope: &Scope, place: Place) -> Result<Vec<Route>, Problem> {
        let mut routes = vec![self.route(site, scope, "/", "/", place)?];
        for written in &scope.route {
            let (route, place) = (written.get_ref(), self.document.place(written));
            if route.name.is_some()
                || route.hosts.is_some()
                || route.ports.is_some()
                || !route.route.is_empty()
            {
                return Err(place.problem("`name`, `hosts`, `ports` and `route` belong to a site; move them above its first `[[site.route]]`"));
            }
            let path = route
                .path
                .as_ref()
                .map(Spanned::get_ref)
                .filter(|path| path.starts_with('/') && !path.contains(['*', '?', '#']));
            let path = path.ok_or_else(|| {
                place.problem(
                    "a route needs a `path` such as \"/sitecore\", with no `*`: it covers all below it",
                )
            })?;
            let manifest_folder = if route.manifest.is_some() { path } else { "/" };
            routes.push(self.route(site, &route.clone().within(scope), path, manifest_folder, place)?);
        }
        Ok(routes)
    }

    fn describe_site(&self, scope: &Scope, place: &Place) -> Result<Site, Problem> {
        if let Some(path) = &scope.path {
            return Err(self.fault(path, "`path` belongs to a route; put `[[site.route]]` above it"));
        }
        if let Some(mount) = &scope.mount {
            return Err(self.fault(
                mount,
                "`mount` belongs to a route, whose `path` is the folder; put `[[site.route]]` above it",
            ));
        }
        let hosts = scope.hosts.clone().map(Spanned::into_inner).unwrap_or_default();
        let first = hosts.first().ok_or_else(|| {
            place.problem("the site has no `hosts`; add them, as in hosts = [\"www.shop.test\"]")
        })?;
        if let Some(name) = scope.name.as_ref().filter(|name| self.snapshot.has_site(name.get_ref())) {
            return Err(self.fault(name, format!("another site is named `{name}`; rename one")));
        }
        if let Some(ports) = &scope.ports
            && let Some(port) = ports.get_ref().iter().find(|port| {
                !self.snapshot.startup.listeners.iter().any(|(_, address)| address.port() == **port)
            })
        {
            return Err(self.fault(ports, format!("nothing listens on port {port}; add it under `[listen]`")));
        }
        Ok(Site {
            name: scope.name.as_ref().map_or_else(|| first.to_string(), Spanned::to_string).into(),
            ports: scope.ports.clone().map(Spanned::into_inner).unwrap_or_default(),
            hosts: hosts.into(),
            routes: Vec::new(),
        })
    }

    fn add_route(&mut self, site: &mut Site, route: Route) -> Result<(), Problem> {
        let route = Arc::new(route);
        let path = &route.path;
        for host in site.hosts.iter() {
            let added = self.snapshot.router.add(host, Predicate::new(&site.ports, path), Arc::clone(&route));
            added.map_err(|taken| {
                route
                    .place
                    .problem(format!("{} already serves `{host}{path}`; remove one of the two", taken.place))
            })?;
        }
        site.routes.push(route);
        Ok(())
    }

    pub(super) fn fault<T>(&self, value: &Spanned<T>, message: impl Into<String>) -> Problem {
        self.document.place(value).problem(message)
    }
}

pub(super) fn check_rules(snapshot: &Snapshot, sites: &[Site], load: &mut Load<'_>) {
    for site in sites {
        let home = |host: &HostPattern, scheme: Scheme| {
            let url = Url::parse(&format!("{}://{}", scheme.as_str(), host.example()))?;
            let port = site.ports.first().copied().unwrap_or_else(|| snapshot.ports.listener_for(&url));
            Some(Visit::offline(url, port))
        };
        let homes = site.hosts.iter().flat_map(|host| [home(host, Scheme::Https), home(host, Scheme::Http)]);
        let homes: Vec<_> = homes.flatten().collect();
        let has_host = |host: &str| site.hosts.iter().any(|pattern| pattern.matches(host));
        Checker::new(snapshot, &homes, &has_host, &mut load.report)
            .check(site.routes.iter().map(|route| &route.rules));
    }
}
