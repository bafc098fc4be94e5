//! HTTP/2 to backends, and trailers.

use crate::streams::{begin, open_websocket};
use crate::support::*;

fn gateway(url: &str) -> Gateway {
    Gateway::start(&format!("threads = 1\n{}", pooled(&[url], "http2 = true")))
}

#[test]
fn requests_share_one_connection_and_name_the_visitors_host() {
    let gateway = gateway(&http2_backend());
    assert_eq!(gateway.get("shop.test/a?b").text(), r#"1 http://shop.test/a?b b"""#);
    let chunked = request("POST", "www.shop.test/")
        .with("Transfer-Encoding", "chunked")
        .with_body("2\r\nhi\r\n0\r\n\r\n");
    assert_eq!(gateway.send(&chunked).text(), r#"1 http://www.shop.test/ b"hi""#);
}

#[test]
fn trailers_reach_a_visitor_who_takes_them() {
    let gateway = gateway(&http2_backend());
    let mut visitor = gateway.connect();
    visitor.send(&get("shop.test/").with("TE", "trailers").with("Connection", "close, te"));
    let whole = String::from_utf8(visitor.until_closed()).unwrap();
    assert!(whole.ends_with("0\r\nx-te: trailers\r\n\r\n"), "{whole}");
    assert_eq!(
        Http2::plain(&gateway).send(&get("shop.test/").with("TE", "trailers")).header("x-te"),
        Some("trailers")
    );
}

#[test]
fn a_requests_trailers_reach_the_backend() {
    let backend = ManualBackend::new();
    let gateway = Gateway::start(&shop(&backend.url, ""));
    let upload = request("POST", "shop.test/").with("Transfer-Encoding", "chunked").with("Trailer", "x-sum");
    let (_visitor, mut server) =
        begin(&gateway, &backend, &upload.with_body("1\r\na\r\n0\r\nx-sum: 7\r\n\r\n"));
    let expected = b"1\r\na\r\n0\r\nx-sum: 7\r\n\r\n";
    assert_eq!(server.read(expected.len()), expected);
}

#[test]
fn an_https_server_that_offers_only_http1_gets_that() {
    let authority = Authority::new();
    let backend = Backend::echo().behind_tls(&authority.issue("127.0.0.1"));
    let folder = Folder::with_config(&pooled(&[&backend.url], "http2 = true\nca_file = 'ca.pem'"));
    assert_eq!(folder.with("ca.pem", authority.pem()).serve().get("shop.test/a").text(), "/a");
}

#[test]
fn a_websocket_goes_by_http1() {
    let backend = ManualBackend::new();
    let gateway = gateway(&backend.url);
    let mut visitor = gateway.connect();
    open_websocket(&mut visitor, &backend).write("hello");
    assert_eq!(visitor.read(5), b"hello");
}
