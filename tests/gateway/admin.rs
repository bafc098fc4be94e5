//! Who may use the admin listener.

use crate::support::*;

fn with_token(token: &str) -> String {
    shop("http://web.invalid", &format!("[admin]\nlisten = '127.0.0.1:0'\ntoken = '{token}'"))
}

fn purge(host: &str) -> Message {
    request("POST", &format!("{host}/api/purge")).with_body("{}")
}

#[test]
fn ping_needs_no_token_and_answers_any_host() {
    let got = Gateway::start(&with_token("sesame")).send_admin(&get("gateway.test/ping"));
    assert_eq!((got.status(), &*got.text()), (200, "OK\n"));
}

#[test]
fn the_api_takes_only_the_whole_token_as_a_bearer() {
    let gateway = Gateway::start(&with_token("sesame"));
    let bare = gateway.send_admin(&purge("localhost"));
    assert_eq!((bare.status(), bare.header("www-authenticate")), (401, Some("Bearer")));
    assert_eq!(gateway.send_admin(&get("localhost/api/explain?url=http://shop.test/")).status(), 401);
    for (credentials, status) in [
        ("Bearer sesam", 401),
        ("Bearer sesame2", 401),
        ("Bearer", 401),
        ("Basic sesame", 401),
        ("Bearer sesame", 200),
        ("bearer sesame", 200),
    ] {
        let got = gateway.send_admin(&purge("gateway.test").with("Authorization", credentials));
        assert_eq!(got.status(), status, "{credentials}");
    }
}

#[test]
fn a_new_token_replaces_the_old_at_a_reload() {
    let gateway = Gateway::start(&with_token("old"));
    gateway.after(|folder| folder.write_config(&with_token("new")), "reloaded the config");
    let status = |token| gateway.send_admin(&purge("localhost").with("Authorization", token)).status();
    assert_eq!(["Bearer old", "Bearer new"].map(status), [401, 200]);
}

#[test]
fn without_a_token_only_a_loopback_host_is_answered() {
    let gateway = Gateway::start(&shop("http://web.invalid", ""));
    let status = |host| gateway.send_admin(&purge(host)).status();
    assert_eq!(["localhost:1", "127.0.0.1:1", "[::1]:1"].map(status), [200; 3]);
    assert_eq!(["rebound.test", "localhost.rebound.test", "127.0.0.1.rebound.test"].map(status), [403; 3]);
}

#[test]
fn without_a_token_another_site_s_page_is_refused() {
    let gateway = Gateway::start(&shop("http://web.invalid", ""));
    let status = |origin| gateway.send_admin(&purge("localhost:1").with("Origin", origin)).status();
    assert_eq!(["http://other.test", "http://localhost:2", "null"].map(status), [403; 3]);
    assert_eq!(status("http://localhost:1"), 200);
}

#[test]
fn a_wrong_route_or_method_is_told_apart() {
    let gateway = Gateway::start(&shop("http://web.invalid", ""));
    let got = gateway.send_admin(&get("localhost/api/purge"));
    assert_eq!((got.status(), got.header("allow")), (405, Some("POST")));
    assert_eq!(gateway.send_admin(&get("localhost/api/nothing")).status(), 404);
}

#[test]
fn the_api_is_not_on_the_visitors_listener() {
    let backend = Backend::echo();
    let gateway = Gateway::start(&shop(&backend.url, ""));
    assert_eq!(gateway.send(&purge("shop.test")).text(), "/api/purge");
    assert_eq!(gateway.send(&purge("localhost")).status(), 404);
}
