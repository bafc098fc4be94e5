//! Editing a list through the API.

use std::io::Write;
use std::sync::mpsc;
use std::thread;

use serde_json::json;

use crate::support::*;

const NOWHERE: &str = "http://127.0.0.1:1";

#[test]
fn a_row_is_added_changed_and_deleted_and_each_is_served_at_once() {
    let gateway = with_list(NOWHERE, "from,to,status\n/a,/b,301\n");
    assert_eq!(gateway.put(json!({ "from": "/c", "to": "/d", "status": 302 })).status(), 201);
    assert_eq!(gateway.get("shop.test/c").redirect(), (302, "http://shop.test/d"));
    assert_eq!(gateway.put(json!({ "from": "/A/", "to": "/e" })).status(), 200);
    assert_eq!(gateway.get("shop.test/a").redirect(), (301, "http://shop.test/e"));
    assert_eq!(gateway.list_text(), "from,to,status\n/a,/e,301\n/c,/d,302\n");
    assert_eq!(["redirects?from=%2Fa"; 2].map(|path| gateway.api("DELETE", path, "").status()), [200, 404]);
    assert_eq!(
        (gateway.get("shop.test/a").status(), &*gateway.list_text()),
        (502, "from,to,status\n/c,/d,302\n")
    );
}

#[test]
fn an_edit_keeps_the_files_dialect_order_and_other_columns() {
    let utf16 =
        |text: &str| format!("\u{FEFF}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    for (before, after) in [
        (
            "\u{FEFF}Relaunch\r\n\r\nOwner;New URL;Old URL\r\n\"Ann; \"\"SEO\"\"\";/b;/a\r\n# Keep\r\n Bo ; /y ;/x".into(),
            "\u{FEFF}Relaunch\r\n\r\nOwner;New URL;Old URL;status\r\n\"Ann; \"\"SEO\"\"\";/é;/a\r\n# Keep\r\n Bo ; /y ;/x\r\n;/d;/c;302\r\n",
        ),
        ("\"from\",\"to\",\"status\",\"why\"\n\"/a\",\"/b\",\"\",\"two\nlines\"\n\"/x\",\"/y\"\n".into(),
         "\"from\",\"to\",\"status\",\"why\"\n\"/a\",\"/é\",\"\",\"two\nlines\"\n\"/x\",\"/y\"\n\"/c\",\"/d\",\"302\",\"\"\n"),
        ("/a\t/b\n/x\t/y\n".into(), "/a\t/é\n/x\t/y\n/c\t/d\t302\n"),
        ("from,to,status\n/a,/b,302\n".into(), "from,to,status\n/a,/é,302\n/c,/d,302\n"),
    ]
    .map(|(before, after): (Vec<u8>, &str)| (before, after.as_bytes().to_vec()))
    .into_iter()
    .chain([(utf16("/a\t/b\r\n"), utf16("/a\t/é\r\n/c\t/d\t302\r\n")), (b"/a,/caf\xE9\n/th\xE9,/x\n".to_vec(), b"/a,/\xE9\n/th\xE9,/x\n/c,/d,302\n".to_vec())])
    {
        let gateway = with_list(NOWHERE, &before);
        let replies = [json!({ "from": "/a", "to": "/é" }), json!({ "from": "/c", "to": "/d", "status": 302 })].map(|row| gateway.put(row));
        assert_eq!(replies.each_ref().map(Message::status), [200, 201], "{}", replies[0].text());
        assert_eq!(gateway.list_bytes(), after, "{}", String::from_utf8_lossy(&gateway.list_bytes()));
    }
}

#[test]
fn a_note_or_a_date_gets_a_column_and_a_header_when_it_needs_one() {
    for (before, after) in [
        ("/a,/b\n/x,/y\n", "from,to,status,enabled,note\n/a,/b,,no,'=1+1\n/x,/y\n"),
        ("# None yet", "# None yet\nfrom,to,status,enabled,note\n/a,/b,301,no,'=1+1\n"),
    ] {
        let gateway = with_list(NOWHERE, before);
        gateway.put(json!({ "from": "/a", "to": "/b", "enabled": false, "note": "=1+1" }));
        assert_eq!(gateway.list_text(), after);
        assert_eq!(gateway.api("GET", "redirects?search=%3D1", "").column("", "note"), ["=1+1"]);
        assert_eq!(gateway.get("shop.test/a").status(), 502);
    }
}

#[test]
fn letters_that_the_files_code_page_lacks_are_refused() {
    let gateway = with_list(NOWHERE, b"/caf\xE9,/a\n");
    let refused = gateway.put(json!({ "from": "/b", "to": "/日本" }));
    assert!(
        refused.status() == 409 && refused.text().contains("cannot hold these letters"),
        "{}",
        refused.text()
    );
    assert_eq!(gateway.list_bytes(), b"/caf\xE9,/a\n");
}

#[test]
fn a_row_is_in_force_only_between_its_dates_and_is_never_cached() {
    let list = "from,to,status,starts,ends\n/a,/past,301,,2001-01-01\n/a,/future,301,2999-01-01,\n/a,/now,301,2001-01-02 09:00,2998-12-31\n/b/*,/future,301,2999-01-01,\n";
    let gateway = with_list(NOWHERE, list);
    let moved = gateway.get("shop.test/a");
    assert_eq!(
        (moved.redirect(), moved.header("cache-control")),
        ((301, "http://shop.test/now"), Some("no-store"))
    );
    assert_eq!(gateway.get("shop.test/b/c").status(), 502);
    assert!(
        gateway
            .put(json!({ "from": "/c", "to": "/d", "ends": "01/02/2030" }))
            .text()
            .contains("write it as in 2026-12-31")
    );
}

#[test]
fn a_row_starts_by_itself() {
    let soon =
        humantime::format_rfc3339_seconds(std::time::SystemTime::now() + std::time::Duration::from_secs(2));
    let gateway = with_list(NOWHERE, format!("from,to,starts\n/a,/b,{soon}\n"));
    eventually("the row fires", || gateway.get("shop.test/a").status() == 301);
}

#[test]
fn a_loop_is_refused_with_its_rows_even_one_that_closes_later() {
    let list = "from,to,status,starts\n/a,/b\n/b,/c,301,2999-01-01\n";
    let gateway = with_list(NOWHERE, list);
    let refused = gateway.put(json!({ "from": "/c", "to": "/a" }));
    assert_eq!(
        (refused.status(), refused.column("/loop", "from")),
        (409, vec![json!("/a"), json!("/b"), json!("/c")])
    );
    assert_eq!(gateway.put(json!({ "from": "/x", "to": "/x" })).status(), 409);
    assert_eq!((&*gateway.list_text(), gateway.get("shop.test/c").status()), (list, 502));
}

#[test]
fn a_faulty_row_is_refused_with_the_remedy() {
    let gateway = with_list(NOWHERE, "from,to\n");
    for (row, news) in [
        (json!({ "from": "/a" }), "has no target"),
        (json!({ "from": "a", "to": "/b" }), "start it with `/`"),
        (json!({ "from": "/a", "to": "javascript://x" }), "is not an address"),
        (json!({ "from": "/a", "to": "/b", "status": 200 }), "is not a status"),
        (json!({ "from": "/a\n/c", "to": "/b" }), "line break"),
        (json!({ "from": "^/(", "to": "/b" }), "is faulty"),
        (json!({ "from": "/a", "too": "/b" }), "unknown field"),
    ] {
        let refused = gateway.put(row);
        assert!(refused.status() == 400 && refused.text().contains(news), "{}", refused.text());
    }
    assert_eq!(gateway.list_text(), "from,to\n");
}

#[test]
fn a_dry_run_tells_where_the_visitor_would_end_and_saves_nothing() {
    let gateway = with_list(NOWHERE, "/b,/c\n/blog/*,/news/*\n");
    let preview =
        |row: serde_json::Value| gateway.api("POST", "redirects?dry_run=true", row.to_string()).json();
    let chained = preview(json!({ "from": "/a", "to": "/b" }));
    assert!(chained["outcome"]["location"] == "https://shop.test/c" && chained["fires"] == true, "{chained}");
    let shadowed = preview(json!({ "from": "^/blog/a$", "to": "/b" }));
    assert!(
        shadowed["fires"] == false && shadowed["warnings"][0].as_str().unwrap().contains("never"),
        "{shadowed}"
    );
    assert_eq!(
        (gateway.get("shop.test/a").status(), &*gateway.list_text()),
        (502, "/b,/c\n/blog/*,/news/*\n")
    );
}

#[test]
fn what_was_saved_to_the_file_meanwhile_stays() {
    let gateway = with_list(NOWHERE, "/a,/b\n");
    gateway.folder.write("list.csv", "/x,/y\n/a,/b\n");
    gateway.put(json!({ "from": "/a", "to": "/c" }));
    assert_eq!((&*gateway.list_text(), gateway.get("shop.test/x").status()), ("/x,/y\n/a,/c\n", 301));
    gateway.after(|folder| folder.write("list.csv", "/a,/theirs\n"), "reloaded the config");
    assert_eq!(
        (gateway.api("POST", "/api/history/1/undo", "").status(), &*gateway.list_text()),
        (409, "/a,/theirs\n")
    );
}

#[test]
fn undo_brings_a_row_back_in_its_place_with_all_its_cells() {
    let list = "from,to,owner\n/a,/b,Ann\n/c,/d,Bo\n/e,/f,Cy\n";
    let gateway = with_list(NOWHERE, list);
    gateway.api("DELETE", "redirects?from=/c", "");
    gateway.put(json!({ "from": "/a", "to": "/z" }));
    gateway.put(json!({ "from": "/g", "to": "/h" }));
    assert_eq!(
        [1, 2, 3, 3].map(|id| gateway.api("POST", &format!("/api/history/{id}/undo"), "").status()),
        [200, 200, 200, 409]
    );
    assert_eq!(gateway.list_text(), list);
    let history = gateway.into_folder().serve().api("GET", "/api/history?before=3", "");
    assert_eq!(
        history.column("", "summary"),
        ["Changed /a → /z (301), from /b (301)", "Deleted /c → /d (301)"]
    );
}

#[test]
fn a_list_that_is_read_only_stays_whole() {
    let gateway = with_list(NOWHERE, "/a,/b\n");
    let mut permissions = gateway.folder.path("list.csv").metadata().unwrap().permissions();
    permissions.set_readonly(true);
    std::fs::set_permissions(gateway.folder.path("list.csv"), permissions).unwrap();
    let refused = gateway.put(json!({ "from": "/c", "to": "/d" }));
    assert!(
        refused.status() == 507 && refused.text().contains("The list is as it was"),
        "{}",
        refused.text()
    );
    assert_eq!((&*gateway.list_text(), gateway.get("shop.test/c").status()), ("/a,/b\n", 502));
}

#[test]
#[ignore = "needs Linux, and unshare with the right to mount"]
fn a_full_disk_leaves_the_list_whole() {
    let folder = Folder::with_config(&shop(NOWHERE, "rules = ['full/list.csv']")).with("full/made", "");
    let script = "mount -t tmpfs -o size=4k none full && echo /a,/b >full/list.csv && exec \"$0\" serve";
    let mut command = std::process::Command::new("unshare");
    command.args(["-rm", "sh", "-c", script, env!("CARGO_BIN_EXE_foregate")]).current_dir(folder.path(""));
    let gateway = Gateway::spawn(command, folder);
    let refused = gateway.put(json!({ "from": "/c", "to": "/d" }));
    assert!(refused.status() == 507 && refused.text().contains("No space left"), "{}", refused.text());
    assert_eq!(gateway.api("GET", "redirects", "").column("", "from"), ["/a"]);
}

#[test]
fn after_fifty_edits_at_once_and_a_kill_every_answered_one_is_there() {
    let gateway = with_list(NOWHERE, "from,to\n");
    let (answers, answered) = mpsc::channel();
    for number in 0..50 {
        let (mut wire, answers) = (
            Wire::new(std::net::TcpStream::connect(gateway.address("admin http")).unwrap()),
            answers.clone(),
        );
        let row = json!({ "from": format!("/{number}"), "to": "/new" }).to_string();
        wire.0
            .get_mut()
            .write_all(&request("POST", "localhost/api/sites/shop/redirects").with_body(row).to_bytes())
            .unwrap();
        thread::spawn(move || wire.try_receive().map(|reply| answers.send((number, reply.status()))));
    }
    drop(answers);
    let mut all: Vec<_> = answered.iter().take(30).collect();
    let gateway = gateway.into_folder().serve();
    all.extend(answered);
    for (number, status) in &all {
        assert_eq!((*status, gateway.get(&format!("shop.test/{number}")).status()), (201, 301));
    }
    assert!(gateway.api("GET", "/api/history", "").column("", "id").len() >= all.len());
}

#[test]
fn a_list_that_a_label_names_can_be_edited_too() {
    let backend = named("a");
    let engine = Engine::new(&[Container::new("a/web", &backend)
        .labelled("foregate.name=shop\nforegate.hosts=shop.test\nforegate.rules=list.csv")]);
    let gateway = engine.folder("").with("list.csv", "/a,/b\n").serve();
    assert_eq!(
        [("/b", "/a"), ("/b", "/a"), ("/b", "/c")]
            .map(|(from, to)| gateway.put(json!({ "from": from, "to": to })).status()),
        [409, 409, 201]
    );
    assert_eq!(gateway.get("shop.test/a").redirect(), (301, "http://shop.test/c"));
}

#[test]
fn every_route_of_the_openapi_document_exists() {
    let gateway = with_list(NOWHERE, "/a,/b\n");
    let document = gateway.api("GET", "/api/openapi.json", "").json();
    let paths = document["paths"].as_object().unwrap();
    assert!(paths.len() > 10);
    for (path, item) in paths {
        for method in item.as_object().unwrap().keys().filter(|key| *key != "parameters") {
            let reply =
                gateway.api(&method.to_uppercase(), &path.replace("{site}", "shop").replace("{id}", "1"), "");
            assert!(reply.status() != 405 && !reply.text().contains("no such route"), "{method} {path}");
        }
    }
}

#[test]
fn an_exception_goes_above_the_wider_row() {
    let gateway = with_list(NOWHERE, "from,to\n/x,/y\n/page,/p\n/blog/*,/news/*\n");
    gateway.put(json!({ "from": "/Blog/own", "to": "/a" }));
    gateway.put(json!({ "from": "/page?id=1", "to": "/b" }));
    gateway.put(json!({ "from": "/other", "to": "/c" }));
    assert_eq!(
        gateway.list_text(),
        "from,to\n/x,/y\n/page?id=1,/b\n/page,/p\n/Blog/own,/a\n/blog/*,/news/*\n/other,/c\n"
    );
}

#[test]
fn an_undone_deletion_goes_back_under_its_own_header_and_only_once() {
    let list = "from,to,owner,enabled\n/a,/b,me,no\nowner,old,new\nyou,/c,/d\n";
    let gateway = with_list(NOWHERE, list);
    assert_eq!(gateway.api("DELETE", "redirects?from=/a", "").status(), 200);
    assert_eq!([(); 2].map(|()| gateway.api("POST", "/api/history/1/undo", "").status()), [200, 409]);
    assert_eq!(gateway.list_text(), list);
}

#[test]
fn a_list_with_no_header_reads_the_same_without_its_first_row() {
    for (list, left) in
        [("/a,/b\nold-slug,new-slug,302\n/c,/d\n", 2), ("Alt,Neu\n/a,/b\n", 0), ("/a,/b\n/c,/d\n", 1)]
    {
        let gateway = with_list(NOWHERE, list);
        assert_eq!(gateway.api("DELETE", "redirects?from=/a", "").status(), 200, "{list}");
        assert_eq!(gateway.api("GET", "redirects", "").column("", "from").len(), left, "{list}");
    }
}
