//! From the file's tables to a snapshot. Sites and their routes are in `sites`.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use toml::Spanned;

use super::AccessTarget;
use super::file::{self, File};
use super::load::Load;
use super::{AdminAccess, Ports, Snapshot, Startup, cluster, sites};
use crate::docker::{self, Constraint, Endpoint};
use crate::files::Problem;
use crate::files::toml::Document;
use crate::routing::Router;
use crate::tls::{AcmeSettings, Challenge, Locations};
use crate::upstream::{Backend, Pacer, Trust};
use crate::wire::{Scheme, Url};

const DEFAULT_CACHE_SIZE: u64 = 256 << 20;
const MOST_THREADS: usize = 1024;
const LARGEST_CA_FILE: u64 = 16 << 20;

/// Goes on past a fault to find the next. The snapshot is whole only if none was reported.
pub fn snapshot(file: File, document: &Document<'_>, ports: Option<Ports>, load: &mut Load<'_>) -> Snapshot {
    let mut snapshot = without_sites(&file, document, load);
    snapshot.ports = ports.unwrap_or(snapshot.ports);
    sites::add_all(&mut snapshot, &file.site, document, load);
    snapshot
}

pub fn without_sites(file: &File, document: &Document<'_>, load: &mut Load<'_>) -> Snapshot {
    let startup = startup(file, document, load);
    let ports = Ports::of(&startup.listeners);
    let certificate_dir =
        load.folder.join(file.tls.dir.as_ref().map_or(Path::new("certs"), |dir| dir.get_ref()));
    if let Some(dir) = file.tls.dir.as_ref().filter(|_| !certificate_dir.is_dir()) {
        load.report.warn(
            document
                .place(dir)
                .problem("this folder does not exist, so it has no certificates; check the path"),
        );
    }
    let backends = file
        .backend
        .iter()
        .map(|(name, written)| (name.clone(), Arc::new(backend(name, written, document, load))));

    let backends = backends.collect();
    let services =
        file.backend.iter().filter_map(|(name, written)| Some((name, written.get_ref().service.as_ref()?)));
    if let Some((_, service)) = services.clone().next().filter(|_| file.docker.is_none()) {
        load.report.error(
            document.place(service).problem("only Docker can find a `service`; add a `[docker]` table"),
        );
    }
    let token = file.admin.as_ref().and_then(|admin| admin.get_ref().token.clone());
    Snapshot {
        backends,
        services: services.map(|(name, service)| (name.clone(), service.get_ref().clone())).collect(),
        docker: file.docker.as_ref().and_then(|docker| load.report.keep(discovery(docker, &ports, document))),
        routers: Default::default(),
        acme: file.acme.as_ref().and_then(|written| {
            let settings = acme(written, &ports, document, load);
            load.report.keep(settings)
        }),
        copies_served: 0,
        ports,
        startup,
        certificates: Locations {
            folder: certificate_dir,
            lists: Vec::new(),
            passwords: file.tls.pfx_passwords.clone(),
        },
        trusted_proxies: file
            .listen
            .as_ref()
            .map(|listen| listen.get_ref().trusted_proxies.clone())
            .unwrap_or_default(),
        forwarders: Vec::new(),
        admin: token.map_or(AdminAccess::Local, AdminAccess::Token),
        public_routers: file.admin.as_ref().is_some_and(|admin| admin.get_ref().public_routers),
        accounts: file.admin.as_ref().map(|admin| admin.get_ref().users.clone()).unwrap_or_default(),
        publish: file.publish.clone(),
        limits: file.limits,
        sites: Vec::new(),
        router: Router::new(),
        rules_digest: 0,
    }
}

fn startup(file: &File, document: &Document<'_>, load: &mut Load<'_>) -> Startup {
    if let Some(threads) = file.threads.as_ref().filter(|threads| threads.get_ref().get() > MOST_THREADS) {
        load.report.error(
            document.place(threads).problem("that is too many threads; leave the key out for one per core"),
        );
    }
    Startup {
        threads: file.threads.as_ref().map(|threads| threads.get_ref().get()),
        data_dir: load.folder.join(file.data_dir.as_deref().unwrap_or(Path::new("data"))),
        listeners: load.report.keep(listeners(file.listen.as_ref(), document)).unwrap_or_default(),
        admin: load.report.keep(admin_address(file.admin.as_ref(), document)).flatten(),
        admin_tls: file.admin.as_ref().is_some_and(|admin| admin.get_ref().tls),
        cache_size: file.cache.max_size.map_or(DEFAULT_CACHE_SIZE, |size| size.0),
        connections: file.limits.connections.get(),
        access_log: access_target(file.log.access.as_deref().unwrap_or("stdout"), load),
        docker: file.docker.as_ref().and_then(|docker| {
            let endpoint = docker.get_ref().endpoint.clone().map_or_else(Endpoint::of_environment, Ok);
            load.report.keep(
                endpoint.map_err(|cause| document.place(docker).problem(format!("in DOCKER_HOST, {cause}"))),
            )
        }),
        cluster: file.cluster.as_ref().and_then(|written| {
            let settings = cluster::settings(written, file.acme.is_some(), document, load);
            load.report.keep(settings)
        }),
        log_format: file.log.format,
        tracing: file.tracing.clone(),
        sniffs_tls: false,
    }
}

pub fn access_target(written: &str, load: &Load<'_>) -> AccessTarget {
    match written {
        "stdout" => AccessTarget::Stdout,
        "off" => AccessTarget::Off,
        path => AccessTarget::File(load.folder.join(path)),
    }
}

fn discovery(
    written: &Spanned<file::Docker>,
    ports: &Ports,
    document: &Document<'_>,
) -> Result<docker::Settings, Problem> {
    let file::Docker { network, constraints, entry_points, .. } = written.get_ref();
    if let Some(port) = entry_points.values().find(|port| !ports.has(**port)) {
        return Err(document
            .place(written)
            .problem(format!("nothing listens on port {port}; add it under `[listen]`")));
    }
    let constraint = constraints
        .as_ref()
        .map(|text| Constraint::parse(text.get_ref()).map_err(|cause| document.place(text).problem(cause)));
    let mut settings = docker::Settings {
        network: network.clone(),
        constraint: constraint.transpose()?,
        ..Default::default()
    };
    settings.name_listeners(&ports.0, entry_points);
    Ok(settings)
}

fn listeners(
    listen: Option<&Spanned<file::Listen>>,
    document: &Document<'_>,
) -> Result<Vec<(Scheme, SocketAddr)>, Problem> {
    let Some(listen) = listen else {
        let default = |scheme: Scheme| (scheme, ([0, 0, 0, 0], scheme.default_port()).into());
        return Ok([Scheme::Http, Scheme::Https].map(default).into());
    };
    let file::Listen { http, https, .. } = listen.get_ref();
    let mut listeners = Vec::new();
    for (scheme, addresses) in [(Scheme::Http, http), (Scheme::Https, https)] {
        for address in addresses.iter().flat_map(|addresses| &addresses.0) {
            if address.0.port() != 0 && listeners.iter().any(|(_, taken)| *taken == address.0) {
                return Err(document
                    .place(listen)
                    .problem(format!("{} is named twice; remove one", address.0)));
            }
            listeners.push((scheme, address.0));
        }
    }
    if listeners.is_empty() {
        return Err(document
            .place(listen)
            .problem("with `[listen]`, only the addresses named in it listen; add `http` or `https`"));
    }
    Ok(listeners)
}

fn admin_address(
    admin: Option<&Spanned<file::Admin>>,
    document: &Document<'_>,
) -> Result<Option<SocketAddr>, Problem> {
    let address = admin.map(|admin| admin.get_ref().listen).unwrap_or_default().0.map(|address| address.0);
    match (admin, address) {
        (Some(admin), Some(address)) if admin.get_ref().token.is_none() && !address.ip().is_loopback() => {
            Err(document.place(admin).problem(format!(
                "anyone who reaches {address} could use the admin API; set `token`, or listen on 127.0.0.1"
            )))
        }
        (Some(admin), _) if admin.get_ref().token.is_none() && !admin.get_ref().users.roles.is_empty() => {
            Err(document.place(admin).problem("without a token, nobody is asked to sign in; set `token`"))
        }
        _ => Ok(address),
    }
}

fn backend(
    name: &str,
    written: &Spanned<file::Backend>,
    document: &Document<'_>,
    load: &mut Load<'_>,
) -> Backend {
    let settings = written.get_ref();
    let mut backend =
        Backend::new(name.to_owned(), settings.servers.iter().map(|server| server.0.clone()).collect());
    (backend.sticky, backend.http2) = (settings.sticky, settings.http2);
    backend.health = settings.health.clone().map(|health| health.0);
    backend.host_header = settings.host_header;
    backend.timeout = settings.timeout.map_or(backend.timeout, |timeout| timeout.0);
    backend.pacer =
        settings.rate_limit.map(|rate| load.kept.pacers.get((name.to_owned(), rate), || Pacer::new(rate)));
    backend.queue = settings.queue.as_ref().map(|queue| *queue.get_ref());
    if let Some(queue) = settings.queue.as_ref().filter(|_| backend.pacer.is_none()) {
        load.report.error(
            document
                .place(queue)
                .problem("requests queue only for a `rate_limit`; add one, or remove `queue`"),
        );
    }
    if let Some(service) = settings.service.as_ref().filter(|_| !backend.servers.is_empty()) {
        load.report
            .error(document.place(service).problem("a backend has `servers` or a `service`; remove one"));
    }
    if backend.servers.is_empty() && settings.service.is_none() {
        load.report
            .error(document.place(written).problem(format!("the backend `{name}` has no servers; add one")));
    }
    if backend.timeout.is_zero() {
        load.report.error(
            document.place(written).problem("no reply comes within a `timeout` of zero; make it longer"),
        );
    }
    backend.trust = trust(settings.ca_file.as_ref(), document, load);
    load.revive(&mut backend);
    backend
}

fn trust(ca_file: Option<&Spanned<PathBuf>>, document: &Document<'_>, load: &mut Load<'_>) -> Trust {
    let read = ca_file.map(|path| read_ca_file(path, document, load));
    read.and_then(|read| load.report.keep(read)).map_or(Trust::System, |(_, trust)| trust)
}

pub fn read_ca_file(
    path: &Spanned<PathBuf>,
    document: &Document<'_>,
    load: &mut Load<'_>,
) -> Result<(Vec<u8>, Trust), Problem> {
    let pem = load
        .sources
        .read(&load.folder.join(path.get_ref()), LARGEST_CA_FILE)
        .map_err(|error| error.to_string());
    let read = pem.and_then(|pem| Trust::from_pem(&pem).map(|trust| (pem, trust)));
    read.map_err(|cause| document.place(path).problem(format!("`ca_file` cannot be used: {cause}")))
}

fn acme(
    written: &Spanned<file::Acme>,
    ports: &Ports,
    document: &Document<'_>,
    load: &mut Load<'_>,
) -> Result<AcmeSettings, Problem> {
    let file::Acme { email, directory, ca_file, challenge } = written.get_ref();
    let listens = |scheme| ports.default_for(scheme).is_some();
    if !listens(Scheme::Https) || (*challenge == Some(Challenge::Http) && !listens(Scheme::Http)) {
        return Err(document.place(written).problem(
            "certificates need an `https` listener, and http-01 an `http` one too; add it under `[listen]`",
        ));
    }
    if let Some(directory) = directory.as_ref().filter(|text| Url::parse(text.get_ref()).is_none()) {
        return Err(document
            .place(directory)
            .problem("this is not a URL; write the address of the CA's ACME directory"));
    }
    let possible = [Challenge::Http, Challenge::TlsAlpn]
        .into_iter()
        .filter(|kind| *kind != Challenge::Http || listens(Scheme::Http));
    Ok(AcmeSettings {
        email: email.clone(),
        directory: directory.clone().map(Spanned::into_inner),
        trust: trust(ca_file.as_ref(), document, load),
        challenges: challenge.map_or_else(|| possible.collect(), |only| vec![only]),
    })
}
