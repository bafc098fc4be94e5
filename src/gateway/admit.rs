//! Settles who is asking for what, once, so that all stages and the backend agree.

use std::borrow::Cow;
use std::net::{IpAddr, SocketAddr};

use http::header::{self, HeaderMap, HeaderValue};
use http::request::Parts;
use http::{Method, Version};
use hyper::upgrade::OnUpgrade;

use super::Refusal;
use crate::access::Networks;
use crate::config::Snapshot;
use crate::sitecore::editing;
use crate::wire::headers::{self, X_FORWARDED_FOR, X_FORWARDED_HOST, X_FORWARDED_PROTO, X_REQUEST_ID};
use crate::wire::{Peer, Scheme, TwoFramings, Url, Visit, parse_authority};

pub struct Admitted {
    pub visit: Visit,
    /// Without hop-by-hop fields, and without what the peer may not claim.
    pub headers: HeaderMap,
    /// The protocol that the visitor asks to switch to, and the connection once it has.
    pub upgrade: Option<(HeaderValue, OnUpgrade)>,
}

const LONGEST_ID: usize = 128;

/// `id` is for a request that no trusted proxy has given one.
pub fn admit(
    snapshot: &Snapshot,
    mut head: Parts,
    peer: Peer,
    mut id: Option<HeaderValue>,
) -> Result<Admitted, Refusal> {
    check_sizes(snapshot, &head)?;
    // Few requests have any, which spares the rest several look-ups.
    let has_hop_fields = head.headers.keys().any(|name| headers::is_hop_by_hop(name.as_str()));
    if has_hop_fields || head.method == Method::CONNECT {
        check_framing(&head)?;
    }
    let (host, mut url) = address(&head, peer.scheme)?;
    let upgrade = if has_hop_fields { websocket(&mut head) } else { None };
    let mut fields = head.headers;

    let (mut client, mut forwarded_host) = (peer.address, None);
    let is_trusted = snapshot.trusted_proxies.contains(peer.address);
    if is_trusted {
        translate_forwarded(&mut fields, &snapshot.trusted_proxies);
        client = client_address(&fields, &snapshot.trusted_proxies).unwrap_or(client);
        let is_plain = |id: &&HeaderValue| {
            (1..=LONGEST_ID).contains(&id.len()) && id.as_bytes().iter().all(u8::is_ascii_graphic)
        };
        id = fields.get(&X_REQUEST_ID).filter(is_plain).cloned().or(id);
    }
    let may_forward = is_trusted || snapshot.passes_forwarded(peer);
    if may_forward {
        url.scheme =
            headers::list(&fields, &X_FORWARDED_PROTO).next().and_then(Scheme::parse).unwrap_or(url.scheme);
        let named =
            headers::list(&fields, &X_FORWARDED_HOST).next().filter(|host| parse_authority(host).is_some());
        forwarded_host = named.map(|host| headers::value(host.to_owned()));
    }
    let takes_trailers = has_hop_fields && headers::has_token(&fields, header::TE, "trailers");
    if has_hop_fields {
        headers::remove_hop_by_hop(&mut fields);
    }
    // hyper answers `Expect` itself, when the body is first read.
    headers::remove_where(&mut fields, |name| {
        name == "expect" || is_false_claim(name, is_trusted, may_forward)
    });
    join_cookies(&mut fields);

    let editing = editing::is_editing(&url, &fields);
    let (websocket, https_port) = (upgrade.is_some(), snapshot.ports.default_for(Scheme::Https));
    let visit = Visit {
        method: head.method,
        url,
        host,
        forwarded_host,
        client,
        peer,
        editing,
        websocket,
        takes_trailers,
        id,
        https_port,
    };
    Ok(Admitted { visit, headers: fields, upgrade })
}

fn check_sizes(snapshot: &Snapshot, head: &Parts) -> Result<(), Refusal> {
    let length = head.uri.path_and_query().map_or(0, |target| target.as_str().len());
    if length > snapshot.limits.url_length.in_memory() {
        return Err(Refusal::UrlTooLong);
    }
    let fields = head.headers.iter().map(|(name, value)| name.as_str().len() + value.len() + ": \r\n".len());
    if length + fields.sum::<usize>() > snapshot.limits.header_size.in_memory() {
        return Err(Refusal::HeadTooLarge);
    }
    if headers::content_length(&head.headers).is_some_and(|length| length > snapshot.limits.body_size.0) {
        return Err(Refusal::BodyTooLarge);
    }
    Ok(())
}

fn check_framing(head: &Parts) -> Result<(), Refusal> {
    if head.extensions.get::<TwoFramings>().is_some() {
        return Err(Refusal::TwoFramings);
    }
    // hyper undoes `chunked` and would pass any other coding on unannounced.
    let mut codings = headers::list(&head.headers, header::TRANSFER_ENCODING).enumerate();
    if head.method == Method::CONNECT
        || codings.any(|(at, coding)| at > 0 || !coding.eq_ignore_ascii_case("chunked"))
    {
        return Err(Refusal::NotImplemented);
    }
    Ok(())
}

/// hyper lets through no Host, two, and one that differs from the request's target.
fn address(head: &Parts, scheme: Scheme) -> Result<(HeaderValue, Url), Refusal> {
    let parse = |host: &HeaderValue| host.to_str().ok().and_then(parse_authority).ok_or(Refusal::BadHost);
    let mut lines = head.headers.get_all(header::HOST).iter();
    let in_target = head.uri.authority().map(|authority| headers::value(authority.as_str().to_owned()));
    let host = match (lines.next(), lines.next(), in_target) {
        (Some(line), None, None) => line.clone(),
        (None, _, Some(target)) => target,
        (Some(line), None, Some(target)) if parse(line)? == parse(&target)? => target,
        _ => return Err(Refusal::BadHost),
    };
    let (name, port) = parse(&host)?;
    if !head.uri.path().starts_with('/') {
        return Err(Refusal::BadTarget);
    }
    let url = Url {
        scheme,
        host: name,
        port,
        path: head.uri.path().to_owned(),
        query: head.uri.query().map(str::to_owned),
        fragment: None,
    };
    Ok((host, url))
}

/// Only WebSockets: a tunnel that speaks HTTP, such as h2c, would carry requests past every rule.
fn websocket(head: &mut Parts) -> Option<(HeaderValue, OnUpgrade)> {
    let protocol = head.headers.get(header::UPGRADE)?;
    let is_asked = head.version == Version::HTTP_11
        && protocol.as_bytes().eq_ignore_ascii_case(b"websocket")
        && headers::has_token(&head.headers, header::CONNECTION, "upgrade");
    is_asked.then(|| protocol.clone()).zip(head.extensions.remove())
}

/// Backends believe these. Some also read an underscore as a dash, which no proxy writes.
fn is_false_claim(name: &str, is_trusted: bool, may_forward: bool) -> bool {
    const CLAIMS: [&str; 4] = ["x-real-ip", "x-original-url", "x-rewrite-url", "x-middleware-subrequest"];
    if !name.starts_with('x') {
        return name == "forwarded";
    }
    let dashed = if name.contains('_') { Cow::Owned(name.replace('_', "-")) } else { Cow::Borrowed(name) };
    let is_believed = match &*dashed {
        forwarded if forwarded.starts_with("x-forwarded-") => may_forward,
        other if CLAIMS.contains(&other) => is_trusted,
        _ => return false,
    };
    !is_believed || dashed != name
}

/// Rewrites `Forwarded` as `X-Forwarded-*`. A proxy that writes those passes on whatever
/// `Forwarded` the visitor made up, so then it is only dropped.
fn translate_forwarded(fields: &mut HeaderMap, trusted: &Networks) {
    let line = headers::joined(fields, header::FORWARDED).into_owned();
    if fields.remove(header::FORWARDED).is_none() || fields.contains_key(&X_FORWARDED_FOR) {
        return;
    }
    // A quote that the visitor left open would swallow the element that the proxy added.
    let is_readable = line.matches('"').count().is_multiple_of(2) && !line.contains('\\');
    let line = if is_readable { &line } else { "for=unknown" };
    let elements: Vec<_> = headers::split_unquoted(line, b',').collect();
    // The elements before the one that names the visitor are the visitor's own word.
    let names_visitor =
        |element: &&str| parameter(element, "for").is_some_and(|hop| !trusted.contains(hop_address(hop)));
    let vouched = &elements[elements.iter().rposition(names_visitor).unwrap_or(0)..];
    for (name, field) in
        [("for", &X_FORWARDED_FOR), ("proto", &X_FORWARDED_PROTO), ("host", &X_FORWARDED_HOST)]
    {
        let values: Vec<_> = vouched.iter().filter_map(|element| parameter(element, name)).collect();
        if !values.is_empty() && !fields.contains_key(field) {
            fields.insert(field, headers::value(values.join(", ")));
        }
    }
}

fn parameter<'a>(element: &'a str, name: &str) -> Option<&'a str> {
    let mut pairs = headers::split_unquoted(element, b';').filter_map(|pair| pair.split_once('='));
    pairs.find(|(own, _)| own.eq_ignore_ascii_case(name)).map(|(_, value)| value.trim_matches('"'))
}

/// The last address that is not a trusted proxy's: all before it are the visitor's own word.
fn client_address(fields: &HeaderMap, trusted: &Networks) -> Option<IpAddr> {
    let mut client = None;
    for hop in headers::joined(fields, &X_FORWARDED_FOR).rsplit_terminator(',').map(str::trim) {
        let address = hop_address(hop);
        client = Some(address);
        if !trusted.contains(address) {
            break;
        }
    }
    client
}

/// An unreadable hop is nobody, and must not inherit the proxy's access.
fn hop_address(hop: &str) -> IpAddr {
    let address = hop
        .parse()
        .map(|with_port: SocketAddr| with_port.ip())
        .or_else(|_| hop.trim_matches(['[', ']']).parse());
    address.map_or(IpAddr::from([0; 4]), |address| address.to_canonical())
}

/// HTTP/2 sends each cookie as a field of its own, and HTTP/1.1 backends read only the first.
fn join_cookies(fields: &mut HeaderMap) {
    let crumbs = fields.get_all(header::COOKIE);
    if crumbs.iter().nth(1).is_none() {
        return;
    }
    let line = crumbs.iter().map(HeaderValue::as_bytes).collect::<Vec<_>>().join(&b"; "[..]);
    if let Ok(line) = HeaderValue::try_from(line) {
        fields.insert(header::COOKIE, line);
    }
}
