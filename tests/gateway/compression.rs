//! Decoding what backends send, and encoding what visitors get.

use std::io::{self, Read};

use crate::support::*;

const LINKS: &str = "links = { 'http://cm.internal' = '/' }";

fn page(host: &str) -> String {
    format!("<a href=\"http://{host}/a\">A link</a>").repeat(3000)
}

fn accepting(codings: &str) -> Message {
    get("shop.test/").with("Accept-Encoding", codings)
}

/// The coding in which a visitor who accepts gzip gets `sent`.
fn coding_of(settings: &str, sent: Message) -> String {
    let backend = Backend::always(sent.clone());
    let got = Gateway::start(&shop(&backend.url, settings)).send(&accepting("gzip"));
    assert!(got.decoded() == sent.decoded(), "the text changed");
    got.coding().to_owned()
}

#[test]
fn text_leaves_in_the_coding_that_the_visitor_prefers() {
    let backend = Backend::always(html(&page("a")).with("Vary", "Origin"));
    let gateway = Gateway::start(&shop(&backend.url, ""));
    for (accepted, coding) in [
        ("gzip, deflate, br, zstd", "br"),
        ("br;q=0.5, gzip", "gzip"),
        ("zstd", "zstd"),
        ("gzip;q=0, deflate", "identity"),
    ] {
        let got = gateway.send(&accepting(accepted));
        assert_eq!((got.coding(), got.header("vary")), (coding, Some("Origin, Accept-Encoding")));
        assert!(got.decoded() == page("a"), "{accepted}");
    }
}

#[test]
fn only_text_of_a_kibibyte_or_more_is_compressed() {
    for (media_type, length, coding) in [
        ("text/css", 1023, "identity"),
        ("text/css", 1024, "gzip"),
        ("application/json", 1024, "gzip"),
        ("image/svg+xml", 1024, "gzip"),
        ("image/png", 1024, "identity"),
        ("text/event-stream", 1024, "identity"),
    ] {
        let sent = reply(200).with("Content-Type", media_type).with_body("x".repeat(length));
        assert_eq!(coding_of("", sent), coding, "{media_type} of {length} bytes");
    }
}

#[test]
fn compression_can_be_turned_off_by_the_site_or_the_backend() {
    assert_eq!(coding_of("compress = false", html(&page("a"))), "identity");
    assert_eq!(coding_of("", html(&page("a")).with("Cache-Control", "no-transform")), "identity");
}

#[test]
fn a_private_reply_is_compressed_only_if_the_backend_did_so_or_all_are() {
    for (name, value) in [("Cache-Control", "private"), ("Set-Cookie", "a=1")] {
        let sent = html(&page("a")).with(name, value);
        assert_eq!(coding_of(LINKS, sent.clone()), "identity", "{name}");
        assert_eq!(coding_of(LINKS, sent.clone().encoded("gzip")), "gzip", "{name}");
        assert_eq!(coding_of("compress = 'all'", sent), "gzip", "{name}");
    }
}

#[test]
fn a_compressed_reply_that_needs_no_rewriting_passes_as_it_is() {
    let sent = html(&page("a")).encoded("gzip").with("ETag", "\"1\"");
    let backend = Backend::always(sent.clone());
    let got = Gateway::start(&shop(&backend.url, "")).send(&accepting("br, gzip"));
    assert_eq!((got.coding(), got.header("etag"), &got.body), ("gzip", Some("\"1\""), &sent.body));
}

/// Known fault 18.
#[test]
fn a_page_is_rewritten_the_same_whatever_its_coding() {
    for sent in CODINGS {
        let backend = Backend::always(html(&page("cm.internal")).encoded(sent));
        let gateway = Gateway::start(&shop(&backend.url, LINKS));
        for wanted in ["identity", "gzip", "br", "zstd"] {
            let got = gateway.send(&accepting(wanted));
            assert_eq!(got.coding(), wanted);
            assert!(got.decoded() == page("shop.test"), "from {sent} to {wanted}");
        }
    }
}

#[test]
fn a_backend_whose_pages_are_rewritten_is_offered_only_codings_that_we_read() {
    let backend = Backend::echo();
    let gateway = Gateway::start(&shop(&backend.url, LINKS));
    for (accepted, offered) in [("deflate, gzip, dcb", "gzip"), ("deflate", "identity")] {
        gateway.send(&accepting(accepted));
        assert_eq!(backend.last().lines("accept-encoding"), [offered]);
    }
}

#[test]
fn gzip_members_may_follow_one_another() {
    let body = [encode("gzip", b"<a href=\"http://cm."), encode("gzip", b"internal/a\">")].concat();
    let backend = Backend::always(html("").with("Content-Encoding", "gzip").with_body(body));
    let got = Gateway::start(&shop(&backend.url, LINKS)).get("shop.test/");
    assert_eq!(got.text(), "<a href=\"http://shop.test/a\">");
}

/// A chunked body, read as it arrives.
struct Chunks<'a>(&'a mut Wire, io::Cursor<Vec<u8>>);

impl Read for Chunks<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.1.position() == self.1.get_ref().len() as u64 {
            self.1 = io::Cursor::new(self.0.chunk().unwrap_or_default());
        }
        self.1.read(buffer)
    }
}

#[test]
fn what_the_backend_has_sent_can_be_decoded_before_the_rest_comes() {
    for coding in CODINGS {
        let backend = ManualBackend::new();
        let gateway = Gateway::start(&shop(&backend.url, ""));
        let mut visitor = gateway.connect();
        visitor.send(&accepting(coding));
        let mut server = backend.accept();
        server.head();
        server.send(&html("").with("Transfer-Encoding", "chunked"));
        server.send_chunk("<p>Shell</p>");

        let head = visitor.head();
        let mut shell = [0; 12];
        head.decoder(Chunks(&mut visitor, io::Cursor::default())).read_exact(&mut shell).unwrap();
        assert_eq!((head.coding(), &shell), (coding, b"<p>Shell</p>"));
    }
}

/// Known fault 21.
#[test]
fn a_compressed_body_that_stops_short_is_aborted_and_not_stored() {
    for coding in CODINGS {
        let backend = ManualBackend::new();
        let gateway = Gateway::start(&shop(&backend.url, &format!("{LINKS}\ncache = {{ ttl = '1h' }}")));
        let packed = encode(coding, b"<p>Some words that take up room.</p>");
        let head = html("").with("Content-Encoding", coding).with("Transfer-Encoding", "chunked");
        // The second round needs the backend only if nothing was stored.
        for _ in 0..2 {
            let mut visitor = gateway.connect();
            visitor.send(&get("shop.test/"));
            let mut server = backend.accept();
            server.head();
            server.send(&head.clone().with("Connection", "close"));
            assert_eq!(visitor.head().status(), 200);
            server.send_chunk(&packed[..packed.len() - 3]);
            server.send_chunk("");
            assert!(!visitor.until_closed().ends_with(b"0\r\n\r\n"), "{coding}");
        }
    }
}

/// Known fault 21.
#[test]
fn a_body_that_fails_at_once_still_gets_the_visitor_a_head() {
    let backend = Backend::always(html("This is not gzip.").with("Content-Encoding", "gzip"));
    let gateway = Gateway::start(&shop(&backend.url, LINKS));
    let mut visitor = gateway.connect();
    visitor.send(&get("shop.test/"));
    assert_eq!(visitor.head().status(), 200);
    assert_eq!(visitor.until_closed(), b"");
}
