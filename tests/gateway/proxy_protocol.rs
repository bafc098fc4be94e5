//! The PROXY protocol.

use crate::support::*;

const V1: &[u8] = b"PROXY TCP4 203.0.113.9 192.0.2.1 50000 443\r\n";
const V2: &[u8] = b"\r\n\r\n\0\r\nQUIT\n\x21\x11\0\x0c\xcb\0\x71\x09\xc0\0\x02\x01\xc3\x50\x01\xbb";
const V2_LOCAL: &[u8] = b"\r\n\r\n\0\r\nQUIT\n\x20\0\0\0";

fn trusting(backend: &Backend, proxies: &str, limits: &str) -> Gateway {
    Gateway::start(&shop(
        &backend.url,
        &format!("[listen]\nhttp = '127.0.0.1:0'\ntrusted_proxies = ['{proxies}']\n[limits]\n{limits}"),
    ))
}

#[test]
fn a_trusted_proxy_names_the_visitor_whose_own_claims_are_then_dropped() {
    let backend = Backend::echo();
    let gateway = trusting(&backend, "127.0.0.1", "");
    for (header, chain) in [
        (V1, "203.0.113.9"),
        (V2, "203.0.113.9"),
        (V2_LOCAL, "10.0.0.1, 127.0.0.1"),
        (b"", "10.0.0.1, 127.0.0.1"),
    ] {
        let mut visitor = gateway.connect();
        header.chunks(5).for_each(|piece| visitor.write(piece));
        visitor.send(&request("POST", "shop.test/").with("X-Forwarded-For", "10.0.0.1"));
        assert_eq!(
            (visitor.receive().status(), backend.last().header("x-forwarded-for")),
            (200, Some(chain))
        );
    }
}

#[test]
fn a_stranger_cannot_use_it() {
    let backend = Backend::echo();
    let gateway = trusting(&backend, "10.0.0.0/8", "");
    let mut visitor = gateway.connect();
    visitor.write([V1, &get("shop.test/").to_bytes()].concat());
    assert_eq!((visitor.receive().status(), backend.requests().len()), (400, 0));
}

#[test]
fn a_faulty_or_unfinished_header_closes_the_connection() {
    let gateway = trusting(&Backend::echo(), "127.0.0.1", "header_timeout = '300ms'");
    for header in
        [&b"PROXY TCP4 nonsense 1 2 3\r\nGET / HTTP/1.1\r\nHost: shop.test\r\n\r\n"[..], &V1[..20], &V2[..20]]
    {
        let mut visitor = gateway.connect();
        visitor.write(header);
        assert_eq!(visitor.until_closed(), b"");
    }
}

#[test]
fn the_limit_per_address_counts_visitors_and_not_their_proxy() {
    let gateway = trusting(&Backend::echo(), "127.0.0.1", "connections_per_address = 1");
    let connections = [V1, b"", b"", V2].map(|header| {
        let mut visitor = gateway.connect();
        visitor.write([header, &get("shop.test/").to_bytes()].concat());
        (visitor.try_receive().is_ok(), visitor)
    });
    assert_eq!(connections.map(|(is_served, _)| is_served), [true, true, true, false]);
}
