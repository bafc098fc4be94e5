//! TLS as other programs see it.

use std::process::{Command, Stdio};

use p12_keystore::{
    Certificate, EncryptionAlgorithm, KeyStore, KeyStoreEntry, MacAlgorithm, PrivateKey, PrivateKeyChain,
};
use rustls::pki_types::PrivateKeyDer;
use rustls::pki_types::pem::PemObject;

use crate::support::*;

#[test]
fn a_pfx_file_is_served_in_the_new_encryption_and_in_the_old() {
    let authority = Authority::new();
    let pair = authority.issue("shop.test");
    let key = PrivateKey::from_der(PrivateKeyDer::from_pem_slice(pair.key.as_bytes()).unwrap().secret_der())
        .unwrap();
    let mut store = KeyStore::new();
    store.add_entry(
        "shop",
        KeyStoreEntry::PrivateKeyChain(PrivateKeyChain::new(
            vec![1],
            key,
            [Certificate::from_der(&pair.der()).unwrap()],
        )),
    );
    for (cipher, mac) in [
        (EncryptionAlgorithm::PbeWithHmacSha256AndAes256, MacAlgorithm::HmacSha256),
        (EncryptionAlgorithm::PbeWithShaAnd3KeyTripleDesCbc, MacAlgorithm::HmacSha1),
    ] {
        let writer = store.writer("sésame").encryption_algorithm(cipher).mac_algorithm(mac);
        let pfx = writer.encryption_iterations(10).mac_iterations(10).write().unwrap();
        let folder = Folder::with_config(&shop("http://a", "[tls]\npfx_passwords = ['other', 'sésame']"));
        assert_eq!(
            folder.with("certs/Shop.PFX", pfx).serve().certificate("shop.test", &authority.pem()),
            pair.der()
        );
    }
}

#[test]
fn hsts_goes_with_https_replies_only() {
    let gateway =
        Gateway::start(&shop(&Backend::echo().url, "hsts = { max_age = '1d', include_subdomains = true }"));
    let secure = gateway.connect_http2("shop.test").send(&get("shop.test/"));
    assert_eq!(secure.header("strict-transport-security"), Some("max-age=86400; includeSubDomains"));
    assert_eq!(gateway.get("shop.test/").header("strict-transport-security"), None);
}

#[test]
#[ignore = "needs openssl"]
fn a_session_is_resumed_across_a_reload_in_tls_1_2_and_1_3() {
    let gateway = Gateway::start(&shop(&Backend::echo().url, ""));
    gateway.folder.write("request", get("shop.test/").with("Connection", "close").to_bytes());
    let connect = |version: &str, session: &str| {
        let mut command = Command::new("openssl");
        command.args([
            "s_client",
            "-ign_eof",
            "-servername",
            "shop.test",
            "-connect",
            &gateway.address("https").to_string(),
            version,
            session,
        ]);
        let output = command
            .arg(gateway.folder.path("session"))
            .stdin(std::fs::File::open(gateway.folder.path("request")).unwrap())
            .output();
        String::from_utf8_lossy(&output.unwrap().stdout).into_owned()
    };
    for (flag, version) in [("-tls1_2", "TLSv1.2"), ("-tls1_3", "TLSv1.3")] {
        assert!(connect(flag, "-sess_out").contains(&format!("New, {version}")));
        gateway.after(|folder| folder.write_config(&shop(&Backend::echo().url, "")), "reloaded the config");
        assert!(connect(flag, "-sess_in").contains(&format!("Reused, {version}")));
    }
}

#[test]
#[ignore = "needs testssl.sh"]
fn testssl_finds_no_fault_of_medium_or_higher_but_for_trust() {
    // It takes any compressed page for BREACH, and wants some security header.
    let backend = Backend::always(html(&"<p>Shop".repeat(500)).with("Cache-Control", "private"));
    let gateway = Gateway::start(&shop(
        &backend.url,
        "hsts = true\nresponse_headers = { X-Content-Type-Options = 'nosniff' }",
    ));
    let (report, target) =
        (gateway.folder.path("report.json"), format!("shop.test:{}", gateway.address("https").port()));
    let mut command = Command::new("testssl");
    // All of the default run but the simulation of browsers, which rates nothing.
    command.args([
        "--ip",
        "127.0.0.1",
        "--nodns",
        "none",
        "--warnings",
        "off",
        "-p",
        "-s",
        "-f",
        "-P",
        "-S",
        "-h",
        "-U",
        "-e",
        "--jsonfile",
    ]);
    command.arg(&report).arg(target).stdout(Stdio::null()).status().expect("testssl.sh is installed");
    let findings: Vec<serde_json::Value> = serde_json::from_slice(&std::fs::read(report).unwrap()).unwrap();
    assert!(findings.iter().any(|finding| finding["id"] == "RC4"), "the scan was cut short: {findings:?}");
    let of_trust = ["cert_chain_of_trust", "cert_revocation"];
    let faults: Vec<_> = findings
        .iter()
        .filter(|finding| {
            ["MEDIUM", "HIGH", "CRITICAL", "FATAL"].iter().any(|level| finding["severity"] == *level)
        })
        .filter(|finding| !of_trust.iter().any(|id| finding["id"] == *id))
        .collect();
    assert!(faults.is_empty(), "{faults:#?}");
}
