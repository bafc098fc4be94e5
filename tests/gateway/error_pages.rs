//! Error pages and maintenance.

use crate::support::*;

fn with_pages(backend: &str, settings: &str) -> Gateway {
    let utf16: Vec<u8> = "\u{FEFF}Désolé".encode_utf16().flat_map(u16::to_le_bytes).collect();
    Folder::with_config(&shop(backend, settings)).with("sorry.html", utf16).with("lost.html", "Lost").serve()
}

const PAGES: &str = "error_pages = { 5xx = 'sorry.html', 404 = 'lost.html' }";

#[test]
fn the_gateways_own_error_gets_the_sites_page_and_keeps_its_status() {
    let closed = ClosedPort::new();
    let page = with_pages(&closed.url(), PAGES).get("shop.test/");
    assert_eq!((page.status(), &*page.text()), (502, "Désolé"));
    assert_eq!(
        (page.header("content-type"), page.header("cache-control")),
        (Some("text/html; charset=utf-8"), Some("no-store"))
    );
}

#[test]
fn a_backends_error_is_replaced_for_browsers_only() {
    let backend = Backend::new(|request, _| {
        reply(request.target()[1..].parse().unwrap()).with("Retry-After", "7").with_body("own")
    });
    let gateway = with_pages(&backend.url, PAGES);
    let pages = [503, 404, 410]
        .map(|status| gateway.send(&get(&format!("shop.test/{status}")).with("Accept", "text/html,*/*")));
    assert_eq!(pages.each_ref().map(Message::text), ["Désolé", "Lost", "own"]);
    assert_eq!(pages[0].header("retry-after"), Some("7"));
    assert_eq!(gateway.send(&get("shop.test/503").with("Accept", "application/json")).text(), "own");
}

#[test]
fn maintenance_closes_a_site_to_all_but_its_staff_cache_or_not() {
    let settings = "cache = { ttl = '1h' }\nmaintenance = { page = 'sorry.html', allow = ['10.0.0.1'], retry_after = '5m' }\n\
        [listen]\nhttp = '127.0.0.1:0'\ntrusted_proxies = ['127.0.0.1']";
    let gateway = with_pages(&named("open").url, settings);
    assert_eq!(gateway.send(&get("shop.test/").with("X-Forwarded-For", "10.0.0.1")).text(), "open");
    let closed = gateway.get("shop.test/");
    assert_eq!(
        (closed.status(), &*closed.text(), closed.header("retry-after")),
        (503, "Désolé", Some("300"))
    );
}

#[test]
fn maintenance_takes_a_page_by_name_or_else_the_error_page() {
    assert_eq!(
        with_pages("http://a", &format!("{PAGES}\nmaintenance = 'lost.html'")).get("shop.test/").text(),
        "Lost"
    );
    assert_eq!(
        with_pages("http://a", &format!("{PAGES}\nmaintenance = true")).get("shop.test/").text(),
        "Désolé"
    );
}

#[test]
fn a_missing_page_or_a_wrong_status_is_an_error_with_its_line() {
    for (setting, news) in [
        ("404 = 'gone.html'", "the page `gone.html` cannot be read"),
        ("200 = 'a'", "`200` is not an error's status"),
    ] {
        let outcome =
            Folder::with_config(&shop("http://a", &format!("error_pages = {{ {setting} }}"))).run(&["check"]);
        assert!(outcome.text.contains(&format!("foregate.toml:8: {news}")), "{outcome:?}");
    }
}
