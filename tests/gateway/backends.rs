//! Pools, balancing, retries, and backends that fail.

use crate::support::*;

/// One worker, and so one pool. `settings` are the backend's.
fn gateway(servers: &[&str], settings: &str) -> Gateway {
    Gateway::start(&config(servers, settings))
}

fn config(servers: &[&str], settings: &str) -> String {
    format!(
        "threads = 1\n[[site]]\nhosts = ['shop.test']\nbackend = 'web'\n\
         [backend.web]\nservers = {servers:?}\n{settings}"
    )
}

/// A visitor's connection and the backend's, after one exchange.
fn warm(gateway: &Gateway, backend: &ManualBackend) -> (Wire, Wire) {
    let mut visitor = gateway.connect();
    visitor.send(&get("shop.test/first"));
    let mut pooled = backend.accept();
    pooled.receive();
    pooled.send(&reply(200).with_body("first"));
    assert_eq!(visitor.receive().text(), "first");
    (visitor, pooled)
}

/// Known fault 1.
#[test]
fn a_get_that_meets_a_closing_connection_is_sent_again() {
    let backend = ManualBackend::new();
    let gateway = gateway(&[&backend.url], "");
    let (mut visitor, mut pooled) = warm(&gateway, &backend);
    visitor.send(&get("shop.test/second"));
    assert_eq!(pooled.receive().target(), "/second");
    drop(pooled);
    let mut fresh = backend.accept();
    assert_eq!(fresh.receive().target(), "/second");
    fresh.send(&reply(200).with_body("second"));
    assert_eq!(visitor.receive().text(), "second");
}

/// Known fault 1.
#[test]
fn a_get_is_sent_again_only_once() {
    let backend = ManualBackend::new();
    let gateway = gateway(&[&backend.url], "");
    let (mut visitor, mut pooled) = warm(&gateway, &backend);
    visitor.send(&get("shop.test/second"));
    pooled.receive();
    drop(pooled);
    backend.accept().receive();
    assert_eq!(visitor.receive().status(), 502);
    assert!(!backend.has_connection_waiting());
}

/// Known fault 1.
#[test]
fn a_post_that_may_have_arrived_is_not_sent_again() {
    // Unwinding closes the mock's connection, whichever one the gateway chose.
    let backend = Backend::new(|request, _| match request.method() {
        "POST" => std::panic::resume_unwind(Box::new(())),
        _ => reply(200),
    });
    let gateway = gateway(&[&backend.url], "");
    for body in ["", "order"] {
        assert_eq!(gateway.get("shop.test/").status(), 200);
        assert_eq!(gateway.send(&request("POST", "shop.test/").with_body(body)).status(), 502);
    }
    let methods: Vec<_> = backend.requests().iter().map(|request| request.method().to_owned()).collect();
    assert_eq!(methods, ["GET", "POST", "GET", "POST"]);
}

#[test]
fn servers_take_turns() {
    let [a, b] = ["a", "b"].map(|name| Backend::always(reply(200).with_body(name)));
    let gateway = gateway(&[&a.url, &b.url], "");
    assert_eq!([(); 4].map(|()| gateway.get("shop.test/").text()), ["a", "b", "a", "b"]);
}

#[test]
fn a_server_that_is_down_is_passed_over_with_the_body_intact() {
    let (down, up) = (ClosedPort::new(), Backend::new(|request, _| reply(200).with_body(&request.body)));
    let gateway = gateway(&[&down.url(), &up.url], "");
    for body in ["one", "two", "three"] {
        assert_eq!(gateway.send(&request("POST", "shop.test/").with_body(body)).text(), body);
    }
}

#[test]
fn a_backend_that_is_down_is_a_plain_502_and_named_in_the_log() {
    let down = ClosedPort::new();
    let gateway = gateway(&[&down.url()], "");
    let got = gateway.get("shop.test/");
    assert_eq!((got.status(), &*got.text()), (502, "502 Bad Gateway\n"));
    assert_eq!((got.header("cache-control"), got.header("server")), (Some("no-store"), None));
    gateway.wait_for_log(&format!("error: backend web: cannot connect to {}", down.url()));
}

#[test]
fn a_silent_backend_is_a_plain_504() {
    let backend = ManualBackend::new();
    let got = gateway(&[&backend.url], "timeout = '200ms'").get("shop.test/");
    assert_eq!((got.status(), &*got.text()), (504, "504 Gateway Timeout\n"));
}

#[test]
fn a_reply_that_cannot_be_passed_on_is_a_502() {
    let backend = ManualBackend::new();
    let gateway = gateway(&[&backend.url], "");
    for bytes in [
        "SSH-2.0\r\n\r\n",
        "HTTP/1.1 200 OK\r\nContent-Length: 1\r\nContent-Length: 2\r\n\r\nab",
        "HTTP/1.1 101 Switching Protocols\r\nConnection: upgrade\r\nUpgrade: websocket\r\n\r\n",
    ] {
        let mut visitor = gateway.connect();
        visitor.send(&get("shop.test/"));
        let mut server = backend.accept();
        server.receive();
        server.write(bytes);
        assert_eq!(visitor.receive().text(), "502 Bad Gateway\n", "{bytes}");
    }
}

#[test]
fn host_header_can_name_the_backend() {
    let backend = Backend::echo();
    gateway(&[&backend.url], "host_header = 'backend'").get("shop.test/");
    let seen = backend.last();
    assert_eq!(seen.header("host"), backend.url.strip_prefix("http://"));
    assert_eq!(seen.header("x-forwarded-host"), Some("shop.test"));
}

/// Known fault 14. No name can be moved on loopback, so this shows only that a name goes to the
/// resolver when it is used, and not at load. `127.1` is an address to the resolver alone.
#[cfg(unix)]
#[test]
fn a_server_s_name_is_resolved_when_it_is_needed() {
    let backend = Backend::echo();
    let unused = "[backend.later]\nservers = ['http://not-deployed.invalid']";
    let gateway = gateway(&[&backend.url.replace("127.0.0.1", "127.1")], unused);
    assert_eq!(gateway.get("shop.test/a").text(), "/a");
}

/// Known fault 20.
#[test]
fn an_http2_visitor_reaches_an_https_backend_that_speaks_only_http1() {
    let authority = Authority::new();
    let backend = Backend::echo().behind_tls(&authority.issue("127.0.0.1"));
    let folder = Folder::with_config(&config(&[&backend.url], "ca_file = 'ca.pem'"));
    let gateway = folder.with("ca.pem", authority.pem()).serve();
    assert_eq!(gateway.connect_http2("shop.test").send(&get("shop.test/a")).text(), "/a");
    assert_eq!(backend.last().start, "GET /a HTTP/1.1");
}

#[test]
fn a_backend_with_a_bad_certificate_gets_no_request() {
    let authority = Authority::new();
    for (pair, settings) in [
        (authority.issue("127.0.0.1"), ""),
        (Authority::new().issue("127.0.0.1"), "ca_file = 'ca.pem'"),
        (authority.issue("shop.test"), "ca_file = 'ca.pem'"),
        (authority.issue_until("127.0.0.1", 2001), "ca_file = 'ca.pem'"),
    ] {
        let backend = Backend::echo().behind_tls(&pair);
        let folder = Folder::with_config(&config(&[&backend.url], settings));
        let gateway = folder.with("ca.pem", authority.pem()).serve();
        assert_eq!((gateway.get("shop.test/").status(), backend.requests().len()), (502, 0));
        gateway.wait_for_log("invalid peer certificate");
    }
}

#[test]
fn without_a_ca_file_the_system_s_roots_are_trusted() {
    let authority = Authority::new();
    let backend = Backend::echo().behind_tls(&authority.issue("127.0.0.1"));
    let folder = Folder::with_config(&config(&[&backend.url], "")).with("roots.pem", authority.pem());
    let mut command = folder.command(&["serve"]);
    command.env("SSL_CERT_FILE", folder.path("roots.pem"));
    assert_eq!(Gateway::spawn(command, folder).get("shop.test/a").text(), "/a");
}
