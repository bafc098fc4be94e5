//! Waiting images in a real browser: their boxes, their moment, and paper.

use base64::Engine;
use serde_json::json;

use crate::browser::{LOADER, NATIVE, open, serving, site};
use crate::support::*;

const BOXES: &str = "[...document.querySelectorAll('img, p')].map(element => {
    const box = element.getBoundingClientRect();
    return [element.id, box.x, box.y + scrollY, box.width, box.height].join(' ');
})";
const PLACEHOLDER: &str = r#"lazy_images = true, placeholder = "data:image/svg+xml,<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 2 2'><rect width='2' height='2' fill='#ccc'/><circle cx='1' cy='1' r='.5'/></svg>""#;

fn assert_no_shift(style: &str, settings: &str) {
    let backend = serving(html(&format!(
        "<!doctype html><head><style>{style}</style></head><div style='height:4000px'></div>\
         <img id=named src=/1.svg width=400 height=300 alt='A photo'><p>Text</p>\
         <img id=empty src=/2.svg width=400 height=300 alt=''><p>Text</p>\
         <img id=bare src=/3.svg width=400 height=300><p>Text</p>\
         <div style='width:200px'><img id=narrow src=/4.svg width=400 height=300 alt='A photo'> Text</div><p>Text</p>\
         <div style='display:flex'><img id=flexed src=/5.svg width=400 height=300 alt='A photo'></div><p>Text</p>"
    )));
    let gateway = site(&backend.url, &format!("{settings}, eager_images = 0"));
    let mut browser = open(&gateway, "/");
    let before = browser.evaluate(BOXES);
    assert_eq!(browser.image_requests(), [""; 0]);
    browser.scroll_through();
    assert_eq!(browser.blank_images(), [""; 0]);
    assert_eq!(before, browser.evaluate(BOXES));
}

#[test]
#[ignore = "needs chromium"]
fn nothing_moves_when_images_load() {
    assert_no_shift("", LOADER);
}

#[test]
#[ignore = "needs chromium"]
fn nothing_moves_when_fluid_images_load() {
    assert_no_shift("img{display:block;max-width:100%;height:auto}", LOADER);
}

#[test]
#[ignore = "needs chromium"]
fn nothing_moves_when_images_replace_a_placeholder() {
    assert_no_shift("img{max-width:100%;height:auto}", PLACEHOLDER);
}

#[test]
#[ignore = "needs chromium"]
fn a_placeholder_shows_until_its_image_has_arrived() {
    let images = ManualBackend::new();
    let page = format!(
        "<head></head><div style='height:4000px'></div><img id=far src='{}/a.svg' height=9 width=9>",
        images.url
    );
    let gateway = site(&serving(html(&page)).url, &format!("{PLACEHOLDER}, eager_images = 0"));
    let mut browser = open(&gateway, "/");
    browser.evaluate("far.scrollIntoView()");
    let mut server = images.accept();
    server.head();
    assert_eq!(browser.evaluate("getComputedStyle(far).backgroundImage.slice(0, 10)"), "url(\"data:");
    server.send(&typed("image/bmp", bitmap(4)));
    browser.wait_until("far.naturalWidth && getComputedStyle(far).backgroundImage == 'none'");
}

#[test]
#[ignore = "needs chromium"]
fn an_image_loads_within_the_margin() {
    let image = |top| format!("<img src=/{top}.svg width=9 height=9 style='position:absolute;top:{top}px'>");
    let backend = serving(html(&format!("<!doctype html>{}", [890, 910, 1310].map(image).concat())));
    for (margin, near) in [("", &["/890.svg"][..]), (", lazy_margin = 500", &["/890.svg", "/910.svg"])] {
        let gateway = site(&backend.url, &format!("{LOADER}, eager_images = 0{margin}"));
        let mut browser = open(&gateway, "/");
        browser.wait_until("document.images[0].naturalWidth");
        assert_eq!(browser.image_requests(), near);
    }
}

#[test]
#[ignore = "needs chromium"]
fn an_image_in_a_shadow_tree_loads() {
    let backend = serving(html(
        "<head></head><div id=host><template shadowrootmode=open><img src=/a.svg></template></div>",
    ));
    let gateway = site(&backend.url, &format!("{LOADER}, eager_images = 0"));
    open(&gateway, "/").wait_until("host.shadowRoot.firstChild.naturalWidth == 400");
}

#[test]
#[ignore = "needs chromium"]
fn every_image_is_printed() {
    // A PDF states the width of each bitmap in plain text.
    let page = "<!doctype html><head></head><div style='height:9000px'></div><img src=/a.bmp>\
                <p style='height:9px;background:url(/b.bmp)'>";
    let backend = Backend::new(move |request, _| match request.target() {
        "/" => html(page),
        "/a.bmp" => typed("image/bmp", bitmap(12)),
        _ => typed("image/bmp", bitmap(20)),
    });
    for mode in [LOADER, NATIVE] {
        let gateway = site(&backend.url, &format!("{mode}, eager_images = 0"));
        let printed = open(&gateway, "/").call("Page.printToPDF", json!({ "printBackground": true }));
        let pdf = base64::prelude::BASE64_STANDARD.decode(printed["data"].as_str().unwrap()).unwrap();
        let has_image = |width| String::from_utf8_lossy(&pdf).contains(&format!("/Width {width}\n"));
        assert_eq!([12, 20].map(has_image), [true, true], "{mode}");
    }
}

/// A grey square. `side` is a multiple of four.
fn bitmap(side: u32) -> Vec<u8> {
    let length = side * side * 3;
    let head =
        [54 + length, 0, 54, 40, side, side, 24 << 16 | 1, 0, length, 0, 0, 0, 0].map(u32::to_le_bytes);
    [b"BM", head.as_flattened(), &vec![0x80; length as usize]].concat()
}
