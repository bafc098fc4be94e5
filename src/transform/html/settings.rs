//! The `html` setting.

use http::HeaderMap;
use lol_html::Selector;
use serde::Deserialize;

use super::lazy::Loader;
use crate::files::Switch;
use crate::wire::Visit;

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct HtmlSettings {
    lazy_images: LazyImages,
    eager_images: usize,
    eager: Vec<String>,
}

impl Default for HtmlSettings {
    fn default() -> Self {
        Self { lazy_images: LazyImages::Off, eager_images: 1, eager: Vec::new() }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(try_from = "Switch<String>")]
pub enum LazyImages {
    #[default]
    Off,
    /// `data-src`, and a script that puts it back.
    Loader,
    /// `loading="lazy"`.
    Native,
}

impl TryFrom<Switch<String>> for LazyImages {
    type Error = &'static str;

    fn try_from(written: Switch<String>) -> Result<Self, Self::Error> {
        match written {
            Switch::Off => Ok(Self::Off),
            Switch::On => Ok(Self::Loader),
            Switch::With(word) if word == "native" => Ok(Self::Native),
            Switch::With(_) => Err("`lazy_images` is true, false or \"native\""),
        }
    }
}

/// [`HtmlSettings`], checked and compiled.
#[derive(Default)]
pub struct Html {
    pub(super) lazy_images: LazyImages,
    pub(super) eager_images: usize,
    pub(super) eager: Vec<Selector>,
    pub(super) loader: Loader,
}

impl Html {
    pub fn new(settings: HtmlSettings) -> Result<Self, String> {
        let selector = |source: &String| {
            source.parse().map_err(|error| format!("the selector `{source}` cannot be used: {error} Keep to tags, classes, ids, attributes and descendants"))
        };
        Ok(Self {
            lazy_images: settings.lazy_images,
            eager_images: settings.eager_images,
            eager: settings.eager.iter().map(selector).collect::<Result<_, _>>()?,
            loader: Loader::new(),
        })
    }

    pub fn is_active(&self) -> bool {
        self.lazy_images != LazyImages::Off
    }

    /// A 304's headers replace those that the browser holds, so its policy must admit the loader too.
    pub fn amend_revalidation(&self, headers: &mut HeaderMap, visit: &Visit) {
        if self.lazy_images == LazyImages::Loader && !visit.editing {
            super::csp::Admission::new(&self.loader).amend_headers(headers);
        }
    }
}
