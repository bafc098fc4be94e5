//! Hits, missing pages and the overview.

use serde_json::json;

use crate::support::*;

/// It has pages under `/products/` only.
fn shop_backend() -> Backend {
    Backend::new(|request, _| if request.target().starts_with("/products/") { html("") } else { reply(404) })
}

#[test]
fn each_row_of_a_chain_counts_its_hits_but_explain_counts_none() {
    let gateway = with_list(&shop_backend().url, "/a,/b\n/b,/c\n/blog/*,/news/*\n/unused,/x\n");
    ["a", "b", "B", "blog/1"].iter().for_each(|path| drop(gateway.get(&format!("shop.test/{path}"))));
    gateway.api("GET", "/api/explain?url=http://shop.test/unused", "");
    // An edit replaces every row in memory, and moves their lines.
    gateway.api("DELETE", "redirects?from=/a", "");
    let rows = gateway.api("GET", "redirects?sort=hits", "");
    assert_eq!(rows.column("", "hits"), [3, 1, 0]);
    assert_eq!(
        rows.column("", "last_used").iter().map(|time| time.is_null()).collect::<Vec<_>>(),
        [false, false, true]
    );
}

#[test]
#[cfg(unix)]
fn hits_and_missing_pages_outlive_a_restart() {
    let mut gateway = with_list(&shop_backend().url, "/a,/b\n");
    ["shop.test/a", "shop.test/lost"].iter().for_each(|address| drop(gateway.get(address)));
    gateway.terminate();
    gateway.child.wait().unwrap();
    let gateway = gateway.into_folder().serve();
    gateway.get("shop.test/a");
    assert_eq!(gateway.api("GET", "redirects", "").column("", "hits"), [2]);
    assert_eq!(gateway.api("GET", "missing", "").column("", "path"), ["/lost"]);
}

#[test]
fn a_list_is_searched_sorted_and_paged_and_other_files_can_be_read() {
    let folder = Folder::with_config(&shop("http://a", "rules = ['r.toml', 'list.csv']"));
    let gateway = folder
        .with("list.csv", "/b,/Shoes\n/c,/hats\n/a,/shoes/red\n/shoes-old,/x\n")
        .with("r.toml", "[[rule]]\nmatch = '^/p$'\nrespond = 403")
        .serve();
    let page = gateway.api("GET", "redirects?search=SHOES&sort=from&reverse=true&offset=1&limit=1", "");
    assert_eq!((page.column("", "from"), page.header("x-total-count")), (vec![json!("/b")], Some("3")));
    assert_eq!(gateway.api("GET", "redirects?file=r.toml", "").column("", "status"), [403]);
}

#[test]
fn missing_pages_come_with_referrers_and_a_suggestion_and_no_query() {
    let gateway = with_list(&shop_backend().url, "from,to\n");
    for path in
        ["/products/blue-vase", "/products/red-chair", "/wp-login.php", "/shop/Blue-Vase.aspx?token=hunter2"]
    {
        gateway.get(&format!("shop.test{path}"));
    }
    gateway
        .send(&get("shop.test/shop/Blue-Vase.aspx").with("Referer", "https://blog.test/post?email=hunter2"));
    let missing = gateway.api("GET", "missing", "");
    assert_eq!(missing.column("", "suggestion"), [json!("/products/blue-vase"), json!(null)]);
    assert_eq!(
        (&missing.json()[0]["requests"], &missing.json()[0]["referrers"]),
        (&json!(2), &json!([["https://blog.test/post", 1]]))
    );
    assert!(!missing.text().contains("hunter2"));
    gateway.put(json!({ "from": "/shop/*", "to": "/products/blue-vase" }));
    assert_eq!(gateway.api("GET", "missing", "").column("", "path"), ["/wp-login.php"]);
}

#[test]
fn explain_tells_whether_a_page_is_cached_or_why_not() {
    let backend = Backend::new(|request, _| {
        reply(200).with("Cache-Control", if request.target() == "/own" { "private" } else { "max-age=600" })
    });
    let gateway =
        Gateway::start(&shop(&backend.url, "cache = true\n[[site.route]]\npath = '/cm'\ncache = false"));
    ["shop.test/page", "shop.test/own"].iter().for_each(|address| drop(gateway.get(address)));
    for (path, news) in [
        ("page", "cached, and fresh"),
        ("own", "(private)"),
        ("other", "not cached yet"),
        ("cm", "has no `cache`"),
        ("page%3Fsc_mode=edit", "editing"),
    ] {
        let cache = || {
            gateway.api("GET", &format!("/api/explain?url=http://shop.test/{path}"), "").json()["cache"]
                .to_string()
        };
        eventually(news, || cache().contains(news));
    }
}

#[test]
fn the_overview_has_the_traffic_and_the_errors_of_a_refused_reload() {
    let gateway = with_list("http://127.0.0.1:1", "/a,/b\n");
    ["shop.test/a", "shop.test/b"].iter().for_each(|address| drop(gateway.get(address)));
    gateway.after(|folder| folder.write("list.csv", "/a,/b,999"), "the change was refused");
    let overview = gateway.api("GET", "/api/overview", "");
    let total =
        |key| overview.column("/traffic", key).iter().map(|count| count.as_u64().unwrap()).sum::<u64>();
    assert_eq!(["requests", "errors"].map(total), [2, 1]);
    assert!(overview.json()["reload"]["errors"][0].as_str().unwrap().starts_with("list.csv:1: `999`"));
}

#[test]
fn without_a_usable_data_dir_edits_and_counts_still_work() {
    let folder = Folder::with_config(&format!(
        "data_dir = 'list.csv/data'\n{}",
        shop("http://a", "rules = ['list.csv']")
    ));
    let gateway = folder.with("list.csv", "from,to\n").serve();
    assert_eq!(gateway.put(json!({ "from": "/a", "to": "/b" })).json()["event"]["id"], 0);
    gateway.get("shop.test/a");
    assert_eq!(gateway.api("GET", "redirects", "").column("", "hits"), [1]);
    gateway.wait_for_log("counts and history cannot be kept");
}
