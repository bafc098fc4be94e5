//! `foregate.toml` as it is written.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use schemars::JsonSchema;
use serde::Deserialize;
use toml::Spanned;

use super::access::{AuthSettings, HeaderSettings, HstsSettings, RateSettings};
use super::network::{Address, Addresses};
use super::pages::{MaintenanceSettings, PageSettings};
use super::publish::Publish;
use super::schema::{error_pages, never_true, sites};
use super::{Accounts, Limits, Tracing};
use crate::access::Networks;
use crate::cache::CacheSettings;
use crate::docker::{ComposeService, Endpoint};
use crate::files::{Brief, Rate, Size, Switch, Time};
use crate::log::Format;
use crate::routing::HostPattern;
use crate::rules::{CanonicalSettings, Languages};
use crate::tls::Challenge;
use crate::transform::{Compress, HtmlSettings, ManifestSettings};
use crate::upstream::{Health, HostHeader, Server};
use crate::wire::Secret;

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(title = "foregate.toml")]
pub struct File {
    /// How many workers serve requests. One per core unless set.
    #[schemars(with = "Option<NonZeroUsize>")]
    pub threads: Option<Spanned<NonZeroUsize>>,
    /// The folder for keys, copies of rule files and the console's history. "data" unless set.
    pub data_dir: Option<PathBuf>,
    /// Where visitors connect. With this table, only the addresses that it names listen.
    #[schemars(with = "Option<Listen>")]
    pub listen: Option<Spanned<Listen>>,
    /// The listener for the API, metrics and the console.
    #[schemars(with = "Option<Admin>")]
    pub admin: Option<Spanned<Admin>>,
    /// Certificates from files.
    pub tls: Tls,
    /// Turns automatic certificates on, and accepts the CA's terms of service.
    #[schemars(with = "Option<Acme>")]
    pub acme: Option<Spanned<Acme>>,
    /// Sends a span for each request to an OpenTelemetry collector.
    pub tracing: Option<Tracing>,
    /// The store that all sites' caches share.
    pub cache: Cache,
    /// The webhook by which the CMS empties the cache: `POST /.foregate/publish`.
    pub publish: Publish,
    /// The event log and the access log.
    pub log: Log,
    /// Bounds on sizes, waits and connections.
    pub limits: Limits,
    /// Turns on routing to containers by their labels.
    #[schemars(with = "Option<Docker>")]
    pub docker: Option<Spanned<Docker>>,
    /// Joins this node to others, through Redis.
    #[schemars(with = "Option<Cluster>")]
    pub cluster: Option<Spanned<Cluster>>,
    /// The servers behind the gateway, in groups by name.
    #[schemars(with = "BTreeMap<String, Backend>")]
    pub backend: BTreeMap<String, Spanned<Backend>>,
    /// Hosts, and how their requests are served.
    #[schemars(schema_with = "sites")]
    pub site: Vec<Spanned<Scope>>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Listen {
    /// An address for HTTP, as in "0.0.0.0:80", or a list.
    pub http: Option<Addresses>,
    /// An address for HTTPS, as in "0.0.0.0:443", or a list.
    pub https: Option<Addresses>,
    /// Addresses or ranges whose `X-Forwarded-*`, `Forwarded` and PROXY protocol are believed.
    pub trusted_proxies: Networks,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Admin {
    /// An address, or "off". "127.0.0.1:8079" unless set.
    pub listen: AdminAddress,
    /// A bearer token. Required unless the listener is on loopback.
    pub token: Option<Secret>,
    /// Opens `/api/http/routers` to those without the token.
    pub public_routers: bool,
    /// Speaks HTTPS, with the sites' certificates.
    pub tls: bool,
    /// Who may sign in to the console, by name.
    pub users: Accounts,
}

/// `None` is `"off"`.
#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(try_from = "String")]
#[schemars(with = "String", extend("pattern" = r"^off$|:\d+$"))]
pub struct AdminAddress(pub Option<Address>);

impl Default for AdminAddress {
    fn default() -> Self {
        Self(Some(Address(([127, 0, 0, 1], 8079).into())))
    }
}

impl TryFrom<String> for AdminAddress {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        (text != "off").then(|| text.try_into()).transpose().map(Self)
    }
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Tls {
    /// The folder of certificates and keys. "certs" unless set.
    #[schemars(with = "Option<PathBuf>")]
    pub dir: Option<Spanned<PathBuf>>,
    /// Passwords to try on `.pfx` files.
    #[serde(default)]
    pub pfx_passwords: Vec<Secret>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Acme {
    /// The account's contact.
    pub email: Option<String>,
    /// The URL of the CA's ACME directory. Let's Encrypt's unless set.
    #[schemars(with = "Option<String>")]
    pub directory: Option<Spanned<String>>,
    /// A PEM file of the CAs that sign the directory's own certificate.
    #[schemars(with = "Option<PathBuf>")]
    pub ca_file: Option<Spanned<PathBuf>>,
    /// The only challenge to use. Both are tried unless set.
    pub challenge: Option<Challenge>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Cache {
    /// The most memory that stored replies take. "256MiB" unless set.
    pub max_size: Option<Size>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Log {
    /// Where requests are logged: "stdout" (the default), "off" or a path.
    pub access: Option<String>,
    /// The format of both logs. "text" unless set.
    #[serde(default)]
    pub format: Format,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Docker {
    /// The engine, at `unix://`, `npipe://` or `tcp://`. `DOCKER_HOST` or the local one unless set.
    pub endpoint: Option<Endpoint>,
    /// The network to prefer, where a container has several.
    pub network: Option<String>,
    /// Which containers count, in Traefik's `Label` and `LabelRegex` expressions.
    #[schemars(with = "Option<String>")]
    pub constraints: Option<Spanned<String>>,
    /// More names for listeners, by port, as in `{ internal = 8081 }`.
    #[serde(default)]
    pub entry_points: BTreeMap<String, u16>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Cluster {
    /// Where Redis is: `redis://host:6379`, or `rediss://` for TLS.
    pub redis: Secret,
    /// Redis's password, unless the address holds it.
    pub password: Option<Secret>,
    /// The CA that signed Redis's certificate, unless the system trusts it.
    #[schemars(with = "Option<PathBuf>")]
    pub ca_file: Option<Spanned<PathBuf>>,
    /// Keeps clusters on one Redis apart.
    pub name: Option<String>,
    /// Encrypts keys and signs cookies. The same on every node, and needed with `[acme]`.
    pub secret: Option<Secret>,
    /// This node's name in the console. The machine's name unless set.
    pub node: Option<String>,
    /// How many nodes share a `rate_limit` until this one has first reached Redis.
    pub nodes: Option<NonZeroUsize>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Backend {
    /// Addresses such as "http://cm:8080", or tables with `url` and `weight`.
    #[serde(default)]
    pub servers: Vec<Brief<Server>>,
    /// In place of `servers`: a Compose service, as `project/name` or `project/name:port`.
    #[schemars(with = "Option<ComposeService>")]
    pub service: Option<Spanned<ComposeService>>,
    /// The longest wait with no progress. "60s" unless set.
    pub timeout: Option<Time>,
    /// Whose name the servers get as `Host`. The visitor's unless set.
    #[serde(default)]
    pub host_header: HostHeader,
    /// A health check: a path, or a table.
    pub health: Option<Brief<Health>>,
    /// Keeps each visitor with one server, by a cookie.
    #[serde(default)]
    pub sticky: bool,
    /// Speaks HTTP/2 to the servers.
    #[serde(default)]
    pub http2: bool,
    /// Paces requests to this rate, as in "80/s". The rest wait their turn.
    pub rate_limit: Option<Rate>,
    /// How many requests may wait for `rate_limit`. As many as leave in 10 s unless set.
    #[schemars(with = "Option<usize>")]
    pub queue: Option<Spanned<usize>>,
    /// A PEM file of the CAs that sign the servers' certificates.
    #[schemars(with = "Option<PathBuf>")]
    pub ca_file: Option<Spanned<PathBuf>>,
}

/// A `[[site]]` or a `[[site.route]]`. They are one type because serde's `flatten` would lose
/// line numbers and unknown keys.
#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(description = "A site.")]
pub struct Scope {
    // A site's only.
    /// The site's name in purges, metrics and the console. Its first host unless set.
    #[schemars(with = "Option<String>")]
    pub name: Option<Spanned<String>>,
    /// Host names. `*.name` matches one label, and `*` any host.
    #[schemars(with = "Option<Vec<HostPattern>>")]
    pub hosts: Option<Spanned<Vec<HostPattern>>>,
    /// Takes only requests that arrive on these listeners.
    #[schemars(with = "Option<Vec<u16>>")]
    pub ports: Option<Spanned<Vec<u16>>>,
    #[serde(default)]
    #[schemars(skip)]
    pub route: Vec<Spanned<Scope>>,
    // A route's only.
    /// The folder that the route covers, as in "/sitecore".
    #[schemars(with = "Option<String>")]
    pub path: Option<Spanned<String>>,
    /// Makes the route a virtual folder: its path is the backend's root.
    #[schemars(with = "Option<bool>")]
    pub mount: Option<Spanned<bool>>,
    // Inherited.
    /// A backend's name. `{subdomain}` in it is what `*.name` matched.
    #[schemars(with = "Option<String>")]
    pub backend: Option<Spanned<String>>,
    /// Redirect lists, web.config files and TOML rules, which run in this order.
    #[schemars(with = "Option<Vec<String>>")]
    pub rules: Option<Vec<Spanned<String>>>,
    /// The folder that IIS's `IsFile` and `IsDirectory` look in.
    #[schemars(with = "Option<PathBuf>")]
    pub web_root: Option<Spanned<PathBuf>>,
    /// The path prefixes that SXA redirects take for languages. The first is the default.
    pub languages: Option<Languages>,
    /// The one spelling of each address, to which others are redirected.
    #[schemars(with = "Option<Switch<CanonicalSettings>>", transform = never_true)]
    pub canonical: Option<Spanned<Switch<CanonicalSettings>>>,
    /// How long a permanent redirect may be cached. "1h" unless set.
    pub redirect_max_age: Option<Time>,
    /// Address prefixes in pages and headers, and what they become.
    #[schemars(with = "Option<BTreeMap<String, String>>")]
    pub links: Option<Spanned<BTreeMap<String, String>>>,
    /// Changes to pages as they stream by.
    #[schemars(with = "Option<Switch<HtmlSettings>>", transform = never_true)]
    pub html: Option<Spanned<Switch<HtmlSettings>>>,
    /// Mends the addresses in sitemaps and robots.txt.
    pub sitemap: Option<bool>,
    /// Tells crawlers to keep out.
    pub noindex: Option<bool>,
    /// Serves a web app manifest, and links each page to it.
    #[schemars(with = "Option<Switch<ManifestSettings>>", transform = never_true)]
    pub manifest: Option<Spanned<Switch<ManifestSettings>>>,
    /// Compresses public text unless false. "all" adds replies that are private or set a cookie.
    pub compress: Option<Compress>,
    /// Caches replies: true for what the backend allows, or a table.
    #[schemars(with = "Option<Switch<CacheSettings>>")]
    pub cache: Option<Spanned<Switch<CacheSettings>>>,
    /// The only addresses or ranges that may enter.
    pub allow: Option<Networks>,
    /// Addresses or ranges that may not enter. It beats `allow`.
    pub deny: Option<Networks>,
    /// Asks for a name and a password.
    #[schemars(with = "Option<Switch<AuthSettings>>", transform = never_true)]
    pub basic_auth: Option<Spanned<Switch<AuthSettings>>>,
    /// The most requests from each address: a rate such as "20/s", or a table.
    #[schemars(with = "Option<Switch<Brief<RateSettings>>>", transform = never_true)]
    pub rate_limit: Option<Spanned<Switch<Brief<RateSettings>>>>,
    /// Answers 503: true, the path of a page, or a table.
    #[schemars(with = "Option<Switch<Brief<MaintenanceSettings>>>")]
    pub maintenance: Option<Spanned<Switch<Brief<MaintenanceSettings>>>>,
    /// HTML files for errors, by status or class, as in `404` and `5xx`.
    #[schemars(default, schema_with = "error_pages")]
    pub error_pages: Option<PageSettings>,
    /// Headers to set for the backend. An empty value removes one.
    pub request_headers: Option<HeaderSettings>,
    /// Headers to set for the visitor. An empty value removes one.
    pub response_headers: Option<HeaderSettings>,
    /// Sends `Strict-Transport-Security` on HTTPS: true for a year, or a table.
    pub hsts: Option<Switch<HstsSettings>>,
}

impl Scope {
    /// This route, with the site's value for each key that it does not set.
    pub fn within(self, site: &Self) -> Self {
        let site = site.clone();
        Self {
            backend: self.backend.or(site.backend),
            rules: self.rules.or(site.rules),
            web_root: self.web_root.or(site.web_root),
            languages: self.languages.or(site.languages),
            canonical: self.canonical.or(site.canonical),
            redirect_max_age: self.redirect_max_age.or(site.redirect_max_age),
            links: self.links.or(site.links),
            html: self.html.or(site.html),
            sitemap: self.sitemap.or(site.sitemap),
            noindex: self.noindex.or(site.noindex),
            manifest: self.manifest.or(site.manifest),
            compress: self.compress.or(site.compress),
            cache: self.cache.or(site.cache),
            allow: self.allow.or(site.allow),
            deny: self.deny.or(site.deny),
            basic_auth: self.basic_auth.or(site.basic_auth),
            rate_limit: self.rate_limit.or(site.rate_limit),
            maintenance: self.maintenance.or(site.maintenance),
            error_pages: self.error_pages.or(site.error_pages),
            request_headers: self.request_headers.or(site.request_headers),
            response_headers: self.response_headers.or(site.response_headers),
            hsts: self.hsts.or(site.hsts),
            ..self
        }
    }
}
