//! The headers that matter to a cache in front of Sitecore's content APIs and heads.

use http::HeaderMap;

use super::any_glob;
use crate::wire::headers;

/// They say who is asking and how the request travelled, and select no content.
const INCIDENTAL: [&str; 31] = [
    "host",
    "accept",
    "accept-encoding",
    "content-length",
    "content-type",
    "cookie",
    "user-agent",
    "referer",
    "cache-control",
    "pragma",
    "priority",
    "dnt",
    "via",
    "if-*",
    "sec-*",
    "*trace*",
    "*request-id*",
    "*requestid*",
    "*correlation*",
    "baggage",
    "newrelic",
    "request-context",
    "x-b3-*",
    "x-datadog-*",
    "x-vercel-*",
    "x-amzn-*",
    "x-azure-*",
    "cf-*",
    "x-forwarded-for",
    "x-forwarded-proto",
    "x-real-ip",
];

/// The starts of the names under which sign-in proxies say who the visitor is.
const IDENTITIES: [&str; 7] = [
    "cf-access-",
    "x-amzn-oidc-",
    "x-ms-client-principal",
    "x-goog-authenticated-user-",
    "x-goog-iap-",
    "x-auth-request-",
    "remote-user",
];

/// The starts of the names of Sitecore's and Next.js's own.
const FRAMEWORKS: [&str; 5] = ["sc_", "x-sitecore-", "x-middleware-", "x-nextjs-", "x-now-"];

/// Backends act on these without naming them in `Vary`: credentials, the SDKs' own headers,
/// and what a trusted proxy says.
pub fn shapes_page(name: &str) -> bool {
    ["apikey", "api-key", "api_key", "-token", "-url", "-subrequest"].iter().any(|end| name.ends_with(end))
        || FRAMEWORKS.iter().chain(&IDENTITIES).any(|start| name.starts_with(start))
        || (name.starts_with("x-forwarded-") && name != "x-forwarded-for" && name != "x-forwarded-proto")
}

/// An API may take a credential under any name, so all count that are not known not to.
pub fn shapes_query(name: &str) -> bool {
    shapes_page(name) || !any_glob(&INCIDENTAL, name)
}

/// The head serves variants under one URL, by an inner rewrite that it reports.
pub fn is_personalised(reply: &HeaderMap) -> bool {
    let is_variant = |path: &str| path.split("_variantId_").skip(1).any(|id| !id.starts_with("_default"));
    ["x-sc-rewrite", "x-middleware-rewrite", "x-nextjs-rewrite"]
        .iter()
        .any(|name| is_variant(&headers::joined(reply, *name)))
}

/// Next.js sends a page that it is regenerating with its full lifetime.
pub fn is_being_regenerated(reply: &HeaderMap) -> bool {
    headers::text(reply, "x-nextjs-cache") == Some("STALE")
}
