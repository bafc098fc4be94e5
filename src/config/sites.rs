//! From `[[site]]` and `[[site.route]]` tables to routes.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;
use std::time::Duration;

use toml::Spanned;

use super::file::Scope;
use super::load::Load;
use super::snapshot::{BackendChoice, Site};
use super::{Route, Snapshot};
use crate::cache::Policy;
use crate::files::toml::Document;
use crate::files::{Place, Problem, Switch, nearest};
use crate::routing::{HostPattern, Predicate};
use crate::rules::check::Checker;
use crate::rules::{Canonical, Facts, RuleSet};
use crate::sitecore::glob;
use crate::transform::{Html, Links, Transform};
use crate::wire::{Scheme, Url, Visit, headers};

const DEFAULT_REDIRECT_MAX_AGE: Duration = Duration::from_secs(3600);

pub fn add_all(
    snapshot: &mut Snapshot,
    sites: &[Spanned<Scope>],
    document: &Document<'_>,
    load: &mut Load<'_>,
) {
    if sites.is_empty() {
        // Also what a file looks like halfway through being saved.
        load.report
            .error(document.whole().problem("there is no site; add a `[[site]]` with `hosts` and `backend`"));
    }
    for site in sites {
        let added = Builder { snapshot, document, load }.add_site(site);
        load.report.keep(added);
    }
    if !load.report.has_errors() {
        check_rules(snapshot, load);
    }
}

struct Builder<'a, 'b> {
    snapshot: &'a mut Snapshot,
    document: &'a Document<'a>,
    load: &'a mut Load<'b>,
}

impl Builder<'_, '_> {
    fn add_site(&mut self, written: &Spanned<Scope>) -> Result<(), Problem> {
        let (scope, place) = (written.get_ref(), self.document.place(written));
        let mut site = self.describe_site(scope, &place)?;
        self.add_route(&mut site, scope, "/", place)?;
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
            self.add_route(&mut site, &route.clone().within(scope), path, place)?;
        }
        self.snapshot.sites.push(site);
        Ok(())
    }

    fn describe_site(&self, scope: &Scope, place: &Place) -> Result<Site, Problem> {
        if let Some(path) = &scope.path {
            return Err(self.fault(path, "`path` belongs to a route; put `[[site.route]]` above it"));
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
            hosts,
            routes: Vec::new(),
        })
    }

    fn add_route(&mut self, site: &mut Site, scope: &Scope, path: &str, place: Place) -> Result<(), Problem> {
        let max_age = scope.redirect_max_age.map_or(DEFAULT_REDIRECT_MAX_AGE, |time| time.0);
        let rules = self.rules(scope)?;
        let backend = self.backend(scope, site, &place)?;
        let route = Arc::new(Route {
            site: Arc::clone(&site.name),
            path: path.to_owned(),
            allow: scope.allow.clone(),
            redirect_caching: headers::value(format!("max-age={}", max_age.as_secs())),
            transform: self.transform(scope)?,
            cache: self.cache(scope, site, &rules)?,
            has_warned_of_backend: false.into(),
            rules,
            backend,
            place,
        });
        for host in &site.hosts {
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

    fn backend(&self, scope: &Scope, site: &Site, place: &Place) -> Result<BackendChoice, Problem> {
        let written =
            scope.backend.as_ref().ok_or_else(|| place.problem("the site has no `backend`; name one"))?;
        let name = written.get_ref();
        let mut declared = self.snapshot.backends.keys().map(String::as_str);
        if let Some(backend) = self.snapshot.backends.get(name) {
            return Ok(BackendChoice::Fixed(Arc::clone(backend)));
        }
        let cause = if !name.contains("{subdomain}") {
            match nearest(name, declared) {
                Some(known) => format!("there is no backend `{name}`; did you mean `{known}`?"),
                None => {
                    format!("there is no backend `{name}`; declare it as `[backend.NAME]` with `servers`")
                }
            }
        } else if !site.hosts.iter().all(|host| matches!(host, HostPattern::Subdomains(_))) {
            "`{subdomain}` is what `*` matches in a host such as `*.cm.localhost`; give this site only such hosts".to_owned()
        } else if !declared.any(|known| glob(&name.replace("{subdomain}", "*"), known)) {
            format!("no backend's name fits `{name}`; declare one")
        } else {
            return Ok(BackendChoice::BySubdomain(name.clone()));
        };
        Err(self.fault(written, cause))
    }

    fn rules(&mut self, scope: &Scope) -> Result<RuleSet, Problem> {
        let mut files = Vec::new();
        for name in scope.rules.iter().flatten() {
            let file = self.load.rule_file(
                name.get_ref(),
                &self.document.place(name),
                self.snapshot.limits.rule_file_size.0,
            );
            files.extend(self.load.report.keep(file));
        }
        let canonical = match scope.canonical.as_ref().map(|written| (written, written.get_ref().clone())) {
            None | Some((_, Switch::Off)) => None,
            Some((written, Switch::On)) => {
                return Err(self.fault(written, "say what is canonical, as in canonical = { https = true }"));
            }
            Some((written, Switch::With(settings))) => Some(
                Canonical::new(settings, self.document.place(written))
                    .map_err(|cause| self.fault(written, cause))?,
            ),
        };
        let web_root = scope.web_root.as_ref().map(|path| {
            let root = self.load.web_root(path.get_ref());
            root.map_err(|error| {
                self.fault(
                    path,
                    format!("`web_root` cannot be listed: {error}; name the folder of the site's files"),
                )
            })
        });
        if let Some(place) = files.iter().find_map(|file| file.disk_test()).filter(|_| web_root.is_none()) {
            self.load.report.warn(place.problem(
                "this rule asks what is a file or a folder, and the site has no `web_root` to look in, so a path with a file extension counts as a file; set `web_root` if that is wrong",
            ));
        }
        let facts =
            Facts { web_root: web_root.transpose()?, languages: scope.languages.clone().unwrap_or_default() };
        Ok(RuleSet { files, canonical, facts: Arc::new(facts) })
    }

    fn transform(&self, scope: &Scope) -> Result<Transform, Problem> {
        let links = scope.links.as_ref().filter(|links| !links.get_ref().is_empty());
        let links = links
            .map(|links| Links::new(links.get_ref()).map(Arc::new).map_err(|cause| self.fault(links, cause)));
        let html = match scope.html.as_ref().map(|written| (written, written.get_ref().clone())) {
            None | Some((_, Switch::Off)) => Html::default(),
            Some((written, Switch::On)) => {
                return Err(self.fault(written, "say what to do, as in html = { lazy_images = true }"));
            }
            Some((written, Switch::With(settings))) => {
                Html::new(settings).map_err(|cause| self.fault(written, cause))?
            }
        };
        Ok(Transform {
            links: links.transpose()?,
            html: Arc::new(html),
            compress: scope.compress.unwrap_or_default(),
            html_memory: self.snapshot.limits.html_memory.in_memory(),
        })
    }

    fn cache(&self, scope: &Scope, site: &Site, rules: &RuleSet) -> Result<Option<Policy>, Problem> {
        let Some((written, settings)) =
            scope.cache.as_ref().and_then(|written| Some((written, written.get_ref().clone().settings()?)))
        else {
            return Ok(None);
        };
        // The values without their spans: moving a line changes no reply.
        let (links, html) =
            (scope.links.as_ref().map(Spanned::get_ref), scope.html.as_ref().map(Spanned::get_ref));
        let mut shape = DefaultHasher::new();
        format!("{:?}", (&site.name, links, html, scope.compress, &settings, rules.outbound_digest()))
            .hash(&mut shape);
        let policy =
            Policy::new(settings, shape.finish(), self.snapshot.limits.cached_object_size.in_memory());
        policy.map(Some).map_err(|cause| self.fault(written, cause))
    }

    fn fault<T>(&self, value: &Spanned<T>, message: impl Into<String>) -> Problem {
        self.document.place(value).problem(message)
    }
}

fn check_rules(snapshot: &Snapshot, load: &mut Load<'_>) {
    for site in &snapshot.sites {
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
