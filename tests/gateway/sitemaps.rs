//! Sitemaps, robots.txt and `noindex`.

use crate::support::*;

const SITEMAP: &str = "sitemap = true\nlinks = { 'http://cm.internal' = '/' }\n\
                       canonical = { host = 'www.shop.test', lowercase = true }";

fn served(path: &str, sent: Message) -> Message {
    let config = shop(&Backend::always(sent).url, &format!("{SITEMAP}\nrules = ['a.csv']"));
    let folder = Folder::with_config(&config).with("a.csv", "from,to,status\n/old,/new\n/gone,,410\n");
    folder.serve().get(&format!("www.shop.test{path}"))
}

fn urls(addresses: &[&str]) -> String {
    let entries: Vec<_> =
        addresses.iter().map(|address| format!("<url><loc>{address}</loc></url>")).collect();
    format!("<?xml version=\"1.0\"?>\n<urlset>{}</urlset>", entries.concat())
}

fn sitemap(xml: &str) -> String {
    served("/sitemap.xml", typed("text/xml", xml)).text()
}

fn robots(sent: Message) -> String {
    served("/robots.txt", sent).text()
}

#[test]
fn addresses_are_mapped_and_made_canonical() {
    assert_eq!(
        sitemap(&urls(&["http://cm.internal/About?a=B&amp;c", "<![CDATA[http://shop.test/old]]>"])),
        urls(&["http://www.shop.test/about?a=B&amp;c", "<![CDATA[http://www.shop.test/new]]>"])
    );
}

#[test]
fn other_sites_pages_and_gone_ones_are_dropped() {
    let listed = ["http://other.test/", "http://cm.internal.example.test/", "http://cm.internal/gone"];
    assert_eq!(sitemap(&urls(&listed)), urls(&[]));
}

#[test]
fn a_stray_port_is_removed_also_from_a_mapped_host() {
    assert_eq!(
        sitemap(&urls(&[
            "http://www.shop.test:443/a",
            "https://www.shop.test:443/b",
            "http://cm.internal:443/c"
        ])),
        urls(&["https://www.shop.test/a", "https://www.shop.test/b", "http://www.shop.test/c"])
    );
}

#[test]
fn alternates_and_images_on_other_hosts_are_kept() {
    let entry = r#"<url><loc>@/a</loc><xhtml:link hreflang="de" href="https://shop.example.test#/A"/>
        <xhtml:link hreflang="fr" href="@/fr"/><image:loc>https://cdn.test#/A.png</image:loc></url>"#;
    assert_eq!(
        sitemap(&entry.replace('@', "http://cm.internal").replace('#', ":443")),
        entry.replace('@', "http://www.shop.test").replace('#', "")
    );
}

#[test]
fn an_index_is_treated_as_a_sitemap_is() {
    let entry = |host| format!("<sitemap><loc>http://{host}/sitemap-1.xml</loc></sitemap>");
    assert_eq!(
        sitemap(&format!("<sitemapindex>{}{}</sitemapindex>", entry("cm.internal"), entry("other.test"))),
        format!("<sitemapindex>{}</sitemapindex>", entry("www.shop.test"))
    );
}

#[test]
fn a_gzipped_sitemap_stays_a_gzip_file() {
    let packed = encode("gzip", urls(&["http://cm.internal/a"]).as_bytes());
    let file = served("/sitemap.xml.gz", typed("application/gzip", packed));
    assert_eq!(file.coding(), "identity");
    assert_eq!(file.with("Content-Encoding", "gzip").decoded(), urls(&["http://www.shop.test/a"]));
}

#[test]
fn a_download_that_is_named_after_a_sitemap_is_left_alone() {
    let body = urls(&["http://other.test/"]);
    for (path, media_type) in [
        ("/sitemap-tool.tar.gz", "application/gzip"),
        ("/sitemap.xlsx", "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"),
    ] {
        assert_eq!(served(path, typed(media_type, &body)).text(), body, "{path}");
    }
}

#[test]
fn robots_txt_names_only_this_hosts_sitemaps() {
    let sent =
        "Disallow: /a\r\nsitemap: http://cm.internal/sitemap-1.xml\r\nSitemap: http://other.test/s.xml\r\n";
    assert_eq!(
        robots(typed("text/plain", sent)),
        "Disallow: /a\r\nsitemap: http://www.shop.test/sitemap-1.xml\r\n"
    );
}

#[test]
fn robots_txt_gains_a_sitemap_line_even_if_it_is_missing_or_empty() {
    let line = "Sitemap: http://www.shop.test/sitemap.xml\n";
    assert_eq!(robots(typed("text/plain", "Disallow: /a")), format!("Disallow: /a\n{line}"));
    for sent in [reply(404), typed("text/plain", "")] {
        assert_eq!(robots(sent), format!("User-agent: *\nDisallow:\n{line}"));
    }
}

#[test]
fn a_noindex_site_keeps_crawlers_out() {
    let gateway = Gateway::start(&shop(&Backend::echo().url, "noindex = true"));
    assert_eq!(gateway.get("shop.test/robots.txt").text(), "User-agent: *\nDisallow: /\n");
    assert_eq!(gateway.get("shop.test/a.pdf").header("x-robots-tag"), Some("noindex, nofollow"));
}

#[test]
fn a_rewritten_sitemap_has_the_same_etag_on_every_node() {
    let etag = || {
        served("/sitemap.xml", typed("text/xml", urls(&[])).with("etag", "\"1\""))
            .header("etag")
            .map(str::to_owned)
    };
    let first = etag().unwrap();
    assert!(first.starts_with("W/\"1-fg"), "{first}");
    assert_eq!(etag(), Some(first));
}
