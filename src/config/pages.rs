//! The pages that stand in for a site: `error_pages` and `maintenance`.

use std::collections::BTreeMap;
use std::time::Duration;

use bytes::Bytes;
use http::StatusCode;
use schemars::JsonSchema;
use serde::Deserialize;
use toml::Spanned;

use super::file::Scope;
use super::sites::Builder;
use crate::access::{Maintenance, Networks};
use crate::files::{HasMainKey, Place, Problem, Time, text};

const LARGEST_PAGE: u64 = 1 << 20;
const DEFAULT_RETRY_AFTER: Duration = Duration::from_secs(60);

pub type PageSettings = BTreeMap<Spanned<String>, String>;

/// By status, or by the first digit of a class.
#[derive(Default)]
pub struct ErrorPages(BTreeMap<u16, Bytes>);

impl ErrorPages {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn for_status(&self, status: StatusCode) -> Option<&Bytes> {
        self.0.get(&status.as_u16()).or_else(|| self.0.get(&(status.as_u16() / 100)))
    }
}

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct MaintenanceSettings {
    /// An HTML file. The error page unless set.
    page: Option<String>,
    /// Addresses or ranges that still get the site.
    allow: Networks,
    /// When visitors are told to try again. "1m" unless set.
    retry_after: Option<Time>,
}

impl HasMainKey for MaintenanceSettings {
    const MAIN_KEY: &str = "page";
}

impl Builder<'_, '_> {
    pub(super) fn error_pages(&mut self, scope: &Scope) -> Result<ErrorPages, Problem> {
        let mut pages = ErrorPages::default();
        for (key, name) in scope.error_pages.iter().flatten() {
            let place = self.document.place(key);
            let status = match key.get_ref().to_ascii_lowercase().as_str() {
                "4xx" => Some(4),
                "5xx" => Some(5),
                number => number.parse().ok().filter(|number| (400..600).contains(number)),
            };
            let status = status.ok_or_else(|| {
                place.problem(format!("`{key}` is not an error's status; write it as in 404 or 5xx"))
            })?;
            pages.0.insert(status, self.page(name, &place)?);
        }
        Ok(pages)
    }

    pub(super) fn maintenance(&mut self, scope: &Scope) -> Result<Option<Maintenance>, Problem> {
        let Some(written) = &scope.maintenance else { return Ok(None) };
        let Some(settings) = written.get_ref().clone().settings() else { return Ok(None) };
        let MaintenanceSettings { page, allow, retry_after } = settings.0;
        let page = page.map(|name| self.page(&name, &self.document.place(written))).transpose()?;
        Ok(Some(Maintenance {
            allow,
            page,
            retry_after: retry_after.map_or(DEFAULT_RETRY_AFTER, |time| time.0),
        }))
    }

    /// As UTF-8, whatever it was saved as.
    fn page(&mut self, name: &str, place: &Place) -> Result<Bytes, Problem> {
        let load = &mut *self.load;
        let bytes = load.folder.file(name).and_then(|path| load.sources.read(&path, LARGEST_PAGE));
        let bytes = bytes.map_err(|error| {
            place.problem(format!("the page `{name}` cannot be read: {error}; check the path"))
        })?;
        text::decode(bytes, &name.into(), &mut load.report).map(Bytes::from)
    }
}
