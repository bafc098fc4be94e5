//! The script that loads deferred images.

use aws_lc_rs::digest::{SHA256, digest};
use base64::prelude::{BASE64_STANDARD, Engine};

use crate::transform::links;

#[derive(Default)]
pub struct Loader {
    pub script: String,
    /// As a Content-Security-Policy source.
    pub hash: String,
}

impl Loader {
    /// `margin` is in pixels.
    pub fn new(margin: u32, placeholder: Option<&str>) -> Self {
        // A background, since a stand-in `src` would give the box its own proportions.
        let background = placeholder
            .map(|image| format!("background:url({}) center/cover", links::inert(image).replace('#', "%23")));
        // Either hides the alt text and the icon of a broken image. The first leaves the background.
        let waiting = if background.is_some() { "content-visibility:hidden" } else { "visibility:hidden" };
        let lines = include_str!("loader.js").lines().map(str::trim);
        let script: String = lines.filter(|line| !line.starts_with("//")).collect();
        let script = script
            .replace("MARGIN", &margin.to_string())
            .replace("WAITING", waiting)
            .replace("PLACEHOLDER", &background.unwrap_or_default());
        let hash = format!("'sha256-{}'", BASE64_STANDARD.encode(digest(&SHA256, script.as_bytes())));
        Self { script, hash }
    }
}
