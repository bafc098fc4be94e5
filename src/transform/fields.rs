//! The addresses in a reply's headers.

use http::header::{self, HeaderMap, HeaderName};

use super::Context;
use super::mapper::Mapper;
use crate::wire::{Url, headers};

pub fn map(reply: &mut HeaderMap, mapper: Option<&Mapper>, context: &Context<'_>) {
    change(reply, header::LOCATION, |location| {
        mapper.and_then(|mapper| mapper.address(location)).or_else(|| backends_own(location, mapper, context))
    });
    let Some(mapper) = mapper else { return };
    change(reply, header::CONTENT_LOCATION, |address| mapper.address(address));
    change(reply, header::REFRESH, |value| mapper.refresh(value));
    change(reply, header::LINK, |line| {
        Some(link_entries(line).map(|entry| map_link(entry, mapper)).collect::<Vec<_>>().join(","))
    });
    change(reply, header::SET_COOKIE, |cookie| Some(map_cookie(cookie, mapper)));
}

/// Changes each line of a field. One that becomes empty goes.
pub fn change(fields: &mut HeaderMap, name: HeaderName, mut edit: impl FnMut(&str) -> Option<String>) {
    if !fields.contains_key(&name) {
        return;
    }
    let edited = |line: &http::HeaderValue| {
        std::str::from_utf8(line.as_bytes())
            .ok()
            .and_then(&mut edit)
            .map_or_else(|| Some(line.clone()), |new| (!new.is_empty()).then(|| headers::value(new)))
    };
    let lines: Vec<_> = fields.get_all(&name).iter().filter_map(edited).collect();
    fields.remove(&name);
    for line in lines {
        fields.append(&name, line);
    }
}

/// A `Location` that names the backend itself is always mapped. Any other host stays.
fn backends_own(location: &str, mapper: Option<&Mapper>, context: &Context<'_>) -> Option<String> {
    let (url, own) = (Url::parse(location)?, &context.visit.url);
    // A move to HTTPS on the visitor's own host is not the backend naming itself.
    if url.host == own.host && (url.port.is_none() || url.port == own.port) {
        return None;
    }
    // Servers such as nginx put their own port after the Host that they were sent.
    let is_echo = |server: &Url| url.host == own.host && url.port == server.port;
    (context.backend)().iter().find(|server| server.is_same_server(&url) || is_echo(server))?;
    let public = context
        .visit
        .as_reached(Url { scheme: own.scheme, host: own.host.clone(), port: own.port, ..url })
        .to_string();
    Some(mapper.and_then(|mapper| mapper.address(&public)).unwrap_or(public))
}

/// Splits at the commas outside angle brackets and quotes.
pub fn link_entries(line: &str) -> impl Iterator<Item = &str> {
    let mut closer = None;
    line.split(move |character: char| {
        match (closer, character) {
            (None, '<') => closer = Some('>'),
            (None, '"') => closer = Some('"'),
            (Some(expected), _) if expected == character => closer = None,
            _ => {}
        }
        closer.is_none() && character == ','
    })
}

/// What stands before an entry's address, the address, and its parameters.
pub fn link_parts(entry: &str) -> Option<(&str, &str, &str)> {
    let (before, rest) = entry.split_once('<')?;
    rest.split_once('>').map(|(address, parameters)| (before, address, parameters))
}

/// Whether one of an entry's parameters starts with `start`, which is in lower case and has no quotes.
pub fn has_link_parameter(parameters: &str, start: &str) -> bool {
    headers::split_unquoted(parameters, b';')
        .any(|parameter| parameter.replace('"', "").to_ascii_lowercase().starts_with(start))
}

fn map_link(entry: &str, mapper: &Mapper) -> String {
    let Some((before, address, parameters)) = link_parts(entry) else { return entry.to_owned() };
    let with_set = parameters.split_once("imagesrcset=\"").and_then(|(start, rest)| {
        let (set, end) = rest.split_once('"')?;
        Some(format!("{start}imagesrcset=\"{}\"{end}", mapper.source_set(set)?))
    });
    format!(
        "{before}<{}>{}",
        mapper.address(address).as_deref().unwrap_or(address),
        with_set.as_deref().unwrap_or(parameters)
    )
}

fn map_cookie(cookie: &str, mapper: &Mapper) -> String {
    let mut attributes = cookie.split(';');
    let mut mapped = attributes.next().unwrap_or_default().to_owned();
    // Browsers refuse such a cookie with any path but `/`.
    let keeps_path = mapped.trim_start().starts_with("__Host-");
    for attribute in attributes {
        let (name, value) = attribute.split_once('=').unwrap_or((attribute, ""));
        let new = match name.trim().to_ascii_lowercase().as_str() {
            "domain" => mapper.cookie_domain(value.trim()).map(str::to_owned),
            "path" if !keeps_path => mapper.cookie_path(value.trim()),
            _ => None,
        };
        mapped.push(';');
        mapped.push_str(&new.map_or_else(|| attribute.to_owned(), |new| format!("{name}={new}")));
    }
    mapped
}
