//! The signs of the CMS's editing and preview modes.

use http::HeaderMap;

use super::any_glob;
use crate::wire::{Url, headers, is_under, percent};

const PARAMETERS: [&str; 14] = [
    "sc_itemid",
    "sc_content",
    "sc_headless_mode",
    "sc_horizon",
    "sc_database",
    "sc_date",
    "sc_device",
    "sc_debug",
    "sc_trace",
    "sc_prof",
    "sc_ri",
    "sc_rb",
    "sc_version",
    "sc_layoutKind",
];

const COOKIES: [&str; 4] = ["__prerender_bypass", "__next_preview_data", "sc_preview", "*#sc_date"];

/// Their presence is the sign: the Content SDK sends `sc_editMode: false` for a preview.
const HEADERS: [&str; 5] = [
    "sc_editmode",
    "sc_previewtime",
    "x-sitecore-editing-params",
    "x-sitecore-editing-secret",
    "__content_sdk_preview",
];

const PATHS: [&str; 5] =
    ["/api/editing", "/feaas-render", "/feaas/render", "/component-library/render", "/sitecore"];

/// Under `/sitecore`, but for visitors.
const DELIVERY_PATHS: [&str; 3] =
    ["/sitecore/api/layout/render", "/sitecore/api/layout/placeholder", "/sitecore/api/jss/dictionary"];

pub fn is_editing(url: &Url, headers: &HeaderMap) -> bool {
    let within = |folders: &[&str]| folders.iter().any(|folder| is_under(&url.path, folder));
    url.pairs().any(|(name, value)| is_editing_parameter(&percent::decode(name), value))
        || headers::cookies(headers).any(|(name, value)| is_editing_cookie(name, value))
        || headers.iter().any(|(name, value)| {
            // Later SDKs send `sc_previewMode: false` with ordinary queries.
            HEADERS.contains(&name.as_str()) || (name == "sc_previewmode" && value != "false")
        })
        || (within(&PATHS) && !within(&DELIVERY_PATHS))
}

fn is_editing_parameter(name: &str, value: &str) -> bool {
    if name.eq_ignore_ascii_case("sc_mode") {
        return !value.eq_ignore_ascii_case("normal");
    }
    any_glob(&PARAMETERS, name)
}

fn is_editing_cookie(name: &str, value: &[u8]) -> bool {
    any_glob(&COOKIES, name) || (name.ends_with("#sc_mode") && !value.eq_ignore_ascii_case(b"normal"))
}
