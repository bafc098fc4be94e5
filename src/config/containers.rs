//! Adds the containers' routers to a snapshot, as sites like the file's.

use std::cmp::Reverse;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use super::access::add_users;
use super::file::Scope;
use super::load::Load;
use super::sites::{self, Builder};
use super::{BackendChoice, Site};
use super::{Route, Snapshot, site_labels};
use crate::access::BasicAuth;
use crate::docker::{self, Auth, Effects, Handling, Inventory, Router, State, Statuses};
use crate::files::toml::Document;
use crate::files::{Place, Problem, Report};
use crate::routing::{Candidate, Predicate, Ranked, Test};
use crate::rules::read::middleware;
use crate::transform::Compress;

pub fn add_all(base: &Snapshot, inventory: &Inventory, load: &mut Load<'_>) -> Snapshot {
    let mut snapshot = base.clone();
    let Some(settings) = &base.docker else { return snapshot };
    for (name, service) in &base.services {
        if let Some(backend) = snapshot.backends.get_mut(name) {
            let backend = Arc::make_mut(backend);
            service.pool(inventory, settings, &mut load.report).fill(backend);
            load.revive(backend);
        }
    }

    let mut routers = docker::routers(inventory, settings, &mut load.report);
    let sites: Vec<_> = routers.iter_mut().map(|router| site(router, &mut snapshot, load)).collect();
    let mut ranked: Vec<_> = routers
        .iter()
        .zip(sites)
        .filter_map(|(router, site)| Some((router, router.test.as_ref()?, site?)))
        .collect();
    ranked.sort_by_key(|(router, ..)| router.precedence());
    warn_of_twins(ranked.iter().map(|(router, ..)| *router), &mut load.report);
    let mut candidates = Vec::new();
    for (router, test, site) in ranked {
        if !loses_to_file(router, test, base, &mut load.report) {
            let mut routes: Vec<_> = site.routes.iter().collect();
            routes.sort_by_key(|route| Reverse(route.path.len()));
            candidates.extend(routes.into_iter().map(|route| candidate(router, test, route, base)));
            snapshot.sites.push(site);
        }
    }
    snapshot.router.containers = Some(Arc::new(Ranked::new(candidates)));
    snapshot.routers = Statuses(routers.into_iter().map(|router| router.status).collect());
    snapshot.rules_digest ^= load.rules_digest.finish();
    if load.has_new_rules() {
        sites::check_rules(&snapshot, &snapshot.sites[base.sites.len()..], load);
    }
    snapshot
}

/// A router that is disabled gets a site with no backend. Else its requests would fall to the
/// next router, which may lead to the same container and lack the middleware.
fn site(router: &mut Router<'_>, snapshot: &mut Snapshot, load: &mut Load<'_>) -> Option<Site> {
    if let Some(handling) = router.handling.take() {
        // Only this router's faults may count against it.
        let others = std::mem::take(&mut load.report);
        let built = build(router, &router.site, handling, snapshot, load);
        let own = std::mem::replace(&mut load.report, others);
        load.report.warnings.merge(&own.warnings);
        let faultless = own
            .into_result()
            .map_err(|problem| site_labels::describe(&problem, &router.site, &router.place.file));
        match faultless.and(built) {
            Ok(site) => return Some(site),
            Err(cause) => router.disable(cause, &mut load.report),
        }
    }
    build(router, &[], Handling::default(), snapshot, load).ok()
}

fn build(
    router: &Router<'_>,
    labels: &[(&str, &str)],
    handling: Handling,
    snapshot: &mut Snapshot,
    load: &mut Load<'_>,
) -> Result<Site, String> {
    let describe = |problem: Problem| site_labels::describe(&problem, labels, &router.place.file);
    let text = site_labels::to_toml(labels)?;
    let document = Document::new(&router.place.file, &text);
    let mut scope: Scope =
        document.parse().and_then(|table| document.deserialize(table)).map_err(describe)?;
    if scope.route.iter().any(|route| route.get_ref().backend.is_some()) {
        return Err("`foregate.route`: a container's routes lead to itself; remove `backend`".to_owned());
    }
    let Handling { mut backend, mut effects } = handling;
    backend.iter_mut().for_each(|backend| load.revive(backend));
    scope.compress.get_or_insert(if effects.compress { Compress::Public } else { Compress::Off });
    let mut site = Site {
        name: scope.name.as_ref().map_or(&router.status.name, |name| name.get_ref()).as_str().into(),
        hosts: router.test.as_ref().and_then(|test| test.hosts()).unwrap_or_default().into(),
        ports: Vec::new(),
        routes: Vec::new(),
    };
    let auth = effects
        .auth
        .take()
        .map(|auth| basic_auth(auth, &router.place, load))
        .transpose()
        .map_err(describe)?;
    let container =
        Some(backend.map_or(BackendChoice::None, |backend| BackendChoice::Fixed(Arc::new(backend))));
    let mut builder = Builder { snapshot, document: &document, load, container };
    for mut route in builder.routes(&site, &scope, router.place.clone()).map_err(describe)? {
        if auth.is_some() && route.access.auth.is_some() {
            return Err("it has both `foregate.basic_auth` and a basicAuth middleware; remove one".to_owned());
        }
        route.access.auth = route.access.auth.take().or_else(|| auth.clone());
        route.place = Place::whole(&format!("router {}@docker", router.status.name));
        route.rules.canonical.iter_mut().for_each(|canonical| canonical.place = route.place.clone());
        apply(&effects, &mut route)?;
        site.routes.push(Arc::new(route));
    }
    Ok(site)
}

fn basic_auth(auth: Auth, place: &Place, load: &mut Load<'_>) -> Result<Arc<BasicAuth>, Problem> {
    let Auth { mut users, file, realm, keeps_header, user_header } = auth;
    file.map_or(Ok(()), |path| add_users(&mut users, &load.folder.join(path), place, load))?;
    let mut auth = BasicAuth::new(users, &realm).map_err(|cause| place.problem(cause))?;
    (auth.keeps_header, auth.user_header) = (keeps_header, user_header);
    Ok(Arc::new(auth))
}

fn apply(effects: &Effects, route: &mut Route) -> Result<(), String> {
    route.access.allow.extend_from_slice(&effects.allow);
    route.access.cors.clone_from(&effects.cors);
    let headers = &mut route.headers;
    headers.request.extend_from_slice(&effects.headers.request);
    headers.response.extend_from_slice(&effects.headers.response);
    headers.hsts = headers.hsts.take().or_else(|| effects.headers.hsts.clone());
    if !effects.moves.is_empty() {
        route.rules.middlewares = Some(Arc::new(middleware::compile(&effects.moves)?));
    }
    // Routers that share a site's name and a service may still not share replies.
    let mut shape = DefaultHasher::new();
    (route.shape, &route.place, &route.headers.request).hash(&mut shape);
    route.shape = shape.finish();
    Ok(())
}

fn candidate(router: &Router<'_>, test: &Arc<Test>, route: &Arc<Route>, base: &Snapshot) -> Candidate<Route> {
    let doors =
        router.doors.iter().filter_map(|(scheme, listener)| Some((*scheme, base.ports.0.get(*listener)?.1)));
    Candidate {
        doors: doors.collect(),
        predicate: Predicate::new(&[], &route.path),
        test: Arc::clone(test),
        is_guarded: route.access.is_guarded() || router.status.is_disabled(),
        route: Arc::clone(route),
    }
}

/// Warns of each host that the file has. True if the router is to be left out.
fn loses_to_file(router: &Router<'_>, test: &Test, base: &Snapshot, report: &mut Report) -> bool {
    let hosts = test.hosts().unwrap_or_default();
    let claims =
        hosts.iter().filter_map(|host| Some((host.to_string(), base.router.claimant(&host.example())?)));
    let catch_all = base.router.catch_all().filter(|_| !test.reads_host());
    for (host, route) in claims
        .chain(catch_all.map(|route| ("*".to_owned(), route)))
        .filter(|_| router.status.state != State::Stopped)
    {
        let name = &router.status.name;
        report.warn(router.place.problem(format!(
            "the site at {} serves `{host}`, so the router `{name}` does not; remove one",
            route.place
        )));
    }
    catch_all.is_some()
}

/// `ranked` is in order of precedence.
fn warn_of_twins<'r>(ranked: impl Iterator<Item = &'r Router<'r>>, report: &mut Report) {
    let mut first = hashbrown::HashMap::new();
    for router in ranked.filter(|router| router.status.state == State::Ready && !router.status.is_disabled())
    {
        let winner = *first.entry((&router.status.rule, &router.doors)).or_insert(router);
        if !std::ptr::eq(winner, router) {
            let (own, other) = (&router.status.name, &winner.status.name);
            report.warn(router.place.problem(format!(
                "the router `{own}` has the same rule as `{other}`, which wins; give each its own host"
            )));
        }
    }
}
