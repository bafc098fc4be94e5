//! `X-Forwarded-*`, `Forwarded` and `trusted_proxies`.

use crate::support::*;

/// The tests are the trusted proxy, and only 10.0.0.0/8 may visit `/office`.
fn behind_a_proxy() -> (Backend, Gateway) {
    let backend = Backend::echo();
    let settings = "[[site.route]]\npath = '/office'\nallow = ['10.0.0.0/8']\n\
                    [listen]\nhttp = '127.0.0.1:0'\ntrusted_proxies = ['127.0.0.1', '172.16.0.0/12']";
    let gateway = Gateway::start(&shop(&backend.url, settings));
    (backend, gateway)
}

fn forwarded(request: &Message) -> [String; 3] {
    ["for", "proto", "host"].map(|name| request.lines(&format!("x-forwarded-{name}")).join("\n"))
}

#[test]
fn a_stranger_s_claims_are_replaced_or_dropped() {
    let backend = Backend::echo();
    let gateway = Gateway::start(&shop(&backend.url, ""));
    let dropped = ["Forwarded", "X-Real-IP", "X-Forwarded-Port", "X_Forwarded_For", "X-Original-URL"];
    let claims = get("shop.test/")
        .with("X-Forwarded-For", "10.0.0.1")
        .with("X-Forwarded-Proto", "https")
        .with("X-Forwarded-Host", "other.test");
    gateway.send(&dropped.iter().fold(claims, |claims, name| claims.with(name, "1")));
    assert_eq!(forwarded(&backend.last()), ["127.0.0.1", "http", "shop.test"]);
    for name in dropped {
        assert_eq!(backend.last().header(name), None, "{name}");
    }
}

#[test]
fn a_trusted_proxy_is_believed_and_joins_the_chain() {
    let (backend, gateway) = behind_a_proxy();
    let claims = get("shop.test/")
        .with("X-Forwarded-For", "203.0.113.7")
        .with("X-Forwarded-Proto", "https")
        .with("X-Forwarded-Host", "public.test")
        .with("X-Real-IP", "203.0.113.7");
    gateway.send(&claims);
    assert_eq!(forwarded(&backend.last()), ["203.0.113.7, 127.0.0.1", "https", "public.test"]);
    assert_eq!(backend.last().header("x-real-ip"), Some("203.0.113.7"));
}

#[test]
fn a_trusted_proxy_may_say_it_in_forwarded() {
    let (backend, gateway) = behind_a_proxy();
    gateway.send(&get("shop.test/office").with("Forwarded", "for=10.0.0.1;proto=https;host=\"public.test\""));
    assert_eq!(forwarded(&backend.last()), ["10.0.0.1, 127.0.0.1", "https", "public.test"]);
}

#[test]
fn what_the_visitor_put_in_forwarded_is_not_the_proxy_s_word() {
    let (backend, gateway) = behind_a_proxy();
    let elements = "for=10.0.0.1;proto=https;host=other.test, for=203.0.113.7;proto=http, for=172.16.0.1";
    gateway.send(&get("shop.test/").with("Forwarded", elements));
    assert_eq!(forwarded(&backend.last()), ["203.0.113.7, 172.16.0.1, 127.0.0.1", "http", "shop.test"]);
}

#[test]
fn the_visitor_is_the_last_hop_that_is_not_a_trusted_proxy() {
    let (_backend, gateway) = behind_a_proxy();
    for (chain, status) in [
        ("10.0.0.1", 200),
        ("203.0.113.7, 10.0.0.1:4711, 172.16.0.1", 200),
        ("10.0.0.1, 203.0.113.7", 403),
        ("10.0.0.1, unknown", 403),
    ] {
        let got = gateway.send(&get("shop.test/office").with("X-Forwarded-For", chain));
        assert_eq!(got.status(), status, "{chain}");
    }
}

#[test]
fn a_quote_left_open_does_not_hide_the_hop_that_the_proxy_added() {
    let (backend, gateway) = behind_a_proxy();
    for own in [r#"for=10.0.0.1;x=""#, r#"for=10.0.0.1;x="\""#] {
        for added in ["for=203.0.113.7", r#"for="[2001:db8::7]""#] {
            let got = gateway.send(&get("shop.test/office").with("Forwarded", &format!("{own}, {added}")));
            assert_eq!(got.status(), 403, "{own}, {added}");
        }
    }
    assert_eq!(backend.requests().len(), 0);
}

#[test]
fn a_trusted_proxy_s_claims_pass_but_not_their_look_alikes() {
    let (backend, gateway) = behind_a_proxy();
    for (name, passes) in [("X-Original-URL", true), ("X_Forwarded_For", false), ("X-Real_IP", false)] {
        gateway.send(&get("shop.test/").with(name, "/office"));
        assert_eq!(backend.last().header(name).is_some(), passes, "{name}");
    }
}
