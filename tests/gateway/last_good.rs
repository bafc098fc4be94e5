//! A start at which a rule file is faulty.

use std::fs;

use crate::support::*;

fn served_once(name: &str, files: &[(&str, &str)]) -> Folder {
    let folder = Folder::with_config(&shop("http://a", &format!("rules = ['{name}', 'other.csv']")))
        .with("other.csv", "/x,/y");
    files.iter().for_each(|(name, text)| folder.write(name, text));
    folder.serve().into_folder()
}

#[test]
fn its_last_good_copy_serves_until_it_is_mended() {
    for (faulty, news) in [
        (Some("/a,/c,999"), "a.csv:1: `999` is not a status"),
        (Some("/a,/b\n/b,/a"), "form a loop"),
        (Some(""), "blank"),
        (None, "cannot be read"),
    ] {
        let folder = served_once("a.csv", &[("a.csv", "/a,/b")]);
        faulty.map_or_else(
            || fs::remove_file(folder.path("a.csv")).unwrap(),
            |text| folder.write("a.csv", text),
        );
        // The second start shows that the faulty file has not replaced the copy.
        let gateway = folder.serve().into_folder().serve();
        assert_eq!(gateway.get("shop.test/a").redirect(), (301, "http://shop.test/b"));
        assert!(
            gateway.wait_for_log("its last good version keeps serving").contains(news),
            "{}",
            gateway.log()
        );
        assert_eq!(gateway.metric("stale_rule_files"), Some(1.0));
        gateway.after(|folder| folder.write("a.csv", "/a,/d"), "reloaded the config");
        assert_eq!(
            (gateway.get("shop.test/a").redirect(), gateway.metric("stale_rule_files")),
            ((301, "http://shop.test/d"), Some(0.0))
        );
    }
}

#[test]
fn the_copy_is_of_the_latest_version_that_was_served() {
    let gateway = served_once("a.csv", &[("a.csv", "/a,/b")]).serve();
    gateway.after(|folder| folder.write("a.csv", "/a,/c"), "reloaded the config");
    gateway.after(|folder| folder.write("a.csv", "/a,/d\n/d,/a"), "the change was refused");
    assert_eq!(gateway.into_folder().serve().get("shop.test/a").redirect(), (301, "http://shop.test/c"));
}

#[test]
fn the_copy_holds_the_files_that_a_web_config_includes() {
    let rules = "<rules><rule name='a'><match url='^a$'/><action type='Redirect' url='/b'/></rule></rules>";
    let folder = served_once(
        "web.config",
        &[("web.config", "<rewrite><rules configSource='r.config'/></rewrite>"), ("r.config", rules)],
    );
    let gateway = folder.with("r.config", "<rules><ru").with("other.csv", "/x,/z").serve();
    assert_eq!(
        ["a", "x"].map(|path| gateway.get(&format!("shop.test/{path}")).redirect().1.to_owned()),
        ["http://shop.test/b", "http://shop.test/z"]
    );
}

#[test]
fn a_copy_of_format_1_opens() {
    let folder = Folder::with_config(&shop("http://a", "rules = ['a.csv']"));
    let gateway = folder
        .with("data/last-good/32f29f33d51165a6", "Foregate rule file copy, format 1\n5 a.csv\n/a,/b")
        .serve();
    assert_eq!(gateway.get("shop.test/a").redirect(), (301, "http://shop.test/b"));
}

#[test]
fn check_uses_no_copy_and_a_start_without_one_fails() {
    let folder = served_once("a.csv", &[("a.csv", "/a,/b")]).with("a.csv", "/a,/c,999");
    assert_eq!(folder.run(&["check"]).code, 1);
    fs::remove_dir_all(folder.path("data")).unwrap();
    assert_eq!(folder.run(&["serve"]).code, 1);
}
