//! From the keys that a site and its routes share to a route.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;
use std::time::Duration;

use toml::Spanned;

use super::Route;
use super::access::header_rules;
use super::file::Scope;
use super::sites::Builder;
use super::{BackendChoice, Site};
use crate::cache::Policy;
use crate::files::{Place, Problem, Switch, nearest};
use crate::metrics::Meter;
use crate::routing::HostPattern;
use crate::rules::{Canonical, Facts, RuleSet};
use crate::sitecore::glob;
use crate::transform::{Html, Links, Manifest, Transform};
use crate::wire::{HeaderRules, headers, percent};

const DEFAULT_REDIRECT_MAX_AGE: Duration = Duration::from_secs(3600);

impl Builder<'_, '_> {
    /// `manifest_folder` is the path of the site or route that set the manifest.
    pub(super) fn route(
        &mut self,
        site: &Site,
        scope: &Scope,
        path: &str,
        manifest_folder: &str,
        place: Place,
    ) -> Result<Route, Problem> {
        let max_age = scope.redirect_max_age.map_or(DEFAULT_REDIRECT_MAX_AGE, |time| time.0);
        let transform = self.transform(scope, path, manifest_folder)?;
        let rules = self.rules(scope, transform.mount.as_deref())?;
        let headers = header_rules(scope);
        digest_destinations(site, scope, path, &mut self.load.rules_digest);
        Ok(Route {
            site: Arc::clone(&site.name),
            hosts: Arc::clone(&site.hosts),
            path: path.to_owned(),
            backend: self.backend(scope, site, &place)?,
            access: self.access(scope, &site.name)?,
            error_pages: self.error_pages(scope)?,
            meter: Meter::of(&site.name),
            redirect_caching: headers::value(format!("max-age={}", max_age.as_secs())),
            shape: shape(scope, &transform, &rules, &headers),
            cache: self.cache(scope, site)?,
            has_warned_of_backend: false.into(),
            place,
            headers,
            rules,
            transform,
        })
    }

    fn backend(&self, scope: &Scope, site: &Site, place: &Place) -> Result<BackendChoice, Problem> {
        if let Some(own) = &self.container {
            return Ok(own.clone());
        }
        let written =
            scope.backend.as_ref().ok_or_else(|| place.problem("the site has no `backend`; name one"))?;
        let name = written.get_ref();
        let mut declared = self.snapshot.backends.keys().map(String::as_str);
        if self.snapshot.services.iter().any(|(own, _)| own == name) {
            return Ok(BackendChoice::Service(name.clone()));
        }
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

    fn rules(&mut self, scope: &Scope, mount: Option<&str>) -> Result<RuleSet, Problem> {
        let mut files = Vec::new();
        for name in scope.rules.iter().flatten() {
            let file = self.load.rule_file(name.get_ref(), &self.document.place(name), self.snapshot);
            files.extend(self.load.report.keep(file));
        }
        let place = scope
            .canonical
            .as_ref()
            .map_or_else(|| self.document.whole(), |written| self.document.place(written));
        let canonical =
            self.table(scope.canonical.as_ref(), "canonical = { https = true }", |mut settings| {
                // A mounted site spells its paths in its own way.
                settings.except.extend(mount.map(str::to_owned));
                Canonical::new(settings, place)
            })?;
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
        Ok(RuleSet { files, middlewares: None, canonical, facts: Arc::new(facts) })
    }

    fn transform(&self, scope: &Scope, path: &str, manifest_folder: &str) -> Result<Transform, Problem> {
        let links = scope.links.as_ref().filter(|links| !links.get_ref().is_empty());
        let links = links
            .map(|links| Links::new(links.get_ref()).map(Arc::new).map_err(|cause| self.fault(links, cause)));
        let html = self.table(scope.html.as_ref(), "html = { lazy_images = true }", Html::new)?;
        let is_mounted = scope.mount.as_ref().is_some_and(|mount| *mount.get_ref());
        Ok(Transform {
            links: links.transpose()?,
            mount: is_mounted.then(|| percent::escape_illegal(path.trim_end_matches('/')).into_owned()),
            html: Arc::new(html.unwrap_or_default()),
            sitemap: scope.sitemap.unwrap_or(false),
            noindex: scope.noindex.unwrap_or(false),
            manifest: self.table(scope.manifest.as_ref(), "manifest = { name = \"Shop\" }", |settings| {
                Manifest::new(settings, manifest_folder)
            })?,
            compress: scope.compress.unwrap_or_default(),
            html_memory: self.snapshot.limits.html_memory.in_memory(),
        })
    }

    fn cache(&self, scope: &Scope, site: &Site) -> Result<Option<Policy>, Problem> {
        let Some(written) = &scope.cache else { return Ok(None) };
        let Some(settings) = written.get_ref().clone().settings() else { return Ok(None) };
        let policy = Policy::new(settings, &site.name, self.snapshot.limits.cached_object_size.in_memory());
        policy.map(Some).map_err(|cause| self.fault(written, cause))
    }

    /// Compiles a setting that is a table or `false`. A bare `true` says nothing.
    pub(super) fn table<S: Clone, T, E: Into<String>>(
        &self,
        written: Option<&Spanned<Switch<S>>>,
        example: &str,
        compile: impl FnOnce(S) -> Result<T, E>,
    ) -> Result<Option<T>, Problem> {
        let Some(written) = written else { return Ok(None) };
        match written.get_ref() {
            Switch::Off => Ok(None),
            Switch::On => Err(self
                .fault(written, format!("`true` does not say what to do; write a table, as in {example}"))),
            Switch::With(settings) => {
                compile(settings.clone()).map(Some).map_err(|cause| self.fault(written, cause))
            }
        }
    }
}

/// The settings, besides rule files, that decide where an address leads and who may learn it.
fn digest_destinations(site: &Site, scope: &Scope, path: &str, digest: &mut DefaultHasher) {
    let canonical = scope.canonical.as_ref().map(Spanned::get_ref);
    let access = (&scope.allow, &scope.deny, scope.basic_auth.is_some(), scope.maintenance.is_some());
    let web_root = scope.web_root.as_ref().map(Spanned::get_ref);
    format!("{:?}", (&site.hosts, path, canonical, access, &scope.languages, web_root)).hash(digest);
}

/// Of the values, not their spans: moving a line changes no reply.
fn shape(scope: &Scope, transform: &Transform, rules: &RuleSet, headers: &HeaderRules) -> u64 {
    let (links, html) =
        (scope.links.as_ref().map(Spanned::get_ref), scope.html.as_ref().map(Spanned::get_ref));
    let manifest = transform.manifest.as_ref().map(|manifest| (&manifest.path, &manifest.theme_color));
    let mut shape = DefaultHasher::new();
    format!(
        "{:?}",
        (links, html, manifest, &transform.mount, transform.sitemap, transform.noindex, transform.compress)
    )
    .hash(&mut shape);
    (rules.outbound_digest(), &headers.request, env!("CARGO_PKG_VERSION")).hash(&mut shape);
    shape.finish()
}
