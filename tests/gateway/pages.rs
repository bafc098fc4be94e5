//! Links and lazy images.

use base64::Engine;

use crate::support::*;

const LINKS: &str = "links = { 'http://cm.internal' = '/' }";
const LAZY: &str = "html = { lazy_images = true }";
const ALL_LAZY: &str = "html = { lazy_images = true, eager_images = 0 }";
const LINK: &str = r#"<a href="http://cm.internal/a">"#;
const POLICY: &str = "content-security-policy";

/// The page, with `[loader]` for each injected script.
fn rewritten(settings: &str, page: &str) -> String {
    let page = through(settings, html(page)).text();
    let loader = regex::Regex::new(r"<script>[^<]*IntersectionObserver[^<]*</script>").unwrap();
    loader.replace_all(&page, "[loader]").into_owned()
}

#[test]
fn links_are_mapped_in_each_attribute_that_holds_an_address() {
    let page = r#"<link href="@/a"><meta http-equiv=refresh content="0; url=@/b"><script src="@/c"></script><a href="@/d?e#f">
        <img src="@/g" srcset="@/h 1x, @/i 2x"><form action="@/j"><video poster="@/k">"#;
    let mapped = rewritten(LINKS, &page.replace('@', "http://cm.internal"));
    assert_eq!(mapped, page.replace('@', "http://shop.test"));
}

#[test]
fn links_name_the_site_as_the_visitor_reached_it() {
    let backend = Backend::always(html(LINK));
    let gateway = Gateway::start(&shop(&backend.url, LINKS));
    assert_eq!(gateway.get("www.shop.test:8080/").text(), r#"<a href="http://www.shop.test:8080/a">"#);
}

#[test]
fn links_map_a_location() {
    let moved = through(LINKS, reply(302).with("Location", "http://cm.internal/a?b"));
    assert_eq!(moved.redirect(), (302, "http://shop.test/a?b"));
}

#[test]
fn what_no_setting_touches_keeps_its_bytes() {
    let page =
        b"<!DOCTYPE html><P CLASS=a  id = 'b'>caf\xE9 &amp <a href=http://cm.internal.example.test/><b";
    assert_eq!(through(LINKS, html("").with_body(page)).body, page);
}

#[test]
fn only_whole_pages_are_rewritten() {
    for page in [
        reply(200).with("Content-Type", "text/plain").with_body(LINK),
        html(LINK).with("Cache-Control", "no-transform"),
        html(LINK).with("Content-Disposition", "attachment; filename=a.html"),
        html(LINK).with("Content-Encoding", "compress"),
        reply(206).with("Content-Type", "text/html").with("Content-Range", "bytes 0-30/99").with_body(LINK),
    ] {
        assert_eq!(through(LINKS, page.clone()).text(), LINK, "{:?}", page.headers);
    }
}

#[test]
fn a_rewritten_page_promises_nothing_about_the_backends_bytes() {
    let backend = Backend::always(html(LINK).with("ETag", "\"1\"").with("Accept-Ranges", "bytes"));
    let gateway = Gateway::start(&shop(&backend.url, LINKS));
    let marked = regex::Regex::new(r#"^W/"1-fg[0-9a-f]{8}"$"#).unwrap();
    for method in ["GET", "HEAD"] {
        let page = gateway.send(&request(method, "shop.test/"));
        let promises = ["content-length", "accept-ranges"].map(|name| page.header(name));
        assert_eq!(promises, [None, None], "{method}");
        let tag = page.header("etag").unwrap();
        assert!(marked.is_match(tag), "{method}: {tag}");
    }
}

#[test]
fn a_page_is_rewritten_while_it_streams() {
    let backend = ManualBackend::new();
    let gateway = Gateway::start(&shop(&backend.url, LINKS));
    let mut visitor = gateway.connect();
    visitor.send(&get("shop.test/"));
    let mut server = backend.accept();
    server.head();
    server.send(&html("").with("Transfer-Encoding", "chunked"));
    server.send_chunk("<p>First</p><a href=\"http://cm.int");
    visitor.head();
    assert_eq!(visitor.chunk().unwrap(), b"<p>First</p>");
    server.send_chunk("ernal/a\">");
    assert_eq!(visitor.chunk().unwrap(), b"<a href=\"http://shop.test/a\">");
    server.send_chunk("");
    assert_eq!(visitor.chunk(), None);
}

#[test]
fn past_the_memory_limit_the_rest_of_a_page_passes_unchanged() {
    let rest = format!("<a title='{}'>{LINK}", "x".repeat(100_000));
    let page = rewritten(&format!("{LINKS}\n[limits]\nhtml_memory = '8KiB'"), &format!("{LINK}{rest}"));
    assert!(page == format!("<a href=\"http://shop.test/a\">{rest}"), "{} bytes", page.len());
}

#[test]
fn images_wait_for_a_loader_at_the_end_of_the_head() {
    assert_eq!(
        rewritten(ALL_LAZY, r#"<head><title>T</title></head><img src="a"><img class="wide" src="b">"#),
        r#"<head><title>T</title>[loader]</head><img data-src="a" class="lazy"><img class="wide lazy" data-src="b">"#
    );
}

#[test]
fn a_page_without_a_head_gets_one_loader() {
    assert_eq!(
        rewritten(ALL_LAZY, "<img src=a><img src=b>"),
        r#"[loader]<img data-src="a" class="lazy"><img data-src="b" class="lazy">"#
    );
}

#[test]
fn a_waiting_image_has_its_address_mapped() {
    assert_eq!(
        rewritten(&format!("{LINKS}\n{ALL_LAZY}"), "<img src='http://cm.internal/a?b=1&amp;c=\"'>"),
        r#"[loader]<img data-src="http://shop.test/a?b=1&amp;c=&quot;" class="lazy">"#
    );
}

#[test]
fn responsive_images_are_left_to_the_browser() {
    assert_eq!(
        rewritten(ALL_LAZY, r#"<img src="a" srcset="b 2x"><picture><img src="c"></picture>"#),
        r#"<img src="a" srcset="b 2x" loading="lazy"><picture><img src="c" loading="lazy"></picture>"#
    );
}

#[test]
fn native_mode_injects_nothing() {
    assert_eq!(
        rewritten("html = { lazy_images = 'native' }", r#"<head></head><img src="a"><img src="b">"#),
        r#"<head></head><img src="a"><img src="b" loading="lazy">"#
    );
}

/// Known fault 24.
#[test]
fn the_first_images_and_those_marked_eager_stay_as_they_are() {
    let settings = "html = { lazy_images = true, eager_images = 2, eager = ['.lead img'] }";
    let eager = "<img src=logo><img src=hero><div class=lead><img src=a></div>\
                 <img src=b loading=eager><img src=c fetchpriority=high>";
    assert_eq!(
        rewritten(settings, &format!("{eager}<img src=d>")),
        format!(r#"{eager}[loader]<img data-src="d" class="lazy">"#)
    );
}

/// Known fault 25.
#[test]
fn text_that_looks_like_an_image_is_not_one() {
    let text = "<script>document.write('<img src=a>')</script><!-- <img src=b> --><textarea><img src=c></textarea>\
                <noscript><img src=d></noscript><p title='<img src=e>'>";
    assert_eq!(
        rewritten(ALL_LAZY, &format!("{text}<img src=f>")),
        format!(r#"{text}[loader]<img data-src="f" class="lazy">"#)
    );
}

#[test]
fn an_editor_gets_no_lazy_images() {
    let page = "<head></head><img src=a><img src=b>";
    let backend = Backend::always(html(page));
    let gateway = Gateway::start(&shop(&backend.url, LAZY));
    assert_eq!(gateway.get("shop.test/?sc_mode=edit").text(), page);
    assert_eq!(gateway.send(&get("shop.test/").with("Cookie", "__prerender_bypass=1")).text(), page);
    assert_eq!(gateway.get("shop.test/?sc_mode=normal").text().matches(" data-src=\"b\"").count(), 1);
}

#[test]
fn the_loader_takes_the_nonce_of_the_page() {
    let page = through(LAZY, html("<head></head>").with(POLICY, "script-src 'nonce-abc'"));
    assert_eq!(page.header(POLICY), Some("script-src 'nonce-abc'"));
    assert!(page.text().starts_with("<head><script nonce=\"abc\">"), "{}", page.text());
}

#[test]
fn a_policy_without_a_nonce_gains_the_hash_of_the_loader_also_on_a_304() {
    let page = through(LAZY, html("<head></head>").with(POLICY, "default-src 'self'"));
    let script = page.text().replace("<head><script>", "").replace("</script></head>", "");
    let digest = aws_lc_rs::digest::digest(&aws_lc_rs::digest::SHA256, script.as_bytes());
    let hash = base64::prelude::BASE64_STANDARD.encode(digest);
    let policy = format!("default-src 'self'; script-src 'self' 'sha256-{hash}'");
    assert_eq!(page.header(POLICY), Some(&*policy));
    assert_eq!(through(LAZY, reply(304).with(POLICY, "default-src 'self'")).header(POLICY), Some(&*policy));
}

#[test]
fn a_page_that_forbids_scripts_gets_native_loading() {
    let page = through(ALL_LAZY, html(r#"<head></head><img src="a">"#).with(POLICY, "script-src 'none'"));
    assert_eq!(page.header(POLICY), Some("script-src 'none'"));
    assert_eq!(page.text(), r#"<head></head><img src="a" loading="lazy">"#);
}

#[test]
fn a_policy_that_cannot_be_read_gets_native_loading() {
    let page = through(ALL_LAZY, html(r#"<img src="a">"#).with(POLICY, "default-src 'self' café.test"));
    assert_eq!(page.text(), r#"<img src="a" loading="lazy">"#);
}

#[test]
fn an_inline_background_waits_and_keeps_its_style() {
    assert_eq!(
        rewritten(LAZY, r#"<p style="background:url(a)"><p style="cursor:url(b)">"#),
        r#"[loader]<p style="background:url(a)" data-lazy-background="" class="lazy"><p style="cursor:url(b)">"#
    );
}

#[test]
fn images_in_a_template_are_left_to_the_browser() {
    assert_eq!(
        rewritten(ALL_LAZY, r#"<template><img src="a"><p style="background:url(b)"></p></template>"#),
        r#"<template><img src="a" loading="lazy"><p style="background:url(b)"></p></template>"#
    );
}
