//! Where Next.js keeps a page's data.

use base64::prelude::{BASE64_STANDARD, Engine};
use http::HeaderMap;

use crate::wire::{Url, headers};

/// Every Next.js page loads its code from here, and names it in its head.
pub const ASSET_FOLDER: &str = "/_next/";
pub const PAGE_DATA_ID: &str = "__NEXT_DATA__";
/// How each script of an inline payload starts.
pub const PUSH: &str = "self.__next_f.push(";

/// A static export serves payloads as plain `.txt` files.
pub fn is_flight(url: &Url, request: &HeaderMap, reply: &HeaderMap) -> bool {
    let media_type = headers::media_type(reply);
    let name = url.path.rsplit('/').next().unwrap_or_default();
    let is_asked_as_one = || {
        request.contains_key("rsc")
            || url.pairs().any(|(name, _)| name == "_rsc")
            || name == "index.txt"
            || name.starts_with("__next.")
    };
    media_type.eq_ignore_ascii_case("text/x-component")
        || (media_type == "text/plain" && name.ends_with(".txt") && is_asked_as_one())
}

pub fn is_prefetch(url: &Url, request: &HeaderMap) -> bool {
    request.contains_key("next-router-prefetch")
        || request.contains_key("next-router-segment-prefetch")
        || url.path.contains("/__next.")
}

pub fn is_page_data(url: &Url) -> bool {
    url.path.contains("/_next/data/")
}

/// The piece of the payload in an inline script; `None` if it holds something else.
pub fn pushed_bytes(script: &[u8]) -> Option<Vec<u8>> {
    let call = script.trim_ascii().strip_prefix(PUSH.as_bytes())?;
    let argument = call.strip_suffix(b";").unwrap_or(call).strip_suffix(b")")?;
    match serde_json::from_slice::<(u8, String)>(argument).ok()? {
        (1, text) => Some(text.into_bytes()),
        (3, encoded) => BASE64_STANDARD.decode(encoded).ok(),
        _ => None,
    }
}

/// The inline script for a piece of the payload. Nothing in it can end the element.
pub fn push_script(bytes: &[u8]) -> String {
    let argument = match std::str::from_utf8(bytes) {
        Ok(text) => serde_json::json!([1, text]),
        Err(_) => serde_json::json!([3, BASE64_STANDARD.encode(bytes)]),
    };
    let mut json = argument.to_string();
    for (character, escape) in [
        ('<', r"\u003c"),
        ('>', r"\u003e"),
        ('&', r"\u0026"),
        ('\u{2028}', r"\u2028"),
        ('\u{2029}', r"\u2029"),
    ] {
        json = json.replace(character, escape);
    }
    format!("{PUSH}{json})")
}
