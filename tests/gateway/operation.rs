//! The access log, `init`, `healthcheck`, starting and stopping.

use std::fs;

use crate::streams::begin;
use crate::support::*;

/// The first access line with `text`, without its time, duration and id.
fn logged(gateway: &Gateway, text: &str) -> String {
    let log = gateway.wait_for_log(text);
    let mut fields: Vec<_> =
        log.lines().find(|line| line.contains(text)).unwrap().split(' ').skip(1).collect();
    assert!(fields.remove(5).ends_with("ms"), "{log}");
    fields.pop();
    fields.join(" ")
}

fn healthcheck(admin: std::net::SocketAddr) -> (i32, String) {
    let outcome = Folder::with_config(&format!("[admin]\nlisten = '{admin}'")).run(&["healthcheck"]);
    (outcome.code, outcome.text)
}

#[test]
fn each_request_is_logged_with_its_status_and_the_bytes_sent() {
    let gateway = Gateway::start(&shop(&Backend::echo().url, ""));
    gateway.get("shop.test/a?b=1");
    assert_eq!(logged(&gateway, "/a?"), r#"127.0.0.1 GET http://shop.test/a?b=1 200 6 "-""#);
    gateway.connect_http2("shop.test").send(&get("shop.test/two"));
    assert_eq!(logged(&gateway, "/two"), r#"127.0.0.1 GET https://shop.test/two 200 4 "-""#);
    gateway.send(&request("HEAD", "unknown.test/"));
    assert_eq!(logged(&gateway, "unknown"), r#"127.0.0.1 HEAD http://unknown.test/ 404 0 "-""#);
}

#[test]
fn a_request_that_its_visitor_gave_up_is_logged() {
    let backend = ManualBackend::new();
    let gateway = Gateway::start(&shop(&backend.url, ""));
    let (visitor, _server) = begin(&gateway, &backend, &get("shop.test/slow"));
    drop(visitor);
    assert_eq!(logged(&gateway, "/slow"), r#"127.0.0.1 GET http://shop.test/slow 499 0 "-""#);
}

#[test]
fn secrets_reach_the_backend_and_not_the_log() {
    let gateway = Gateway::start(&shop(&Backend::echo().url, ""));
    for (target, shown) in [
        ("/one?a=1&secret=hunter2&sc_apikey=hunter2", "/one?a=1&secret=***&sc_apikey=***"),
        ("/two?Access_%54oken=hunter2==&q=key", "/two?Access_%54oken=***&q=key"),
        ("/three?a=1;token=hunter2", "/three?a=***"),
        ("/four?back=%2Fedit%3Fsecret%3Dhunter2&a=1", "/four?back=***&a=1"),
        ("/five;jsessionid=hunter2/a=b", "/five;jsessionid=***/a=b"),
    ] {
        let request = get(&format!("shop.test{target}")).with("Authorization", "Bearer hunter2");
        assert_eq!(gateway.send(&request.with("Cookie", "session=hunter2")).text(), target);
        let line = logged(&gateway, &format!("shop.test{}", &target[..4]));
        assert_eq!(line.split(' ').nth(2).unwrap(), format!("http://shop.test{shown}"));
    }
    assert!(!gateway.log().contains("hunter2"), "{}", gateway.log());
}

#[test]
fn a_host_cannot_add_fields_to_its_log_line() {
    let gateway = Gateway::start(&shop(&Backend::echo().url, ""));
    assert_eq!(gateway.get("forged 200\t0/").status(), 400);
    assert_eq!(logged(&gateway, "forged"), r#"127.0.0.1 GET http://forged%20200%090/ 400 50 "-""#);
}

#[test]
fn init_writes_files_that_pass_check() {
    let folder = Folder::empty();
    assert_eq!(folder.run(&["init"]).code, 0);
    assert_eq!(folder.run(&["check"]).text, "OK: 1 site, 1 backend, 3 rules, 0 warnings.\n");
    assert!(folder.path("certs/README.md").is_file());
}

#[test]
fn init_overwrites_nothing() {
    let folder = Folder::empty().with("rules/redirects.csv", "mine");
    assert_eq!(folder.run(&["init"]).code, 0);
    folder.write("foregate.toml", "mine");
    assert_eq!(folder.run(&["init"]).code, 1);
    for name in ["rules/redirects.csv", "foregate.toml"] {
        assert_eq!(fs::read_to_string(folder.path(name)).unwrap(), "mine");
    }
}

#[test]
fn healthcheck_passes_while_a_gateway_is_ready() {
    let gateway = Gateway::start(&shop(&Backend::echo().url, ""));
    assert_eq!(healthcheck(gateway.address("admin http")), (0, "OK\n".to_owned()));
}

#[test]
fn healthcheck_fails_when_nothing_answers() {
    let closed = ClosedPort::new();
    let (code, text) = healthcheck(closed.address);
    assert_eq!(code, 1);
    assert!(text.starts_with(&format!("error: no gateway answers at {}", closed.address)), "{text}");
}

#[test]
fn a_port_that_is_taken_is_named() {
    let holder = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let taken = holder.local_addr().unwrap();
    let config = shop("http://web.invalid", &format!("[listen]\nhttp = '{taken}'"));
    let outcome = Folder::with_config(&config).run(&["serve"]);
    assert_eq!(outcome.code, 1);
    assert!(outcome.text.starts_with(&format!("error: cannot listen on {taken}: ")), "{}", outcome.text);
}

#[test]
fn wrong_usage_exits_with_2() {
    assert_eq!(Folder::empty().run(&["serve", "--nothing"]).code, 2);
}

#[cfg(unix)]
mod stopping {
    use super::*;

    /// Longer than any test waits.
    const LONG_WAIT: &str = "[limits]\nshutdown_timeout = '1m'";

    fn exit_code(gateway: &mut Gateway) -> Option<i32> {
        gateway.child.wait().unwrap().code()
    }

    #[test]
    fn sigterm_closes_idle_connections_and_lets_a_request_finish() {
        let backend = ManualBackend::new();
        let mut gateway =
            Gateway::start(&shop(&backend.url, &format!("{LONG_WAIT}\n[log]\naccess = 'log/access'")));
        let mut idle = gateway.connect();
        idle.send(&get("unknown.test/"));
        idle.receive();
        let (mut visitor, mut server) = begin(&gateway, &backend, &get("shop.test/last"));
        gateway.terminate();
        assert_eq!(idle.until_closed(), b"");
        let not_ready = "error: the gateway is not ready: 503 Service Unavailable\n";
        assert_eq!(healthcheck(gateway.address("admin http")), (1, not_ready.to_owned()));

        server.send(&reply(200).with_body("done"));
        assert_eq!(visitor.receive().text(), "done");
        assert_eq!(exit_code(&mut gateway), Some(0));
        let log = fs::read_to_string(gateway.folder.path("log/access")).unwrap();
        assert!(log.contains(" GET http://shop.test/last 200 4 "), "{log}");
    }

    #[test]
    fn a_request_that_outlasts_shutdown_timeout_is_cut() {
        let backend = ManualBackend::new();
        let mut gateway = Gateway::start(&shop(&backend.url, "[limits]\nshutdown_timeout = '100ms'"));
        let (mut visitor, _server) = begin(&gateway, &backend, &get("shop.test/"));
        gateway.terminate();
        assert_eq!(visitor.until_closed(), b"");
        assert_eq!(exit_code(&mut gateway), Some(0));
        gateway.wait_for_log("still under way after limits.shutdown_timeout");
    }

    #[test]
    fn shutdown_delay_keeps_serving_while_ping_says_503() {
        let gateway = Gateway::start(&shop(&Backend::echo().url, "[limits]\nshutdown_delay = '1m'"));
        gateway.terminate();
        assert_eq!(
            [gateway.send_admin(&get("a/ping")).status(), gateway.get("shop.test/").status()],
            [503, 200]
        );
    }

    #[test]
    fn a_websocket_lives_on_until_it_closes_or_the_deadline_comes() {
        let backend = ManualBackend::new();
        let mut gateway = Gateway::start(&shop(&backend.url, LONG_WAIT));
        let mut visitor = gateway.connect();
        let mut server = crate::streams::open_websocket(&mut visitor, &backend);
        gateway.terminate();
        eventually("the listener closes", || std::net::TcpStream::connect(gateway.address("http")).is_err());
        server.write("still here");
        assert_eq!(visitor.read(10), b"still here");
        drop((visitor, server));
        assert_eq!(exit_code(&mut gateway), Some(0));
    }

    #[test]
    fn a_second_signal_does_not_wait() {
        let backend = ManualBackend::new();
        let mut gateway = Gateway::start(&shop(&backend.url, LONG_WAIT));
        let (mut visitor, _server) = begin(&gateway, &backend, &get("shop.test/"));
        gateway.terminate();
        gateway.terminate();
        assert_eq!(visitor.until_closed(), b"");
        assert_eq!(exit_code(&mut gateway), Some(0));
    }
}
