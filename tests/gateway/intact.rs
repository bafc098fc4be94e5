//! No setting damages a page, its validators or the gateway's memory.

use crate::support::*;

const LINKS: &str = "links = { 'http://cm.internal' = '/' }";
const OTHER_LINKS: &str = "links = { 'http://cm.internal' = '/uk' }";
const LINK: &str = r#"<a href="http://cm.internal/a">"#;
const NEXT: &str = "<head><script src=/_next/a.js></script></head><body>";
const DATE: &str = "Mon, 01 Jun 2026 10:00:00 GMT";

/// The statuses of a revalidation under the same settings, and under others.
fn revalidations(validator: (&'static str, &'static str), condition: &'static str) -> [u16; 2] {
    let backend = Backend::new(move |request, _| {
        let asked = request.header("if-none-match").or(request.header(condition));
        let is_known = asked.is_some_and(|known| known.trim_start_matches("W/") == validator.1);
        if is_known { reply(304) } else { html(LINK) }.with(validator.0, validator.1)
    });
    let page = Gateway::start(&shop(&backend.url, LINKS)).get("shop.test/");
    let tag = page.header("etag").unwrap();
    let again = get("shop.test/").with("If-None-Match", tag).with("If-Modified-Since", DATE);
    [LINKS, OTHER_LINKS].map(|settings| {
        let answer = Gateway::start(&shop(&backend.url, settings)).send(&again);
        assert_eq!(answer.header("etag").is_none_or(|own| own == tag), answer.status() == 304, "{answer:?}");
        answer.status()
    })
}

#[test]
fn a_page_with_a_tag_revalidates_until_the_settings_change() {
    assert_eq!(revalidations(("ETag", "\"1\""), "if-none-match"), [304, 200]);
}

#[test]
fn a_page_with_a_date_revalidates_until_the_settings_change() {
    assert_eq!(revalidations(("Last-Modified", DATE), "if-modified-since"), [304, 200]);
}

#[test]
fn a_reply_that_is_not_rewritten_keeps_its_tag_and_length() {
    let image = through(LINKS, typed("image/png", "png").with("ETag", "\"1\""));
    assert_eq!(["etag", "content-length"].map(|name| image.header(name)), [Some("\"1\""), Some("3")]);
}

#[test]
fn text_keeps_its_bytes_in_any_encoding() {
    let wide: Vec<_> = format!("\u{FEFF}{LINK}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let marked = format!("{NEXT}<p>\u{FEFF}日本</p><style>\u{FEFF}é</style><script>\u{FEFF}é</script>");
    for page in [wide, marked.into_bytes(), [NEXT.as_bytes(), b"<p>\xFF\xFE\x83\x5C\x81\0\r\n"].concat()] {
        assert_eq!(through(LINKS, typed("text/html", &page)).body, page);
    }
}

#[test]
fn a_broken_page_arrives_whole() {
    for end in [
        "a <",
        "<style>url(",
        "<script>self.__next_f.push([1,\"1:",
        "<script id=__NEXT_DATA__>{",
        "<!--",
        "<a b='",
    ] {
        let page = format!("{NEXT}{end}");
        assert_eq!(through(LINKS, html(&page)).text(), page);
    }
}

#[test]
fn text_just_before_the_memory_limit_is_not_lost() {
    let settings = format!("{LINKS}\n[limits]\nhtml_memory = '8KiB'");
    for start in
        ["Text<a", "<style>a{}</style", "<script id=__NEXT_DATA__>{}</script", "<script>self</script"]
    {
        let page = format!("{NEXT}{start} title='{}'>End", "x".repeat(100_000));
        let got = through(&settings, html(&page)).text();
        assert!(got == page, "{start}: {}", got.replace("xx", ""));
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_small_compressed_body_cannot_fill_memory() {
    const MIB: usize = 1 << 20;
    let filler = encode("zstd", &vec![b'x'; MIB]).repeat(64);
    for (path, media_type, start) in [
        ("/", "text/html", "<a title='"),
        ("/", "text/x-component", "1:"),
        ("/sitemap.xml", "text/xml", "<url>"),
    ] {
        let small = typed(media_type, start).encoded("zstd");
        let huge = small.clone().with_body([&small.body[..], &filler].concat());
        let backend = Backend::new(move |_, number| if number == 1 { &small } else { &huge }.clone());
        let gateway =
            Gateway::start(&shop(&backend.url, &format!("{LINKS}\n[limits]\nhtml_memory = '1MiB'")));
        let mut visitor = gateway.connect();
        let mut length = || {
            visitor.send(&get(&format!("shop.test{path}")));
            visitor.receive().body.len()
        };
        assert_eq!(length(), start.len());
        let before = peak_kib(&gateway);
        assert_eq!(length(), start.len() + 64 * MIB);
        let added = peak_kib(&gateway) - before;
        assert!(added < 40 * 1024, "{media_type}: {added} KiB");
    }
}

#[cfg(target_os = "linux")]
fn peak_kib(gateway: &Gateway) -> usize {
    let status = std::fs::read_to_string(format!("/proc/{}/status", gateway.child.id())).unwrap();
    status.split_once("VmHWM:").unwrap().1.split_whitespace().next().unwrap().parse().unwrap()
}
