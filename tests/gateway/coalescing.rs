//! Concurrent misses share one fetch, unless its reply is not theirs to share.

use crate::support::*;

const COLLAPSED: &str = "Foregate; fwd=uri-miss; collapsed";

fn start(threads: usize) -> (Gateway, ManualBackend) {
    let backend = ManualBackend::new();
    let site = shop(&backend.url, "cache = { ttl = '1h', force = true }");
    (Gateway::start(&format!("threads = {threads}\n{site}")), backend)
}

fn page() -> Message {
    get("shop.test/")
}

#[test]
fn a_hundred_concurrent_misses_make_one_request_and_all_stream_from_it() {
    let (gateway, backend) = start(2);
    let mut visitors: Vec<_> = (0..100).map(|_| gateway.ask(&page())).collect();
    let (_, mut server) = backend.next_request();
    server.send(&reply(200).with("Content-Length", "10").with_body("first"));
    let heads: Vec<_> = visitors.iter_mut().map(Wire::head).collect();
    let count = |status| heads.iter().filter(|head| head.cache_status() == status).count();
    assert_eq!((count(STORED), count(COLLAPSED)), (1, 99));
    visitors.iter_mut().for_each(|visitor| assert_eq!(visitor.read(5), b"first"));
    server.write(" last");
    visitors.iter_mut().for_each(|visitor| assert_eq!(visitor.read(5), b" last"));
    assert_eq!(gateway.get("shop.test/").served(), ("first last", HIT));
    assert!(!backend.has_connection_waiting());
}

#[test]
fn a_visitor_who_leaves_does_not_cancel_the_fill() {
    let (gateway, backend) = start(1);
    let visitor = gateway.ask(&page());
    let (_, server) = backend.next_request();
    drop(visitor);
    gateway.wait_for_log("499");
    server.finish(reply(200).with_body("page"));
    eventually("the page is stored", || gateway.peek("shop.test/").served() == ("page", HIT));
}

#[test]
fn waiters_neither_get_a_private_reply_nor_queue_for_their_own() {
    for private in [
        controlled("private"),
        controlled("private").with("CDN-Cache-Control", "max-age=60"),
        controlled("public, max-age=60").with("Set-Cookie", "ASP.NET_SessionId=a"),
        reply(200).with("Set-Cookie", "basket=a"),
        reply(200).with("Vary", "*"),
        reply(200).with("x-middleware-rewrite", "/_variantId_a/"),
    ] {
        let (gateway, backend) = start(1);
        let from = |name| gateway.ask(&page().with("X-Name", name));
        let mut leader = from("ann");
        let (_, mut server) = backend.next_request();
        let mut waiters = ["bo", "cy", "di"].map(from);
        gateway.catch_up();
        // Its body stays unfinished, and all three ask before any is answered.
        server.send(&private.clone().with("Content-Length", "4").with_body("ann"));
        for (request, server) in [(); 3].map(|()| backend.next_request()) {
            server.finish(private.clone().with_body(request.header("x-name").unwrap()));
        }
        assert_eq!(
            waiters.each_mut().map(|waiter| waiter.receive().text()),
            ["bo", "cy", "di"],
            "{private:?}"
        );
        server.write("e");
        assert_eq!(leader.receive().text(), "anne");
    }
}

#[test]
fn a_waiter_does_not_get_the_leaders_cookie() {
    let (gateway, backend) = start(1);
    let mut leader = gateway.ask(&page());
    let (_, mut server) = backend.next_request();
    let mut waiter = gateway.ask(&page());
    server.send(&reply(200).with("Set-Cookie", "_ga=1").with("Content-Length", "1"));
    let (led, waited) = (leader.head(), waiter.head());
    assert_eq!((led.cache_status(), led.header("set-cookie")), (STORED, Some("_ga=1")));
    assert_eq!((waited.cache_status(), waited.header("set-cookie")), (COLLAPSED, None));
}

#[test]
fn a_waiter_for_another_variant_gets_its_own() {
    let (gateway, backend) = start(1);
    let speaking = |language| gateway.ask(&page().with("Accept-Language", language));
    let page_in = |language| reply(200).with("Vary", "Accept-Language").with_body(language);
    let mut english = speaking("en");
    let (_, server) = backend.next_request();
    let mut danish = speaking("da");
    gateway.catch_up();
    server.finish(page_in("en"));
    assert_eq!(backend.answer(page_in("da")).header("accept-language"), Some("da"));
    assert_eq!([english.receive().text(), danish.receive().text()], ["en", "da"]);
}

#[test]
fn a_visitor_with_an_unknown_cookie_does_not_join_those_without() {
    let (gateway, backend) = start(1);
    let _leader = gateway.ask(&page());
    let _held = backend.next_request();
    let own = gateway.exchange(&page().with("Cookie", "basket=a"), &backend, reply(200).with_body("basket"));
    assert_eq!(own.text(), "basket");
}

#[test]
fn a_waiter_gets_the_page_in_a_coding_that_it_accepts() {
    let (gateway, backend) = start(1);
    let text = "A page. ".repeat(500);
    let mut leader = gateway.ask(&page().with("Accept-Encoding", "gzip"));
    let (_, server) = backend.next_request();
    let mut waiter = gateway.ask(&page());
    gateway.catch_up();
    server.finish(html(&text).encoded("gzip"));
    let (led, waited) = (leader.receive(), waiter.receive());
    assert_eq!((led.coding(), led.decoded()), ("gzip", text.clone()));
    assert_eq!((waited.coding(), waited.text()), ("identity", text));
}

#[test]
fn a_reply_that_is_cut_short_is_cut_short_for_waiters_too() {
    let (gateway, backend) = start(1);
    let mut visitors = [(); 2].map(|()| gateway.ask(&page()));
    let (_, mut server) = backend.next_request();
    server.send(&reply(200).with("Transfer-Encoding", "chunked").with_body("5\r\nfirst\r\n"));
    visitors.iter_mut().for_each(|visitor| assert_eq!(visitor.head().status(), 200));
    drop(server);
    visitors.iter_mut().for_each(|visitor| assert!(!visitor.until_closed().ends_with(b"0\r\n\r\n")));
    assert_eq!(gateway.peek("shop.test/").status(), 504);
}

#[test]
fn the_leaders_conditions_do_not_keep_the_page_from_being_stored() {
    let (gateway, backend) = start(1);
    let mut leader = gateway.ask(&page().with("If-None-Match", "\"a\""));
    let asked = backend.answer(reply(200).with("ETag", "\"a\"").with_body("page"));
    assert_eq!((asked.header("if-none-match"), leader.receive().status()), (None, 304));
    assert_eq!(gateway.get("shop.test/").text(), "page");
}
