//! The keys that say who may take a route, and which headers it sets.

use std::collections::BTreeMap;
use std::num::NonZeroU32;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use http::{HeaderName, HeaderValue};
use schemars::JsonSchema;
use serde::Deserialize;

use super::file::Scope;
use super::load::Load;
use super::sites::Builder;
use crate::access::{Access, BasicAuth, RateLimit, Users};
use crate::files::{Brief, HasMainKey, Place, Problem, Rate, Switch, Time, text};
use crate::wire::HeaderRules;

const LARGEST_USER_FILE: u64 = 4 << 20;
const YEAR: Duration = Duration::from_secs(365 * 24 * 3600);

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct AuthSettings {
    /// Lines of `name:hash`, as `htpasswd` prints them.
    users: Vec<String>,
    /// A file of such lines.
    file: Option<String>,
    /// The name that a browser may show when it asks. "Restricted" unless set.
    realm: Option<String>,
}

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(try_from = "BTreeMap<String, String>")]
#[schemars(with = "BTreeMap<String, String>")]
pub struct HeaderSettings(pub Vec<(HeaderName, HeaderValue)>);

impl TryFrom<BTreeMap<String, String>> for HeaderSettings {
    type Error = String;

    fn try_from(written: BTreeMap<String, String>) -> Result<Self, String> {
        written
            .iter()
            .map(|(name, value)| HeaderRules::parse(name, value))
            .collect::<Result<_, _>>()
            .map(Self)
    }
}

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct HstsSettings {
    /// How long browsers keep to HTTPS. A year unless set.
    max_age: Option<Time>,
    /// Covers every subdomain too.
    include_subdomains: bool,
    /// Consents to browsers' preload lists.
    preload: bool,
}

#[derive(Clone, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct RateSettings {
    /// As in "20/s" or "600/m".
    rate: Rate,
    /// How many requests may come at once. The rate's count unless set.
    burst: Option<NonZeroU32>,
}

impl HasMainKey for RateSettings {
    const MAIN_KEY: &str = "rate";
}

impl Builder<'_, '_> {
    pub(super) fn access(&mut self, scope: &Scope, site: &Arc<str>) -> Result<Access, Problem> {
        let settings =
            self.table(scope.basic_auth.as_ref(), "basic_auth = { file = \"users\" }", Ok::<_, String>)?;
        let auth = settings
            .zip(scope.basic_auth.as_ref())
            .map(|(settings, written)| self.auth(&settings, &self.document.place(written)));
        let rate = self.table(scope.rate_limit.as_ref(), "rate_limit = \"20/s\"", |Brief(settings)| {
            Ok::<_, String>(settings)
        })?;
        let rate_limit = rate.map(|RateSettings { rate, burst }| {
            let burst = burst.map_or(rate.count, NonZeroU32::get);
            self.load.kept.rate_limits.get((Arc::clone(site), rate, burst), || RateLimit::new(rate, burst))
        });
        Ok(Access {
            allow: scope.allow.iter().cloned().collect(),
            deny: scope.deny.clone().unwrap_or_default(),
            auth: auth.transpose()?.map(Arc::new),
            rate_limit,
            cors: None,
            maintenance: self.maintenance(scope)?,
        })
    }

    fn auth(&mut self, settings: &AuthSettings, place: &Place) -> Result<BasicAuth, Problem> {
        let mut users = Users::default();
        settings.users.iter().try_for_each(|line| users.add(line)).map_err(|cause| place.problem(cause))?;
        if let Some(name) = &settings.file {
            let path = self
                .load
                .folder
                .file(name)
                .map_err(|error| place.problem(format!("`{name}` cannot be read: {error}")))?;
            add_users(&mut users, &path, place, self.load)?;
        }
        BasicAuth::new(users, settings.realm.as_deref().unwrap_or("Restricted"))
            .map_err(|cause| place.problem(cause))
    }
}

/// From a file as `htpasswd` writes one, which is named at `place`.
pub(super) fn add_users(
    users: &mut Users,
    path: &Path,
    place: &Place,
    load: &mut Load<'_>,
) -> Result<(), Problem> {
    let name: Arc<str> = path.display().to_string().into();
    let bytes = load.sources.read(path, LARGEST_USER_FILE);
    let bytes =
        bytes.map_err(|error| place.problem(format!("`{name}` cannot be read: {error}; check the path")))?;
    let text = text::decode(bytes, &name, &mut load.report)?;
    (1..).zip(text.lines()).try_for_each(|(number, line)| {
        users.add(line).map_err(|cause| Place::new(&name, number).problem(cause))
    })
}

pub(super) fn header_rules(scope: &Scope) -> HeaderRules {
    let hsts = scope.hsts.clone().and_then(Switch::settings).map(|settings| {
        HeaderRules::hsts(
            settings.max_age.map_or(YEAR, |time| time.0).as_secs(),
            settings.include_subdomains,
            settings.preload,
        )
    });
    let fields = |settings: &Option<HeaderSettings>| settings.clone().unwrap_or_default().0;
    HeaderRules { request: fields(&scope.request_headers), response: fields(&scope.response_headers), hsts }
}
