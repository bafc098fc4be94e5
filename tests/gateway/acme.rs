//! Certificates from an ACME authority.

use crate::support::*;

const HOST: &str = "www.shop.example";
const OBTAINED: &str = "acme: obtained a certificate for www.shop.example";

/// All that could stand in a challenge's way.
fn config(acme: &str) -> String {
    format!(
        "[backend.web]\nservers = ['http://127.0.0.1:1']\n\
         [[site]]\nhosts = ['{HOST}', '*.other.example']\nbackend = 'web'\ncanonical = {{ https = true, lowercase = true }}\nallow = ['10.0.0.0/8']\n{acme}"
    )
}

fn certified(seconds: u32, more: &str) -> (Gateway, Pebble) {
    let gateway = Gateway::start(&config(""));
    let pebble = Pebble::start(&gateway, seconds);
    gateway.after(|folder| folder.write_config(&config(&(pebble.table.clone() + more))), OBTAINED);
    (gateway, pebble)
}

#[test]
#[ignore = "needs pebble and curl"]
fn a_certificate_is_obtained_by_either_challenge_and_kept_across_a_restart() {
    for challenge in ["http-01", "tls-alpn-01"] {
        let (gateway, mut pebble) = certified(3600, &format!("challenge = '{challenge}'"));
        gateway.wait_for_log(&format!("{OBTAINED} by {challenge}"));
        let certificate = gateway.certificate(HOST, &pebble.root);
        assert!(gateway.handshake("a.other.example", &pebble.root, "h2").is_err());
        assert_eq!(gateway.metric(r#"acme_orders_total{result="ok"}"#), Some(1.0));
        pebble.stop();
        assert_eq!(gateway.into_folder().serve().certificate(HOST, &pebble.root), certificate);
    }
}

#[test]
#[ignore = "needs pebble and curl"]
fn a_certificate_is_renewed_and_a_failed_renewal_keeps_the_old_one() {
    let (gateway, mut pebble) = certified(15, "");
    let first = gateway.certificate(HOST, &pebble.root);
    let expiry =
        || gateway.metric(&format!("certificate_expiry_timestamp_seconds{{host=\"{HOST}\"}}")).unwrap();
    let first_expiry = expiry();
    gateway.after(|_| {}, OBTAINED);
    let second = gateway.certificate(HOST, &pebble.root);
    assert!(second != first && expiry() > first_expiry);

    gateway.after(|_| pebble.stop(), "the old one keeps serving; the next try is in 10s");
    assert_eq!(gateway.certificate(HOST, &pebble.root), second);
    assert_eq!(gateway.metric(r#"acme_orders_total{result="failed"}"#), Some(1.0));
}

#[test]
#[cfg(unix)]
#[ignore = "needs pebble and curl"]
fn keys_are_stored_with_their_format_for_their_owner_alone() {
    use std::os::unix::fs::PermissionsExt;
    let (gateway, _pebble) = certified(3600, "");
    let folder = gateway.folder.path("data/acme").read_dir().unwrap().next().unwrap().unwrap().path();
    for name in ["account", "www.shop.example.pem"] {
        assert_eq!(folder.join(name).metadata().unwrap().permissions().mode() & 0o777, 0o600);
        assert!(
            std::fs::read_to_string(folder.join(name)).unwrap().lines().next().unwrap().ends_with("format 1")
        );
    }
}

#[test]
#[ignore = "needs pebble and curl"]
fn a_failed_challenge_is_logged_in_the_authoritys_words() {
    let (gateway, stranger) = (Gateway::start(&config("")), Gateway::start(&config("")));
    let pebble = Pebble::start(&stranger, 3600);
    let log = gateway.after(
        |folder| folder.write_config(&config(&pebble.table)),
        "acme: no certificate for www.shop.example by http-01",
    );
    assert!(log.contains("403"), "{log}");
}

#[test]
fn only_a_host_that_has_no_certificate_of_its_own_is_ordered() {
    let closed = ClosedPort::new();
    let directory = format!("[acme]\ndirectory = '{}/dir'", closed.url());
    let folder = Folder::with_config(&shop("http://a", &directory))
        .with("certs/a.pem", Authority::new().issue("shop.test").bundle());
    // Hosts are ordered by name, so `shop.test` would come first.
    let log = folder.serve().wait_for_log("acme: no certificate for www.shop.test");
    assert!(!log.contains("for shop.test"), "{log}");
}
