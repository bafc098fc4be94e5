//! What passes between a visitor and a backend, and what does not.

use crate::support::*;

fn echoing() -> (Backend, Gateway) {
    let backend = Backend::echo();
    let gateway = Gateway::start(&shop(&backend.url, ""));
    (backend, gateway)
}

#[test]
fn a_request_and_its_reply_pass_whole() {
    let made = reply(201).with("Set-Cookie", "a=1").with("Set-Cookie", "b=2").with_body("made");
    let backend = Backend::always(made);
    let gateway = Gateway::start(&shop(&backend.url, ""));
    let got = gateway.send(&request("PUT", "Shop.test:81/a?b").with("X-Own", "1").with_body("thing"));
    assert_eq!((got.status(), got.lines("set-cookie"), &*got.text()), (201, vec!["a=1", "b=2"], "made"));
    let seen = backend.last();
    assert_eq!((&*seen.start, &*seen.text()), ("PUT /a?b HTTP/1.1", "thing"));
    assert_eq!((seen.lines("host"), seen.lines("x-own")), (vec!["Shop.test:81"], vec!["1"]));
}

/// Known fault 5.
#[test]
fn the_path_arrives_byte_for_byte() {
    let (_backend, gateway) = echoing();
    for path in
        ["/items/%2F/x", "//a//b/", "/a/../b/./c", "/caf%c3%A9", "/café", "/a;b=c", "/100%", "/[a]|{b}^"]
    {
        assert_eq!(gateway.get(&format!("shop.test{path}")).text(), path);
    }
}

/// Known fault 6.
#[test]
fn the_query_arrives_byte_for_byte() {
    let (_backend, gateway) = echoing();
    let mut http2 = gateway.connect_http2("shop.test");
    for target in ["/s?a=1;b=2", "/s?", "/s?&&a&a=", "/s?b=%2f+%20&a=?/", "/s?q={a|b}"] {
        let request = get(&format!("shop.test{target}"));
        assert_eq!([gateway.send(&request).text(), http2.send(&request).text()], [target, target]);
    }
}

/// Known fault 4.
#[test]
fn http2_cookies_arrive_as_one_line() {
    let (backend, gateway) = echoing();
    gateway.connect_http2("shop.test").send(&get("shop.test/").with("cookie", "a=1").with("cookie", "b=2"));
    assert_eq!(backend.last().lines("cookie"), ["a=1; b=2"]);
}

#[test]
fn an_http2_request_arrives_as_http1_with_its_host_and_body() {
    let (backend, gateway) = echoing();
    let body = "0123456789".repeat(200_000);
    assert_eq!(Http2::plain(&gateway).send(&request("POST", "shop.test/a").with_body(&body)).text(), "/a");
    let seen = backend.last();
    assert_eq!((&*seen.start, seen.lines("host")), ("POST /a HTTP/1.1", vec!["shop.test"]));
    assert!(seen.text() == body);
}

#[test]
fn hop_by_hop_fields_stop_in_both_directions() {
    let fields = [
        ("Connection", "X-Hop"),
        ("X-Hop", "1"),
        ("Keep-Alive", "timeout=5"),
        ("Proxy-Authorization", "Basic eA=="),
        ("Proxy-Authenticate", "Basic"),
        ("Proxy-Connection", "keep-alive"),
        ("TE", "gzip"),
        ("Upgrade", "h2c"),
    ];
    let add =
        |message: Message| fields.iter().fold(message, |message, (name, value)| message.with(name, value));
    let backend = Backend::always(add(reply(200)));
    let got = Gateway::start(&shop(&backend.url, "")).send(&add(get("shop.test/")));
    assert_eq!(got.status(), 200);
    for (name, _) in fields {
        assert_eq!((backend.last().header(name), got.header(name)), (None, None), "{name}");
    }
}

#[test]
fn a_request_without_one_agreed_host_is_refused() {
    let (backend, gateway) = echoing();
    for head in [
        "GET / HTTP/1.1",
        "GET / HTTP/1.1\r\nHost: shop.test\r\nHost: www.shop.test",
        "GET http://www.shop.test/ HTTP/1.1\r\nHost: shop.test",
        "GET / HTTP/1.1\r\nHost: user@shop.test",
        "GET / HTTP/1.1\r\nHost: shop.test/a",
    ] {
        let mut visitor = gateway.connect();
        visitor.write(format!("{head}\r\n\r\n"));
        assert_eq!(visitor.receive().text(), "400 Bad Request: the request needs one valid Host\n", "{head}");
    }
    assert_eq!(backend.requests().len(), 0);
}

#[test]
fn an_absolute_target_arrives_as_a_path() {
    let (_backend, gateway) = echoing();
    let mut visitor = gateway.connect();
    visitor.write("GET http://shop.test/a?b HTTP/1.1\r\nHost: shop.test\r\n\r\n");
    assert_eq!(visitor.receive().text(), "/a?b");
}

#[test]
fn a_body_with_two_framings_behind_another_request_arrives_with_one() {
    let (backend, gateway) = echoing();
    let both = request("POST", "shop.test/").with("Content-Length", "2").with("Transfer-Encoding", "chunked");
    let mut visitor = gateway.connect();
    visitor
        .write([get("shop.test/").to_bytes(), both.with_body("5\r\nhello\r\n0\r\n\r\n").to_bytes()].concat());
    assert_eq!([visitor.receive().status(), visitor.receive().status()], [200, 200]);
    assert_eq!(visitor.until_closed(), b"");
    let seen = backend.last();
    assert_eq!((seen.header("content-length"), &*seen.text()), (None, "hello"));
}

#[test]
fn an_unknown_transfer_coding_is_refused() {
    let (backend, gateway) = echoing();
    let coded = request("POST", "shop.test/").with("Transfer-Encoding", "gzip, chunked");
    assert_eq!(gateway.send(&coded.with_body("0\r\n\r\n")).status(), 501);
    assert_eq!(backend.requests().len(), 0);
}

#[test]
fn a_visitor_who_expects_100_is_told_to_continue() {
    let (backend, gateway) = echoing();
    let mut visitor = gateway.connect();
    visitor.send(&request("POST", "shop.test/").with("Expect", "100-continue").with("Content-Length", "2"));
    assert_eq!(visitor.head().status(), 100);
    visitor.write("hi");
    assert_eq!(visitor.receive().status(), 200);
    assert_eq!((backend.last().header("expect"), &*backend.last().text()), (None, "hi"));
}

#[test]
fn a_reply_to_head_keeps_its_length_and_its_connection() {
    let (_backend, gateway) = echoing();
    let mut visitor = gateway.connect();
    visitor.send(&request("HEAD", "shop.test/four"));
    assert_eq!(visitor.head().header("content-length"), Some("5"));
    visitor.send(&get("shop.test/next"));
    assert_eq!(visitor.receive().text(), "/next");
}

/// Known fault 19.
#[test]
fn location_is_mapped_only_when_it_names_the_backend() {
    let backend = Backend::new(|request, _| reply(302).with("Location", request.header("x-to").unwrap()));
    let gateway = Gateway::start(&shop(&backend.url, ""));
    let (own, other_port) = (format!("{}/a?b", backend.url), format!("{}0/a", backend.url));
    for (sent, got) in [
        (&*own, "http://shop.test/a?b"),
        (&other_port, &other_port),
        ("https://login.other.test/auth", "https://login.other.test/auth"),
        ("/relative", "/relative"),
    ] {
        assert_eq!(gateway.send(&get("shop.test/").with("X-To", sent)).redirect(), (302, got));
    }
}
