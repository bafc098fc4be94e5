//! Redirect lists, and chains that end in one hop.

use serde_json::{Value, json};

use crate::support::*;

fn folder(list: &str, settings: &str) -> Folder {
    Folder::with_config(&shop(&Backend::echo().url, &format!("rules = ['list.csv']\n{settings}")))
        .with("list.csv", list)
}

fn serve(list: &str) -> Gateway {
    folder(list, "").serve()
}

#[test]
fn a_row_matches_whatever_the_case_escaping_or_slash() {
    let gateway = serve("from,to,status\n/Café Menu/,/menü\nhttps://www.shop.test/x,/y\n");
    assert_eq!(gateway.get("shop.test/caf%c3%a9%20MENU").redirect(), (301, "http://shop.test/men%C3%BC"));
    assert_eq!(gateway.get("www.shop.test/X/").redirect(), (301, "http://www.shop.test/y"));
    assert_eq!(gateway.get("shop.test/x").status(), 200);
}

/// Known fault 26.
#[test]
fn a_row_without_a_query_matches_any_and_carries_it_over() {
    assert_eq!(
        serve("/old,/new").get("shop.test/old?utm_source=x").redirect(),
        (301, "http://shop.test/new?utm_source=x")
    );
}

/// Known fault 27.
#[test]
fn the_query_goes_before_the_fragment() {
    assert_eq!(
        serve("/old,/new#top").get("shop.test/old?b=1").redirect(),
        (301, "http://shop.test/new?b=1#top")
    );
}

#[test]
fn a_row_with_a_query_needs_its_parameters_in_any_order() {
    let gateway = serve("/p?a=1&b=2,/both\n/p?a=1,/one\n");
    assert_eq!(gateway.get("shop.test/p?c=3&b=2&a=1").redirect(), (301, "http://shop.test/both?c=3"));
    assert_eq!(gateway.get("shop.test/p?a=1").redirect(), (301, "http://shop.test/one"));
    assert_eq!(gateway.get("shop.test/p?b=2").status(), 200);
}

#[test]
fn a_row_never_fires_on_its_own_target() {
    let gateway = folder("/Visas,/visas\n/a,/a?x=1\n", "canonical = { trailing_slash = 'add' }").serve();
    assert_eq!(gateway.get("shop.test/Visas").redirect(), (301, "http://shop.test/visas/"));
    assert_eq!(gateway.get("shop.test/visas/").status(), 200);
    assert_eq!(gateway.get("shop.test/a/?y=2&x=1").status(), 200);
}

#[test]
fn a_chain_takes_the_first_temporary_status() {
    let reply = serve("/a,/b\n/b,/c,307\n/c,/d,302\n").get("shop.test/a");
    assert_eq!(reply.redirect(), (307, "http://shop.test/d"));
    assert_eq!(reply.header("cache-control"), Some("no-store"));
}

#[test]
fn a_chain_that_ends_in_410_answers_410() {
    assert_eq!(serve("/a,/b\n/b,,410\n").get("shop.test/a").redirect(), (410, ""));
}

#[test]
fn a_chain_crosses_our_sites_and_stops_at_other_hosts() {
    let sites = "redirect_max_age = '5m'\n\
                 [[site]]\nhosts = ['blog.test']\nbackend = 'web'\ncanonical = { https = true, lowercase = true }\n\
                 [[site]]\nhosts = ['*']\nbackend = 'web'\ncanonical = { lowercase = true }";
    let gateway =
        folder("/a,http://blog.test/A\n/b,http://other.test/B\n/c,http://blog.test:3000/C", sites).serve();
    assert_eq!(gateway.get("shop.test/a").redirect(), (301, "https://blog.test/a"));
    assert_eq!(gateway.get("shop.test/a").header("cache-control"), Some("max-age=300"));
    assert_eq!(gateway.get("shop.test/b").redirect(), (301, "http://other.test/B"));
    assert_eq!(gateway.get("shop.test/c").redirect(), (301, "http://blog.test:3000/C"));
}

#[test]
fn a_redirect_that_read_a_cookie_is_not_stored_even_if_that_rule_did_not_fire() {
    let rules = "rule = [{ match = '^/a$', when = { 'cookie.lang' = 'de' }, redirect = '/de' }, { match = '^/a$', redirect = '/en' }]";
    let gateway =
        Folder::with_config(&shop("http://web", "rules = ['r.toml']")).with("r.toml", rules).serve();
    let reply = gateway.get("shop.test/a");
    assert_eq!(
        (reply.redirect(), reply.header("cache-control")),
        ((301, "http://shop.test/en"), Some("no-store"))
    );
}

#[test]
fn a_loop_is_an_error_that_names_its_lines() {
    let outcome = folder("from,to\n/in,/a\n/a,/b\n\n/b,/A/\n", "").run(&["check"]);
    assert_eq!(outcome.code, 1);
    assert!(
        outcome.text.contains("list.csv:3: the redirects at list.csv:3, list.csv:5 form a loop"),
        "{outcome:?}"
    );
}

#[test]
fn a_loop_that_load_cannot_see_is_cut_with_508() {
    let rules = "rule = [{ match = '^/a(.*)', when = { 'header.x-loop' = '.' }, redirect = '/aa$1' }]";
    let gateway =
        Folder::with_config(&shop("http://web", "rules = ['r.toml']")).with("r.toml", rules).serve();
    assert_eq!(gateway.send(&get("shop.test/a").with("X-Loop", "1")).status(), 508);
    gateway.wait_for_log("the redirects for /a do not end; see r.toml:1");
}

#[test]
fn explain_names_the_line_of_each_step() {
    let outcome = folder("from,to\n/a,/B\n", "canonical = { lowercase = true }").run(&[
        "explain",
        "http://shop.test/a",
        "--json",
    ]);
    let expected = json!({
        "action": "redirect", "status": 301, "location": "http://shop.test/b",
        "steps": [
            { "file": "foregate.toml", "line": 4, "effect": "the site shop takes the request" },
            { "file": "list.csv", "line": 2, "effect": "redirects (301) to http://shop.test/B" },
            { "file": "foregate.toml", "line": 9, "effect": "canonical redirects (301) to http://shop.test/b" },
        ],
    });
    assert_eq!(serde_json::from_str::<Value>(&outcome.stdout).unwrap(), expected);
}

#[test]
fn a_list_that_turns_blank_keeps_its_last_rows() {
    let gateway = serve("/a,/b");
    gateway.after(|folder| folder.write("list.csv", ""), "list.csv: the file is blank");
    assert_eq!(gateway.get("shop.test/a").status(), 301);
    gateway.after(|folder| folder.write("list.csv", "from,to"), "reloaded the config");
    assert_eq!(gateway.get("shop.test/a").status(), 200);
}
