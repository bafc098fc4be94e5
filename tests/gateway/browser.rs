//! Rewritten pages in a real browser.

use serde_json::json;

use crate::support::*;

fn site(backend: &str) -> Gateway {
    let settings = "links = { 'http://cm.internal' = '/' }\nhtml = { lazy_images = true }";
    Gateway::start(&shop(backend, settings).replace("shop.test", "shop.localhost"))
}

#[test]
#[ignore = "needs chromium, nginx and the Next.js export"]
fn the_pages_router_hydrates_and_shows_every_image() {
    hydrates_and_shows_every_image("pages-router");
}

#[test]
#[ignore = "needs chromium, nginx and the Next.js export"]
fn the_app_router_hydrates_and_shows_every_image() {
    hydrates_and_shows_every_image("app-router");
}

fn hydrates_and_shows_every_image(router: &str) {
    let nginx = Nginx::next_export();
    let gateway = site(&nginx.url);
    let mut browser = Browser::start();
    // After a failed hydration the page still works, but React has built it anew.
    browser.before_each_page(
        "new MutationObserver(() => window.firstMain ??= document.getElementById('main'))
            .observe(document, { childList: true, subtree: true })",
    );
    browser.open(&gateway.url(&format!("shop.localhost/{router}/")));
    browser.wait_until("window.__hydrated");
    assert_eq!(browser.evaluate("document.getElementById('img-20').dataset.src"), "/img/plain-20.png");
    let link = browser.evaluate("document.getElementById('abs-plain').href");
    assert!(link.as_str().unwrap().starts_with(&gateway.url("shop.localhost/en/")), "{link}");

    browser.click("#counter");
    browser.wait_until("document.getElementById('counter').textContent == 'count 1'");
    browser.scroll_through();

    assert_eq!(browser.blank_images(), [""; 0]);
    assert_eq!(browser.evaluate("document.getElementById('swap').getAttribute('src')"), "/img/swap-b.png");
    assert_eq!(browser.evaluate("firstMain.isConnected"), true);
    assert_eq!(browser.errors(), [""; 0]);
}

/// A hero, and an image far below it.
fn gallery(policy: Option<&'static str>, head: &str) -> Backend {
    let page = format!(
        "<!doctype html><html><head>{head}</head><body><img src=/hero.svg>{}\
         <img id=far src=/far.svg alt=Far width=400 height=300></body></html>",
        "<p>Text</p>".repeat(100)
    );
    Backend::new(move |request, _| match request.target() {
        "/" => policy.iter().fold(html(&page), |page, policy| page.with("Content-Security-Policy", policy)),
        _ => reply(200)
            .with("Content-Type", "image/svg+xml")
            .with_body("<svg xmlns='http://www.w3.org/2000/svg' width='400' height='300'/>"),
    })
}

fn loads_on_scrolling(backend: &Backend) -> Browser {
    let gateway = site(&backend.url);
    let mut browser = Browser::start();
    browser.open(&gateway.url("shop.localhost/"));
    assert_eq!(browser.image_requests(), ["/hero.svg"]);
    assert_eq!(browser.blank_images().len(), 1);
    assert_eq!(browser.evaluate("[far.offsetWidth, far.offsetHeight]"), json!([400, 300]));

    browser.scroll_through();
    assert_eq!(browser.image_requests(), ["/hero.svg", "/far.svg"]);
    assert_eq!(browser.blank_images(), [""; 0]);
    browser
}

#[test]
#[ignore = "needs chromium"]
fn the_loader_runs_under_a_nonce_policy() {
    let backend = gallery(Some("script-src 'nonce-abc123'; style-src 'nonce-abc123'"), "");
    assert_eq!(loads_on_scrolling(&backend).errors(), [""; 0]);
}

#[test]
#[ignore = "needs chromium"]
fn the_loader_runs_under_a_self_policy() {
    let backend = gallery(Some("default-src 'self'"), "");
    assert_eq!(loads_on_scrolling(&backend).errors(), [""; 0]);
}

#[test]
#[ignore = "needs chromium"]
fn a_meta_policy_admits_the_loader_and_no_other_inline_script() {
    let head = "<meta http-equiv=Content-Security-Policy content=\"default-src 'self'\">\
                <script>window.ran = true</script>";
    let mut browser = loads_on_scrolling(&gallery(None, head));
    assert_eq!(browser.evaluate("'ran' in window"), false);
    let errors = browser.errors();
    assert!(matches!(&errors[..], [only] if only.contains("Content Security Policy")), "{errors:?}");
}

#[test]
#[ignore = "needs chromium"]
fn a_failing_script_of_the_page_does_not_stop_the_loader() {
    let backend = gallery(None, "<script>console.error('first'); throw new Error('second')</script>");
    let errors = loads_on_scrolling(&backend).errors();
    let is_both =
        matches!(&errors[..], [thrown, printed] if thrown.contains("second") && printed.contains("first"));
    assert!(is_both, "{errors:?}");
}

#[test]
#[ignore = "needs chromium"]
fn the_demo_loads_few_images_before_scrolling_and_all_after() {
    let demo = Gateway::demo();
    let mut browser = Browser::start();
    browser.open(&demo.url("www.travel.localhost/"));
    assert_eq!(browser.image_requests(), ["/-/media/hero.svg"]);

    browser.scroll_through();
    assert_eq!(browser.image_requests().len(), 13);
    assert_eq!(browser.blank_images(), [""; 0]);
    assert_eq!(browser.errors(), [""; 0]);
}

#[test]
#[ignore = "needs chromium"]
fn the_publish_button_of_the_demo_changes_the_site() {
    let demo = Gateway::demo();
    let mut browser = Browser::start();
    let edition = |browser: &mut Browser| {
        browser.open(&demo.url("www.journal.localhost/"));
        browser.evaluate("document.querySelector('h1 small').textContent")
    };
    assert_eq!(edition(&mut browser), "Edition 1");

    browser.open(&demo.url("journal.cm.localhost/"));
    browser.click("form button");
    browser.wait_until("document.querySelector('.live').textContent == 'Edition 2 is live'");
    assert_eq!(edition(&mut browser), "Edition 2");
}
