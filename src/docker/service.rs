//! Services: the replicas that share a router's load.

use std::time::Duration;

use schemars::JsonSchema;
use serde::Deserialize;

use super::labels::{Labels, definitions};
use super::options::Options;
use super::router::Scene;
use super::{Container, Inventory, Settings, State};
use crate::files::{Report, Time};
use crate::upstream::{Backend, Health, HealthSettings, HostHeader, Server};

/// Traefik waits for ever, and a CM's first page takes minutes.
const TIMEOUT: Duration = Duration::from_secs(600);

/// A service's containers, as they are now.
pub struct Pool {
    servers: Vec<Server>,
    images: Vec<String>,
    /// Of its most useful container.
    pub state: State,
}

struct Member<'a> {
    container: &'a Container,
    scheme: &'a str,
    port: Option<u16>,
}

impl Pool {
    fn of(members: &[Member<'_>], inventory: &Inventory, settings: &Settings, report: &mut Report) -> Self {
        let server = |Member { container, scheme, port }: &Member<'_>| -> Result<Server, String> {
            let port = port.or(container.ports.keys().next().copied());
            let port =
                port.ok_or("it exposes no port; name one in `loadbalancer.server.port` or `foregate.port`")?;
            Ok(Server::parse(&format!(
                "{scheme}://{}",
                inventory.reach(container, port, settings.network.as_deref())?
            ))?)
        };
        let ready = members.iter().filter(|member| member.container.state == State::Ready);
        let servers =
            ready.filter_map(|member| {
                report.keep(server(member).map_err(|cause| {
                    member.container.place().problem(format!("it cannot be reached: {cause}"))
                }))
            });
        let mut images: Vec<_> = members.iter().map(|member| member.container.image.clone()).collect();
        images.sort();
        images.dedup();
        let state = members.iter().map(|member| member.container.state).min().unwrap_or(State::Stopped);
        Self { servers: servers.collect(), images, state }
    }

    pub fn fill(self, backend: &mut Backend) {
        backend.absence = self.servers.is_empty().then(|| match self.state {
            State::Ready => "out of the gateway's reach; the gateway's log has the remedy".to_owned(),
            state => state.to_string(),
        });
        backend.servers = self.servers;
        backend.images = Some(self.images);
    }
}

/// The backend of the service `name`, as a router on `user` means it.
pub(super) fn backend<'a>(
    name: &str,
    user: &Labels<'a>,
    scene: &Scene<'a>,
    notes: &mut Vec<String>,
    report: &mut Report,
) -> Result<(Backend, State), String> {
    let ((first, options), others) = definitions(&scene.all, user, name, |labels| &labels.services)?;
    if others.iter().any(|(labels, _)| labels.container.project() != first.container.project()) {
        return Err(format!("several other projects define the service `{name}`; rename one"));
    }
    let mut backend =
        Backend::new(format!("{}@docker", first.scoped(name.trim_end_matches("@docker"))), Vec::new());
    backend.timeout = TIMEOUT;
    if options.flag("loadbalancer.passhostheader")? == Some(false) {
        backend.host_header = HostHeader::Backend;
    }
    backend.sticky = options.has_section("loadbalancer.sticky")?
        && options.flag("loadbalancer.sticky.cookie")? != Some(false);
    backend.health = options.mentions("loadbalancer.healthcheck").then(|| health(options)).transpose()?;
    backend.http2 = options.text("loadbalancer.server.scheme") == Some("h2c");
    // The sticky cookie's name and attributes are our own.
    let cookie = ["name", "secure", "httponly", "samesite", "maxage"]
        .map(|key| format!("loadbalancer.sticky.cookie.{key}"));
    options.pass_over(&cookie.each_ref().map(String::as_str), notes);
    options.pass_over(&["loadbalancer.responseforwarding"], notes);
    // A replica with a faulty label drops out. Its own routers say why.
    let others = others.iter().filter_map(|(labels, options)| member(labels, options).ok());
    let members: Vec<_> = [member(first, options)?].into_iter().chain(others).collect();
    options.finish()?;
    let pool = Pool::of(&members, scene.inventory, scene.settings, report);
    let state = pool.state;
    pool.fill(&mut backend);
    Ok((backend, state))
}

fn health(options: &Options<'_>) -> Result<Health, String> {
    let key = |name: &str| format!("loadbalancer.healthcheck.{name}");
    let time = |name: &str| {
        // A bare number is seconds.
        let text = options
            .text(&key(name))
            .map(|text| if text.parse::<u32>().is_ok() { format!("{text}s") } else { text.to_owned() });
        text.map(Time::try_from).transpose().map_err(|cause| options.fault(&key(name), cause))
    };
    let settings = HealthSettings {
        path: options.required(&key("path"))?.to_owned(),
        interval: time("interval")?,
        timeout: time("timeout")?,
        host: options.text(&key("hostname")).map(str::to_owned),
    };
    settings.try_into().map_err(|cause| options.fault("loadbalancer.healthcheck", cause))
}

fn member<'a>(labels: &Labels<'a>, options: &Options<'a>) -> Result<Member<'a>, String> {
    let scheme = match options.text("loadbalancer.server.scheme") {
        None | Some("http" | "h2c") => "http",
        Some("https") => "https",
        Some(_) => return Err(options.fault("loadbalancer.server.scheme", "write http, https or h2c")),
    };
    let port = options.number("loadbalancer.server.port")?.or(labels.own.number("port")?);
    Ok(Member { container: labels.container, scheme, port })
}

/// `project/service`, with `:port` unless the lowest that it exposes is meant.
#[derive(Clone, Deserialize, JsonSchema)]
#[serde(try_from = "String")]
#[schemars(with = "String")]
pub struct ComposeService {
    project: String,
    service: String,
    port: Option<u16>,
}

impl ComposeService {
    pub fn pool(&self, inventory: &Inventory, settings: &Settings, report: &mut Report) -> Pool {
        let containers = inventory.containers.iter().filter(|container| {
            container.project() == self.project
                && container.service() == Some(&self.service)
                && !container.is_one_off()
        });
        let members: Vec<_> =
            containers.map(|container| Member { container, scheme: "http", port: self.port }).collect();
        Pool::of(&members, inventory, settings, report)
    }
}

impl TryFrom<String> for ComposeService {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let parse = || {
            let (project, rest) = text.split_once('/')?;
            let (service, port) = match rest.split_once(':') {
                Some((service, port)) => (service, Some(port.parse().ok()?)),
                None => (rest, None),
            };
            (!project.is_empty() && !service.is_empty()).then(|| Self {
                project: project.to_owned(),
                service: service.to_owned(),
                port,
            })
        };
        parse().ok_or("this is not a Compose service; write its project and name, as in \"shop/cm\" or \"shop/rendering:3000\"")
    }
}
