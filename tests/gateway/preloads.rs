//! The preloads of deferred images.

use crate::support::*;

const NATIVE: &str = "html = { lazy_images = 'native' }";
const ROWS: &str = ":HL[\"/hero\",\"image\"]\n:HL[\"/far\",\"image\"]\n:HL[\"/a.css\",\"style\"]\n";

fn push(rows: &str) -> String {
    format!("<script>self.__next_f.push({})</script>", serde_json::json!([1, rows]))
}

#[test]
fn only_the_heros_preload_tag_and_urgent_ones_stay() {
    let kept = "<link rel=preload as=image href=/hero><link rel=preload as=font href=/a>\
                <link rel=preload as=image href=/b fetchpriority=high>";
    assert_eq!(through(NATIVE, html(&format!("{kept}<link rel=preload as=image href=/far>"))).text(), kept);
}

#[test]
fn only_the_heros_entry_stays_in_a_link_header() {
    let sent = html("<p>")
        .with("Link", r#"</hero>; rel=preload; as="image", </far>; rel=preload; as="image", </a>; rel=next"#)
        .with("Link", "</farther>; rel=preload; as=image");
    assert_eq!(through(NATIVE, sent).lines("link"), [r#"</hero>; rel=preload; as="image", </a>; rel=next"#]);
}

#[test]
fn only_the_heros_row_stays_in_an_inline_payload() {
    let page = through(NATIVE, html(&format!("<img src=/hero>{}", push(ROWS))));
    assert_eq!(
        page.text(),
        format!("<img src=/hero>{}", push(&ROWS.replace(":HL[\"/far\",\"image\"]\n", "")))
    );
}

#[test]
fn a_fetched_payload_keeps_its_hero_unless_it_is_only_a_prefetch() {
    let gateway = Gateway::start(&shop(&Backend::always(typed("text/x-component", ROWS)).url, NATIVE));
    let prefetched = gateway.send(&get("shop.test/").with("Next-Router-Prefetch", "1"));
    assert_eq!(prefetched.text(), ":HL[\"/a.css\",\"style\"]\n");
    assert_eq!(gateway.get("shop.test/").text().matches("\"image\"").count(), 1);
}

#[test]
fn an_editor_keeps_every_preload_and_the_spelling_of_the_address() {
    let page =
        format!("<link rel=preload as=image href=/a><link rel=preload as=image href=/b>{}", push(ROWS));
    let settings = format!("{NATIVE}\ncanonical = {{ lowercase = true, trailing_slash = 'remove' }}");
    assert_eq!(through_at("/About/?sc_mode=preview", &settings, html(&page)).text(), page);
}
