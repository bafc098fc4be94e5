//! Another site as a virtual folder.

use crate::support::*;

const MOUNT: &str = "[[site.route]]\npath = '/ext'\nmount = true";

fn mounted(sent: Message) -> Message {
    through_at("/ext/a", MOUNT, sent)
}

#[test]
fn the_backend_is_asked_without_the_folder() {
    let gateway = Gateway::start(&shop(&Backend::echo().url, MOUNT));
    assert_eq!(gateway.get("shop.test/ext/a/B?c=%2f").text(), "/a/B?c=%2f");
    assert_eq!(gateway.get("shop.test/ext/").text(), "/");
    assert_eq!(gateway.get("shop.test/extra").text(), "/extra");
    assert_eq!(gateway.get("shop.test/ext?a").redirect(), (301, "http://shop.test/ext/?a"));
}

#[test]
fn root_relative_addresses_move() {
    let page = r#"<base href="@/"><meta property="og:image" content="@/a"><img srcset="@/b 1x, @/c 2x">
        <form action="@/d"><p style="background:url(@/e)"><style>a{b:url('@/f')}</style>"#;
    assert_eq!(mounted(html(&page.replace('@', ""))).text(), page.replace('@', "/ext"));
}

#[test]
fn the_sites_own_absolute_addresses_move() {
    let backend = ManualBackend::new();
    let gateway = Gateway::start(&shop(&backend.url, MOUNT));
    let mut visitor = gateway.connect();
    visitor.send(&get("shop.test/ext/"));
    let mut server = backend.accept();
    server.head();
    server.send(&html(&format!(r#"<a href="{}/a"><a href="//shop.test?b">"#, backend.url)));
    assert_eq!(
        visitor.receive().text(),
        r#"<a href="http://shop.test/ext/a"><a href="http://shop.test/ext/?b">"#
    );
}

#[test]
fn relative_and_foreign_addresses_stay() {
    let page = "<a href=a><a href=../b><a href=#c><a href=?d=//e><img src=img//f.png><a href=//other.test/g>\
                <img src='data:image/gif;base64,//8='>";
    assert_eq!(mounted(html(page)).text(), page);
}

#[test]
fn a_token_that_starts_with_a_slash_is_not_an_address() {
    let page = "<meta name=csrf-token content='/k3+Zw=='>";
    assert_eq!(mounted(html(page)).text(), page);
}

#[test]
fn a_style_sheets_addresses_move() {
    let sheet = mounted(typed("text/css", "@import '/a.css';b{c:url(/d.png),url(e.png)}"));
    assert_eq!(sheet.text(), "@import '/ext/a.css';b{c:url(/ext/d.png),url(e.png)}");
}

#[test]
fn redirects_move() {
    for (sent, got) in [
        ("/login", "/ext/login"),
        ("http://shop.test/login", "http://shop.test/ext/login"),
        ("login", "login"),
        ("https://other.test/", "https://other.test/"),
    ] {
        assert_eq!(mounted(reply(302).with("Location", sent)).redirect(), (302, got));
    }
}

#[test]
fn cookie_paths_move_where_a_browser_allows_it() {
    let cookies = ["a=1; Path=/", "b=2; path=/b", "__Host-c=3; Path=/; Secure"];
    let got = mounted(cookies.iter().fold(reply(200), |sent, cookie| sent.with("Set-Cookie", cookie)));
    assert_eq!(got.lines("set-cookie"), ["a=1; Path=/ext", "b=2; path=/ext/b", cookies[2]]);
}
