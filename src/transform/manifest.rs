//! The `manifest` setting: a web app manifest that the gateway serves.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::links;

/// Named as the manifest's own members are.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ManifestSettings {
    /// The app's name.
    name: Option<String>,
    /// Its name where there is little room.
    short_name: Option<String>,
    /// What it is for.
    description: Option<String>,
    /// What identifies it, should `start_url` change.
    id: Option<String>,
    /// The language of these texts, as in "en".
    lang: Option<String>,
    /// The page that it opens at. The site's or route's path unless set.
    start_url: Option<String>,
    /// The folder of the pages that belong to it.
    scope: Option<String>,
    /// How much of the browser shows around it. "standalone" unless set.
    display: Option<String>,
    /// As in "portrait" or "landscape".
    orientation: Option<String>,
    /// The colour of the browser's frame, as in "#003366". Pages get it as a meta tag too.
    theme_color: Option<String>,
    /// The colour that shows while it loads.
    background_color: Option<String>,
    /// Its icons.
    icons: Option<Vec<Icon>>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Icon {
    /// The image's address.
    src: String,
    /// As in "512x512".
    #[serde(skip_serializing_if = "Option::is_none")]
    sizes: Option<String>,
    /// As in "image/png".
    #[serde(rename = "type", skip_serializing_if = "Option::is_none")]
    media_type: Option<String>,
    /// As in "maskable".
    #[serde(skip_serializing_if = "Option::is_none")]
    purpose: Option<String>,
}

pub struct Manifest {
    /// Where it is served.
    pub path: String,
    pub json: String,
    pub theme_color: Option<String>,
}

impl Manifest {
    /// `folder` is the path of the site or route that has the setting.
    pub fn new(mut settings: ManifestSettings, folder: &str) -> Result<Self, &'static str> {
        if settings.name.is_none() && settings.short_name.is_none() {
            return Err("a manifest needs a `name`; add one");
        }
        let folder = links::inert(folder.trim_end_matches('/'));
        settings.start_url.get_or_insert_with(|| format!("{folder}/"));
        settings.display.get_or_insert_with(|| "standalone".to_owned());
        let mut json = serde_json::json!(settings);
        json.as_object_mut().into_iter().for_each(|members| members.retain(|_, value| !value.is_null()));
        Ok(Self {
            path: format!("{folder}/manifest.webmanifest"),
            json: format!("{json:#}\n"),
            theme_color: settings.theme_color,
        })
    }
}
