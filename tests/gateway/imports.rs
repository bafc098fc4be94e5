//! Importing and exporting lists.

use std::path::Path;

use serde_json::json;

use crate::support::*;

const NOWHERE: &str = "http://127.0.0.1:1";
const LIST: &str = "from,to,status,note\n/a,/b,301,Kept\n/c,/d,301,\n";
const MIXED: &str =
    "Old URL;New URL;Code\r\n/A;/z;302\r\n/c;/d;301\r\n/new;/x;\r\n/bad;/x;999\r\n/new;/other;\r\n/d;/c;\r\n";

#[test]
fn a_plan_tells_what_would_be_added_changed_and_refused_and_why() {
    let gateway = with_list(NOWHERE, LIST);
    let reply = gateway.api("POST", "import?dry_run=true", MIXED);
    assert_eq!(
        [reply.column("/plan/added", "from"), reply.column("/plan/changed", "to")],
        [["/new"], ["/z"]]
    );
    assert_eq!(
        (&reply.json()["plan"]["unchanged"], reply.column("/plan/refused", "line")),
        (&json!(1), vec![json!(5), json!(6), json!(7)])
    );
    let reasons = reply.column("/plan/refused", "reason");
    for (reason, news) in reasons.iter().zip(["its status", "line 4 has the same address", "loop: /c to /d"])
    {
        assert!(reason.as_str().unwrap().contains(news), "{reason}");
    }
    assert_eq!(gateway.list_text(), LIST);
}

#[test]
fn an_import_is_saved_whole_or_not_at_all_and_undone_as_one() {
    let gateway = with_list(NOWHERE, LIST);
    assert_eq!((gateway.api("POST", "import", MIXED).status(), &*gateway.list_text()), (409, LIST));
    assert_eq!(gateway.api("POST", "import?skip_refused=true", MIXED).status(), 200);
    assert_eq!(gateway.list_text(), "from,to,status,note\n/a,/z,302,Kept\n/c,/d,301,\n/new,/x,301,\n");
    gateway.api("POST", "/api/history/1/undo", "");
    assert_eq!(gateway.list_text(), LIST);
}

#[test]
fn an_export_has_no_formula_and_imports_again_unchanged() {
    let gateway = with_list(NOWHERE, "from,to\n/blog/*,/news/*\n/gone,410\n");
    for (number, note) in
        ["=HYPERLINK(\"x\")", "+1", "'-1", "@a", "\"quoted\"", "a;=1,=2", "é"].into_iter().enumerate()
    {
        gateway.put(json!({ "from": format!("/{number}"), "to": "/b?x=1,2", "note": note, "enabled": number > 1, "ends": "2999-01-01" }));
    }
    let rows = |gateway: &Gateway| gateway.api("GET", "redirects", "").text();
    for (path, separator) in [("export", b','), ("export?separator=semicolon", b';')] {
        let file = gateway.api("GET", path, "").body;
        assert!(file.starts_with("\u{FEFF}from".as_bytes()) && file.ends_with(b"\r\n"));
        let records: Vec<_> = csv::ReaderBuilder::new()
            .delimiter(separator)
            .from_reader(&file[..])
            .into_records()
            .map(Result::unwrap)
            .collect();
        assert!(
            records.len() == 9
                && !records.iter().flatten().any(|cell| cell.starts_with(['=', '+', '-', '@']))
        );
        assert_eq!(gateway.api("POST", "import", &file).json()["plan"]["unchanged"], 9);
        let other = with_list(NOWHERE, "from,to\n");
        assert_eq!(other.api("POST", "import", &file).status(), 200);
        assert_eq!(rows(&other), rows(&gateway));
    }
}

#[test]
fn other_formats_become_plain_rows_where_those_behave_the_same() {
    let config = "<rewrite><rules>
        <rule name='a'><match url='^blog/(\\d+)$'/><action type='Redirect' url='/news/{R:1}'/></rule>
        <rule name='b'><match url='^x$'/><conditions><add input='{HTTPS}' pattern='off'/></conditions><action type='Redirect' url='/y'/></rule>
        </rules></rewrite>";
    let gateway = with_list(NOWHERE, "from,to\n");
    let reply = gateway.api("POST", "import?skip_refused=true&name=web.config", config);
    assert_eq!(reply.column("/plan/refused", "line"), [3]);
    assert_eq!(gateway.get("shop.test/blog/7").redirect(), (301, "http://shop.test/news/7"));
}

#[test]
fn each_sample_export_imports_or_is_refused_with_a_reason() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data/redirect-lists");
    let mut imported = 0;
    for path in folder
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.extension().is_none_or(|ending| ending != "md"))
    {
        let (name, gateway) = (path.file_name().unwrap().to_str().unwrap(), with_list(NOWHERE, "from,to\n"));
        let reply = gateway.api(
            "POST",
            &format!("import?skip_refused=true&name={name}"),
            std::fs::read(&path).unwrap(),
        );
        if reply.text().contains("crawler's list of links") {
            continue;
        }
        assert!(reply.column("/plan/added", "from").len() >= 2, "{name}: {}", reply.text());
        imported += 1;
    }
    assert!(imported > 8);
}

#[test]
fn a_note_of_several_lines_is_imported_whole() {
    let gateway = with_list(NOWHERE, "from,to\r\n");
    let reply = gateway.api("POST", "import", "from,to,note\r\n/a,/b,\"One\ntwo\"\r\n/c,/d,\r\n");
    assert_eq!(reply.status(), 200, "{}", reply.text());
    assert_eq!(gateway.api("GET", "redirects", "").column("", "note"), ["One\ntwo", ""]);
}

#[test]
fn an_import_with_no_status_keeps_a_rows_own() {
    let gateway = with_list(NOWHERE, "from,to,status\n/a,/b,302\n");
    gateway.api("POST", "import", "from,to\n/a,/c\n");
    assert_eq!(gateway.list_text(), "from,to,status\n/a,/c,302\n");
}

#[test]
fn rows_that_take_turns_at_one_address_are_told_apart() {
    let list = "from,to,enabled,ends\n/a,/old,no,\n/a,/sale,yes,2999-01-01\n/a,/new,yes,\n";
    let (source, copy) = (with_list(NOWHERE, list), with_list(NOWHERE, "from,to\n"));
    let export = source.api("GET", "export", "").text();
    assert_eq!(copy.api("POST", "import", &export).status(), 200);
    assert_eq!(copy.api("GET", "export", "").text(), export);
    assert_eq!(source.api("POST", "import", export.replace("/new", "/newer")).status(), 200);
    assert_eq!(source.list_text(), list.replace("/new", "/newer"));
    let plan = source.api("POST", "import?dry_run=true", "from,to\n/a,/old\n");
    assert_eq!(plan.column("/plan/changed", "to"), ["/old"]);
}

#[test]
fn a_row_that_its_export_calls_a_regex_stays_one() {
    let gateway = with_list(NOWHERE, "from,to\n");
    let reply = gateway.api(
        "POST",
        "import",
        "Origin,Target,Type,Format\n^/old/([0-9]+)$,/n/$1,301,regex\nslug,/new,301,plain\n",
    );
    assert_eq!(reply.status(), 200, "{}", reply.text());
    assert_eq!(["shop.test/old/7", "shop.test/slug"].map(|url| gateway.get(url).status()), [301, 301]);
    let literal = gateway.api("POST", "import", "Origin,Target,Type,Format\n/lit*,/new,301,plain\n");
    assert_eq!(literal.column("/plan/refused", "line"), [2]);
}
