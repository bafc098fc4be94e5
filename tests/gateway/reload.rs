//! Files that change under a running gateway.

use std::fs;

use crate::streams::{assert_passes_both_ways, begin, chunked, open_websocket};
use crate::support::*;

const RELOADED: &str = "reloaded the config";
const REFUSED: &str = "the last good config keeps serving";
const NEW_CERTIFICATES: &str = "reloaded the certificates";
const ANOTHER_SITE: &str = "[[site]]\nhosts = ['b.test']\nbackend = 'web'";

fn list(target: &str) -> String {
    format!("from,to,status\n/old,{target},301\n")
}

fn redirecting(file: &str) -> Folder {
    Folder::with_config(&shop(&Backend::echo().url, &format!("rules = ['{file}']")))
}

fn assert_leads_to(gateway: &Gateway, target: &str) {
    assert_eq!(gateway.get("shop.test/old").redirect(), (301, &*format!("http://shop.test{target}")));
}

/// Known fault 23.
#[test]
fn a_config_saved_in_place_applies_to_an_open_connection() {
    let [old, new] = ["old", "new"].map(|name| Backend::always(reply(200).with_body(name)));
    let gateway = Gateway::start(&shop(&old.url, ""));
    let mut visitor = gateway.connect();
    visitor.send(&get("shop.test/"));
    assert_eq!(visitor.receive().text(), "old");
    gateway.after(|folder| folder.write_config(&shop(&new.url, "")), RELOADED);
    visitor.send(&get("shop.test/"));
    assert_eq!(visitor.receive().text(), "new");
}

/// Known fault 23.
#[test]
fn each_save_by_rename_is_noticed() {
    let gateway = redirecting("list.csv").with("list.csv", list("/a")).serve();
    for target in ["/b", "/c"] {
        gateway.folder.write("draft", list(target));
        gateway.after(|folder| fs::rename(folder.path("draft"), folder.path("list.csv")).unwrap(), RELOADED);
        assert_leads_to(&gateway, target);
    }
}

/// Known fault 23, as Kubernetes updates a ConfigMap.
#[cfg(unix)]
#[test]
fn a_symlink_swap_is_noticed() {
    use std::os::unix::fs::symlink;
    let folder = redirecting("list.csv").with("..1/list.csv", list("/a")).with("..2/list.csv", list("/b"));
    for (target, link) in [("..1", "..data"), ("..2", "..next"), ("..data/list.csv", "list.csv")] {
        symlink(target, folder.path(link)).unwrap();
    }
    let gateway = folder.serve();
    assert_leads_to(&gateway, "/a");
    gateway.after(|folder| fs::rename(folder.path("..next"), folder.path("..data")).unwrap(), RELOADED);
    assert_leads_to(&gateway, "/b");
}

/// Known fault 23. As with a bind mount, the write comes by a path that nobody watches.
#[test]
fn an_edit_with_no_event_and_the_same_size_and_time_is_noticed() {
    let folder = redirecting("list.csv").with("host/list.csv", list("/a"));
    let outside = folder.path("host/list.csv");
    fs::hard_link(&outside, folder.path("list.csv")).unwrap();
    let time = fs::metadata(&outside).unwrap().modified().unwrap();
    let gateway = folder.serve();
    let edit = |_: &Folder| {
        fs::write(&outside, list("/b")).unwrap();
        fs::File::options().write(true).open(&outside).unwrap().set_modified(time).unwrap();
    };
    gateway.after(edit, RELOADED);
    assert_leads_to(&gateway, "/b");
}

#[test]
fn a_faulty_config_is_reported_and_the_last_good_one_serves_until_it_is_mended() {
    let backend = Backend::echo();
    let gateway = Gateway::start(&shop(&backend.url, ""));
    let log = gateway.after(|folder| folder.write_config(&shop(&backend.url, "compres = true")), REFUSED);
    assert!(log.contains("error: foregate.toml:8: unknown key `compres`"), "{log}");
    assert_eq!(gateway.get("shop.test/a").text(), "/a");
    gateway.after(|folder| folder.write_config(&shop(&backend.url, ANOTHER_SITE)), RELOADED);
    assert_eq!(gateway.get("b.test/a").text(), "/a");
}

#[test]
fn a_rule_file_that_goes_missing_keeps_its_rules_until_it_is_back() {
    let gateway = redirecting("list.csv").with("list.csv", list("/a")).serve();
    gateway.after(|folder| fs::remove_file(folder.path("list.csv")).unwrap(), REFUSED);
    assert_leads_to(&gateway, "/a");
    gateway.after(|folder| folder.write("list.csv", list("/b")), RELOADED);
    assert_leads_to(&gateway, "/b");
}

/// Known fault 2.
#[test]
fn open_streams_outlive_a_reload() {
    let backend = ManualBackend::new();
    let gateway = Gateway::start(&shop(&backend.url, ""));
    let mut socket = gateway.connect();
    let mut socket_server = open_websocket(&mut socket, &backend);
    let (mut events, mut event_server) = begin(&gateway, &backend, &get("shop.test/events"));
    event_server.send(&chunked(reply(200)).with("Content-Type", "text/event-stream"));
    events.head();
    gateway.after(|folder| folder.write_config(&shop(&backend.url, ANOTHER_SITE)), RELOADED);
    assert_passes_both_ways(&mut socket, &mut socket_server);
    event_server.send_chunk("data: 1\n\n");
    assert_eq!(events.chunk().unwrap(), b"data: 1\n\n");
}

#[test]
fn a_key_that_needs_a_restart_says_so() {
    let config = shop(&Backend::echo().url, "");
    let gateway = Gateway::start(&config);
    let log = gateway.after(|folder| folder.write_config(&format!("threads = 1\n{config}")), RELOADED);
    assert!(log.contains("warning: the new `threads` takes effect at the next start"), "{log}");
}

#[test]
fn a_certificate_is_picked_up_even_while_the_config_is_faulty() {
    let authority = Authority::new();
    let pair = authority.issue("shop.test");
    let gateway = Gateway::start(&shop(&Backend::echo().url, ""));
    gateway.certificate("shop.test", &gateway.local_ca());
    gateway.after(|folder| folder.write_config("["), REFUSED);
    gateway.folder.write("draft/shop.pem", pair.bundle());
    gateway.after(|folder| fs::rename(folder.path("draft"), folder.path("certs")).unwrap(), NEW_CERTIFICATES);
    assert_eq!(gateway.certificate("shop.test", &authority.pem()), pair.der());
}

#[test]
fn halfway_through_a_renewal_the_old_certificate_serves() {
    let authority = Authority::new();
    let [old, new] = [(); 2].map(|()| authority.issue("shop.test"));
    let folder = Folder::with_config(&shop(&Backend::echo().url, ""));
    let gateway = folder.with("certs/a.crt", &old.certificate).with("certs/a.key", &old.key).serve();
    gateway.after(|folder| folder.write("certs/a.crt", &new.certificate), NEW_CERTIFICATES);
    assert_eq!(gateway.certificate("shop.test", &authority.pem()), old.der());
    gateway.after(|folder| folder.write("certs/a.key", &new.key), NEW_CERTIFICATES);
    assert_eq!(gateway.certificate("shop.test", &authority.pem()), new.der());
}
