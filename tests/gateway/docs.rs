//! The config examples in the docs load.

use std::fs;
use std::path::Path;

use crate::support::*;

#[test]
fn every_site_in_the_docs_passes_check() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let pages = fs::read_dir(root.join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let mut checked = 0;
    for page in pages.filter(|page| page.extension().unwrap() == "md").chain([root.join("README.md")]) {
        let text = fs::read_to_string(&page).unwrap();
        let examples = text.split("```toml").skip(1).filter_map(|rest| rest.split("```").next());
        for example in examples.filter(|example| example.contains("[[site]]")) {
            // Short examples leave out their backends and rule files.
            let is_missing = |name: &&str| !example.contains(&format!("[backend.{name}]"));
            let backends = ["rendering", "cm"].into_iter().filter(is_missing);
            let backends: String =
                backends.map(|name| format!("[backend.{name}]\nservers = ['http://a']\n")).collect();
            let folder = Folder::empty().with("foregate.toml", example.replace("${", "$${") + &backends);
            for name in example.split('"').filter(|name| name.starts_with("rules/")) {
                folder.write(name, "# No rules.");
            }
            let outcome = folder.run(&["check"]);
            assert_eq!(outcome.code, 0, "{}\n{example}\n{}", page.display(), outcome.text);
            checked += 1;
        }
    }
    assert!(checked > 4);
}
