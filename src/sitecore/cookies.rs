//! What a cookie's name says about the page that goes with it.

use super::any_glob;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A login, session or preview: the page is this visitor's alone.
    Private,
    /// Chooses between public pages, such as by language.
    Selects,
    /// Analytics and consent, which backends do not render from.
    Harmless,
    Unknown,
}

/// JSS sets it on every page, to the name of the host's site.
pub const SITE: &str = "sc_site";

const PRIVATE: [&str; 22] = [
    "*session*",
    "*sessid*",
    "*auth*",
    "*login*",
    "*logged_in*",
    "*token*",
    "*jwt*",
    "*csrf*",
    "*xsrf*",
    "sid",
    "*.sid",
    ".AspNet.*",
    ".AspNetCore.*",
    ".ASPXROLES",
    "idsrv*",
    "sitecore_userticket",
    "__prerender_bypass",
    "__next_preview_data",
    "sc_preview*",
    "*#sc_date",
    "SSESS*",
    "SESS*",
];

const SELECTS: [&str; 5] = [SITE, "*#lang", "*#sc_mode", "NEXT_LOCALE", "sc_test_combination"];

/// These win over [`PRIVATE`], so no pattern may fit an application's own, such as `_gateway_session`.
const HARMLESS: [&str; 44] = [
    "foregate_server_*",
    "sxa_site",
    "privacy-notification",
    "SC_TRACKING_CONSENT",
    "sc_bot",
    "_ga",
    "_ga_*",
    "_gat",
    "_gat_*",
    "_gac_*",
    "_gid",
    "_gcl_*",
    "__utm*",
    "_fbp",
    "_fbc",
    "_hjid",
    "_hjSession*",
    "_hjFirstSeen",
    "_hjAbsoluteSessionInProgress",
    "_hjIncludedIn*",
    "_hjTLDTest",
    "_hjCookieTest",
    "_hjHasCachedUserAttributes",
    "_clck",
    "_clsk",
    "_uetsid",
    "_uetvid",
    "_pk_*",
    "_ttp",
    "__hstc",
    "__hssc",
    "__hssrc",
    "hubspotutk",
    "_mkto_trk",
    "ai_user",
    "ai_session",
    "__cf_bm",
    "_cfuvid",
    "OptanonConsent",
    "OptanonAlertBoxClosed",
    "CookieConsent",
    "cookieconsent_status",
    "cookieyes-consent",
    "euconsent-v2",
];

pub fn kind(name: &str) -> Kind {
    // Harmless names go first: some analytics cookies have "session" in theirs.
    if any_glob(&HARMLESS, name) {
        Kind::Harmless
    } else if any_glob(&SELECTS, name) {
        Kind::Selects
    } else if any_glob(&PRIVATE, name) {
        Kind::Private
    } else {
        Kind::Unknown
    }
}
