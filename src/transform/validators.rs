//! Keeps ETags true. A rewritten page's tag names the settings that shaped it, so that a browser
//! is not told that a page made under other settings is still good.

use std::hash::{DefaultHasher, Hash, Hasher};

use http::header::{self, HeaderMap, HeaderName, HeaderValue};

use crate::wire::headers;

const MARK: &str = "-fg";
/// Starts the tag of a page that came with a date alone, which could not carry the mark.
const DATED: &str = "W/\"fg-dated-";

pub fn weaken(reply: &mut HeaderMap, version: Option<u64>) {
    if version.is_some()
        && !reply.contains_key(header::ETAG)
        && let Some(date) = reply.get(header::LAST_MODIFIED)
    {
        let mut digest = DefaultHasher::new();
        date.as_bytes().hash(&mut digest);
        let _ = reply.try_insert(header::ETAG, headers::value(format!("{DATED}{:x}\"", digest.finish())));
    }
    let Some(tag) = headers::text(reply, header::ETAG) else { return };
    let tag = tag.trim_start_matches("W/");
    let (opaque, quote) = tag.strip_suffix('"').map_or((tag, ""), |opaque| (opaque, "\""));
    let mark = version.map(mark).unwrap_or_default();
    reply.insert(header::ETAG, headers::value(format!("W/{opaque}{mark}{quote}")));
}

/// The request's conditions as the backend should see them, if that differs. An empty value
/// removes a field.
pub fn for_backend(request: &HeaderMap, version: u64) -> Vec<(HeaderName, HeaderValue)> {
    if !headers::list(request, header::IF_NONE_MATCH).any(|tag| split(tag).is_some()) {
        return Vec::new();
    }
    let mut tags: Vec<_> =
        headers::list(request, header::IF_NONE_MATCH).filter_map(|tag| backends_own(tag, version)).collect();
    // With no tag left, a date would get the 304 that the tag must not.
    let date = tags.is_empty().then(|| (header::IF_MODIFIED_SINCE, HeaderValue::from_static("")));
    tags.retain(|tag| !tag.starts_with(DATED));
    date.into_iter().chain([(header::IF_NONE_MATCH, headers::value(tags.join(", ")))]).collect()
}

/// Gives a 304 the tag by which the visitor knows the page.
pub fn echo(reply: &mut HeaderMap, request: &HeaderMap, version: u64) {
    let Some(own) = headers::text(reply, header::ETAG).map(|tag| tag.trim_start_matches("W/")) else {
        return;
    };
    let is_own =
        |tag: &&str| backends_own(tag, version).is_some_and(|tag| tag.trim_start_matches("W/") == own);
    if let Some(known) = headers::list(request, header::IF_NONE_MATCH).find(is_own) {
        reply.insert(header::ETAG, headers::value(known.to_owned()));
    }
}

/// `None` for a tag that was made under other settings.
fn backends_own(tag: &str, version: u64) -> Option<String> {
    match split(tag) {
        Some((before, own, after)) => (own == mark(version)).then(|| [before, after].concat()),
        None => Some(tag.to_owned()),
    }
}

/// What stands before our mark, the mark, and what follows.
fn split(tag: &str) -> Option<(&str, &str, &str)> {
    let (rest, after) = tag.split_at(tag.trim_end_matches('"').len());
    let (before, own) = rest.split_at_checked(rest.len().checked_sub(MARK.len() + 8)?)?;
    own.strip_prefix(MARK)?.bytes().all(|byte| byte.is_ascii_hexdigit()).then_some((before, own, after))
}

fn mark(version: u64) -> String {
    format!("{MARK}{:08x}", version as u32)
}
