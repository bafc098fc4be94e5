//! `links` beyond plain attributes, `final_links` and `external_links`.

use crate::support::*;

const LINKS: &str = "links = { 'http://cm.internal' = '/' }";
const REDIRECTS: &str =
    "from,to,status\n/old,/older\n/older,/new\n/sale,/offers,302\n/away,https://other.test/\n";

/// Each `@` is the CMS's address, which must become the site's.
fn assert_mapped(page: &str) {
    let mapped = through(LINKS, html(&page.replace('@', "http://cm.internal")));
    assert_eq!(mapped.text(), page.replace('@', "http://shop.test"));
}

fn with_redirects(settings: &str, page: &str) -> String {
    let config =
        shop(&Backend::always(html(page)).url, &format!("rules = ['a.csv']\nhtml = {{ {settings} }}"));
    Folder::with_config(&config).with("a.csv", REDIRECTS).serve().get("shop.test/").text()
}

#[test]
fn the_addresses_of_a_head_are_mapped() {
    assert_mapped(
        r#"<base href="@/"><link rel="canonical" href="@/a"><link rel="alternate" hreflang="de" href="@/de">
        <meta property="og:url" content="@/a"><link rel="preload" imagesrcset="@/b 1x, @/c 2x">"#,
    );
}

#[test]
fn each_spelling_of_a_refresh_is_mapped() {
    for content in ["0;URL='@/a'", "0; url = @/a", "0, @/a?url=b"] {
        assert_mapped(&format!(r#"<meta http-equiv="Refresh" content="{content}">"#));
    }
}

#[test]
fn styles_and_structured_data_are_mapped() {
    assert_mapped(
        r#"<style>a{background:url( "@/a" )}</style><p style="background:URL(&quot;@/b&quot;)">
        <script type="application/ld+json">{"url":"@/c"}</script><noscript><img src="@/d"></noscript>"#,
    );
}

#[test]
fn code_comments_and_prose_are_not_mapped() {
    let page = "<body><script>a='http://cm.internal/a'</script><!-- <a href=http://cm.internal/b> -->\
                <textarea><a href=http://cm.internal/c></textarea>http://cm.internal/d";
    assert_eq!(through(LINKS, html(page)).text(), page);
}

#[test]
fn link_headers_and_cookie_domains_are_mapped() {
    let sent = reply(200)
        .with("Link", "<http://cm.internal/a,b>; rel=next, <http://cm.internal.example.test/>; rel=prev")
        .with("Set-Cookie", "a=1; Domain=.cm.internal; Path=/")
        .with("Set-Cookie", "b=2; Domain=cm.internal.example.test");
    let got = through(LINKS, sent);
    assert_eq!(
        got.lines("link"),
        ["<http://shop.test/a,b>; rel=next, <http://cm.internal.example.test/>; rel=prev"]
    );
    assert_eq!(
        got.lines("set-cookie"),
        ["a=1; Domain=shop.test; Path=/", "b=2; Domain=cm.internal.example.test"]
    );
}

#[test]
fn only_a_sheet_that_we_may_change_loses_its_integrity_hash() {
    let others = r#"<link rel="stylesheet" href="//cdn.test/a" integrity="b"><script src="/a" integrity="b"></script>"#;
    let page = through(LINKS, html(&format!(r#"<link rel="stylesheet" href="/a" integrity="b">{others}"#)));
    assert_eq!(page.text(), format!(r#"<link rel="stylesheet" href="/a">{others}"#));
}

#[test]
fn final_links_skip_every_lasting_redirect() {
    assert_eq!(
        with_redirects(
            "final_links = true",
            r#"<a href="/old?a=1&amp;b=2#c"><a href="http://shop.test/old"><a href="old">"#
        ),
        r#"<a href="/new?a=1&amp;b=2#c"><a href="http://shop.test/new"><a href="/new">"#
    );
}

#[test]
fn final_links_leave_what_is_temporary_foreign_or_unreadable() {
    let page = "<a href=/sale><a href=#old><a href=mailto:old><a href=//other.test/old><a href='/old?q=caf&eacute;'>";
    assert_eq!(with_redirects("final_links = true", page), page);
}

#[test]
fn final_links_resolve_against_the_base() {
    let page = "<base href=/docs/><a href=old>";
    assert_eq!(with_redirects("final_links = true", page), page);
}

#[test]
fn links_that_leave_the_site_gain_rel_values() {
    assert_eq!(
        with_redirects(
            "final_links = true, external_links = 'noopener nofollow'",
            r#"<a href="//other.test/it&#39;s" rel="me NOFOLLOW"><a href="/away"><a href="//www.shop.test/"><a href="tel:1">"#
        ),
        r#"<a href="//other.test/it&#39;s" rel="me NOFOLLOW noopener"><a href="https://other.test/" rel="noopener nofollow"><a href="//www.shop.test/"><a href="tel:1">"#
    );
}
