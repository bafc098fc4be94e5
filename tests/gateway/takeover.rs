//! A new process takes the ports of the running one.

use std::os::unix::net::UnixDatagram;

use crate::streams::begin;
use crate::support::*;

/// Its config names the ports that it has.
fn running(backend: &str) -> (Gateway, String) {
    let gateway = Gateway::start(&shop(backend, "[log]\naccess = 'off'"));
    let (http, admin) = (gateway.address("http"), gateway.address("admin http"));
    let config = shop(
        backend,
        &format!("[log]\naccess = 'off'\n[listen]\nhttp = '{http}'\n[admin]\nlisten = '{admin}'"),
    );
    gateway.after(|folder| folder.write_config(&config), "reloaded the config");
    (gateway, config)
}

fn successor(first: &Gateway) -> Gateway {
    Gateway::spawn(first.folder.command(&["serve"]), Folder::empty())
}

#[test]
fn no_request_fails_while_the_process_is_replaced_twice() {
    let (mut first, _) = running(&named("a").url);
    let loads = [
        (first.address("http"), request("POST", "shop.test/")),
        (first.address("admin http"), get("a/ping")),
    ];
    let loads = loads.map(|(address, request)| Load::start(address, &request));
    let mut second = successor(&first);
    assert!(first.child.wait().unwrap().success());
    let _third = successor(&first);
    assert!(second.child.wait().unwrap().success());
    loads.into_iter().for_each(Load::assert_none_failed);
}

#[test]
fn the_old_process_finishes_its_requests() {
    let backend = ManualBackend::new();
    let (first, _) = running(&backend.url);
    let (mut visitor, mut server) = begin(&first, &backend, &get("shop.test/"));
    let _second = successor(&first);
    first.wait_for_log("a new process has taken over");
    server.send(&reply(200).with_body("done"));
    assert_eq!(visitor.receive().text(), "done");
}

#[test]
fn a_successor_that_fails_to_start_leaves_the_old_process_serving() {
    let (first, config) = running(&named("a").url);
    first.folder.write_config(&config.replace("access = 'off'", "access = 'foregate.toml/log'"));
    assert_eq!(first.folder.run(&["serve"]).code, 1);
    first.wait_for_log("this one keeps serving");
    assert_eq!(first.get("shop.test/").text(), "a");
}

#[test]
fn a_gateway_with_another_config_file_takes_nothing() {
    let (first, config) = running(&named("a").url);
    let outcome = Folder::with_config(&config).run(&["serve"]);
    assert!(outcome.code == 1 && outcome.text.contains("cannot listen"), "{outcome:?}");
    assert_eq!(first.get("shop.test/").text(), "a");
}

#[test]
fn systemd_is_told_when_the_process_is_ready() {
    let folder = Folder::with_config(&shop("http://a", ""));
    let systemd = UnixDatagram::bind(folder.path("notify")).unwrap();
    systemd.set_read_timeout(Some(PATIENCE)).unwrap();
    let mut command = folder.command(&["serve"]);
    command.env("NOTIFY_SOCKET", folder.path("notify"));
    let (gateway, mut message) = (Gateway::spawn(command, folder), [0; 64]);
    let length = systemd.recv(&mut message).unwrap();
    assert_eq!(message[..length], *format!("READY=1\nMAINPID={}\n", gateway.child.id()).as_bytes());
}

#[test]
fn a_successor_that_cannot_see_the_containers_does_not_take_over() {
    let (backend, engine) = (named("a"), Engine::new(&[]));
    engine.set(&[Container::new("shop/web", &backend)]);
    let first = engine.gateway();
    let config =
        format!("[docker]\nendpoint = '{}'\n[listen]\nhttp = '{}'", engine.endpoint, first.address("http"));
    first.after(|folder| folder.write_config(&config), "reloaded the config");
    engine.set_down(true);
    let outcome = first.folder.run(&["serve"]);
    assert!(outcome.code == 1 && outcome.text.contains("routes would be lost"), "{outcome:?}");
    assert_eq!(first.get("web-shop/").text(), "a");
}
