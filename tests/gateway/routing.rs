//! Which backend a host, a listener and a path lead to.

use crate::support::*;

/// Declares backends that answer with their own names.
fn named(names: &[&str]) -> String {
    let declare = |name: &&str| {
        format!("[backend.{name}]\nservers = ['{}']\n", Backend::always(reply(200).with_body(name)).url)
    };
    names.iter().map(declare).collect()
}

fn site(host: &str, backend: &str) -> String {
    format!("[[site]]\nhosts = ['{host}']\nbackend = '{backend}'\n")
}

fn route(path: &str, backend: &str) -> String {
    format!("[[site.route]]\npath = '{path}'\nbackend = '{backend}'\n")
}

fn assert_answers(config: &[String], expected: &[(&str, &str)]) {
    let gateway = Gateway::start(&config.concat());
    for (address, text) in expected {
        assert_eq!(gateway.get(address).text().trim_end(), *text, "{address}");
    }
}

#[test]
fn an_exact_host_beats_a_wildcard_which_beats_any() {
    assert_answers(
        &[
            named(&["any", "sub", "www"]),
            site("*", "any"),
            site("*.a.test", "sub"),
            site("www.a.test", "www"),
        ],
        &[("www.a.test/", "www"), ("b.a.test/", "sub"), ("c.b.a.test/", "any"), ("a.test/", "any")],
    );
}

#[test]
fn a_host_s_case_port_and_final_dot_do_not_count() {
    assert_answers(
        &[named(&["web"]), site("Shop.test", "web")],
        &[("SHOP.TEST/", "web"), ("shop.test:81/", "web"), ("shop.test./", "web"), ("shop.test.:81/", "web")],
    );
}

#[test]
fn an_unknown_host_is_a_plain_404() {
    let got = Gateway::start(&(named(&["web"]) + &site("shop.test", "web"))).get("www.shop.test/");
    assert_eq!((got.status(), &*got.text()), (404, "404 Not Found\n"));
}

#[test]
fn a_subdomain_chooses_among_declared_backends_only() {
    assert_answers(
        &[named(&["cm-a", "cm-b", "c"]), site("*.cm.test", "cm-{subdomain}")],
        &[("a.cm.test/", "cm-a"), ("B.cm.test/", "cm-b"), ("c.cm.test/", "404 Not Found")],
    );
}

#[test]
fn the_longest_path_wins_at_segment_ends_in_any_case() {
    assert_answers(
        &[named(&["web", "a", "ab"]), site("s.test", "web"), route("/a", "a"), route("/a/b/", "ab")],
        &[("s.test/a", "a"), ("s.test/A/B", "ab"), ("s.test/a/bc", "a"), ("s.test/ab?/a", "web")],
    );
}

#[test]
fn a_site_with_ports_takes_only_its_listener() {
    let sites = named(&["web", "edge"]) + &site("shop.test", "web");
    let gateway = Gateway::start(&sites);
    // The ports are known only now.
    let (http, https) = (gateway.address("http"), gateway.address("https"));
    let listen = format!("ports = [{}]\n[listen]\nhttp = '{http}'\nhttps = '{https}'", https.port());
    gateway
        .after(|folder| folder.write_config(&(sites + &site("*", "edge") + &listen)), "reloaded the config");
    assert_eq!(gateway.get("shop.test/").text(), "web");
    assert_eq!(gateway.get("other.test/").status(), 404);
    assert_eq!(gateway.connect_http2("shop.test").send(&get("shop.test/")).text(), "edge");
}

#[test]
fn no_spelling_of_a_path_slips_past_allow() {
    let backend = Backend::echo();
    let guarded = "[[site.route]]\npath = '/sitecore'\nallow = ['10.0.0.0/8']";
    let gateway = Gateway::start(&shop(&backend.url, guarded));
    for path in ["/sitecore", "/SiteCore/login", "/sitecore/?a"] {
        assert_eq!(gateway.get(&format!("shop.test{path}")).status(), 403, "{path}");
    }
    for path in [
        "/a/../sitecore",
        "/a/%2e%2E/sitecore",
        "//sitecore",
        "/sitecore\\login",
        "/%73itecore",
        "/sitecore%2flogin",
        "/sitecore;a/login",
        "/sitecore./login",
        "/sitecore%20/login",
    ] {
        assert_eq!(gateway.get(&format!("shop.test{path}")).status(), 400, "{path}");
    }
    assert_eq!(backend.requests().len(), 0);
    assert_eq!(gateway.get("shop.test/a/..//b%2f;c.").text(), "/a/..//b%2f;c.");
}

#[test]
fn a_route_inherits_allow_unless_it_sets_its_own() {
    let (closed, open) = ("allow = ['10.0.0.0/8']\n".to_owned(), "allow = ['127.0.0.1']\n".to_owned());
    assert_answers(
        &[named(&["web"]), site("s.test", "web"), closed, route("/a", "web"), route("/b", "web"), open],
        &[("s.test/", "403 Forbidden"), ("s.test/a", "403 Forbidden"), ("s.test/b", "web")],
    );
}
