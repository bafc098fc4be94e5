//! Paths whose spelling belongs to the CMS or the framework.

use super::{any_glob, glob};
use crate::wire::is_under;

const FRAMEWORK_PATHS: [&str; 25] = [
    "/sitecore",
    "/sitecore_*",
    "/sitecore%20modules",
    "/-",
    "/*/-/media",
    "/*/-/jssmedia",
    "/~",
    "/api",
    "/_next",
    "/__nextjs*",
    "/.well-known",
    "/.foregate",
    "/layouts",
    "/temp",
    "/sxa",
    "/formbuilder",
    "/identity",
    "/signin-*",
    "/healthz",
    "/feaas-render",
    "/feaas/render",
    "/component-library/render",
    "*.axd",
    "*.ashx",
    "*.asmx",
];

/// Crawlers and browsers ask for these by name.
const WELL_KNOWN_FILES: [&str; 4] = ["/favicon.ico", "/robots.txt", "/sitemap*.xml", "/sc_logo.svg"];

/// Whether `canonical` must leave the case and slash of this path alone.
pub fn is_framework(path: &str) -> bool {
    FRAMEWORK_PATHS.iter().any(|pattern| is_within(pattern, path)) || any_glob(&WELL_KNOWN_FILES, path)
}

/// Whether `path`, or a folder that it is in, matches `pattern`.
pub fn is_within(pattern: &str, path: &str) -> bool {
    let pattern = pattern.trim_end_matches('/');
    if !pattern.contains('*') {
        return is_under(path, pattern);
    }
    glob(pattern, path) || glob(&[pattern, "/*"].concat(), path)
}
