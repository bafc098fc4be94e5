//! TOML rules, and `canonical`.

use crate::support::*;

const CANONICAL: &str = "canonical = { https = true, host = 'www.shop.test', lowercase = true, \
                         trailing_slash = 'remove', except = ['/Files', '*.PDF'] }";

fn with_rules(backend: &Backend, rules: &str) -> Gateway {
    Folder::with_config(&shop(&backend.url, "rules = ['r.toml']")).with("r.toml", rules).serve()
}

#[test]
fn four_faults_are_mended_in_one_hop() {
    let gateway = Gateway::start(&shop(&Backend::echo().url, CANONICAL));
    let reply = gateway.get("shop.test/About/Us/?Ref=Mail");
    assert_eq!(reply.redirect(), (301, "https://www.shop.test/about/us?Ref=Mail"));
    assert_eq!(reply.header("cache-control"), Some("max-age=3600"));
}

#[test]
fn a_move_to_https_names_its_port_only_if_the_host_named_one() {
    let gateway = Gateway::start(&shop(&Backend::echo().url, "canonical = { https = true }"));
    let expected = format!("https://shop.test:{}/", gateway.address("https").port());
    assert_eq!(gateway.get("shop.test:8080/").redirect(), (301, &*expected));
    assert_eq!(gateway.get("shop.test/").redirect(), (301, "https://shop.test/"));
}

#[test]
fn framework_paths_and_exceptions_keep_their_spelling() {
    let gateway = Gateway::start(&shop(&Backend::echo().url, CANONICAL));
    for path in [
        "/sitecore/Shell/",
        "/-/media/A.png",
        "/api/X/",
        "/_next/static/aB.js",
        "/Script.axd",
        "/Files/A/",
        "/A.PDF",
    ] {
        let reply = gateway.get(&format!("shop.test{path}"));
        assert_eq!(reply.redirect(), (301, &*format!("https://www.shop.test{path}")));
    }
}

#[test]
fn a_slash_is_added_to_pages_but_not_to_files() {
    let gateway = Gateway::start(&shop(&Backend::echo().url, "canonical = { trailing_slash = 'add' }"));
    assert_eq!(gateway.get("shop.test/v1.2?a").redirect(), (301, "http://shop.test/v1.2/?a"));
    assert_eq!(gateway.get("shop.test/a.html").status(), 200);
    assert_eq!(gateway.get("shop.test/").status(), 200);
}

/// Known fault 7.
#[test]
fn the_case_of_an_escape_never_redirects() {
    let gateway = Gateway::start(&shop(&Backend::echo().url, "canonical = { lowercase = true }"));
    assert_eq!(gateway.get("shop.test/caf%C3%A9").text(), "/caf%C3%A9");
    assert_eq!(gateway.get("shop.test/Caf%C3%A9").redirect(), (301, "http://shop.test/caf%C3%A9"));
}

/// Known fault 16.
#[test]
fn only_a_trusted_proxy_can_say_that_the_visitor_used_https() {
    let site = shop(&Backend::echo().url, "canonical = { https = true }");
    let request = get("shop.test/").with("X-Forwarded-Proto", "https");
    let trusting =
        Gateway::start(&format!("{site}[listen]\nhttp = '127.0.0.1:0'\ntrusted_proxies = ['127.0.0.1']"));
    assert_eq!(trusting.send(&request).status(), 200);
    assert_eq!(Gateway::start(&site).send(&request).status(), 301);
}

/// Known fault 17.
#[test]
fn a_post_keeps_its_method_and_its_spelling() {
    let gateway = Gateway::start(&shop(&Backend::echo().url, CANONICAL));
    let reply = gateway.send(&request("POST", "shop.test/Form/").with_body("a=1"));
    assert_eq!(reply.redirect(), (308, "https://www.shop.test/Form/"));
}

#[test]
fn an_editor_keeps_the_spelling_of_the_address() {
    let gateway = Gateway::start(&shop(&Backend::echo().url, "canonical = { lowercase = true }"));
    assert_eq!(gateway.get("shop.test/About?sc_mode=edit").status(), 200);
    assert_eq!(gateway.get("shop.test/About?sc_mode=normal").status(), 301);
}

#[test]
fn a_rewrite_carries_the_query_over_but_its_own_parameters_win() {
    let gateway =
        with_rules(&Backend::echo(), r"rule = [{ match = '^/products/(\d+)$', rewrite = '/product?id=$1' }]");
    assert_eq!(gateway.get("shop.test/Products/7?id=9&a=b").text(), "/product?id=7&a=b");
}

#[test]
fn keep_query_false_drops_the_query() {
    let gateway = with_rules(
        &Backend::echo(),
        "rule = [{ match = '^/a$', redirect = '/b', status = 302, keep_query = false }]",
    );
    let reply = gateway.get("shop.test/a?x=1");
    assert_eq!(reply.redirect(), (302, "http://shop.test/b"));
    assert_eq!(reply.header("cache-control"), Some("no-store"));
}

#[test]
fn a_capture_means_in_the_target_what_it_meant_in_the_path() {
    let rules = "rule = [{ match = '^/p/(.*)', rewrite = '/q/$1' }, { match = '^/s/(?<term>.*)', rewrite = '/find?q=${term}' }]";
    let gateway = with_rules(&Backend::echo(), rules);
    assert_eq!(gateway.get("shop.test/p/a%3Fb%2Fc%2520%C3%A9").text(), "/q/a%3Fb%2Fc%2520%C3%A9");
    assert_eq!(gateway.get("shop.test/s/a&admin=1+%23").text(), "/find?q=a%26admin%3D1%2B%23");
}

#[test]
fn a_capture_cannot_climb_out_of_the_targets_folder() {
    let backend = Backend::echo();
    let gateway = with_rules(&backend, "rule = [{ match = '^/files(.*)', rewrite = '/public/$1' }]");
    for path in ["/files/../secret", "/files../secret", "/files/%2e%2e%2fsecret", "/files/..;/secret"] {
        assert_eq!(gateway.get(&format!("shop.test{path}")).status(), 400, "{path}");
    }
    assert!(backend.requests().is_empty());
}

#[test]
fn conditions_stop_hot_linking() {
    let rules = r"
        [[rule]]
        match = '\.(jpg|png)$'
        when = { 'header.referer' = '.' }
        unless = { header.referer = '^https?://(www\.)?shop\.test/' }
        respond = 403";
    let gateway = with_rules(&Backend::echo(), rules);
    let from = |page| gateway.send(&get("shop.test/a.png").with("Referer", page)).status();
    assert_eq!((from("https://other.test/"), from("https://shop.test/")), (403, 200));
    assert_eq!(gateway.get("shop.test/a.png").status(), 200);
}

#[test]
fn all_kinds_of_condition_must_hold() {
    let rules = "[[rule]]\nmatch = '^/a'\nrespond = 451\n\
                 when = { host = '^www', method = 'GET', query = 'x=', 'query.q' = '^a b$', 'cookie.c' = '^1$' }";
    let gateway = with_rules(&Backend::echo(), rules);
    let status =
        |method, address, cookie| gateway.send(&request(method, address).with("Cookie", cookie)).status();
    assert_eq!(status("GET", "www.shop.test/a?x=&q=a+b", "b=2; c=1"), 451);
    assert_eq!(status("GET", "shop.test/a?x=&q=a+b", "c=1"), 200);
    assert_eq!(status("PUT", "www.shop.test/a?x=&q=a+b", "c=1"), 200);
    assert_eq!(status("GET", "www.shop.test/a?q=a+b", "c=1"), 200);
    assert_eq!(status("GET", "www.shop.test/a?x=&q=a", "c=1"), 200);
    assert_eq!(status("GET", "www.shop.test/a?x=&q=a+b", "c=2"), 200);
}

#[test]
fn no_spelling_gets_past_a_rule_that_refuses() {
    let gateway = with_rules(&Backend::echo(), "rule = [{ match = '^/admin(/.*)?$', respond = 403 }]");
    for path in
        ["/%61dmin", "//admin", "/x/../admin/", "/x/%2e%2e/admin", "/admin;a", "/admin/a%0Ab", "/admin."]
    {
        assert_eq!(gateway.get(&format!("shop.test{path}")).status(), 403, "{path}");
    }
}

#[test]
fn a_rewrite_to_a_url_goes_to_the_backend_of_that_name_or_to_the_host_spelled_out() {
    let (named, spelled) = (Backend::echo(), Backend::echo());
    let config = shop(
        &Backend::echo().url,
        &format!("rules = ['r.toml']\n[backend.'api.internal']\nservers = ['{}']", named.url),
    );
    let rules = format!(
        "rule = [{{ match = '^/a/(.*)', rewrite = 'http://api.internal/$1' }}, {{ match = '^/b(.*)', rewrite = '{}$1' }}]",
        spelled.url
    );
    let gateway = Folder::with_config(&config).with("r.toml", rules).serve();
    gateway.get("shop.test/a/one");
    gateway.get("shop.test/b1/two");
    assert_eq!((named.last().target(), spelled.last().target()), ("/one", "/1/two"));
}

#[test]
fn a_visitor_cannot_choose_the_host_of_a_rewrite() {
    let other = Backend::echo();
    let gateway = with_rules(&Backend::echo(), "rule = [{ match = '^/go/([^/]+)', rewrite = 'http://$1/' }]");
    assert_eq!(gateway.get(&format!("shop.test/go/{}", &other.url["http://".len()..])).status(), 404);
    assert!(other.requests().is_empty());
}

#[test]
fn a_rewrite_into_a_guarded_route_is_checked_again() {
    let settings = "rules = ['r.toml']\n[[site.route]]\npath = '/sitecore'\nallow = ['10.0.0.0/8']";
    let folder = Folder::with_config(&shop(&Backend::echo().url, settings));
    let gateway = folder.with("r.toml", "rule = [{ match = '^/en/(.*)', rewrite = '/$1' }]").serve();
    assert_eq!(gateway.get("shop.test/en/sitecore/login").status(), 403);
    assert_eq!(gateway.get("shop.test/en/about").text(), "/about");
}

#[test]
fn a_faulty_rule_is_named_with_its_line_and_remedy() {
    for (rule, message) in [
        ("match = '(a'\nrespond = 403", "r.toml:2: the pattern `(a` is faulty"),
        ("match = 'a'\nredirect = '/$1'", "r.toml:3: the target uses the group `1`"),
        ("match = 'a'\nredirct = '/b'", "r.toml:3: unknown key `redirct`; did you mean `redirect`?"),
        ("match = 'a'\nredirect = '/b'\nstatus = 200", "r.toml:4: 200 is no status"),
        (
            "match = 'a'\nrespond = 403\nwhen = { metod = 'GET' }",
            "r.toml:4: unknown condition `metod`; did you mean `method`?",
        ),
        ("match = \"\\d\"\nrespond = 403", "'single quotes'"),
        (
            "match = 'a'\nredirect = 'javascript:alert(1)'",
            "r.toml:3: `javascript:alert(1)` is not an address",
        ),
        ("match = 'a'", "r.toml:1: a rule does one thing"),
    ] {
        let folder = Folder::with_config(&shop("http://web", "rules = ['r.toml']"))
            .with("r.toml", format!("[[rule]]\n{rule}"));
        let outcome = folder.run(&["check"]);
        assert!(outcome.code == 1 && outcome.text.contains(message), "{rule}\n{outcome:?}");
    }
}

#[test]
fn a_rule_with_conditions_needs_no_pattern() {
    let gateway = with_rules(
        &Backend::echo(),
        "rule = [{ when = { host = '^www' }, redirect = 'https://new.test$0' }]",
    );
    assert_eq!(gateway.get("www.shop.test/a?b").redirect(), (301, "https://new.test/a?b"));
    assert_eq!(gateway.get("shop.test/a").status(), 200);
}
