//! Bodies that take time: uploads, downloads, events and WebSockets.

use std::thread;
use std::time::Duration;

use crate::support::*;

fn manual(settings: &str) -> (ManualBackend, Gateway) {
    let backend = ManualBackend::new();
    let gateway = Gateway::start(&shop(&backend.url, settings));
    (backend, gateway)
}

fn impatient(backend: &str, timeout: &str) -> Gateway {
    Gateway::start(&shop(backend, "").replace("servers", &format!("timeout = '{timeout}'\nservers")))
}

/// The visitor's end and the backend's, once the request's head has arrived.
pub fn begin(gateway: &Gateway, backend: &ManualBackend, request: &Message) -> (Wire, Wire) {
    let mut visitor = gateway.connect();
    visitor.send(request);
    let mut server = backend.accept();
    assert_eq!(server.head().start, request.start);
    (visitor, server)
}

/// Completes a WebSocket handshake, and gives the backend's end.
pub fn open_websocket(visitor: &mut Wire, backend: &ManualBackend) -> Wire {
    let upgrade = |message: Message| message.with("Connection", "upgrade").with("Upgrade", "websocket");
    let fields = |head: &Message, own| ["connection", "upgrade", own].map(|name| head.lines(name).concat());
    visitor.send(&upgrade(get("shop.test/socket")).with("Sec-WebSocket-Key", "key"));
    let mut server = backend.accept();
    assert_eq!(fields(&server.head(), "sec-websocket-key"), ["upgrade", "websocket", "key"]);
    server.send(&upgrade(reply(101)).with("Sec-WebSocket-Accept", "accept"));
    let head = visitor.head();
    assert_eq!(head.status(), 101);
    assert_eq!(fields(&head, "sec-websocket-accept"), ["upgrade", "websocket", "accept"]);
    server
}

pub fn assert_passes_both_ways(visitor: &mut Wire, server: &mut Wire) {
    visitor.write("ping");
    assert_eq!(server.read(4), b"ping");
    server.write("pong");
    assert_eq!(visitor.read(4), b"pong");
}

pub fn chunked(message: Message) -> Message {
    message.with("Transfer-Encoding", "chunked")
}

#[test]
fn bodies_stream_both_ways_at_once() {
    let (backend, gateway) = manual("");
    let (mut visitor, mut server) = begin(&gateway, &backend, &chunked(request("POST", "shop.test/")));
    server.send(&chunked(reply(200)));
    assert_eq!(visitor.head().status(), 200);
    for piece in ["one", "two"] {
        visitor.send_chunk(piece);
        assert_eq!(server.chunk().unwrap(), piece.as_bytes());
        server.send_chunk(piece);
        assert_eq!(visitor.chunk().unwrap(), piece.as_bytes());
    }
    visitor.send_chunk("");
    assert_eq!(server.chunk(), None);
    server.send_chunk("");
    assert_eq!(visitor.chunk(), None);
}

/// Known fault 15.
#[test]
fn events_leave_one_by_one_and_uncompressed() {
    let (backend, gateway) =
        manual("compress = 'all'\ncache = { ttl = '1h' }\nhtml = { lazy_images = true }");
    let (mut visitor, mut server) =
        begin(&gateway, &backend, &get("shop.test/events").with("Accept-Encoding", "gzip, br"));
    server.send(&chunked(reply(200)).with("Content-Type", "text/event-stream"));
    let head = visitor.head();
    assert_eq!((head.status(), head.header("content-encoding")), (200, None));
    for event in ["data: 1\n\n", "data: 2\n\n"] {
        server.send_chunk(event);
        assert_eq!(visitor.chunk().unwrap(), event.as_bytes());
    }
}

#[test]
fn a_websocket_carries_bytes_until_one_side_closes() {
    let (backend, gateway) = manual("cache = { ttl = '1h' }");
    for mut visitor in [gateway.connect(), gateway.connect_https("shop.test")] {
        let mut server = open_websocket(&mut visitor, &backend);
        assert_passes_both_ways(&mut visitor, &mut server);
        server.write("bye");
        drop(server);
        assert_eq!(visitor.until_closed(), b"bye");
    }
}

#[test]
fn a_refused_websocket_opens_no_tunnel() {
    let backend = Backend::always(reply(426));
    let gateway = Gateway::start(&shop(&backend.url, ""));
    let mut visitor = gateway.connect();
    visitor.send(&get("shop.test/").with("Connection", "upgrade").with("Upgrade", "websocket"));
    assert_eq!(visitor.receive().status(), 426);
    visitor.send(&get("unknown.test/"));
    assert_eq!((visitor.receive().status(), backend.requests().len()), (404, 1));
}

#[test]
fn a_visitor_who_leaves_frees_the_backend() {
    let (backend, gateway) = manual("");
    let (visitor, mut server) = begin(&gateway, &backend, &get("shop.test/unanswered"));
    drop(visitor);
    assert_eq!(server.until_closed(), b"");

    let (mut visitor, mut server) = begin(&gateway, &backend, &get("shop.test/half-answered"));
    server.send(&chunked(reply(200)));
    visitor.head();
    drop(visitor);
    assert_eq!(server.until_closed(), b"");
}

#[test]
fn an_upload_that_is_cut_short_does_not_look_whole() {
    let (backend, gateway) = manual("");
    let (mut visitor, mut server) = begin(&gateway, &backend, &chunked(request("POST", "shop.test/")));
    visitor.send_chunk("half");
    assert_eq!(server.chunk().unwrap(), b"half");
    drop(visitor);
    assert_eq!(server.until_closed(), b"");
}

/// Known fault 21. Repeated, as it matters whether the close is read together with the head.
#[test]
fn a_reply_that_ends_after_its_head_is_seen_to_abort_and_is_not_stored() {
    let (backend, gateway) = manual("cache = { ttl = '1h' }");
    for _ in 0..20 {
        let (mut visitor, mut server) = begin(&gateway, &backend, &get("shop.test/"));
        server.send(&reply(200).with("Content-Length", "100"));
        drop(server);
        let head = visitor.head();
        assert_eq!((head.status(), head.header("content-length")), (200, Some("100")));
        assert_eq!(visitor.until_closed(), b"");
    }
}

/// Known fault 21.
#[test]
fn a_reply_that_is_broken_from_the_start_still_has_its_head_and_no_last_chunk() {
    let (backend, gateway) = manual("");
    let (mut visitor, mut server) = begin(&gateway, &backend, &get("shop.test/"));
    server.send(&chunked(reply(200)).with_body("not a chunk\r\n"));
    assert_eq!(visitor.head().status(), 200);
    assert_eq!(visitor.until_closed(), b"");
}

/// Known fault 21.
#[test]
fn a_broken_reply_resets_its_http2_stream_and_no_other() {
    let backend = Backend::new(|request, _| match request.target() {
        "/broken" => chunked(reply(200)).with_body("4\r\nhalf\r\nnot a chunk\r\n"),
        _ => reply(200).with_body("whole"),
    });
    let gateway = Gateway::start(&shop(&backend.url, ""));
    let mut visitor = gateway.connect_http2("shop.test");
    assert!(visitor.try_send(&get("shop.test/broken")).is_err());
    assert_eq!(visitor.send(&get("shop.test/")).text(), "whole");
}

#[test]
fn a_reply_that_stalls_is_cut_at_the_backend_s_timeout() {
    let backend = ManualBackend::new();
    let gateway = impatient(&backend.url, "2s");
    let (mut visitor, mut server) = begin(&gateway, &backend, &get("shop.test/"));
    server.send(&reply(200).with("Content-Length", "100").with_body("half"));
    assert_eq!(visitor.head().status(), 200);
    assert_eq!(visitor.until_closed(), b"half");
    assert_eq!(server.until_closed(), b"");
}

/// Known fault 22. The pauses are the input: each is far below the timeout, and their sum above.
#[test]
fn a_slow_but_steady_upload_outlasts_the_timeout() {
    let backend = Backend::echo();
    let gateway = impatient(&backend.url, "2s");
    let mut visitor = gateway.connect();
    visitor.send(&request("POST", "shop.test/").with("Content-Length", "50"));
    for _ in 0..50 {
        thread::sleep(Duration::from_millis(50));
        visitor.write("x");
    }
    assert_eq!(visitor.receive().status(), 200);
    assert_eq!(backend.last().text(), "x".repeat(50));
}

#[test]
fn an_upload_that_stalls_is_the_visitor_s_fault() {
    let backend = ManualBackend::new();
    let gateway = impatient(&backend.url, "1s");
    let mut visitor = gateway.connect();
    visitor.send(&request("POST", "shop.test/").with("Content-Length", "100").with_body("half"));
    assert_eq!(visitor.receive().text(), "408 Request Timeout: the body stopped arriving\n");
}
