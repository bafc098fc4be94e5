//! The `manifest` setting: a web app manifest that the gateway serves.

use serde::{Deserialize, Serialize};

use super::links;

/// Named as the manifest's own members are.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ManifestSettings {
    name: Option<String>,
    short_name: Option<String>,
    description: Option<String>,
    id: Option<String>,
    lang: Option<String>,
    start_url: Option<String>,
    scope: Option<String>,
    display: Option<String>,
    orientation: Option<String>,
    theme_color: Option<String>,
    background_color: Option<String>,
    icons: Option<Vec<Icon>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Icon {
    src: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    sizes: Option<String>,
    #[serde(rename = "type", skip_serializing_if = "Option::is_none")]
    media_type: Option<String>,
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
