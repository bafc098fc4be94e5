//! `foregate.toml` as it is written.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use serde::Deserialize;
use toml::Spanned;

use super::access::{AuthSettings, HeaderSettings, HstsSettings, RateSettings};
use super::network::{Address, Addresses};
use super::pages::{MaintenanceSettings, PageSettings};
use super::publish::Publish;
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

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct File {
    pub threads: Option<Spanned<NonZeroUsize>>,
    pub data_dir: Option<PathBuf>,
    pub listen: Option<Spanned<Listen>>,
    pub admin: Option<Spanned<Admin>>,
    pub tls: Tls,
    pub acme: Option<Spanned<Acme>>,
    pub tracing: Option<Tracing>,
    pub cache: Cache,
    pub publish: Publish,
    pub log: Log,
    pub limits: Limits,
    pub docker: Option<Spanned<Docker>>,
    pub cluster: Option<Spanned<Cluster>>,
    pub backend: BTreeMap<String, Spanned<Backend>>,
    pub site: Vec<Spanned<Scope>>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Listen {
    pub http: Option<Addresses>,
    pub https: Option<Addresses>,
    pub trusted_proxies: Networks,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Admin {
    pub listen: AdminAddress,
    pub token: Option<Secret>,
    pub public_routers: bool,
    pub tls: bool,
    pub users: Accounts,
}

/// `None` is `"off"`.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "String")]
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

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Tls {
    pub dir: Option<Spanned<PathBuf>>,
    #[serde(default)]
    pub pfx_passwords: Vec<Secret>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Acme {
    pub email: Option<String>,
    pub directory: Option<Spanned<String>>,
    pub ca_file: Option<Spanned<PathBuf>>,
    pub challenge: Option<Challenge>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Cache {
    pub max_size: Option<Size>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Log {
    pub access: Option<String>,
    #[serde(default)]
    pub format: Format,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Docker {
    pub endpoint: Option<Endpoint>,
    pub network: Option<String>,
    pub constraints: Option<Spanned<String>>,
    /// Names for listeners, by port.
    #[serde(default)]
    pub entry_points: BTreeMap<String, u16>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Cluster {
    /// Where Redis is: `redis://host:6379`, or `rediss://` for TLS.
    pub redis: Secret,
    /// Redis's password, unless the address holds it.
    pub password: Option<Secret>,
    /// The CA that signed Redis's certificate, unless the system trusts it.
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

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Backend {
    #[serde(default)]
    pub servers: Vec<Brief<Server>>,
    pub service: Option<Spanned<ComposeService>>,
    pub timeout: Option<Time>,
    #[serde(default)]
    pub host_header: HostHeader,
    pub health: Option<Brief<Health>>,
    #[serde(default)]
    pub sticky: bool,
    #[serde(default)]
    pub http2: bool,
    pub rate_limit: Option<Rate>,
    pub queue: Option<Spanned<usize>>,
    pub ca_file: Option<Spanned<PathBuf>>,
}

/// A `[[site]]` or a `[[site.route]]`. They are one type because serde's `flatten` would lose
/// line numbers and unknown keys.
#[derive(Clone, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Scope {
    // A site's only.
    pub name: Option<Spanned<String>>,
    pub hosts: Option<Spanned<Vec<HostPattern>>>,
    pub ports: Option<Spanned<Vec<u16>>>,
    #[serde(default)]
    pub route: Vec<Spanned<Scope>>,
    // A route's only.
    pub path: Option<Spanned<String>>,
    pub mount: Option<Spanned<bool>>,
    // Inherited.
    pub backend: Option<Spanned<String>>,
    pub rules: Option<Vec<Spanned<String>>>,
    pub web_root: Option<Spanned<PathBuf>>,
    pub languages: Option<Languages>,
    pub canonical: Option<Spanned<Switch<CanonicalSettings>>>,
    pub redirect_max_age: Option<Time>,
    pub links: Option<Spanned<BTreeMap<String, String>>>,
    pub html: Option<Spanned<Switch<HtmlSettings>>>,
    pub sitemap: Option<bool>,
    pub noindex: Option<bool>,
    pub manifest: Option<Spanned<Switch<ManifestSettings>>>,
    pub compress: Option<Compress>,
    pub cache: Option<Spanned<Switch<CacheSettings>>>,
    pub allow: Option<Networks>,
    pub deny: Option<Networks>,
    pub basic_auth: Option<Spanned<Switch<AuthSettings>>>,
    pub rate_limit: Option<Spanned<Switch<Brief<RateSettings>>>>,
    pub maintenance: Option<Spanned<Switch<Brief<MaintenanceSettings>>>>,
    pub error_pages: Option<PageSettings>,
    pub request_headers: Option<HeaderSettings>,
    pub response_headers: Option<HeaderSettings>,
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
