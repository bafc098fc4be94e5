//! Stale entries: confirming them, serving them, and dropping them.

use crate::support::*;

const CONFIRMED: &str = "Foregate; fwd=stale; fwd-status=304; stored";
const STOOD_IN: &str = "Foregate; fwd=stale; detail=\"stale, since the backend failed\"";
const MODIFIED: &str = "Mon, 01 Jan 2024 00:00:00 GMT";

/// With `old` stored under `head`, and the tag `"a"`.
fn holding(head: Message) -> (Gateway, ManualBackend) {
    let backend = ManualBackend::new();
    let gateway = Gateway::start(&format!("threads = 1\n{}", shop(&backend.url, "cache = true")));
    let first = gateway.exchange(&page(), &backend, head.with("ETag", "\"a\"").with_body("old"));
    assert_eq!(first.served(), ("old", STORED));
    (gateway, backend)
}

fn page() -> Message {
    get("shop.test/")
}

#[test]
fn a_304_renews_the_entry_and_its_headers() {
    let (gateway, backend) =
        holding(controlled("max-age=0").with("Last-Modified", MODIFIED).with("X-Edition", "1"));
    let mut visitor = gateway.ask(&page().with("If-None-Match", "\"other\""));
    let asked = backend.answer(reply(304).with("Cache-Control", "max-age=3600").with("X-Edition", "2"));
    assert_eq!(
        (asked.lines("if-none-match"), asked.lines("if-modified-since")),
        (vec!["\"a\""], vec![MODIFIED])
    );
    assert_eq!(visitor.receive().served(), ("old", CONFIRMED));
    let hit = gateway.get("shop.test/");
    assert_eq!((hit.served(), hit.lines("x-edition")), (("old", HIT), vec!["2"]));
}

#[test]
fn a_changed_page_replaces_the_entry() {
    let (gateway, backend) = holding(controlled("max-age=60").with("Age", "60"));
    let changed = gateway.exchange(&page(), &backend, controlled("max-age=3600").with_body("new"));
    assert_eq!(changed.served(), ("new", "Foregate; fwd=stale; stored"));
    assert_eq!(gateway.get("shop.test/").served(), ("new", HIT));
}

#[test]
fn a_304_that_turns_private_is_its_visitors_alone_and_drops_the_entry() {
    for (name, value) in [
        ("Cache-Control", "private, max-age=3600"),
        ("Set-Cookie", "ASP.NET_SessionId=a"),
        ("x-sc-rewrite", "/_variantId_a/"),
    ] {
        let (gateway, backend) = holding(controlled("max-age=0"));
        let private = reply(304).with("CDN-Cache-Control", "max-age=3600").with(name, value);
        let own = gateway.exchange(&page(), &backend, private);
        assert_eq!((own.text(), own.header(name)), ("old".to_owned(), Some(value)));

        let mut next = gateway.ask(&page());
        assert_eq!(backend.answer(reply(200).with_body("next")).header("if-none-match"), None, "{name}");
        let next = next.receive();
        assert_eq!((next.text(), next.header(name)), ("next".to_owned(), None));
    }
}

#[test]
fn a_rewritten_page_is_confirmed_by_the_backends_own_tag_and_not_rewritten_twice() {
    let backend = ManualBackend::new();
    let gateway = Gateway::start(&shop(&backend.url, "cache = true\nlinks = { 'http://cm.internal' = '/' }"));
    let original =
        html("<a href=\"http://cm.internal/a\">").with("Cache-Control", "no-cache").with("ETag", "\"a\"");
    gateway.exchange(&page(), &backend, original);
    let mut visitor = gateway.ask(&page());
    assert_eq!(backend.answer(reply(304).with("ETag", "\"a\"")).header("if-none-match"), Some("W/\"a\""));
    assert_eq!(visitor.receive().served(), ("<a href=\"http://shop.test/a\">", CONFIRMED));
}

#[test]
fn stale_while_revalidate_answers_at_once_and_refreshes_once() {
    let (gateway, backend) = holding(controlled("max-age=0, stale-while-revalidate=3600"));
    for _ in 0..5 {
        assert_eq!(gateway.get("shop.test/").served(), ("old", STALE_HIT));
    }
    backend.answer(controlled("max-age=3600").with_body("new"));
    eventually("the page is refreshed", || gateway.get("shop.test/").served() == ("new", HIT));
    assert!(!backend.has_connection_waiting());
}

#[test]
fn a_refresh_that_turns_private_drops_the_entry() {
    let (gateway, backend) = holding(controlled("max-age=0, stale-while-revalidate=3600"));
    assert_eq!(gateway.get("shop.test/").served(), ("old", STALE_HIT));
    backend.answer(controlled("private").with_body("ann's"));
    eventually("the entry is gone", || {
        let seen = gateway.peek("shop.test/");
        assert_ne!(seen.text(), "ann's");
        seen.status() == 504
    });
}

#[test]
fn stale_if_error_stands_in_for_a_5xx_and_for_no_reply() {
    let (gateway, backend) = holding(controlled("max-age=0, stale-if-error=3600"));
    assert_eq!(gateway.exchange(&page(), &backend, reply(500)).served(), ("old", STOOD_IN));
    let mut visitor = gateway.ask(&page());
    drop(backend.next_request());
    assert_eq!(visitor.receive().served(), ("old", STOOD_IN));
    assert_eq!(gateway.exchange(&page(), &backend, reply(404)).status(), 404);
}

#[test]
fn nothing_stands_in_unless_the_reply_allowed_it() {
    for head in [
        controlled("max-age=0"),
        controlled("max-age=0, stale-if-error=3600, must-revalidate"),
        controlled("max-age=10, stale-if-error=10").with("Age", "20"),
    ] {
        let (gateway, backend) = holding(head.clone());
        assert_eq!(gateway.exchange(&page(), &backend, reply(500)).status(), 500, "{head:?}");
    }
}

#[test]
fn cdn_cache_control_outranks_cache_control() {
    let (gateway, _backend) = holding(controlled("no-store").with("CDN-Cache-Control", "max-age=3600"));
    assert_eq!(gateway.get("shop.test/").served(), ("old", HIT));
    let (gateway, _backend) = holding(controlled("max-age=3600").with("CDN-Cache-Control", "no-cache"));
    assert_eq!(gateway.peek("shop.test/").status(), 504);
}

#[test]
fn a_hit_counts_the_age_that_the_reply_came_with_and_has_no_hop_by_hop_fields() {
    let head = controlled("max-age=3600").with("Age", "1000").with("Connection", "X-Hop").with("X-Hop", "1");
    let (gateway, _backend) = holding(head.with("Keep-Alive", "timeout=5"));
    let hit = gateway.get("shop.test/");
    assert!((1000..3600).contains(&hit.header("age").unwrap().parse::<u32>().unwrap()));
    assert_eq!((hit.cache_status(), hit.header("x-hop"), hit.header("keep-alive")), (HIT, None, None));
}

#[test]
fn a_visitor_cannot_force_a_refetch() {
    let (gateway, _backend) = holding(controlled("max-age=3600"));
    for directive in ["no-cache", "max-age=0"] {
        assert_eq!(gateway.send(&page().with("Cache-Control", directive)).served(), ("old", HIT));
    }
}

#[test]
fn an_unsafe_method_that_succeeds_drops_its_address_and_the_one_it_names() {
    for (address, answer, status) in [
        ("shop.test/", reply(204), 504),
        ("shop.test/", reply(403), 200),
        ("shop.test/form", reply(204), 200),
        ("shop.test/form", reply(303).with("Location", "/"), 504),
        ("www.shop.test/form", reply(303).with("Location", "http://shop.test/"), 200),
    ] {
        let (gateway, backend) = holding(controlled("max-age=3600"));
        gateway.exchange(&request("POST", address), &backend, answer.clone());
        assert_eq!(gateway.peek("shop.test/").status(), status, "{address} {answer:?}");
    }
}
