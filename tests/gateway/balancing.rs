//! Which of a backend's servers gets a request.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::streams::begin;
use crate::support::*;

fn answers(gateway: &Gateway, request: &Message, count: usize) -> String {
    (0..count).map(|_| gateway.send(request).text()).collect()
}

#[test]
fn servers_take_turns_by_weight() {
    let (a, b) = (named("a"), named("b"));
    let config = pooled(&[&a.url, "B"], "").replace("'B'", &format!("{{ url = '{}', weight = 3 }}", b.url));
    assert_eq!(answers(&Gateway::start(&config), &get("shop.test/"), 8), "abbbabbb");
}

#[test]
fn a_server_that_is_busy_is_passed_over() {
    let (slow, quick) = (ManualBackend::new(), named("q"));
    let gateway = Gateway::start(&pooled(&[&slow.url, &quick.url], ""));
    let _under_way = begin(&gateway, &slow, &get("shop.test/slow"));
    assert_eq!(answers(&gateway, &get("shop.test/"), 4), "qqqq");
}

#[test]
fn a_server_that_fails_its_health_check_is_left_out_until_it_passes() {
    let is_well = Arc::new(AtomicBool::new(true));
    let own = Arc::clone(&is_well);
    let shaky = Backend::new(move |request, _| {
        reply(if request.target() == "/health" && !own.load(Relaxed) { 503 } else { 200 }).with_body("a")
    });
    let config = pooled(
        &[&shaky.url, &named("b").url],
        "health = { path = '/health', interval = '100ms', host = 'probe.test' }",
    );
    let gateway = Gateway::start(&config);
    gateway.after(|_| is_well.store(false, Relaxed), "fails its health check: it answers 503");
    gateway.after(
        |folder| folder.write_config(&format!("{config}\n# A reload forgets nothing.")),
        "reloaded the config",
    );
    assert_eq!(answers(&gateway, &get("shop.test/"), 4), "bbbb");
    assert_eq!(gateway.metric(&format!("backend_up{{backend=\"web\",server=\"{}\"}}", shaky.url)), Some(0.0));
    assert_eq!(shaky.last().header("host"), Some("probe.test"));
    gateway.after(|_| is_well.store(true, Relaxed), "passes its health check again");
    assert!(answers(&gateway, &get("shop.test/"), 2).contains('a'));
}

#[test]
fn with_every_server_down_one_is_tried_all_the_same() {
    let backend = Backend::new(|request, _| reply(if request.target() == "/wrong" { 404 } else { 200 }));
    let gateway = Gateway::start(&pooled(&[&backend.url], "health = '/wrong'"));
    gateway.wait_for_log("fails its health check");
    assert_eq!(gateway.get("shop.test/").status(), 200);
}

#[test]
fn three_failures_in_a_row_eject_a_server() {
    let broken = Backend::always(Message { start: "rubbish".to_owned(), ..Message::default() });
    let gateway = Gateway::start(&pooled(&[&broken.url, &named("b").url], ""));
    assert_eq!(answers(&gateway, &get("shop.test/"), 12), "b".repeat(12));
    assert_eq!(broken.requests().len(), 3);
    gateway.wait_for_log("is left out for 10s, after 3 failures in a row");
}

#[test]
fn a_sticky_visitor_stays_with_one_server_until_it_dies() {
    let (a, b) = (named("a"), named("b"));
    let gateway = Gateway::start(&pooled(&[&a.url, &b.url], "sticky = true"));
    let first = gateway.get("shop.test/");
    let (cookie, attributes) = first.header("set-cookie").unwrap().split_once("; ").unwrap();
    assert!(attributes.contains("HttpOnly") && !cookie.contains("127.0.0.1"), "{cookie}");
    let returning = get("shop.test/").with("Cookie", &format!("other=1; {cookie}"));
    assert_eq!(answers(&gateway, &returning, 4), "aaaa");
    assert_eq!(gateway.send(&returning).header("set-cookie"), None);
    a.kill();
    let moved = gateway.send(&returning);
    assert!(moved.text() == "b" && !moved.header("set-cookie").unwrap().contains(cookie));
}

#[test]
fn the_sticky_cookie_neither_bypasses_the_cache_nor_is_stored() {
    let gateway = Gateway::start(&(pooled(&[&named("a").url], "sticky = true") + "cache = { ttl = '1h' }"));
    let first = gateway.get("shop.test/");
    let cookie = first.header("set-cookie").unwrap().split(';').next().unwrap();
    for request in [get("shop.test/"), get("shop.test/").with("Cookie", cookie)] {
        let page = gateway.send(&request);
        assert_eq!((page.header("cache-status"), page.header("set-cookie")), (Some(HIT), None));
    }
}

#[test]
fn labels_give_a_service_stickiness_and_a_health_check() {
    let backend = named("a");
    let gateway = behind_labels(
        &backend,
        ".services.s.loadbalancer.sticky.cookie=true\n.services.s.loadbalancer.healthcheck.path=/health",
    );
    assert!(gateway.get("shop.test/").header("set-cookie").is_some());
    eventually("the check comes", || backend.requests().iter().any(|request| request.target() == "/health"));
}

/// Known fault 14. The gateway gets a hosts file of its own.
#[test]
#[ignore = "needs Linux, and unshare with the right to mount"]
fn a_server_that_has_moved_is_found_at_its_new_address() {
    let backend = named("a");
    let folder = Folder::with_config(&shop(&backend.url.replace("127.0.0.1", "api.shop.test"), ""))
        .with("hosts", "127.0.0.2 api.shop.test\n");
    let mut command = std::process::Command::new("unshare");
    command
        .args([
            "-rm",
            "sh",
            "-c",
            "mount --bind hosts /etc/hosts && exec \"$0\" serve",
            env!("CARGO_BIN_EXE_foregate"),
        ])
        .current_dir(folder.path(""));
    let gateway = Gateway::spawn(command, folder);
    assert_eq!(gateway.get("shop.test/").status(), 502);
    gateway.folder.write("hosts", "127.0.0.1 api.shop.test\n");
    assert_eq!(gateway.get("shop.test/").text(), "a");
}
