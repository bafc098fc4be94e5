//! From all containers' labels to routers, each with its service and middlewares.

use std::cmp::Reverse;
use std::sync::Arc;

use hashbrown::HashMap;

use super::labels::Labels;
use super::middleware::Effects;
use super::options::Options;
use super::rule::{self, Syntax};
use super::settings::EntryPoint;
use super::status::Status;
use super::{Inventory, Settings, State, service};
use crate::files::{Place, Report};
use crate::routing::Test;
use crate::upstream::Backend;
use crate::wire::Scheme;

pub struct Router<'a> {
    pub place: Place,
    pub status: Status,
    /// `None` if it cannot be told which requests it takes.
    pub test: Option<Arc<Test>>,
    /// Its listeners, by their place among all, each with TLS or without.
    pub doors: Vec<(Scheme, usize)>,
    /// Its container's `foregate.*` labels.
    pub site: Vec<(&'a str, &'a str)>,
    /// `None` if it is disabled.
    pub handling: Option<Handling>,
}

#[derive(Default)]
pub struct Handling {
    pub backend: Option<Backend>,
    pub effects: Effects,
}

/// All that a router may refer to.
pub(super) struct Scene<'a> {
    pub all: Vec<Labels<'a>>,
    pub inventory: &'a Inventory,
    pub settings: &'a Settings,
}

/// From the newest container to the oldest.
pub fn routers<'a>(inventory: &'a Inventory, settings: &'a Settings, report: &mut Report) -> Vec<Router<'a>> {
    let read = inventory.containers.iter().filter_map(|container| {
        let labels = Labels::read(container, settings).map_err(|cause| container.place().problem(cause));
        if container.state == State::Stopped { labels.ok()? } else { report.keep(labels)? }
    });
    let scene = Scene { all: read.collect(), inventory, settings };

    for labels in scene.all.iter().filter(|labels| !labels.is_stopped()) {
        for label in &labels.strays {
            report.warn(labels.container.place().problem(format!(
                "`{label}`: it is not honoured; only `traefik.http.routers`, `.services` and `.middlewares` are"
            )));
        }
    }
    let own = distinct(&scene.all).into_iter().map(|written| Router::read(written, &scene, report));
    own.chain(settings.entry_points.iter().filter_map(Router::of_redirection)).collect()
}

/// A router as one container's labels have it.
#[derive(Clone, Copy)]
struct Written<'l, 'a> {
    name: &'l str,
    options: &'l Options<'a>,
    labels: &'l Labels<'a>,
}

impl Written<'_, '_> {
    /// Containers that are not replicas keep their routers of one name apart, unless those are alike.
    fn repeats(&self, other: &Self) -> bool {
        let service = self.labels.container.service();
        let is_replica = service.is_some() && service == other.labels.container.service();
        is_replica || self.options.is_same_as(other.options)
    }
}

/// Replicas repeat a router. The labels of the most useful count, then those of the newest.
fn distinct<'l, 'a>(all: &'l [Labels<'a>]) -> Vec<Written<'l, 'a>> {
    let mut chosen: Vec<Written<'l, 'a>> = Vec::new();
    let mut by_name: HashMap<(&str, &str), Vec<usize>> = HashMap::new();
    for labels in all {
        for (name, options) in &labels.routers {
            let written = Written { name, options, labels };
            let namesakes = by_name.entry((labels.container.project(), name)).or_default();
            match namesakes.iter().copied().find(|at| written.repeats(&chosen[*at])) {
                Some(at) if labels.container.state < chosen[at].labels.container.state => {
                    chosen[at] = written
                }
                Some(_) => {}
                None => {
                    namesakes.push(chosen.len());
                    chosen.push(written);
                }
            }
        }
    }
    chosen
}

impl<'a> Router<'a> {
    /// The lowest comes first. Of two alike, one that can answer beats one that cannot.
    pub fn precedence(&self) -> impl Ord + use<> {
        let state = self.status.state;
        (state == State::Stopped, Reverse(self.status.priority), self.status.is_disabled(), state)
    }

    pub fn disable(&mut self, cause: String, report: &mut Report) {
        if self.status.state != State::Stopped {
            report.error(
                self.place.problem(format!("the router `{}` is disabled: {cause}", self.status.plain_name)),
            );
        }
        (self.handling, self.status.error) = (None, Some(cause));
    }

    fn read(written: Written<'_, 'a>, scene: &Scene<'a>, report: &mut Report) -> Self {
        let Written { name, labels, .. } = written;
        let mut router = Self {
            place: labels.container.place(),
            status: Status::new(labels.scoped(name), name, labels.container.state),
            test: None,
            doors: Vec::new(),
            site: labels.site.clone(),
            handling: None,
        };
        let mut notes = Vec::new();
        // Its requests come first: a router that is disabled must still keep them from the next.
        let outcome = router
            .read_rule(written, scene.settings)
            .and_then(|()| router.read_doors(written, scene.settings, &mut notes))
            .and_then(|inherited| router.read_handling(&inherited, written, scene, &mut notes, report));
        match outcome {
            Ok(handling) => router.handling = Some(handling),
            Err(cause) => router.disable(cause, report),
        }
        notes
            .into_iter()
            .filter(|_| !labels.is_stopped())
            .for_each(|note| report.warn(router.place.problem(note)));
        router
    }

    fn read_rule(&mut self, written: Written<'_, '_>, settings: &Settings) -> Result<(), String> {
        let Written { options, labels, .. } = written;
        let hosts = labels.own.list("hosts");
        let (rule, source) = match options.text("rule") {
            Some(rule) => (rule.to_owned(), options.fault("rule", "")),
            None if hosts.is_empty() => {
                (settings.rule_for(labels.container)?, "the default rule: ".to_owned())
            }
            None => (format!("Host(`{}`)", hosts.join("`, `")), labels.own.fault("hosts", "")),
        };
        let syntax = options
            .text("rulesyntax")
            .map(Syntax::named)
            .transpose()
            .map_err(|cause| options.fault("rulesyntax", cause))?;
        self.status.priority = i64::try_from(rule.len()).unwrap_or(i64::MAX);
        self.status.rule = rule;
        self.test = Some(Arc::new(
            rule::parse(&self.status.rule, syntax.unwrap_or(settings.syntax))
                .map_err(|cause| source + &cause)?,
        ));
        // Until its entry points are known, it takes them all.
        self.doors = settings
            .entry_points
            .iter()
            .flat_map(|entry| [Scheme::Http, Scheme::Https].map(|scheme| (scheme, entry.listener)))
            .collect();
        self.status.priority =
            options.number("priority")?.filter(|priority| *priority != 0).unwrap_or(self.status.priority);
        Ok(())
    }

    /// Gives the middlewares of its entry points.
    fn read_doors(
        &mut self,
        written: Written<'_, '_>,
        settings: &Settings,
        notes: &mut Vec<String>,
    ) -> Result<Vec<String>, String> {
        let Written { options, labels, .. } = written;
        let names = options.list("entrypoints");
        let (entry_points, unknown) = entry_points(&names, settings);
        let unknown = unknown.map(|name| {
            options.fault(
                "entrypoints",
                format!("no listener is named `{name}`; use one that is, or declare it"),
            )
        });
        if entry_points.is_empty() {
            // If it was to guard something, it keeps those requests from the next router.
            let scheme = if options.mentions("tls") { Scheme::Https } else { Scheme::Http };
            self.doors.retain(|(own, _)| *own == scheme && options.mentions("middlewares"));
            return Err(unknown.unwrap_or_else(|| "there is no entry point for it; name one".to_owned()));
        }
        notes.extend(unknown);
        let has_tls = options.has_section("tls")?;
        options.pass_over(&["tls.certresolver", "tls.domains", "observability"], notes);
        let door = |entry: &&EntryPoint| {
            let is_tls = has_tls || entry.forces_tls || (entry.implies_tls && !names.is_empty());
            (if is_tls { Scheme::Https } else { Scheme::Http }, entry.listener)
        };
        // One that has only `foregate.hosts` keeps them all, as a site in the file would.
        if labels.own.list("hosts").is_empty() || options.keys().next().is_some() {
            self.doors = entry_points.iter().map(door).collect();
        }
        self.status.has_tls = self.doors.iter().any(|(scheme, _)| *scheme == Scheme::Https);
        self.status.entry_points = entry_points.iter().map(|entry| entry.name.clone()).collect();
        self.status.entry_points.sort();
        self.status.entry_points.dedup();
        Ok(entry_points.iter().flat_map(|entry| entry.middlewares.clone()).collect())
    }

    fn read_handling(
        &mut self,
        inherited: &[String],
        written: Written<'_, 'a>,
        scene: &Scene<'a>,
        notes: &mut Vec<String>,
        report: &mut Report,
    ) -> Result<Handling, String> {
        let (Written { options, labels, .. }, status) = (written, &mut self.status);
        let is_meant = |label: &&&str| {
            label.split('.').nth(3).is_some_and(|name| name.eq_ignore_ascii_case(&status.plain_name))
        };
        if let Some(label) =
            labels.strays.iter().filter(|label| label.starts_with("traefik.http.")).find(is_meant)
        {
            return Err(format!("`{label}`: it is unknown; check its spelling"));
        }
        status.middlewares = inherited
            .iter()
            .cloned()
            .chain(options.list("middlewares").into_iter().map(str::to_owned))
            .collect();
        let only = labels.services.keys().next().filter(|_| labels.services.len() == 1);
        let service = options.text("service").or(only.map(String::as_str));
        let service = service
            .ok_or_else(|| options.fault("service", "the container has several services; name one"))?;
        service.clone_into(&mut status.service);
        options.finish()?;

        let mut effects = Effects::default();
        status.middlewares.iter().try_for_each(|name| effects.add(name, labels, &scene.all, notes))?;
        // Traefik's name for the service of a router that only redirects.
        if service == "noop@internal" {
            return Ok(Handling { backend: None, effects });
        }
        let (backend, state) = service::backend(service, labels, scene, notes, report)?;
        status.state = state;
        Ok(Handling { backend: Some(backend), effects })
    }

    fn of_redirection(entry: &EntryPoint) -> Option<Self> {
        let (place, name) = (Place::whole("command line"), format!("{}-redirection", entry.name));
        let mut handling = Handling::default();
        handling.effects.moves.push((place.clone(), entry.redirection.clone()?));
        Some(Self {
            place,
            status: Status {
                priority: i64::MAX,
                entry_points: vec![entry.name.clone()],
                ..Status::new(name.clone(), &name, State::Ready)
            },
            test: Some(Arc::new(Test::All(Vec::new()))),
            doors: vec![(Scheme::Http, entry.listener)],
            site: Vec::new(),
            handling: Some(handling),
        })
    }
}

/// Those of `names`, and the first name that none has.
fn entry_points<'s, 'n>(names: &[&'n str], settings: &'s Settings) -> (Vec<&'s EntryPoint>, Option<&'n str>) {
    let all = settings.entry_points.iter();
    let has = |entry: &EntryPoint, name: &str| entry.name.eq_ignore_ascii_case(name);
    let is_wanted = |entry: &&EntryPoint| {
        if names.is_empty() { !entry.is_reserved } else { names.iter().any(|name| has(entry, name)) }
    };
    (
        all.clone().filter(is_wanted).collect(),
        names.iter().copied().find(|name| !all.clone().any(|entry| has(entry, name))),
    )
}
