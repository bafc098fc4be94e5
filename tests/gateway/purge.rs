//! The admin API's purge, `foregate purge` and the publish webhook.

use crate::support::*;

const TTL: &str = "cache = { ttl = '1h' }";
const WEBHOOK: &str = "[publish]\nsecret = 'hush'";
const PAGES: [&str; 5] =
    ["shop.test/news", "shop.test/news/a?b", "shop.test/sale", "www.shop.test/news", "blog.test/news"];

/// Two sites, with all of `PAGES` stored.
fn filled(tables: &str) -> Gateway {
    let backend = Backend::new(|request, _| match request.target() {
        "/sale" => reply(200).with("Surrogate-Key", "offers prices"),
        "/news/a?b" => reply(200).with("Cache-Tag", "story,prices").with("xkey", "front"),
        _ => reply(200),
    });
    let blog = format!("[[site]]\nname = 'blog'\nhosts = ['blog.test']\nbackend = 'web'\n{TTL}");
    let gateway = Gateway::start(&shop(&backend.url, &format!("{TTL}\n{blog}\n{tables}")));
    assert_eq!(refetched(&gateway), PAGES);
    gateway
}

/// The pages that were missing, and are now stored again.
fn refetched(gateway: &Gateway) -> Vec<&'static str> {
    PAGES.into_iter().filter(|page| gateway.get(page).cache_status() == STORED).collect()
}

fn webhook(query: &str) -> Message {
    request("POST", &format!("shop.test/.foregate/publish{query}"))
}

#[test]
fn a_purge_removes_what_it_names_and_nothing_else() {
    let gateway = filled("");
    let [news, story, sale, www_news, blog_news] = PAGES;
    for (body, purged) in [
        ("{}", &PAGES[..]),
        (r#"{"site": "blog"}"#, &[blog_news]),
        (r#"{"url": "https://shop.test/news"}"#, &[news]),
        (r#"{"url": "/news"}"#, &[news, www_news, blog_news]),
        (r#"{"url": "/news/a?b"}"#, &[story]),
        (r#"{"prefix": "http://shop.test/news"}"#, &[news, story]),
        (r#"{"prefix": "/news", "site": "shop"}"#, &[news, story, www_news]),
        (r#"{"tag": "prices"}"#, &[story, sale]),
        (r#"{"tag": "front"}"#, &[story]),
        (r#"{"tag": "price"}"#, &[]),
    ] {
        assert_eq!((gateway.purge(body), &refetched(&gateway)[..]), (200, purged), "{body}");
    }
}

#[test]
fn a_faulty_purge_removes_nothing() {
    let gateway = filled("");
    for (body, status) in [
        ("", 400),
        (r#"{"ulr": "/news"}"#, 400),
        (r#"{"url": "news"}"#, 400),
        (r#"{"url": "/news", "tag": "prices"}"#, 400),
        (r#"{"site": "shopp"}"#, 404),
    ] {
        assert_eq!((gateway.purge(body), refetched(&gateway)), (status, vec![]), "{body}");
    }
}

/// Known fault 9.
#[test]
fn purging_a_url_removes_all_its_variants() {
    let backend =
        Backend::new(|_, number| html(&number.to_string().repeat(2000)).with("Vary", "Accept-Language"));
    let gateway = Gateway::start(&shop(&backend.url, TTL));
    let variant = |(name, value), coding| {
        let request = get("shop.test/page").with(name, value).with("Accept-Encoding", coding);
        gateway.send(&request).decoded().remove(0)
    };
    let editions = || -> String {
        let variants = [("Accept-Language", "en"), ("Accept-Language", "da"), ("Cookie", "website#lang=en")];
        variants.into_iter().flat_map(|field| [variant(field, "gzip"), variant(field, "br")]).collect()
    };
    assert_eq!([editions(), editions()], ["112233"; 2]);
    assert_eq!(gateway.purge(r#"{"url": "http://shop.test/page"}"#), 200);
    assert_eq!(editions(), "445566");
}

/// Known fault 8.
#[test]
fn a_fetch_begun_before_a_purge_is_not_stored() {
    for head_comes_first in [false, true] {
        let backend = ManualBackend::new();
        let gateway = Gateway::start(&shop(&backend.url, TTL));
        let ask = || {
            let mut visitor = gateway.connect();
            visitor.send(&get("shop.test/news"));
            let mut server = backend.accept();
            server.head();
            (visitor, server)
        };
        let (mut visitor, mut server) = ask();
        let old = reply(200).with("Connection", "close").with_body("old").to_bytes();
        let (start, rest) = old.split_at(if head_comes_first { old.len() - 3 } else { 0 });
        server.write(start);
        if head_comes_first {
            visitor.head();
        }
        assert_eq!(gateway.purge(r#"{"url": "/news"}"#), 200);
        server.write(rest);
        if !head_comes_first {
            visitor.head();
        }
        assert_eq!(visitor.read(3), b"old");

        let (mut visitor, mut server) = ask();
        server.send(&reply(200).with_body("new"));
        assert_eq!(visitor.receive().served(), ("new", STORED));
        assert_eq!(gateway.get("shop.test/news").served(), ("new", HIT));
    }
}

#[test]
fn a_rewritten_page_is_purged_by_either_address() {
    let backend = Backend::counting(reply(200));
    let gateway = Folder::with_config(&shop(&backend.url, &format!("{TTL}\nrules = ['rules.toml']")))
        .with("rules.toml", "[[rule]]\nmatch = '^/products/7$'\nrewrite = '/product?id=7'")
        .serve();
    gateway.get("shop.test/products/7");
    for (url, edition) in [("/products/7", "2"), ("/product?id=7", "3")] {
        gateway.purge(&format!(r#"{{"url": "{url}"}}"#));
        assert_eq!(gateway.get("shop.test/products/7").served(), (edition, STORED));
    }
}

#[test]
fn behind_a_trusted_proxy_a_page_is_purged_by_its_public_address() {
    let backend = Backend::counting(reply(200));
    let listen = "[listen]\nhttp = '127.0.0.1:0'\ntrusted_proxies = ['127.0.0.1']";
    let gateway = Gateway::start(&shop(&backend.url, &format!("{TTL}\n{listen}")));
    let forwarded = get("shop.test/news").with("X-Forwarded-Host", "public.test");
    gateway.send(&forwarded);
    assert_eq!(gateway.purge(r#"{"url": "https://public.test/news"}"#), 200);
    assert_eq!(gateway.send(&forwarded).served(), ("2", STORED));
}

#[test]
fn the_command_purges_with_the_token_of_its_config() {
    let gateway = filled("[admin]\nlisten = '127.0.0.1:0'\ntoken = 'right'");
    let run = |token: &str, arguments: &[&str]| {
        let config = format!("[admin]\nlisten = '{}'\ntoken = '{token}'", gateway.address("admin http"));
        (Folder::with_config(&config).run(&[&["purge"], arguments].concat()).code, refetched(&gateway))
    };
    assert_eq!(run("right", &[]), (0, PAGES.to_vec()));
    assert_eq!(run("right", &["--url", "http://shop.test/sale"]), (0, vec!["shop.test/sale"]));
    assert_eq!(run("right", &["--site", "blog", "--prefix", "/n"]), (0, vec!["blog.test/news"]));
    assert_eq!(run("right", &["--tag", "offers"]), (0, vec!["shop.test/sale"]));
    assert_eq!(run("right", &["--site", "shopp"]), (1, vec![]));
    assert_eq!(run("right", &["--url", "/a", "--tag", "b"]), (2, vec![]));
    assert_eq!(run("wrong", &[]), (1, vec![]));
}

#[test]
fn the_webhook_purges_everything_whatever_its_body() {
    let gateway = filled(WEBHOOK);
    for call in [
        webhook("").with("Authorization", "Bearer hush"),
        webhook("").with("X-Api-Key", "hush").with_body("<not json"),
        // The body never comes.
        webhook("").with("X-Api-Key", "hush").with("Content-Length", "100"),
    ] {
        assert_eq!((gateway.send(&call).status(), refetched(&gateway)), (200, PAGES.to_vec()), "{call:?}");
    }
}

#[test]
fn the_webhook_can_be_narrowed_to_a_site_that_exists() {
    let gateway = filled(WEBHOOK);
    for (query, purged) in [("?site=blog", &["blog.test/news"][..]), ("?site=blogg", &PAGES)] {
        assert_eq!(gateway.send(&webhook(query).with("X-Api-Key", "hush")).status(), 200);
        assert_eq!(refetched(&gateway), purged);
    }
}

#[test]
fn the_webhook_purges_nothing_without_the_secret() {
    let gateway = filled(WEBHOOK);
    for (call, status) in [
        (webhook(""), 401),
        (webhook("").with("Authorization", "Bearer hus"), 401),
        (webhook("").with("X-Api-Key", ""), 401),
        (get("shop.test/.foregate/publish").with("X-Api-Key", "hush"), 405),
    ] {
        assert_eq!((gateway.send(&call).status(), refetched(&gateway)), (status, vec![]), "{call:?}");
    }
}

#[test]
fn the_webhook_is_absent_unless_a_secret_is_set() {
    let gateway = filled("");
    assert_eq!(
        (gateway.send(&webhook("").with("X-Api-Key", "")).status(), refetched(&gateway)),
        (404, vec![])
    );
}

#[test]
fn the_webhook_is_neither_redirected_nor_passed_on() {
    let backend = Backend::echo();
    let canonical = "canonical = { https = true, host = 'www.shop.test' }";
    let gateway = Gateway::start(&shop(&backend.url, &format!("{canonical}\n{WEBHOOK}")));
    assert_eq!(gateway.send(&webhook("").with("X-Api-Key", "hush")).text(), "Purged every site.\n");
    assert_eq!(backend.requests().len(), 0);
}

#[test]
#[ignore = "needs ten seconds"]
fn what_is_stored_while_a_publish_settles_is_short_lived() {
    let gateway = filled(WEBHOOK);
    gateway.send(&webhook("?site=blog").with("X-Api-Key", "hush"));
    gateway.purge("{}");
    assert_eq!(refetched(&gateway), PAGES);
    eventually("the page expires", || gateway.get("blog.test/news").cache_status() != HIT);
    assert_eq!(gateway.get("shop.test/news").cache_status(), HIT);
}
