//! One visitor's private reply never reaches another.

use crate::support::*;

/// The most eager setting that there is.
const FORCED: &str = "cache = { ttl = '1h', force = true, ignore_cookies = ['theme*'] }";

fn start(head: Message) -> Gateway {
    Gateway::start(&shop(&Backend::counting(head).url, FORCED))
}

fn public() -> Message {
    reply(200).with("Cache-Control", "public, max-age=3600")
}

fn with_cookie(cookie: &str) -> Message {
    get("shop.test/").with("Cookie", cookie)
}

/// The request is not served the stored page, and does not replace it.
fn assert_bypasses(request: &Message, reason: &str) {
    let gateway = start(public());
    gateway.get("shop.test/");
    let status = bypassed(reason);
    assert_eq!(gateway.send(request).served(), ("2", &*status), "{request:?}");
    assert_eq!(gateway.send(request).served(), ("3", &*status));
    assert_eq!(gateway.get("shop.test/").served(), ("1", HIT));
}

fn assert_never_stored(head: Message, reason: &str) {
    let gateway = start(head.clone());
    assert_eq!(gateway.get("shop.test/").served(), ("1", &*not_stored(reason)), "{head:?}");
    assert_eq!(gateway.get("shop.test/").text(), "2");
}

#[test]
fn a_private_reply_is_never_stored() {
    assert_never_stored(reply(200).with("Cache-Control", "Private, max-age=3600"), "private");
    assert_never_stored(public().with("Cache-Control", "private"), "private");
    assert_never_stored(public().with("Vary", "*"), "varies on anything");
}

#[test]
fn a_reply_that_varies_on_the_visitors_address_is_never_stored() {
    assert_never_stored(public().with("Vary", "Origin, X-Forwarded-For"), "varies on the visitor's address");
}

#[test]
fn variants_that_differ_only_in_bytes_that_are_not_text_stay_apart() {
    let gateway = start(reply(200).with("Vary", "X-User"));
    let named = |name: &[u8]| {
        let mut visitor = gateway.connect();
        visitor.write([b"GET / HTTP/1.1\r\nHost: shop.test\r\nX-User: ", name, b"\r\n\r\n"].concat());
        visitor.receive().text()
    };
    assert_eq!([named(b"J\xF8rn"), named(b"J\xF6rn"), named(b"J\xF8rn")], ["1", "2", "1"]);
}

#[test]
fn a_login_or_session_cookie_bypasses_even_a_public_page() {
    for name in ["ASP.NET_SessionId", ".ASPXAUTH", ".AspNet.Cookies", "sitecore_userticket", "theme_session"]
    {
        assert_bypasses(&with_cookie(&format!("_ga=1; {name}=a")), &format!("cookie {name}"));
    }
}

/// Rails names its cookie `_APP_session`.
#[test]
fn a_session_cookie_that_starts_like_an_analytics_cookie_is_still_private() {
    for name in ["_gateway_session", "_hjem_session"] {
        assert_bypasses(&with_cookie(&format!("{name}=a")), &format!("cookie {name}"));
        assert_never_stored(reply(200).with("Set-Cookie", &format!("{name}=a")), "sets a cookie");
    }
}

#[test]
fn credentials_bypass_the_cache() {
    assert_bypasses(&get("shop.test/").with("Authorization", "Bearer a"), "header authorization");
}

#[test]
fn editing_and_preview_bypass_the_cache() {
    for request in [
        get("shop.test/?sc_mode=preview"),
        get("shop.test/sitecore/api/graph/edge?query=a"),
        get("shop.test/sitecore/api/layout/render/jss?item=/&sc_mode=edit"),
        get("shop.test/").with("sc_editMode", "false"),
        with_cookie("__prerender_bypass=a"),
        with_cookie("website#sc_mode=edit"),
    ] {
        assert_bypasses(&request, "editing or preview");
    }
}

#[test]
fn analytics_consent_and_ignored_cookies_share_the_page() {
    let gateway = start(reply(200));
    let analytics = "_ga=1; _gat=1; _gat_UA-1=1; _hjSessionUser_1=1; _hjid=1; ai_session=1";
    assert_eq!(gateway.send(&with_cookie(analytics)).served(), ("1", STORED));
    assert_eq!(gateway.send(&with_cookie("OptanonConsent=1; theme_name=dark")).served(), ("1", HIT));
}

#[test]
fn an_unknown_cookie_neither_fills_nor_uses_a_page_that_is_not_public() {
    let gateway = start(reply(200));
    let status = not_stored("the request has an unknown cookie, basket");
    assert_eq!(gateway.send(&with_cookie("basket=a")).served(), ("1", &*status));
    assert_eq!(gateway.get("shop.test/").served(), ("2", STORED));
    assert_eq!(gateway.send(&with_cookie("basket=a")).text(), "3");
    assert_eq!(gateway.get("shop.test/").served(), ("2", HIT));
}

#[test]
fn an_unknown_cookie_shares_a_public_page() {
    let gateway = start(public());
    assert_eq!(gateway.send(&with_cookie("basket=a")).served(), ("1", STORED));
    assert_eq!(gateway.send(&with_cookie("basket=b")).served(), ("1", HIT));
}

#[test]
fn a_reply_that_sets_a_personal_cookie_is_never_stored() {
    assert_never_stored(reply(200).with("Set-Cookie", "basket=a"), "sets a cookie");
    let session = public().with("Set-Cookie", "_ga=1").with("Set-Cookie", "ASP.NET_SessionId=a; HttpOnly");
    assert_never_stored(session, "sets a cookie");
}

#[test]
fn a_stored_reply_never_replays_its_cookie() {
    for (head, cookie) in [(public(), "basket=a"), (reply(200), "_ga=1"), (reply(200), "sc_site=shop")] {
        let gateway = start(head.with("Set-Cookie", cookie));
        assert_eq!(gateway.get("shop.test/").lines("set-cookie"), [cookie]);
        let hit = gateway.get("shop.test/");
        assert_eq!((hit.served(), hit.header("set-cookie")), (("1", HIT), None));
    }
}

#[test]
fn an_api_key_or_a_language_cookie_is_part_of_the_key() {
    for (name, first, second) in [
        ("sc_apikey", "a", "b"),
        ("X-Api-Key", "a", "b"),
        ("Cf-Access-Jwt-Assertion", "a", "b"),
        ("X-Middleware-Prefetch", "1", "0"),
        ("Cookie", "website#lang=en", "website#lang=da"),
    ] {
        let gateway = start(reply(200));
        let with = |value| gateway.send(&get("shop.test/").with(name, value)).text();
        assert_eq!([with(first), with(second), with(first)], ["1", "2", "1"], "{name}");
        assert_eq!(gateway.get("shop.test/").text(), "3");
    }
}

#[test]
fn a_host_that_a_visitor_claims_does_not_reach_the_stored_page() {
    let backend = Backend::always(html("<a href=\"http://cm.internal/a\">"));
    let gateway =
        Gateway::start(&shop(&backend.url, &format!("{FORCED}\nlinks = {{ 'http://cm.internal' = '/' }}")));
    gateway.send(&get("shop.test/").with("X-Forwarded-Host", "other.test"));
    assert_eq!(backend.last().lines("x-forwarded-host"), ["shop.test"]);
    assert_eq!(gateway.get("shop.test/").served(), ("<a href=\"http://shop.test/a\">", HIT));
}

#[test]
fn a_cookie_named_in_key_cookies_chooses_between_stored_pages() {
    let backend = Backend::counting(reply(200));
    let gateway = Gateway::start(&shop(&backend.url, "cache = { ttl = '1h', key_cookies = ['currency'] }"));
    let paying = |cookie| gateway.send(&with_cookie(cookie)).text();
    assert_eq!(["currency=eur", "currency=dkk", "_ga=1; currency=eur"].map(paying), ["1", "2", "1"]);
}

#[test]
fn no_setting_may_name_a_session_cookie() {
    for key in ["ignore_cookies", "key_cookies"] {
        let settings = format!("cache = {{ {key} = ['ASP.NET_SessionId'] }}");
        let outcome = Folder::with_config(&shop("http://127.0.0.1:1", &settings)).run(&["check"]);
        assert_eq!((outcome.code, outcome.text.contains("always bypasses the cache")), (1, true), "{key}");
    }
}

#[test]
fn once_a_variant_is_seen_not_even_the_plain_page_is_shared() {
    let backend = Backend::new(|request, number| {
        let path =
            if request.header("cookie").is_some() { "/_variantId_a/_site_shop/" } else { "/_site_shop/" };
        reply(200).with("x-sc-rewrite", path).with_body(number.to_string())
    });
    let gateway = Gateway::start(&shop(&backend.url, FORCED));
    let status = not_stored("personalised");
    assert_eq!(gateway.get("shop.test/").served(), ("1", STORED));
    assert_eq!(gateway.send(&with_cookie("sc_cid=a")).text(), "2");
    assert_eq!(gateway.get("shop.test/").served(), ("3", &*status));
    assert_eq!(gateway.get("shop.test/").served(), ("4", &*status));
}

#[test]
fn a_plain_page_on_its_way_is_not_stored_once_a_variant_is_seen() {
    let backend = ManualBackend::new();
    let gateway = Gateway::start(&shop(&backend.url, FORCED));
    let mut visitor = gateway.ask(&get("shop.test/"));
    let (_, server) = backend.next_request();
    gateway.exchange(&with_cookie("sc_cid=a"), &backend, reply(200).with("x-sc-rewrite", "/_variantId_a/"));
    server.finish(reply(200).with_body("plain"));
    assert_eq!(visitor.receive().text(), "plain");
    assert_eq!(gateway.peek("shop.test/").status(), 504);
}
