//! Traefik's command line.

use std::net::SocketAddr;
use std::path::PathBuf;

use super::options::{Options, after};
use super::rule::Syntax;
use super::settings::{self, Constraint, EntryPoint};
use super::{Endpoint, Settings};
use crate::access::Networks;
use crate::rules::read::middleware::Move;
use crate::wire::{Scheme, listening_address};

/// The entry point of Traefik's API.
const API: &str = "traefik";
const API_PORT: u16 = 8080;

#[derive(Clone)]
pub struct Flags {
    /// Each takes both TLS and plain connections. The scheme is the one that its name suggests.
    pub listeners: Vec<(Scheme, SocketAddr)>,
    /// For each listener, whose `X-Forwarded-*` pass.
    pub forwarders: Vec<Networks>,
    /// `None` unless `--ping` or `--api.insecure` asks for it.
    pub admin: Option<SocketAddr>,
    pub has_api: bool,
    pub docker: Option<(Endpoint, Settings)>,
    /// The file provider's folder and file.
    pub dynamic_files: Vec<PathBuf>,
    /// As for `log.access`.
    pub access_log: String,
    /// What was not honoured.
    pub notes: Vec<String>,
}

impl Flags {
    /// A flag with no value is true, and its value may follow as the next argument.
    pub fn parse(arguments: &[String]) -> Result<Self, String> {
        let mut options = Options::new("--".to_owned());
        let mut arguments = arguments.iter().map(String::as_str).peekable();
        while let Some(argument) = arguments.next() {
            let flag = argument
                .strip_prefix('-')
                .ok_or_else(|| format!("`{argument}` is not a flag; start it with `--`"))?;
            let flag = flag.trim_start_matches('-');
            let following = || (flag, arguments.next_if(|next| !next.starts_with('-')).unwrap_or_default());
            let (key, value) = flag.split_once('=').unwrap_or_else(following);
            options.push(key, value);
        }
        Self::read(&options)
    }

    fn read(options: &Options<'_>) -> Result<Self, String> {
        let mut names: Vec<_> = options
            .keys()
            .filter_map(|key| after(key, "entrypoints.")?.split('.').next())
            .map(str::to_ascii_lowercase)
            .collect();
        names.sort();
        names.dedup();
        names.retain(|name| name != API);
        let addresses = names.iter().map(|name| {
            address(options, name)?
                .ok_or_else(|| options.fault(&format!("entrypoints.{name}.address"), "it is missing; add it"))
        });
        let mut addresses = addresses.collect::<Result<Vec<_>, _>>()?;
        if names.is_empty() {
            (names, addresses) = (vec!["http".to_owned()], vec![([0; 4], 80).into()]);
        }
        let entry_points = entry_points(options, &names, &addresses)?;
        let listeners = entry_points.iter().zip(addresses).map(|(entry, address)| {
            let is_secure = entry.forces_tls
                || address.port() == 443
                || ["secure", "https"].iter().any(|word| entry.name.contains(word));
            (if is_secure { Scheme::Https } else { Scheme::Http }, address)
        });

        options.flag("api")?;
        let (has_api, has_ping) = (options.is_on("api.insecure")?, options.has_section("ping")?);
        let admin = address(options, API)?.unwrap_or(([0; 4], API_PORT).into());
        let files = ["providers.file.directory", "providers.file.filename"]
            .into_iter()
            .filter_map(|key| options.text(key));
        // Files and containers are always watched.
        options.flag("providers.file.watch")?;
        let access_log = options.text("accesslog.filepath").unwrap_or("stdout");
        Ok(Self {
            listeners: listeners.collect(),
            forwarders: names.iter().map(|name| forwarders(options, name)).collect::<Result<_, _>>()?,
            admin: (has_api || has_ping).then_some(admin),
            has_api,
            dynamic_files: files.map(PathBuf::from).collect(),
            access_log: if options.has_section("accesslog")? { access_log } else { "off" }.to_owned(),
            docker: options
                .has_section("providers.docker")?
                .then(|| docker(options, entry_points))
                .transpose()?,
            notes: options.unread().collect(),
        })
    }
}

fn address(options: &Options<'_>, name: &str) -> Result<Option<SocketAddr>, String> {
    let key = format!("entrypoints.{name}.address");
    let parse = |text: &str| {
        listening_address(text.trim_end_matches("/tcp")).map_err(|cause| options.fault(&key, cause))
    };
    options.text(&key).map(parse).transpose()
}

fn entry_points(
    options: &Options<'_>,
    names: &[String],
    addresses: &[SocketAddr],
) -> Result<Vec<EntryPoint>, String> {
    let defaults = names
        .iter()
        .map(|name| options.is_on(&format!("entrypoints.{name}.asdefault")))
        .collect::<Result<Vec<_>, _>>()?;
    let entry_point = |(listener, name): (usize, &String)| {
        let key = |rest: &str| format!("entrypoints.{name}.http.{rest}");
        let redirection = |to: &str| {
            let named = names.iter().zip(addresses).find(|(name, _)| name.eq_ignore_ascii_case(to));
            let port =
                named.map(|(_, address)| address.port()).or_else(|| to.strip_prefix(':')?.parse().ok());
            let scheme =
                Scheme::parse(options.text(&key("redirections.entrypoint.scheme")).unwrap_or("https"));
            let fault = || {
                options.fault(
                    &key("redirections.entrypoint"),
                    "name an entry point or `:port`, and http or https",
                )
            };
            let (scheme, port) = scheme.zip(port).ok_or_else(fault)?;
            let is_permanent = options.flag(&key("redirections.entrypoint.permanent"))?.unwrap_or(true);
            Ok::<_, String>(Move::ToScheme { scheme, port: Some(port), is_permanent })
        };
        Ok(EntryPoint {
            name: name.clone(),
            listener,
            implies_tls: false,
            forces_tls: options.has_section(&key("tls"))?,
            is_reserved: defaults.contains(&true) && !defaults[listener],
            middlewares: options.list(&key("middlewares")).into_iter().map(str::to_owned).collect(),
            redirection: options.text(&key("redirections.entrypoint.to")).map(redirection).transpose()?,
        })
    };
    names.iter().enumerate().map(entry_point).collect()
}

fn forwarders(options: &Options<'_>, name: &str) -> Result<Networks, String> {
    let key = format!("entrypoints.{name}.forwardedheaders.trustedips");
    let trusted = Networks::parse(&options.list(&key)).map_err(|cause| options.fault(&key, cause))?;
    let is_insecure = options.is_on(&format!("entrypoints.{name}.forwardedheaders.insecure"))?;
    Ok(if is_insecure { Networks::everyone() } else { trusted })
}

fn docker(options: &Options<'_>, entry_points: Vec<EntryPoint>) -> Result<(Endpoint, Settings), String> {
    fn parsed<T, E: std::fmt::Display>(
        options: &Options<'_>,
        key: &str,
        parse: impl Fn(&str) -> Result<T, E>,
    ) -> Result<Option<T>, String> {
        options.text(key).map(|text| parse(text).map_err(|cause| options.fault(key, cause))).transpose()
    }
    // Both always hold.
    options.flag("providers.docker.watch")?;
    options.flag("providers.docker.allowemptyservices")?;
    let endpoint = parsed(options, "providers.docker.endpoint", |text| Endpoint::try_from(text.to_owned()))?;
    let settings = Settings {
        network: options.text("providers.docker.network").map(str::to_owned),
        exposed_by_default: options.flag("providers.docker.exposedbydefault")?.unwrap_or(true),
        constraint: parsed(options, "providers.docker.constraints", Constraint::parse)?,
        default_rule: parsed(options, "providers.docker.defaultrule", |text| {
            settings::fill(text, "", &Default::default()).map(|_| text.to_owned())
        })?,
        syntax: parsed(options, "core.defaultrulesyntax", Syntax::named)?.unwrap_or_default(),
        entry_points,
    };
    Ok((endpoint.map_or_else(Endpoint::of_environment, Ok)?, settings))
}
