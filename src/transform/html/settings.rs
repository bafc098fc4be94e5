//! The `html` setting.

use std::collections::BTreeMap;

use lol_html::Selector;
use schemars::JsonSchema;
use serde::Deserialize;

use super::loader::Loader;
use crate::files::Switch;
use crate::transform::preloads::Preloads;
use crate::wire::Visit;

const DEFAULT_MARGIN: u32 = 100;

#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct HtmlSettings {
    /// Defers images: true with a script, or "native" with `loading="lazy"`.
    lazy_images: LazyImages,
    /// How many of a page's first images stay as they are. 1 unless set.
    eager_images: Option<usize>,
    /// Selectors of other images and backgrounds that stay, as in ".banner img".
    eager: Words,
    /// How many pixels before it comes into view an image is fetched. 100 unless set.
    lazy_margin: Option<u32>,
    /// The address of an image to show meanwhile.
    placeholder: Option<String>,
    /// Points links at where their permanent redirects end.
    final_links: bool,
    /// `rel` values for links that leave the site, as in "noopener nofollow".
    external_links: Words,
    /// Meta tags to add, as names and contents.
    meta: BTreeMap<String, String>,
    /// Adds a canonical link to a page that has none.
    canonical_link: bool,
}

/// One string, or a list.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(
    untagged,
    expecting = "this is neither a string nor a list of strings; write it as in [\"a\", \"b\"]"
)]
enum Words {
    One(String),
    Many(Vec<String>),
}

impl Default for Words {
    fn default() -> Self {
        Self::Many(Vec::new())
    }
}

impl Words {
    fn list(&self) -> &[String] {
        match self {
            Self::One(word) => std::slice::from_ref(word),
            Self::Many(words) => words,
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(try_from = "Switch<String>")]
#[schemars(with = "Switch<String>", extend("enum" = [true, false, "native"]))]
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
    pub(super) final_links: bool,
    /// The `rel` values of links that leave the site.
    pub(super) external_links: Vec<String>,
    /// Names and contents.
    pub(super) meta: BTreeMap<String, String>,
    pub(super) canonical_link: bool,
}

impl Html {
    pub fn new(settings: HtmlSettings) -> Result<Self, String> {
        if settings.lazy_images != LazyImages::Loader
            && (settings.lazy_margin.is_some() || settings.placeholder.is_some())
        {
            return Err("`lazy_margin` and `placeholder` work with `lazy_images = true` only; set that, or remove them".to_owned());
        }
        if settings.placeholder.as_ref().is_some_and(|image| image.contains("${")) {
            return Err("`placeholder` cannot hold `${`; write the dollar sign as %24".to_owned());
        }
        let external_links: Vec<_> = settings
            .external_links
            .list()
            .iter()
            .flat_map(|words| words.split_whitespace())
            .map(str::to_ascii_lowercase)
            .collect();
        if let Some(word) = external_links
            .iter()
            .find(|word| !word.bytes().all(|byte| byte.is_ascii_alphabetic() || byte == b'-'))
        {
            return Err(format!("`{word}` is not a `rel` value; use ones such as noopener and nofollow"));
        }
        let selector = |source: &String| {
            source.parse().map_err(|error| format!("the selector `{source}` cannot be used: {error} Keep to tags, classes, ids, attributes and descendants"))
        };
        Ok(Self {
            lazy_images: settings.lazy_images,
            eager_images: settings.eager_images.unwrap_or(1),
            eager: settings.eager.list().iter().map(selector).collect::<Result<_, _>>()?,
            loader: Loader::new(
                settings.lazy_margin.unwrap_or(DEFAULT_MARGIN),
                settings.placeholder.as_deref(),
            ),
            final_links: settings.final_links,
            external_links,
            meta: settings.meta,
            canonical_link: settings.canonical_link,
        })
    }

    pub fn is_active(&self) -> bool {
        self.lazy_images != LazyImages::Off || !self.meta.is_empty() || self.asks_site()
    }

    pub fn asks_site(&self) -> bool {
        self.final_links || self.canonical_link || !self.external_links.is_empty()
    }

    /// `None` if this visit's images are not deferred.
    pub fn preloads(&self, visit: &Visit) -> Option<Preloads> {
        (self.lazy_images != LazyImages::Off && !visit.editing).then(|| Preloads::new(self.eager_images))
    }
}
