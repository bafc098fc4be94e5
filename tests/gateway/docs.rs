//! The examples in the docs load, and the reference is whole.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use regex::Regex;

use crate::schema::{keys, printed_schema};
use crate::support::*;

/// Long enough for any secret, and a password's hash too.
const SECRET: &str = "{SHA}W6ph5Mm5Pz8GgiULbPgzG37mj9g=";

#[test]
fn every_config_in_the_docs_passes_check() {
    let configs: Vec<_> = examples("toml").into_iter().filter(|example| !is_rule_file(example)).collect();
    assert!(configs.len() > 10);
    for example in configs {
        let config = completed(&example);
        let folder = Folder::empty().with("foregate.toml", &config);
        for name in found(r#""(rules/[^"]+)""#, &config) {
            folder.write(&name, "# No rules.");
        }
        let variables = found(r"\$\{(\w+)\}", &config).into_iter().map(|name| (name, SECRET));
        let output = folder.command(&["check"]).envs(variables).output().unwrap();
        assert!(output.status.success(), "{config}\n{}", String::from_utf8_lossy(&output.stdout));
    }
}

#[test]
fn every_rule_file_in_the_docs_loads_without_a_warning() {
    let toml = examples("toml").into_iter().filter(|example| is_rule_file(example)).collect();
    for (extension, files) in [("toml", toml), ("csv", examples("csv")), ("config", examples("xml"))] {
        assert!(!files.is_empty(), "no example is a .{extension} file");
        for file in files {
            let name = format!("rules.{extension}");
            let folder = Folder::with_config(&shop("http://a", &format!("rules = ['{name}']")));
            let said = folder.with(&name, &file).run(&["check"]).text;
            assert!(said.starts_with("OK") && !said.contains(" 0 rules"), "{file}\n{said}");
        }
    }
}

#[test]
fn the_labels_in_the_docs_make_a_site() {
    let example = examples("yaml").into_iter().find(|example| example.starts_with("labels:")).unwrap();
    let backend = named("web");
    let container =
        Container::new("shop/web", &backend).labelled(&example.replace(": ", "=").replace('"', ""));
    let folder = Engine::new(&[container]).folder("");
    let gateway = folder.with("rules/shop.csv", "/a,/b").with("rules/web.config", "<rules/>").serve();
    assert_eq!(gateway.get("shop.localhost/a").redirect(), (301, "http://shop.localhost/b"));
    assert_eq!(gateway.get("shop.localhost/").header("cache-status"), Some(STORED));
    assert_eq!(gateway.get("shop.localhost/api").header("cache-status"), None);
}

#[test]
fn the_readmes_config_loads_in_the_folder_that_init_makes() {
    let folder = Folder::empty();
    folder.run(&["init"]);
    folder.write("foregate.toml", &found("(?s)```toml\n(.*?)```", &page("README.md"))[0]);
    assert_eq!(folder.run(&["check"]).text, "OK: 1 site, 1 backend, 3 rules, 0 warnings.\n");
}

#[test]
fn the_reference_lists_every_key_and_no_other() {
    let mut listed = BTreeSet::new();
    for section in page("docs/configuration.md").split("\n#") {
        // A heading may name the table that its keys are in.
        let table = found(r"\A.*?`\[+([\w.]+)\]", section).pop().map(|name| name + ".").unwrap_or_default();
        let names = found(r"(?m)^\| (`[^|:]+)", section).into_iter().flat_map(|cell| found("`(.+?)`", &cell));
        listed.extend(names.map(|name| format!("{table}{name}")));
    }
    let known: BTreeSet<_> = keys(&printed_schema()).into_keys().collect();
    let is_listed =
        |key: &String| listed.iter().any(|name| name == key || name.starts_with(&format!("{key}.")));
    let missing: Vec<_> = known.iter().filter(|key| !is_listed(key)).collect();
    let unknown: Vec<_> = listed.difference(&known).collect();
    assert!(missing.is_empty() && unknown.is_empty(), "missing: {missing:?}\nunknown: {unknown:?}");
}

#[test]
fn every_command_is_listed() {
    let commands = found(r"(?m)^  ([a-z-]+)  ", &Folder::empty().run(&["--help"]).stdout);
    let mut listed = found(r"`([a-z-]+)[ `]", page("docs/operation.md").split("\n#").next().unwrap());
    listed.push("help".to_owned());
    assert!(commands.len() > 10);
    for command in commands {
        assert!(listed.contains(&command), "docs/operation.md does not list `{command}`");
    }
}

/// A short example leaves out the site around it, and its backends.
fn completed(example: &str) -> String {
    let site = "[[site]]\nhosts = ['example.test']\nbackend = \"rendering\"\n";
    let mut config = match (example.contains("[[site]]"), example.starts_with('[')) {
        (true, _) => example.to_owned(),
        (false, true) if !example.starts_with("[[site.") => format!("{example}{site}"),
        (false, _) => format!("{site}{example}"),
    };
    for name in found(r#"(?m)^backend = "([\w-]+)""#, &config) {
        if !config.contains(&format!("[backend.{name}]")) {
            config += &format!("[backend.{name}]\nservers = ['http://a']\n");
        }
    }
    config
}

fn is_rule_file(example: &str) -> bool {
    example.contains("[[rule]]")
}

/// The fenced blocks in one language, from the README and every page.
fn examples(language: &str) -> Vec<String> {
    let entries = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("docs")).unwrap();
    let names = entries.map(|entry| format!("docs/{}", entry.unwrap().file_name().display()));
    let pages = names.filter(|name| name.ends_with(".md")).chain(["README.md".to_owned()]);
    pages.flat_map(|name| found(&format!("(?s)```{language}\n(.*?)```"), &page(&name))).collect()
}

fn page(name: &str) -> String {
    repository_file(name).replace("\r\n", "\n")
}

/// The first group of each match.
fn found(pattern: &str, text: &str) -> Vec<String> {
    Regex::new(pattern).unwrap().captures_iter(text).map(|groups| groups[1].to_owned()).collect()
}
