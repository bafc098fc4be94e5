//! What is stored, under which key, and for how long.

use http_body_util::BodyExt;
use hyper_util::rt::{TokioExecutor, TokioIo};

use crate::support::*;

const TTL: &str = "cache = { ttl = '1h' }";

/// Whether a second request is answered without the backend.
fn is_kept(settings: &str, head: Message) -> bool {
    let backend = Backend::counting(head);
    let gateway = Gateway::start(&shop(&backend.url, settings));
    gateway.get("shop.test/");
    let is_hit = gateway.get("shop.test/").cache_status() == HIT;
    assert_eq!(backend.requests().len(), if is_hit { 1 } else { 2 });
    is_hit
}

#[test]
fn the_cache_is_off_unless_set() {
    let backend = Backend::counting(controlled("max-age=3600"));
    let gateway = Gateway::start(&shop(&backend.url, ""));
    assert_eq!(gateway.get("shop.test/").served(), ("1", ""));
    assert_eq!(gateway.get("shop.test/").served(), ("2", ""));
}

#[test]
fn a_miss_is_followed_by_hits_for_get_and_head() {
    let backend = Backend::counting(reply(200));
    let gateway = Gateway::start(&shop(&backend.url, TTL));
    assert_eq!(gateway.get("shop.test/").served(), ("1", STORED));
    assert_eq!(gateway.get("shop.test/").served(), ("1", HIT));
    let head = gateway.send(&request("HEAD", "shop.test/"));
    assert_eq!((head.cache_status(), head.header("content-length")), (HIT, Some("1")));
    assert_eq!(backend.requests().len(), 1);
}

#[tokio::test]
async fn a_hit_for_head_has_no_body_over_http2() {
    let backend = Backend::counting(reply(200));
    let gateway = Gateway::start(&shop(&backend.url, TTL));
    gateway.get("shop.test/");
    let stream = TokioIo::new(tokio::net::TcpStream::connect(gateway.address("http")).await.unwrap());
    let (mut sender, connection) =
        hyper::client::conn::http2::handshake(TokioExecutor::new(), stream).await.unwrap();
    tokio::spawn(connection);
    let request = http::Request::head("http://shop.test/").body(String::new()).unwrap();
    let (head, body) = sender.send_request(request).await.unwrap().into_parts();
    assert_eq!(head.headers["cache-status"], HIT);
    assert_eq!(head.headers["content-length"], "1");
    assert_eq!(body.collect().await.unwrap().to_bytes(), "");
}

#[test]
fn other_methods_neither_fill_nor_use_the_cache() {
    let backend = Backend::counting(reply(200));
    let gateway = Gateway::start(&shop(&backend.url, TTL));
    assert_eq!(gateway.send(&request("HEAD", "shop.test/")).cache_status(), not_stored("not a whole reply"));
    assert_eq!(gateway.get("shop.test/").served(), ("2", STORED));
    assert_eq!(gateway.send(&request("POST", "shop.test/")).served(), ("3", "Foregate; fwd=method"));
}

#[test]
fn without_a_ttl_only_a_stated_lifetime_counts() {
    for (head, kept) in [
        (reply(200), false),
        (controlled("max-age=3600"), true),
        (controlled("max-age=0, s-maxage=3600"), true),
        (controlled("max-age=3600, s-maxage=0"), false),
        (controlled("max-age=3600").with("Age", "3600"), false),
        (reply(200).with("Expires", "Fri, 01 Jan 2100 00:00:00 GMT"), true),
    ] {
        assert_eq!(is_kept("cache = true", head.clone()), kept, "{head:?}");
    }
}

#[test]
fn the_ttl_is_the_lifetime_of_lasting_statuses_only() {
    for (statuses, kept) in [(&[200, 203, 301, 308, 404, 410][..], true), (&[206, 302, 403, 500], false)] {
        for status in statuses {
            assert_eq!(is_kept(TTL, reply(*status)), kept, "{status}");
        }
    }
}

#[test]
fn only_force_overrides_a_backend_that_forbids_storing() {
    for head in [controlled("no-cache, no-store"), controlled("max-age=0"), reply(200).with("Expires", "-1")]
    {
        assert!(!is_kept(TTL, head.clone()), "{head:?}");
        assert!(is_kept("cache = { ttl = '1h', force = true }", head.clone()), "{head:?}");
    }
}

#[test]
fn the_shorter_of_the_ttl_and_the_stated_lifetime_ends_an_entry() {
    for (settings, stated) in [("cache = { ttl = '200ms' }", "max-age=3600"), (TTL, "max-age=1")] {
        let backend = Backend::counting(controlled(stated));
        let gateway = Gateway::start(&shop(&backend.url, settings));
        assert_eq!(gateway.get("shop.test/").served(), ("1", STORED));
        eventually("the entry expires", || gateway.get("shop.test/").text() == "2");
    }
}

#[test]
fn scheme_host_port_path_and_query_each_have_their_own_entry() {
    let backend = Backend::counting(reply(200));
    let listen = "[listen]\nhttp = '127.0.0.1:0'\ntrusted_proxies = ['127.0.0.1']";
    let gateway = Gateway::start(&shop(&backend.url, &format!("{TTL}\n{listen}")));
    let requests = [
        get("shop.test/a"),
        get("shop.test/A"),
        get("shop.test/a?"),
        get("shop.test/a?b"),
        get("shop.test:81/a"),
        get("www.shop.test/a"),
        get("shop.test/a").with("X-Forwarded-Proto", "https"),
        get("shop.test/a").with("X-Forwarded-Host", "public.test"),
    ];
    for status in [STORED, HIT] {
        for (request, number) in requests.iter().zip(1..) {
            assert_eq!(gateway.send(request).served(), (&*number.to_string(), status), "{request:?}");
        }
    }
}

#[test]
fn each_variant_has_its_own_entry() {
    let backend = Backend::counting(reply(200).with("Vary", "Accept-Language"));
    let gateway = Gateway::start(&shop(&backend.url, TTL));
    let speaking = |language| gateway.send(&get("shop.test/").with("Accept-Language", language));
    assert_eq!(speaking("en").served(), ("1", STORED));
    assert_eq!(speaking("da").served(), ("2", "Foregate; fwd=vary-miss; stored"));
    assert_eq!(gateway.get("shop.test/").text(), "3");
    assert_eq!([speaking("en").served(), speaking("da").served()], [("1", HIT), ("2", HIT)]);
}

#[test]
fn one_fetch_serves_the_rewritten_page_in_every_coding() {
    let page = |host| format!("<a href=\"http://{host}/a\">A link</a>").repeat(100);
    let backend = Backend::always(html(&page("cm.internal")).encoded("gzip").with("Vary", "Accept-Encoding"));
    let gateway =
        Gateway::start(&shop(&backend.url, &format!("{TTL}\nlinks = {{ 'http://cm.internal' = '/' }}")));
    let accepting = |coding| gateway.send(&get("shop.test/").with("Accept-Encoding", coding));
    for coding in ["gzip", "identity", "br", "zstd"] {
        let (made, stored) = (accepting(coding), accepting(coding));
        assert_eq!((made.coding(), made.decoded()), (coding, page("shop.test")));
        // Only a body that is not being worked on has a known length.
        assert_eq!(stored.header("content-length"), Some(&*made.body.len().to_string()));
        assert_eq!((stored.coding(), stored.cache_status(), &stored.body), (coding, HIT, &made.body));
    }
    assert_eq!(backend.requests().len(), 1);
}

#[test]
fn a_visitor_who_has_the_stored_page_gets_a_304() {
    let backend = Backend::counting(reply(200).with("ETag", "\"a\""));
    let gateway = Gateway::start(&shop(&backend.url, TTL));
    gateway.get("shop.test/");
    let holding = |tag| gateway.send(&get("shop.test/").with("If-None-Match", tag)).status();
    assert_eq!(["\"a\"", "\"b\", W/\"a\"", "\"b\""].map(holding), [304, 304, 200]);
    assert_eq!(backend.requests().len(), 1);
}

#[test]
fn a_miss_streams_while_it_fills() {
    let backend = ManualBackend::new();
    let gateway = Gateway::start(&shop(&backend.url, TTL));
    let mut visitor = gateway.connect();
    visitor.send(&get("shop.test/"));
    let mut server = backend.accept();
    server.head();
    server.send(&reply(200).with("Content-Length", "10").with_body("first"));
    assert_eq!(visitor.head().cache_status(), STORED);
    assert_eq!(visitor.read(5), b"first");
    server.write(" last");
    assert_eq!(visitor.read(5), b" last");
    assert_eq!(gateway.get("shop.test/").served(), ("first last", HIT));
}

/// Known fault 21.
#[test]
fn a_fragment_is_never_stored() {
    let text = reply(200).with("Content-Type", "text/html");
    for fragment in [
        text.clone().with("Content-Length", "2000").with_body("first"),
        text.with("Transfer-Encoding", "chunked").with_body("5\r\nfirst\r\n"),
    ] {
        for coding in ["identity", "gzip"] {
            let backend = ManualBackend::new();
            let gateway = Gateway::start(&shop(&backend.url, TTL));
            let mut visitor = gateway.connect();
            visitor.send(&get("shop.test/").with("Accept-Encoding", coding));
            let mut server = backend.accept();
            server.head();
            server.send(&fragment);
            assert_eq!(visitor.head().coding(), coding);
            drop(server);
            assert!(!visitor.until_closed().ends_with(b"0\r\n\r\n"));

            let mut visitor = gateway.connect();
            visitor.send(&get("shop.test/"));
            let mut server = backend.accept();
            server.head();
            server.send(&reply(200).with_body("whole"));
            assert_eq!(visitor.receive().served(), ("whole", STORED));
        }
    }
}

#[test]
fn an_object_past_the_limit_is_streamed_and_not_stored() {
    for (length, fetches) in [(2048, 1), (2049, 2)] {
        let body = "x".repeat(length);
        let chunks = format!("{length:x}\r\n{body}\r\n0\r\n\r\n");
        for sent in
            [reply(200).with_body(&body), reply(200).with("Transfer-Encoding", "chunked").with_body(chunks)]
        {
            let backend = Backend::always(sent);
            let gateway =
                Gateway::start(&shop(&backend.url, &format!("{TTL}\n[limits]\ncached_object_size = 2048")));
            assert_eq!([gateway.get("shop.test/").text(), gateway.get("shop.test/").text()], [&*body; 2]);
            assert_eq!(backend.requests().len(), fetches, "{length} bytes");
        }
    }
}

#[test]
fn the_cache_holds_no_more_than_its_size() {
    let backend = Backend::always(reply(200).with_body([0; 25_000]));
    let gateway = Gateway::start(&shop(&backend.url, &format!("{TTL}\n[cache]\nmax_size = 100000")));
    let pages: Vec<_> = (0..10).map(|number| format!("shop.test/{number}")).collect();
    for page in &pages {
        assert_eq!(gateway.get(page).cache_status(), STORED);
    }
    let is_held = |page: &&String| gateway.send(&request("HEAD", page)).cache_status() == HIT;
    eventually("three pages are left", || pages.iter().filter(is_held).count() == 3);
}

/// Known fault 3.
#[test]
fn a_reload_keeps_entries_unless_it_changes_what_shaped_them() {
    let backend = Backend::counting(reply(200));
    let gateway = Gateway::start(&shop(&backend.url, TTL));
    let reload = |config: String| gateway.after(|folder| folder.write_config(&config), "reloaded the config");
    gateway.get("shop.test/");

    let another_site = "[[site]]\nhosts = ['other.test']\nbackend = 'web'";
    reload(format!("# Lines move.\n{}{another_site}", shop(&backend.url, TTL)));
    assert_eq!(gateway.get("other.test/").text(), "2");
    assert_eq!(gateway.get("shop.test/").served(), ("1", HIT));

    reload(shop(&backend.url, &format!("{TTL}\nhtml = {{ lazy_images = true }}\n{another_site}")));
    assert_eq!(gateway.get("shop.test/").served(), ("3", STORED));
}
