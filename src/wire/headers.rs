//! Reading and writing header fields.

use std::borrow::Cow;
use std::net::IpAddr;

use bytes::Bytes;
use http::header::{self, AsHeaderName, HeaderMap, HeaderName, HeaderValue};

pub static CACHE_STATUS: HeaderName = HeaderName::from_static("cache-status");
pub static X_API_KEY: HeaderName = HeaderName::from_static("x-api-key");
pub static X_FORWARDED_FOR: HeaderName = HeaderName::from_static("x-forwarded-for");
pub static X_FORWARDED_HOST: HeaderName = HeaderName::from_static("x-forwarded-host");
pub static X_FORWARDED_PORT: HeaderName = HeaderName::from_static("x-forwarded-port");
pub static X_REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
pub static X_REAL_IP: HeaderName = HeaderName::from_static("x-real-ip");
pub static X_FORWARDED_PROTO: HeaderName = HeaderName::from_static("x-forwarded-proto");

/// Makes a header value of any text. Control characters become spaces, so it stays one line.
pub fn value(text: String) -> HeaderValue {
    let mut bytes = text.into_bytes();
    bytes.iter_mut().for_each(|byte| *byte = if byte.is_ascii_control() { b' ' } else { *byte });
    HeaderValue::from_maybe_shared(Bytes::from(bytes)).unwrap_or(HeaderValue::from_static(""))
}

/// As `to_string` spells it, which takes several times as long for IPv4.
pub fn address(address: IpAddr) -> String {
    let IpAddr::V4(address) = address else { return address.to_string() };
    let mut text = String::with_capacity(15);
    for (at, octet) in address.octets().into_iter().enumerate() {
        text.extend((at > 0).then_some('.'));
        let digits = [octet / 100, octet / 10 % 10, octet % 10];
        let leading_zeros = usize::from(octet < 100) + usize::from(octet < 10);
        digits[leading_zeros..].iter().for_each(|digit| text.push(char::from(b'0' + digit)));
    }
    text
}

/// The first value of a field, if it is text.
pub fn text(headers: &HeaderMap, name: impl AsHeaderName) -> Option<&str> {
    std::str::from_utf8(headers.get(name)?.as_bytes()).ok()
}

/// All lines of a field as one value; empty if it is absent.
pub fn joined(headers: &HeaderMap, name: impl AsHeaderName) -> Cow<'_, str> {
    let lines = headers.get_all(name).into_iter();
    lines
        .map(|line| String::from_utf8_lossy(line.as_bytes()))
        .reduce(|all, line| Cow::Owned(format!("{all}, {line}")))
        .unwrap_or_default()
}

/// The items of a comma-separated field, over all its lines. Quoted commas do not separate.
pub fn list(headers: &HeaderMap, name: impl AsHeaderName) -> impl Iterator<Item = &str> {
    let lines = headers.get_all(name).into_iter();
    lines.flat_map(|line| split_unquoted(text_start(line.as_bytes()), b','))
}

pub fn has_token(headers: &HeaderMap, name: impl AsHeaderName, token: &str) -> bool {
    list(headers, name).any(|item| item.eq_ignore_ascii_case(token))
}

/// Splits at each `separator` outside double quotes, and drops empty pieces.
pub fn split_unquoted(mut text: &str, separator: u8) -> impl Iterator<Item = &str> {
    let next = move || {
        let (mut quoted, mut escaped) = (false, false);
        let separates = |byte: u8| {
            quoted ^= byte == b'"' && !escaped;
            escaped = quoted && byte == b'\\' && !escaped;
            byte == separator && !quoted
        };
        let end = text.bytes().position(separates).unwrap_or(text.len());
        let piece = text.get(..end).filter(|_| !text.is_empty());
        text = text.get(end + 1..).unwrap_or_default();
        piece
    };
    std::iter::from_fn(next).map(str::trim_ascii).filter(|piece| !piece.is_empty())
}

/// The request's cookies, by name. A value that is not text must not hide the cookies after it.
pub fn cookies(headers: &HeaderMap) -> impl Iterator<Item = (&str, &[u8])> {
    let lines = headers.get_all(header::COOKIE).into_iter();
    lines
        .flat_map(|line| line.as_bytes().split(|byte| *byte == b';'))
        .filter(|pair| !pair.trim_ascii().is_empty())
        .map(cookie_pair)
}

/// The names of the cookies that a reply sets.
pub fn cookies_set(headers: &HeaderMap) -> impl Iterator<Item = &str> {
    let lines = headers.get_all(header::SET_COOKIE).into_iter();
    lines.map(|line| cookie_pair(line.as_bytes()).0)
}

fn cookie_pair(pair: &[u8]) -> (&str, &[u8]) {
    let mut halves = pair.splitn(2, |byte| *byte == b'=').map(<[u8]>::trim_ascii);
    let name = text_start(halves.next().unwrap_or_default());
    (name, halves.next().unwrap_or_default())
}

fn text_start(bytes: &[u8]) -> &str {
    str::from_utf8(bytes).unwrap_or_else(|_| bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid()))
}

/// Nearly every sender writes a token in lower case, which then needs no copy.
pub fn lowercase(token: &str) -> Cow<'_, str> {
    if token.bytes().any(|byte| byte.is_ascii_uppercase()) {
        token.to_ascii_lowercase().into()
    } else {
        token.into()
    }
}

/// `Content-Type` without its parameters, in the sender's letter case.
pub fn media_type(headers: &HeaderMap) -> &str {
    let value = text(headers, header::CONTENT_TYPE).unwrap_or_default();
    value[..value.bytes().position(|byte| byte == b';').unwrap_or(value.len())].trim_ascii()
}

pub fn is_event_stream(headers: &HeaderMap) -> bool {
    media_type(headers).eq_ignore_ascii_case("text/event-stream")
}

pub fn content_length(headers: &HeaderMap) -> Option<u64> {
    text(headers, header::CONTENT_LENGTH)?.parse().ok()
}

/// Removes the fields that describe one connection, and those that `Connection` names.
pub fn remove_hop_by_hop(headers: &mut HeaderMap) {
    if headers.get_all(header::CONNECTION).iter().any(|line| line != "keep-alive") {
        let named: Vec<_> =
            list(headers, header::CONNECTION).filter_map(|name| HeaderName::try_from(name).ok()).collect();
        named.into_iter().for_each(|name| drop(headers.remove(name)));
    }
    headers.remove(header::CONNECTION);
    remove_where(headers, is_hop_by_hop);
}

pub fn is_hop_by_hop(name: &str) -> bool {
    matches!(
        name,
        "connection"
            | "keep-alive"
            | "proxy-authenticate"
            | "proxy-authentication-info"
            | "proxy-authorization"
            | "proxy-connection"
            | "te"
            | "transfer-encoding"
            | "upgrade"
    )
}

/// A copy to keep. As they arrive, values keep their connection's whole read buffer alive.
pub fn detached(headers: &HeaderMap, wanted: impl Fn(&HeaderName, &HeaderValue) -> bool) -> HeaderMap {
    let mut copy = HeaderMap::with_capacity(headers.keys_len() + 3);
    for (name, value) in headers.iter().filter(|(name, value)| wanted(name, value)) {
        copy.append(name, HeaderValue::from_bytes(value.as_bytes()).unwrap_or_else(|_| value.clone()));
    }
    copy
}

/// An empty value removes its field.
pub fn replace(
    headers: &mut HeaderMap,
    replacements: &[(HeaderName, HeaderValue)],
) -> Result<(), header::MaxSizeReached> {
    for (name, value) in replacements {
        if value.is_empty() {
            headers.remove(name);
        } else {
            headers.try_insert(name, value.clone())?;
        }
    }
    Ok(())
}

pub fn remove_where(headers: &mut HeaderMap, unwanted: impl Fn(&str) -> bool) {
    if !headers.keys().any(|name| unwanted(name.as_str())) {
        return;
    }
    let names = headers.keys().filter(|name| unwanted(name.as_str()));
    for name in names.cloned().collect::<Vec<_>>() {
        headers.remove(name);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_binary_cookie_does_not_hide_the_next() {
        let mut headers = HeaderMap::new();
        let line = HeaderValue::from_bytes(b"a=\xff; session=1").unwrap();
        headers.insert(header::COOKIE, line);
        let names: Vec<_> = cookies(&headers).map(|(name, _)| name).collect();
        assert_eq!(names, ["a", "session"]);
    }

    #[test]
    fn quoted_separators_do_not_split() {
        let pieces: Vec<_> = split_unquoted(r#"a="x,\",y", ,b"#, b',').collect();
        assert_eq!(pieces, [r#"a="x,\",y""#, "b"]);
    }

    #[test]
    fn an_address_is_spelled_as_the_standard_library_spells_it() {
        for octet in 0..=255 {
            let own = IpAddr::from([octet, 0, 255 - octet, octet]);
            assert_eq!(address(own), own.to_string());
        }
    }
}
