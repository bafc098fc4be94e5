//! The bodies of Experience Edge's and the CM's webhooks, and the item ids in a reply.

use std::sync::LazyLock;

use regex::bytes::Regex;
use serde_json::Value;

/// A reply with more is treated as one with none: any publish drops it.
const MOST_ITEMS: usize = 4096;

static ID: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"(?i-u)[0-9a-f]{8}-?[0-9a-f]{4}-?[0-9a-f]{4}-?[0-9a-f]{4}-?[0-9a-f]{12}[0-9a-f]*")
        .expect("a built-in pattern is valid")
});
static XML_EVENT: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"(?i-u)<(?:\w+:)?EventName[^>]*>\s*([\w:]+)").expect("a built-in pattern is valid")
});

#[derive(Debug, PartialEq, Eq)]
pub enum Call {
    /// Edge's OnEnd, the CM's `publish:end`, or a body that says nothing that we know.
    Publish,
    /// Edge's OnUpdate. The ids are sorted.
    Items(Vec<u128>),
    /// Another of the CM's events, such as `item:saved`.
    OtherEvent,
}

pub fn read(body: &[u8]) -> Call {
    // .NET writes a byte-order mark, and XML as UTF-16. All that we look for is ASCII.
    let body: Vec<u8> = body.iter().copied().filter(|byte| (1..0x80).contains(byte)).collect();
    let json: Value = serde_json::from_slice(&body).unwrap_or_default();
    let field = |name: &str| {
        json.as_object()?.iter().find_map(|(key, value)| key.eq_ignore_ascii_case(name).then_some(value))
    };
    let in_xml = || Some(XML_EVENT.captures(&body).filter(|_| json.is_null())?.get(1)?.as_bytes());
    if let Some(event) = field("EventName").and_then(Value::as_str).map(str::as_bytes).or_else(in_xml) {
        return if event.to_ascii_lowercase().starts_with(b"publish:end") {
            Call::Publish
        } else {
            Call::OtherEvent
        };
    }
    let updates = field("updates").and_then(Value::as_array).into_iter().flatten();
    let identifiers: Vec<_> = updates.filter_map(|update| update["identifier"].as_str()).collect();
    Some(item_ids(identifiers.join(" ").as_bytes()))
        .filter(|ids| !ids.is_empty())
        .map_or(Call::Publish, Call::Items)
}

/// The GUIDs in a text, with or without dashes and in any case; sorted.
pub fn item_ids(text: &[u8]) -> Vec<u128> {
    let mut ids = std::collections::BTreeSet::new();
    for found in ID.find_iter(text) {
        let digits: String =
            found.as_bytes().iter().filter(|byte| **byte != b'-').map(|byte| char::from(*byte)).collect();
        // A longer run of digits is a hash.
        ids.extend(u128::from_str_radix(&digits, 16).ok().filter(|_| digits.len() == 32));
        if ids.len() > MOST_ITEMS {
            return Vec::new();
        }
    }
    ids.into_iter().collect()
}
