//! `links` in the data of Next.js pages.

use crate::support::*;

const LINKS: &str = "links = { 'http://cm.internal' = '/', '/-/media' = 'https://cdn.test' }";
const HEAD: &str = "<head><script src=/_next/a.js></script></head><body>";

fn push(piece: &str) -> String {
    format!("<script>self.__next_f.push([1,\"{piece}\"])</script>")
}

#[test]
fn page_data_and_visible_text_are_mapped_alike() {
    let page = format!(r#"{HEAD}<p>See @/a.</p><script id="__NEXT_DATA__">{{"text":"See @/a."}}</script>"#);
    let mapped = through(LINKS, html(&page.replace('@', "http://cm.internal")));
    assert_eq!(mapped.text(), page.replace('@', "http://shop.test"));
}

#[test]
fn a_path_after_an_escape_is_mapped_as_it_is_in_the_text() {
    let page = format!("{HEAD}<p>a\n@/b &gt;@/c</p><script id=__NEXT_DATA__>\"a\\n@/b \\u003e@/c\"</script>");
    let mapped = through(LINKS, html(&page.replace('@', "/-/media")));
    assert_eq!(mapped.text(), page.replace('@', "https://cdn.test"));
}

#[test]
fn fetched_page_data_is_mapped_and_other_json_is_not() {
    let data = typed("application/json", r#"{"a":"http://cm.internal/a"}"#);
    let gateway = Gateway::start(&shop(&Backend::always(data.clone()).url, LINKS));
    assert_eq!(gateway.get("shop.test/_next/data/B/a.json").text(), r#"{"a":"http://shop.test/a"}"#);
    assert_eq!(gateway.get("shop.test/api/a").text(), data.text());
}

#[test]
fn a_fetched_payload_has_its_text_rows_recounted() {
    let payload = "1:T15,é http://cm.internal2:[\"http://cm.internal/a\"]\n";
    let mapped = "1:T13,é http://shop.test2:[\"http://shop.test/a\"]\n";
    assert_eq!(through(LINKS, typed("text/x-component", payload)).text(), mapped);
    assert_eq!(through_at("/a/index.txt", LINKS, typed("text/plain", payload)).text(), mapped);
    assert_eq!(through_at("/notes.txt", LINKS, typed("text/plain", payload)).text(), payload);
}

#[test]
fn an_inline_row_is_recounted_across_scripts() {
    let page = [push("1:T16,"), push(r"\u003cb\u003ehttp://cm."), push("internal/")].concat();
    let mapped = [push(""), push(""), push(r"1:T14,\u003cb\u003ehttp://shop.test/")].concat();
    assert_eq!(through(LINKS, html(&page)).text(), mapped);
}

#[test]
fn a_payload_that_stops_short_loses_nothing() {
    assert_eq!(through(LINKS, html(&push("1:T99,abc"))).text(), push("") + &push("1:T99,abc"));
}

#[test]
fn a_payload_in_an_unknown_format_passes_unchanged() {
    let page = push(r"version 2\n1:T12,http://cm.internal");
    assert_eq!(through(LINKS, html(&page)).text(), page);
}
