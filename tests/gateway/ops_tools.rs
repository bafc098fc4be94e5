//! `check`, `explain` and `test`, the examples in `rules/`, and a backend's own redirects.

use crate::support::*;

const EXAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/rules/examples");

fn two_lists(settings: &str, first: &str, second: &str) -> Folder {
    Folder::with_config(&shop("http://web", &format!("rules = ['a.csv', 'b.csv']\n{settings}")))
        .with("a.csv", format!("{first}\n# end"))
        .with("b.csv", format!("{second}\n# end"))
}

#[track_caller]
fn assert_check(folder: &Folder, code: i32, message: &str) {
    let outcome = folder.run(&["check"]);
    assert!(outcome.code == code && outcome.text.contains(message), "{outcome:?}");
}

#[test]
fn check_finds_loops_across_files_sites_and_canonical() {
    assert_check(&two_lists("", "/a,/b", "/b,/a"), 1, "the redirects at a.csv:1, b.csv:1 form a loop");
    assert_check(
        &two_lists("canonical = { host = 'www.shop.test' }", "www.shop.test/a,https://shop.test/a", ""),
        1,
        "at a.csv:1, foregate.toml:9 form",
    );
    assert_check(
        &two_lists("canonical = { lowercase = true }", "/a,/A", ""),
        1,
        "at a.csv:1, foregate.toml:9 form",
    );
    let other = "canonical = { host = 'blog.test' }\n[[site]]\nhosts = ['blog.test']\nbackend = 'web'\ncanonical = { host = 'shop.test' }";
    assert_check(&two_lists(other, "", ""), 1, "at foregate.toml:9, foregate.toml:13 form a loop");
    assert_check(&two_lists("", "^/a/(.+)$,/a/a/$1", ""), 0, "a.csv:1 form a loop for addresses such as /a/");
}

#[test]
fn check_finds_duplicates_that_disagree_and_passes_those_that_agree() {
    assert_check(
        &two_lists("", "/a,/b\n/A/,/c", ""),
        0,
        "a.csv:2: line 1 has the same address and another outcome",
    );
    assert_check(
        &two_lists("", "/a,/b", "/a,/c"),
        0,
        "b.csv:1: this row can never fire, since a.csv:1 takes",
    );
    assert_check(&two_lists("", "/a,/b\n/a,/b", ""), 0, "0 warnings");
}

#[test]
fn check_finds_what_can_never_fire() {
    assert_check(
        &two_lists("", "/p,/a\n/p?id=1,/b", ""),
        0,
        "a.csv:2: this row can never fire, since line 1",
    );
    assert_check(
        &two_lists("", "/blog/*,/news\n/blog/a,/b", ""),
        0,
        "a.csv:2: this row can never fire, since a.csv:1",
    );
    assert_check(
        &two_lists("", "/blog/*,/news", "^/blog/(\\d+)$,/b/$1"),
        0,
        "b.csv:1: this rule seems never to fire: a.csv:1 takes",
    );
    assert_check(
        &two_lists("", "https://other.test/a,/b", ""),
        0,
        "other.test is not among this site's hosts",
    );
    assert_check(&two_lists("", "/blog,/news", "/blog/*,/b/*"), 0, "0 warnings");
}

#[test]
fn check_finds_a_temporary_hop_behind_a_permanent_one() {
    assert_check(
        &two_lists("", "/a,/b,301", "/b,/c,302"),
        0,
        "a.csv:1: this permanent redirect leads to the temporary one at b.csv:1",
    );
}

#[test]
fn check_does_not_take_a_status_in_an_address_for_a_temporary_hop() {
    assert_check(
        &two_lists("", "/a,/b,301", "/b,/c(302),301\n/c(302),/d,302"),
        0,
        "a.csv:1: this permanent redirect leads to the temporary one at b.csv:2",
    );
}

#[test]
fn explain_tells_each_step_and_then_the_one_reply() {
    let outcome = two_lists("canonical = { https = true }", "/a,/b", "\n/b,/c,302")
        .run(&["explain", "http://shop.test/a"]);
    let story = "\
GET http://shop.test/a
  foregate.toml:4  the site shop takes the request
  a.csv:1          redirects (301) to http://shop.test/b
  b.csv:2          redirects (302) to http://shop.test/c
  foregate.toml:9  canonical redirects (301) to https://shop.test/c
The visitor gets one 302 redirect to https://shop.test/c
";
    assert_eq!(outcome.text, story);
}

#[test]
fn test_shows_the_difference_and_exits_with_1() {
    let folder = two_lists("", "/a,/b", "")
        .with("t.csv", "Status;URL;Should end at\n301;http://shop.test/a;/b\n302;http://shop.test/a;/c\n");
    let outcome = folder.run(&["test", "t.csv"]);
    let difference = "\
t.csv:3: http://shop.test/a
  expected  302 to http://shop.test/c
  got       one 301 redirect to http://shop.test/b
    foregate.toml:4  the site shop takes the request
    a.csv:1          redirects (301) to http://shop.test/b
2 URLs: 1 passed, 1 failed
";
    assert_eq!((outcome.code, &*outcome.text), (1, difference));
}

#[test]
fn test_refuses_a_file_that_tests_nothing_or_has_a_faulty_row() {
    for (rows, message) in
        [("url,status,location\n", "nothing to test"), ("/a,301,/b", "t.csv:1: `/a` is not a full URL")]
    {
        let outcome = two_lists("", "", "").with("t.csv", rows).run(&["test", "t.csv"]);
        assert!(outcome.code == 1 && outcome.text.contains(message), "{outcome:?}");
    }
}

#[test]
fn the_examples_do_what_they_say() {
    let config = format!("--config={EXAMPLES}/foregate.toml");
    let run = |arguments: &[&str]| Folder::empty().run(&[arguments, &[&*config]].concat()).text;
    assert!(run(&["check"]).ends_with("0 warnings.\n"));
    assert_eq!(run(&["test", &format!("{EXAMPLES}/expected.csv")]), "11 URLs: 11 passed, 0 failed\n");
    assert!(
        run(&["explain", "http://shop.test/a.png", "--header=Referer: https://other.test/"])
            .ends_with("403 from the gateway\n")
    );
}

fn redirecting(location: &'static str, settings: &str, list: &str) -> Gateway {
    let backend = Backend::always(reply(301).with("Location", location));
    Folder::with_config(&shop(&backend.url, &format!("rules = ['a.csv']\n{settings}")))
        .with("a.csv", list)
        .serve()
}

#[test]
fn a_backends_redirect_goes_straight_to_where_the_rules_end() {
    let reply = redirecting("/B/", "canonical = { lowercase = true }", "/b,/C,302").get("shop.test/a");
    assert_eq!(
        (reply.redirect(), reply.header("cache-control")),
        ((302, "http://shop.test/c"), Some("no-store"))
    );
}

#[test]
fn a_backends_redirect_that_no_rule_touches_stays_as_written() {
    assert_eq!(redirecting("/b", "", "").get("shop.test/a").redirect(), (301, "/b"));
}

#[test]
fn a_backend_that_undoes_the_canonical_slash_is_asked_in_its_own_spelling() {
    let backend = Backend::new(|request, _| match request.target().split_once("/?") {
        Some((page, query)) => reply(308).with("Location", &format!("{page}?{query}")),
        None => reply(200).with_body(request.target()),
    });
    let gateway = Gateway::start(&shop(&backend.url, "canonical = { trailing_slash = 'add' }"));
    assert_eq!(gateway.get("shop.test/a/?x=1").text(), "/a?x=1");
    assert_eq!(gateway.get("shop.test/b/?x=1").text(), "/b?x=1");
    gateway.wait_for_log(
        "the backend web redirects /a/ to http://shop.test/a, which foregate.toml:8 redirects back",
    );
    assert_eq!(gateway.wait_for_log("/b/?x=1 200").matches("redirects back").count(), 1);
}

#[test]
fn a_backend_that_undoes_the_canonical_host_gets_a_508() {
    assert_eq!(
        redirecting("http://shop.test/a", "canonical = { host = 'www.shop.test' }", "")
            .get("www.shop.test/a")
            .status(),
        508
    );
}
