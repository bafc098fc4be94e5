//! Requests that two readers could split differently, and HTTP/2 frame by frame.

use crate::support::*;

#[test]
fn ambiguous_framing_or_host_gets_400_and_never_reaches_the_backend() {
    let backend = Backend::echo();
    let gateway = Gateway::start(&shop(&backend.url, ""));
    for fields in [
        "Content-Length: 5\r\nTransfer-Encoding: chunked",
        "Transfer-Encoding: chunked\r\ncontent-length: 5",
        "Content-Length: 5\r\nContent-Length: 6",
        "Content-Length: 5, 6",
        "Content-Length: +5",
        "Content-Length: -5",
        "Content-Length: 0x5",
        "Content-Length : 5",
        "Transfer-Encoding : chunked",
        "Transfer-Encoding: chunked, gzip",
        "Transfer-Encoding: xchunked",
        "Transfer-Encoding:\r\n chunked",
        "X-A: a\rTransfer-Encoding: chunked",
        "X-A: a\0b",
        "Host: other.test",
    ] {
        let mut visitor = gateway.connect();
        // The first request shows that nothing is carried over from one head to the next.
        visitor.send(&request("POST", "unknown.test/").with("Content-Length", "0"));
        visitor.receive();
        visitor.write(format!("POST / HTTP/1.1\r\nHost: shop.test\r\n{fields}\r\n\r\n0\r\n\r\n"));
        assert_eq!(visitor.receive().status(), 400, "{fields:?}");
    }
    let mut visitor = gateway.connect();
    visitor.write("POST / HTTP/1.0\r\nHost: shop.test\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n");
    assert_eq!(visitor.receive().status(), 400);
    assert_eq!(backend.requests().len(), 0);
}

#[test]
fn a_chunked_request_may_follow_one_with_a_length() {
    let gateway = Gateway::start(&shop(&Backend::echo().url, ""));
    let mut visitor = gateway.connect();
    let chunked = request("POST", "shop.test/")
        .with("Transfer-Encoding", "chunked")
        .with_body("11\r\ncontent-length: 1\r\n0\r\n\r\n");
    for request in [request("POST", "shop.test/").with_body("a"), chunked.clone(), chunked] {
        visitor.send(&request);
        assert_eq!(visitor.receive().status(), 200);
    }
}

#[test]
fn a_broken_chunk_gets_400_and_the_backend_no_whole_request() {
    let backend = Backend::echo();
    let gateway = Gateway::start(&shop(&backend.url, ""));
    for body in
        ["x\r\n", "1\r\nab\r\n0\r\n\r\n", "1\na\n0\n\n", "fffffffffffffffff\r\n", "1;a\nb\r\na\r\n0\r\n\r\n"]
    {
        let chunked = request("POST", "shop.test/").with("Transfer-Encoding", "chunked");
        assert_eq!(gateway.send(&chunked.with_body(body)).status(), 400, "{body:?}");
    }
    assert_eq!(backend.requests().len(), 0);
}

const HEADERS: u8 = 1;
const SETTINGS: u8 = 4;
const PING: u8 = 6;
const GOAWAY: u8 = 7;
/// `GET http://a/`, in HPACK.
const HEAD: &[u8] = b"\x82\x86\x84\x01\x01a";

fn frame(kind: u8, flags: u8, stream: u8, payload: &[u8]) -> Vec<u8> {
    [&[0, 0, payload.len() as u8, kind, flags, 0, 0, 0, stream], payload].concat()
}

fn next_kind(visitor: &mut Wire) -> u8 {
    let header = visitor.read(9);
    visitor.read(usize::from(header[1]) << 8 | usize::from(header[2]));
    header[3]
}

/// A connection on which one request has been answered.
fn http2(limits: &str) -> (Gateway, Wire) {
    let gateway = Gateway::start(&shop("http://a", &format!("[limits]\n{limits}")));
    let mut visitor = gateway.connect();
    visitor.write(
        [&b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"[..], &frame(SETTINGS, 0, 0, b""), &frame(HEADERS, 5, 1, HEAD)]
            .concat(),
    );
    while next_kind(&mut visitor) != HEADERS {}
    (gateway, visitor)
}

#[test]
fn header_timeout_covers_a_later_head_of_http2() {
    let (_gateway, mut visitor) = http2("header_timeout = '500ms'\nidle_timeout = '1h'");
    visitor.write(frame(HEADERS, 1, 3, HEAD));
    while next_kind(&mut visitor) != GOAWAY {}
    visitor.until_closed();
}

#[test]
fn pings_do_not_keep_an_idle_connection_of_http2_open() {
    let (_gateway, mut visitor) = http2("idle_timeout = '500ms'");
    eventually("the gateway says goodbye", || {
        visitor.write(frame(PING, 0, 0, &[0; 8]).repeat(3));
        (0..3).any(|_| next_kind(&mut visitor) == GOAWAY)
    });
}

#[test]
#[cfg(unix)]
fn an_idle_connection_of_http2_that_answers_nothing_does_not_hold_up_a_stop() {
    let (gateway, mut visitor) = http2("shutdown_timeout = '1m'");
    gateway.terminate();
    visitor.until_closed();
}
