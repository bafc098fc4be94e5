//! The keys of `[limits]` that guard connections and requests.

use std::io::{ErrorKind, Write};
use std::net::TcpStream;

use crate::streams::{begin, chunked, open_websocket};
use crate::support::*;

fn limited(backend: &str, limits: &str) -> Gateway {
    Gateway::start(&shop(backend, &format!("[limits]\n{limits}")))
}

#[test]
fn header_size_is_64_kib_in_both_versions_of_http() {
    let backend = Backend::echo();
    let gateway = limited(&backend.url, "");
    for (kib, status) in [(60, 200), (65, 431)] {
        let request = get("shop.test/").with("cookie", &"a".repeat(kib * 1024));
        assert_eq!(gateway.send(&request).status(), status);
        assert_eq!(gateway.connect_http2("shop.test").send(&request).status(), status);
    }
    assert_eq!(backend.requests().len(), 2);
}

#[test]
fn header_size_can_be_set() {
    let backend = Backend::echo();
    let request = get("shop.test/").with("cookie", &"a".repeat(200 * 1024));
    assert_eq!(limited(&backend.url, "header_size = '256KiB'").send(&request).status(), 200);
}

#[test]
fn url_length_is_16_kib() {
    let backend = Backend::echo();
    let gateway = limited(&backend.url, "");
    let longest = format!("shop.test/?{}", "a".repeat(16 * 1024 - 2));
    assert_eq!(gateway.get(&longest).status(), 200);
    let got = gateway.get(&format!("{longest}a"));
    assert_eq!(got.text(), "414 URI Too Long: the address is longer than limits.url_length\n");
    assert_eq!((got.status(), backend.requests().len()), (414, 1));
}

#[test]
fn a_length_past_body_size_is_refused_before_the_body() {
    let backend = Backend::echo();
    let gateway = limited(&backend.url, "body_size = 4");
    assert_eq!(gateway.send(&request("POST", "shop.test/").with_body("four")).status(), 200);
    let got = gateway.send(&request("POST", "shop.test/").with("Content-Length", "5"));
    assert_eq!((got.status(), backend.requests().len()), (413, 1));
    assert!(got.text().ends_with(": the body is larger than limits.body_size\n"), "{}", got.text());
}

#[test]
fn a_chunked_body_is_cut_at_body_size() {
    let backend = ManualBackend::new();
    let gateway = limited(&backend.url, "body_size = 4");
    let (mut visitor, mut server) = begin(&gateway, &backend, &chunked(request("POST", "shop.test/")));
    visitor.send_chunk("four");
    assert_eq!(server.chunk().unwrap(), b"four");
    visitor.send_chunk("!");
    assert_eq!(visitor.receive().status(), 413);
    assert_eq!(server.until_closed(), b"");
}

#[test]
fn header_timeout_closes_a_connection_that_never_gets_to_a_request() {
    let gateway = limited(&Backend::echo().url, "header_timeout = '500ms'");
    let starts: [(&str, &[u8]); 5] = [
        ("http", b""),
        ("http", b"GET / HTTP/1.1\r\nHo"),
        ("http", b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"),
        ("https", b""),
        ("https", b"\x16\x03\x01"),
    ];
    let visitors = starts.map(|(listener, start)| {
        let mut visitor = Wire::new(TcpStream::connect(gateway.address(listener)).unwrap());
        visitor.write(start);
        visitor
    });
    for mut visitor in visitors {
        visitor.until_closed();
    }
}

#[test]
fn header_timeout_covers_a_later_head_once_begun_and_nothing_else() {
    let backend = ManualBackend::new();
    let gateway = limited(&backend.url, "header_timeout = '2s'");
    let (mut waiting, mut server) = begin(&gateway, &backend, &get("shop.test/"));
    let [mut idle, mut slow] = [(); 2].map(|()| {
        let mut visitor = gateway.connect();
        visitor.send(&get("unknown.test/"));
        assert_eq!(visitor.receive().status(), 404);
        visitor
    });
    slow.write("GET / HT");
    assert_eq!(slow.until_closed(), b"");
    // The other two have been silent for longer.
    idle.send(&get("unknown.test/"));
    assert_eq!(idle.receive().status(), 404);
    server.send(&reply(204));
    assert_eq!(waiting.receive().status(), 204);
}

#[test]
fn idle_timeout_closes_a_connection_between_requests_but_not_during_one() {
    let backend = ManualBackend::new();
    let gateway = limited(&backend.url, "idle_timeout = '300ms'");
    let (mut waiting, mut server) = begin(&gateway, &backend, &get("shop.test/"));
    let mut idle = gateway.connect();
    idle.send(&get("unknown.test/"));
    assert_eq!(idle.receive().status(), 404);
    assert_eq!(idle.until_closed(), b"");
    server.send(&reply(204));
    assert_eq!(waiting.receive().status(), 204);
}

/// Without back-pressure, the gateway would take the whole body.
#[test]
fn a_visitor_who_stops_reading_holds_the_backend_back_until_idle_timeout() {
    let backend = ManualBackend::new();
    let gateway = limited(&backend.url, "idle_timeout = '300ms'");
    let (_visitor, mut server) = begin(&gateway, &backend, &get("shop.test/"));
    server.send(&reply(200).with("Content-Length", &(256 << 20).to_string()));
    let mebibyte = vec![0; 1 << 20];
    let cut = (0..256).try_for_each(|_| server.0.get_mut().write_all(&mebibyte)).unwrap_err();
    assert!(!matches!(cut.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut), "the connection stayed open");
}

#[test]
fn stream_timeout_closes_a_silent_websocket_and_a_silent_event_stream() {
    let backend = ManualBackend::new();
    let gateway = limited(&backend.url, "stream_timeout = '300ms'");
    let mut visitor = gateway.connect();
    let mut server = open_websocket(&mut visitor, &backend);
    assert_eq!([visitor.until_closed(), server.until_closed()], [b"", b""]);

    let (mut visitor, mut server) = begin(&gateway, &backend, &get("shop.test/"));
    server.send(&chunked(reply(200)).with("Content-Type", "text/event-stream"));
    assert_eq!(visitor.head().status(), 200);
    assert_eq!([visitor.until_closed(), server.until_closed()], [b"", b""]);
}

#[test]
fn a_connection_past_the_limit_waits_until_one_closes() {
    let backend = Backend::echo();
    let gateway = limited(&backend.url, "connections = 1");
    let (mut first, mut second) = (gateway.connect(), gateway.connect());
    second.send(&get("shop.test/second"));
    for _ in 0..5 {
        first.send(&get("shop.test/first"));
        assert_eq!(first.receive().text(), "/first");
    }
    assert_eq!(gateway.send_admin(&get("localhost/ping")).status(), 200);
    assert_eq!(backend.requests().len(), 5);
    drop(first);
    assert_eq!(second.receive().text(), "/second");
}

#[test]
fn an_address_past_its_limit_is_closed_until_one_of_its_connections_is() {
    let gateway = limited(&Backend::echo().url, "connections_per_address = 1");
    let mut first = gateway.connect();
    first.send(&get("shop.test/"));
    first.receive();
    assert_eq!(gateway.connect().until_closed(), b"");
    gateway.wait_for_log("127.0.0.1 is past limits.connections_per_address");
    drop(first);
    eventually("another is served", || {
        let mut next = gateway.connect();
        next.0.get_mut().write_all(&get("shop.test/").to_bytes()).is_ok() && next.try_receive().is_ok()
    });
}

#[test]
fn url_length_and_body_size_hold_on_http2() {
    let gateway = limited(&Backend::echo().url, "url_length = 100\nbody_size = 100");
    let requests = [
        get(&format!("shop.test/{}", "a".repeat(100))),
        request("POST", "shop.test/").with_body("a".repeat(101)),
    ];
    assert_eq!(requests.map(|request| Http2::plain(&gateway).send(&request).status()), [414, 413]);
}

#[test]
#[cfg(unix)]
fn running_out_of_file_descriptors_only_makes_visitors_wait() {
    let folder = Folder::with_config(&format!("threads = 1\n{}", shop("http://a", "")));
    let mut command = std::process::Command::new("sh");
    command
        .args(["-c", "ulimit -n 80 && exec \"$0\" serve", env!("CARGO_BIN_EXE_foregate")])
        .current_dir(folder.path(""));
    let gateway = Gateway::spawn(command, folder);
    let crowd: Vec<_> = (0..80).map(|_| gateway.connect()).collect();
    gateway.wait_for_log("so visitors wait");
    let mut last = gateway.connect();
    last.send(&get("unknown.test/"));
    drop(crowd);
    assert_eq!(last.receive().status(), 404);
    assert!(!gateway.log().contains("refused"), "{}", gateway.log());
}
