//! The manifest, meta tags and the canonical link.

use serde_json::{Value, json};

use crate::support::*;

const MANIFEST: &str = "manifest = { name = 'Shop', theme_color = '#003366' }";
const META: &str = "html = { meta = { author = 'Zoë \"Z\"', 'og:site_name' = 'Shop' } }";
const CANONICAL: &str = "html = { canonical_link = true }";
const EMPTY: &str = "<head></head>";

fn canonical(address: &str) -> String {
    format!(r#"<head><link rel="canonical" href="http://shop.test{address}"></head>"#)
}

#[test]
fn the_manifest_is_served() {
    let manifest = through_at("/manifest.webmanifest", MANIFEST, reply(404));
    assert_eq!(manifest.header("content-type"), Some("application/manifest+json"));
    assert_eq!(
        serde_json::from_slice::<Value>(&manifest.body).unwrap(),
        json!({ "name": "Shop", "theme_color": "#003366", "start_url": "/", "display": "standalone" })
    );
}

#[test]
fn a_page_gains_the_manifests_link_and_colour() {
    assert_eq!(
        through(MANIFEST, html(EMPTY)).text(),
        r##"<head><link rel="manifest" href="/manifest.webmanifest"><meta name="theme-color" content="#003366"></head>"##
    );
}

#[test]
fn meta_tags_are_added_in_ascii_even_to_a_head_without_tags() {
    assert_eq!(
        through(META, html("<title>T</title><body>")).text(),
        r#"<title>T</title><meta name="author" content="Zo&#235; &quot;Z&quot;"><meta property="og:site_name" content="Shop"><body>"#
    );
}

#[test]
fn what_a_page_has_is_not_added_again() {
    let page =
        "<head><link rel=manifest href=a><meta name=Theme-Color><link rel=canonical href=b></head><body>";
    assert_eq!(through(&format!("{MANIFEST}\n{CANONICAL}"), html(page)).text(), page);
    assert_eq!(through(CANONICAL, html(EMPTY).with("Link", "</b>; rel=\"canonical\"")).text(), EMPTY);
}

#[test]
fn a_fragment_gains_nothing() {
    assert_eq!(through(META, html("<li>One</li>")).text(), "<li>One</li>");
}

#[test]
fn the_canonical_link_leaves_out_campaign_parameters() {
    assert_eq!(through_at("/a?utm_source=b&page=2", CANONICAL, html(EMPTY)).text(), canonical("/a?page=2"));
}

#[test]
fn an_error_page_gets_no_canonical_link() {
    assert_eq!(
        through(CANONICAL, reply(404).with("Content-Type", "text/html").with_body(EMPTY)).text(),
        EMPTY
    );
}

#[test]
fn the_canonical_link_of_an_alias_names_the_real_page() {
    let rules = "[[rule]]\nmatch = '^/sale$'\nrewrite = '/offers/winter'\n\
                 [[rule]]\nmatch = '^/p/(\\d+)$'\nrewrite = '/product?id=$1'";
    let config = shop(&Backend::always(html(EMPTY)).url, &format!("{CANONICAL}\nrules = ['a.toml']"));
    let gateway = Folder::with_config(&config).with("a.toml", rules).serve();
    assert_eq!(gateway.get("shop.test/sale").text(), canonical("/offers/winter"));
    assert_eq!(gateway.get("shop.test/p/1").text(), canonical("/p/1"));
}
