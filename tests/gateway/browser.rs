//! Rewritten pages in a real browser.

use serde_json::json;

use crate::support::*;

pub const LOADER: &str = "lazy_images = true";
pub const NATIVE: &str = "lazy_images = 'native'";
const PICTURE: &str = "<svg xmlns='http://www.w3.org/2000/svg' width='400' height='300'/>";

pub fn site(backend: &str, html: &str) -> Gateway {
    let settings = format!("links = {{ 'http://cm.internal' = '/' }}\nhtml = {{ {html} }}");
    Gateway::start(&shop(backend, &settings).replace("shop.test", "shop.localhost"))
}

pub fn open(gateway: &Gateway, path: &str) -> Browser {
    let mut browser = Browser::start();
    // After a failed hydration the page still works, but React has built it anew.
    browser.before_each_page(
        "new MutationObserver(() => window.firstMain ??= document.getElementById('main'))
            .observe(document, { childList: true, subtree: true })",
    );
    browser.open(&gateway.url(&format!("shop.localhost{path}")));
    browser
}

#[test]
#[ignore = "needs chromium, nginx and the Next.js export"]
fn the_pages_router_holds_up_with_the_loader() {
    next_holds_up("pages-router", LOADER);
}

#[test]
#[ignore = "needs chromium, nginx and the Next.js export"]
fn the_pages_router_holds_up_with_native_loading() {
    next_holds_up("pages-router", NATIVE);
}

#[test]
#[ignore = "needs chromium, nginx and the Next.js export"]
fn the_app_router_holds_up_with_the_loader() {
    next_holds_up("app-router", LOADER);
}

#[test]
#[ignore = "needs chromium, nginx and the Next.js export"]
fn the_app_router_holds_up_with_native_loading() {
    next_holds_up("app-router", NATIVE);
}

fn next_holds_up(router: &str, mode: &str) {
    let nginx = Nginx::next_export();
    let gateway = site(&nginx.url, mode);
    let mut browser = open(&gateway, &format!("/{router}/"));
    browser.wait_until("window.__hydrated");
    browser.click("#counter");
    browser.wait_until("document.getElementById('counter').textContent == 'count 1'");
    // The click changes an image's source, which loads it.
    assert_few_images(&mut browser);
    assert_links_are_public(&mut browser, &gateway, "abs-late");

    browser.scroll_through();
    assert_eq!(browser.blank_images(), [""; 0]);
    assert!(browser.image_requests().contains(&"/img/background.png".to_owned()));
    assert_eq!(browser.evaluate("document.getElementById('swap').getAttribute('src')"), "/img/swap-b.png");
    assert_eq!(browser.evaluate("firstMain === document.getElementById('main')"), true);

    browser.evaluate("window.isSameDocument = true");
    browser.click("#to-second");
    assert_links_are_public(&mut browser, &gateway, "abs-second");
    browser.evaluate("history.back()");
    assert_links_are_public(&mut browser, &gateway, "abs-plain");
    assert_eq!(browser.evaluate("window.isSameDocument"), true);
    assert_eq!(browser.errors(), [""; 0]);

    // This one has an address for text.
    browser.open(&gateway.url(&format!("shop.localhost/{router}/second/")));
    browser.wait_until("window.__hydrated");
    assert_links_are_public(&mut browser, &gateway, "abs-second");
    assert_eq!(browser.evaluate("firstMain === document.getElementById('main')"), true);
    assert_eq!(browser.errors(), [""; 0]);
}

fn assert_few_images(browser: &mut Browser) {
    let requests = browser.image_requests();
    assert!(requests.len() <= 6, "{requests:?}");
}

/// Waits for the link with this `id`.
fn assert_links_are_public(browser: &mut Browser, gateway: &Gateway, id: &str) {
    browser.wait_until(&format!("document.getElementById('{id}')"));
    let link = browser.evaluate(&format!("document.getElementById('{id}').href"));
    assert!(link.as_str().unwrap().starts_with(&gateway.url("shop.localhost/en/")), "{link}");
    assert_eq!(
        browser.evaluate("document.documentElement.outerHTML.match(/.{0,40}cm\\.internal/g)"),
        json!(null)
    );
}

/// Serves `page` at `/`, and a picture everywhere else.
pub fn serving(page: Message) -> Backend {
    Backend::new(move |request, _| match request.target() {
        "/" => page.clone(),
        _ => typed("image/svg+xml", PICTURE),
    })
}

/// A hero, 24 images and a background, 600 pixels apart.
fn classic() -> Backend {
    let image =
        |n| format!("<div style='height:600px'><img src=/{n}.svg width=400 height=300 alt=Photo></div>");
    serving(html(&format!(
        "<!doctype html><head><link rel=preload as=image href=/0.svg><link rel=preload as=image href=/20.svg></head>\
         <main id=main><a id=home href='http://cm.internal/en/'>Home</a>{}\
         <div style='height:300px;background:url(/background.svg)'></div></main>",
        (0..25).map(image).collect::<String>()
    )))
}

#[test]
#[ignore = "needs chromium"]
fn a_classic_page_holds_up_in_both_modes() {
    for mode in [LOADER, NATIVE] {
        let gateway = site(&classic().url, mode);
        let mut browser = open(&gateway, "/");
        assert_few_images(&mut browser);
        assert_eq!(browser.image_requests().contains(&"/background.svg".to_owned()), mode == NATIVE);
        assert_links_are_public(&mut browser, &gateway, "home");

        browser.scroll_through();
        assert_eq!(browser.image_requests().len(), 26, "{mode}");
        assert_eq!(browser.blank_images(), [""; 0]);
        assert_eq!(browser.evaluate("firstMain === document.getElementById('main')"), true);
        assert_eq!(browser.errors(), [""; 0]);
    }
}

/// A hero, and an image far below it.
fn gallery(policy: Option<&'static str>, head: &str) -> Backend {
    let page = format!(
        "<!doctype html><html><head>{head}</head><body><img src=/hero.svg>{}\
         <img id=far src=/far.svg alt=Far width=400 height=300></body></html>",
        "<p>Text</p>".repeat(100)
    );
    serving(policy.iter().fold(html(&page), |page, policy| page.with("Content-Security-Policy", policy)))
}

fn loads_on_scrolling(backend: &Backend) -> Browser {
    let gateway = site(&backend.url, LOADER);
    let mut browser = open(&gateway, "/");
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
