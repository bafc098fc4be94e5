//! Certificates for visitors.

use std::fs;

use crate::support::*;

fn folder(hosts: &[&str]) -> Folder {
    let backend = Backend::echo().url;
    Folder::with_config(&format!(
        "[backend.web]\nservers = ['{backend}']\n[[site]]\nhosts = {hosts:?}\nbackend = 'web'"
    ))
}

#[test]
fn https_speaks_both_versions_and_tells_the_backend_its_scheme() {
    let backend =
        Backend::new(|request, _| reply(200).with_body(request.header("x-forwarded-proto").unwrap()));
    let gateway = Gateway::start(&shop(&backend.url, ""));
    let mut visitor = gateway.connect_https("shop.test");
    visitor.send(&get("shop.test/"));
    assert_eq!(visitor.receive().text(), "https");
    assert_eq!(gateway.connect_http2("shop.test").send(&get("shop.test/")).text(), "https");
}

#[test]
fn pairs_are_found_by_content_and_chosen_by_name() {
    let authority = Authority::new();
    let [wildcard, exact, nested] =
        ["*.shop.test", "www.shop.test", "b.example"].map(|name| authority.issue(name));
    let gateway = folder(&["*"])
        .with("certs/_wildcard.shop.test.pem", &wildcard.certificate)
        .with("certs/_wildcard.shop.test-key.pem", &wildcard.key)
        .with("certs/rootCA.pem", authority.pem())
        .with("certs/one.crt", &exact.certificate)
        .with("certs/another.key", &exact.key)
        .with("certs/b/bundle", nested.bundle())
        .serve();
    for (host, pair) in [("a.shop.test", wildcard), ("WWW.shop.test", exact), ("b.example", nested)] {
        assert_eq!(gateway.certificate(host, &authority.pem()), pair.der(), "{host}");
    }
    assert!(!gateway.log().contains("certs"), "{}", gateway.log());
}

#[test]
fn of_two_certificates_for_a_name_the_one_that_lasts_longer_is_served() {
    let authority = Authority::new();
    let [expired, longest, shorter] = [2001, 3000, 2900].map(|year| authority.issue_until("a.example", year));
    let gateway = folder(&["a.example"])
        .with("certs/1.pem", expired.bundle())
        .with("certs/2.pem", longest.bundle())
        .with("certs/3.pem", shorter.bundle())
        .serve();
    assert_eq!(gateway.certificate("a.example", &authority.pem()), longest.der());
    gateway.wait_for_log("1.pem: this certificate has expired");
}

#[test]
fn an_expired_certificate_does_not_hide_a_good_wildcard() {
    let authority = Authority::new();
    let wildcard = authority.issue("*.shop.example");
    let gateway = folder(&["www.shop.example"])
        .with("certs/old.pem", authority.issue_until("www.shop.example", 2001).bundle())
        .with("certs/new.pem", wildcard.bundle())
        .serve();
    assert_eq!(gateway.certificate("www.shop.example", &authority.pem()), wildcard.der());
}

#[test]
fn a_chain_is_used_whichever_end_comes_first() {
    let authority = Authority::new();
    let [a, b] = ["a.example", "b.example"].map(|name| authority.issue(name));
    let gateway = folder(&["*.example"])
        .with("certs/a.pem", a.bundle() + &authority.pem())
        .with("certs/b.pem", authority.pem() + &b.bundle())
        .serve();
    assert_eq!(gateway.certificate("a.example", &authority.pem()), a.der());
    assert_eq!(gateway.certificate("b.example", &authority.pem()), b.der());
}

#[test]
fn a_faulty_file_is_named_and_the_other_certificates_are_served() {
    let authority = Authority::new();
    let good = authority.issue("a.example");
    let gateway = folder(&["a.example"])
        .with("certs/good.pem", good.bundle())
        .with("certs/lone.crt", authority.issue("b.example").certificate)
        .with("certs/site.pfx", [0x30, 0x82, 0xff])
        .serve();
    assert_eq!(gateway.certificate("a.example", &authority.pem()), good.der());
    gateway.wait_for_log("lone.crt: no key in the folder fits this certificate");
    gateway.wait_for_log("site.pfx: no password opens the file");
}

#[test]
fn the_local_ca_signs_only_for_development_hosts_that_are_served() {
    let served = ["a.localhost", "a.test", "a.local", "a.internal"];
    let gateway = folder(&[&served[..], &["*.cm.test", "a.example"]].concat()).serve();
    let is_covered = |host| gateway.handshake(host, &gateway.local_ca(), "h2").is_ok();
    assert_eq!(served.map(is_covered), [true; 4]);
    assert_eq!(["b.cm.test", "unserved.test", "a.example"].map(is_covered), [true, false, false]);
    gateway.wait_for_log("there is no certificate for a.example");
}

#[test]
fn the_local_ca_s_key_is_worth_nothing_for_a_public_host() {
    let first = folder(&["a.test"]).serve();
    let key = rcgen::KeyPair::from_pem(&fs::read_to_string(first.folder.path("data/local-ca.key")).unwrap());
    let issuer = rcgen::Issuer::from_ca_cert_pem(&first.local_ca(), key.unwrap()).unwrap();
    let bundle = |host: &str| {
        let key = rcgen::KeyPair::generate().unwrap();
        let params = rcgen::CertificateParams::new([host.to_owned()]).unwrap();
        params.signed_by(&key, &issuer).unwrap().pem() + &key.serialize_pem()
    };
    let second =
        folder(&["*"]).with("certs/1.pem", bundle("b.test")).with("certs/2.pem", bundle("b.example"));
    let second = second.serve();
    let is_trusted = |host| second.handshake(host, &first.local_ca(), "h2").is_ok();
    assert_eq!(["b.test", "b.example"].map(is_trusted), [true, false]);
}

#[test]
fn the_local_ca_is_kept_for_the_next_start() {
    let first = folder(&["a.test"]).serve();
    let trusted = first.local_ca();
    let second = Gateway::spawn(first.folder.command(&["serve"]), Folder::empty());
    assert!(second.handshake("a.test", &trusted, "h2").is_ok());
}

#[cfg(unix)]
#[test]
fn only_its_owner_can_read_the_local_ca_s_key() {
    use std::os::unix::fs::PermissionsExt;
    let gateway = folder(&["a.test"]).serve();
    assert_eq!(
        fs::metadata(gateway.folder.path("data/local-ca.key")).unwrap().permissions().mode() & 0o777,
        0o600
    );
}
