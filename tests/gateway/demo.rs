//! `foregate demo`, and the tour that it prints.

use std::process::Command;

use serde_json::{Value, json};

use crate::support::*;

const FIRST_HEADLINE: &str = "<h1><small>Edition 1</small> Look again at the everyday</h1>";
const SECOND_HEADLINE: &str = "<h1><small>Edition 2</small> The new issue is off the press</h1>";

/// With the port in `Host`, as a browser sends it.
fn visit(demo: &Gateway, method: &str, address: &str) -> Message {
    demo.send(&request(method, demo.url(address).trim_start_matches("http://")))
}

fn about_page(demo: &Gateway) -> String {
    format!("https://www.shop.localhost:{}/company/about", demo.address("https").port())
}

fn headline(page: &Message) -> (&str, &str) {
    let (text, status) = page.served();
    (text.lines().find(|line| line.starts_with("<h1")).unwrap(), status)
}

#[test]
fn four_faults_are_fixed_in_one_hop() {
    let demo = Gateway::demo();
    assert_eq!(visit(&demo, "HEAD", "shop.localhost/Company/About/").redirect(), (301, &*about_page(&demo)));
}

#[test]
fn the_hero_keeps_its_source_and_the_other_images_wait() {
    let demo = Gateway::demo();
    let page = visit(&demo, "GET", "www.travel.localhost/").text();
    assert_eq!(page.matches("<img src=\"/-/media/hero.svg\"").count(), 1);
    let waiting: Vec<_> =
        page.split(" data-src=\"").skip(1).flat_map(|rest| rest.split('"').next()).collect();
    assert_eq!(waiting.len(), 12);
    for path in waiting {
        let image = visit(&demo, "GET", &format!("www.travel.localhost{path}"));
        assert_eq!((image.status(), image.header("content-type")), (200, Some("image/svg+xml")), "{path}");
    }
}

#[test]
fn a_product_is_served_under_its_public_address() {
    let demo = Gateway::demo();
    let page = visit(&demo, "GET", "www.travel.localhost/products/7").text();
    let canonical = format!("rel=\"canonical\" href=\"{}\"", demo.url("www.travel.localhost/products/7"));
    assert!(page.contains(&canonical) && !page.contains("cm.internal"), "{page}");
}

#[test]
fn a_miss_is_followed_by_a_hit() {
    let demo = Gateway::demo();
    assert_eq!(headline(&visit(&demo, "GET", "www.journal.localhost/")), (FIRST_HEADLINE, STORED));
    assert_eq!(headline(&visit(&demo, "GET", "www.journal.localhost/")), (FIRST_HEADLINE, HIT));
}

#[test]
fn a_publish_shows_at_once_and_leaves_the_other_sites_cached() {
    let demo = Gateway::demo();
    visit(&demo, "GET", "www.journal.localhost/");
    visit(&demo, "GET", "www.travel.localhost/");
    assert_eq!(
        visit(&demo, "POST", "journal.cm.localhost/sitecore/publish").text(),
        "Published edition 2.\n"
    );
    assert_eq!(headline(&visit(&demo, "GET", "www.journal.localhost/")), (SECOND_HEADLINE, STORED));
    assert_eq!(visit(&demo, "GET", "www.travel.localhost/").cache_status(), HIT);
}

#[test]
fn each_stack_has_its_own_cm() {
    let demo = Gateway::demo();
    for (stack, brand) in [("shop", "Slow Kiln"), ("journal", "Plumb Quarterly"), ("travel", "Far Cairn")] {
        let editor = visit(&demo, "GET", &format!("{stack}.cm.localhost/sitecore")).text();
        assert!(editor.contains(&format!("<title>Content editor · {brand}</title>")), "{editor}");
    }
}

#[test]
fn explain_names_the_line_that_moved_a_url() {
    let demo = Gateway::demo();
    let question = format!("localhost/api/explain?url={}", demo.url("shop.localhost/about-us"));
    let answer: Value = serde_json::from_slice(&demo.send_admin(&get(&question)).body).unwrap();
    assert_eq!(answer["location"], about_page(&demo));
    let in_list = answer["steps"].as_array().unwrap().iter().filter(|step| step["file"] == "rules/shop.csv");
    assert_eq!(in_list.map(|step| &step["line"]).collect::<Vec<_>>(), [&json!(2)]);
}

#[test]
#[ignore = "needs curl"]
fn the_tour_works_as_pasted() {
    let demo = Gateway::demo();
    let log = demo.log();
    let printed = log.lines().map(str::trim).filter(|line| line.starts_with("curl ")).map(|line| {
        let output = Command::new("sh").args(["-c", line]).env("no_proxy", "*").output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{line}: {output:?}");
        String::from_utf8(output.stdout).unwrap().replace('\r', "")
    });
    let [redirect, images, miss, hit, publish, fresh, explained] =
        printed.collect::<Vec<_>>().try_into().unwrap();

    assert!(redirect.contains(&format!("\nlocation: {}\n", about_page(&demo))), "{redirect}");
    assert_eq!(images.lines().map(|tag| tag.contains("data-src")).collect::<Vec<_>>(), [false, true, true]);
    assert_eq!(miss, format!("cache-status: {STORED}\n{FIRST_HEADLINE}\n"));
    assert_eq!(hit, format!("cache-status: {HIT}\n{FIRST_HEADLINE}\n"));
    assert_eq!(publish, "Published edition 2.\n");
    assert_eq!(fresh, format!("cache-status: {STORED}\n{SECOND_HEADLINE}\n"));
    assert_eq!(serde_json::from_str::<Value>(&explained).unwrap()["location"], about_page(&demo));
}
