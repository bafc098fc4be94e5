//! One container's labels, sorted into its routers, services and middlewares.

use std::collections::BTreeMap;

use super::container::{Container, normalized};
use super::options::{Options, after};
use super::{Settings, State};

type Group<'a> = BTreeMap<String, Options<'a>>;

pub struct Labels<'a> {
    pub container: &'a Container,
    pub routers: Group<'a>,
    pub services: Group<'a>,
    pub middlewares: Group<'a>,
    /// `foregate.enable`, `.hosts` and `.port`.
    pub own: Options<'a>,
    /// The other `foregate.*` labels, less that prefix.
    pub site: Vec<(&'a str, &'a str)>,
    /// Labels under `traefik.` that mean nothing here.
    pub strays: Vec<&'a str>,
}

impl<'a> Labels<'a> {
    /// `None` for a container that is not to be exposed.
    pub fn read(container: &'a Container, settings: &Settings) -> Result<Option<Self>, String> {
        if container.is_one_off()
            || settings.constraint.as_ref().is_some_and(|constraint| !constraint.holds(container))
        {
            return Ok(None);
        }
        let mut switch = Options::new("traefik.".to_owned());
        let mut labels = Self {
            container,
            routers: Group::new(),
            services: Group::new(),
            middlewares: Group::new(),
            own: Options::new("foregate.".to_owned()),
            site: Vec::new(),
            strays: Vec::new(),
        };
        for (label, value) in &container.labels {
            match label.split_once('.').unwrap_or_default() {
                ("foregate", key @ ("enable" | "hosts" | "port")) => labels.own.push(key, value),
                ("foregate", key) => labels.site.push((key, value)),
                ("traefik", key) if key.eq_ignore_ascii_case("enable") => switch.push(key, value),
                ("traefik", "docker.network") => {}
                ("traefik", key) if labels.file(key, value).is_none() => labels.strays.push(label),
                _ => {}
            }
        }
        let implied = settings.exposed_by_default || labels.own.mentions("hosts");
        let is_enabled = labels.own.flag("enable")?.or(switch.flag("enable")?).unwrap_or(implied);
        labels.add_defaults();
        Ok(is_enabled.then_some(labels))
    }

    /// Its faults are no news, and it has no address.
    pub fn is_stopped(&self) -> bool {
        self.container.state == State::Stopped
    }

    pub fn default_name(&self) -> String {
        normalized(&self.container.default_name())
    }

    /// `name`, told apart from other projects' by this one's.
    pub fn scoped(&self, name: &str) -> String {
        match self.container.project() {
            project if project.is_empty() || name == self.default_name() => name.to_owned(),
            project => format!("{project}-{name}"),
        }
    }

    fn file(&mut self, key: &'a str, value: &'a str) -> Option<()> {
        let (kind, rest) = after(key, "http.")?.split_once('.')?;
        let (name, option) = rest.split_once('.')?;
        let group = match kind.to_ascii_lowercase().as_str() {
            "routers" => &mut self.routers,
            "services" => &mut self.services,
            "middlewares" => &mut self.middlewares,
            _ => return None,
        };
        // Within one container, two spellings of a name are one.
        let known = group.keys().find(|own| own.eq_ignore_ascii_case(name)).cloned();
        let options = group.entry(known.unwrap_or_else(|| name.to_owned()));
        options.or_insert_with(|| Options::new(format!("traefik.http.{kind}.{name}."))).push(option, value);
        Some(())
    }

    fn add_defaults(&mut self) {
        let name = self.default_name();
        // A slip in a label's name, or a TCP router, is no wish to be served under a default name.
        let is_implied = self.routers.is_empty() && self.strays.is_empty();
        // A router with no rule takes `foregate.hosts`, and a second would go round its middlewares.
        let are_hosts_left =
            self.own.mentions("hosts") && self.routers.values().all(|router| router.mentions("rule"));
        if is_implied || are_hosts_left {
            self.routers.entry(name.clone()).or_default();
        }
        if self.services.is_empty() {
            self.services.entry(name).or_default();
        }
    }
}

/// A service or a middleware, and the container that defines it.
type Definition<'l, 'a> = (&'l Labels<'a>, &'l Options<'a>);

/// The containers whose `group` has `name` as `user` means it: those of its own project, or
/// else of the others. The one that counts stands apart: `user`'s own, or else the most useful.
pub fn definitions<'l, 'a>(
    all: &'l [Labels<'a>],
    user: &'l Labels<'a>,
    name: &str,
    group: for<'g> fn(&'g Labels<'a>) -> &'g Group<'a>,
) -> Result<(Definition<'l, 'a>, Vec<Definition<'l, 'a>>), String> {
    let plain = name.strip_suffix("@docker").unwrap_or(name);
    if plain.contains('@') {
        return Err(format!("`{name}` belongs to a provider that Foregate lacks; define it with labels"));
    }
    let mut found: Vec<_> =
        all.iter().filter_map(|labels| Some((labels, group(labels).get(plain)?))).collect();
    found.sort_by_key(|(labels, _)| (!std::ptr::eq(*labels, user), labels.container.state));
    let is_own = |labels: &Labels<'_>| labels.container.project() == user.container.project();
    if found.iter().any(|(labels, _)| is_own(labels)) {
        found.retain(|(labels, _)| is_own(labels));
    } else if found.iter().any(|(labels, _)| !labels.is_stopped()) {
        found.retain(|(labels, _)| !labels.is_stopped());
    }
    if found.is_empty() {
        return Err(format!("no container defines `{name}`; check its spelling and letter case"));
    }
    Ok((found.remove(0), found))
}
