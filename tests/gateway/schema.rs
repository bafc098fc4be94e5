//! What editors and shells are given: the config's schema, and completions.

use std::collections::BTreeMap;
use std::fs;

use regex::Regex;
use serde_json::Value;

use crate::support::*;

#[test]
fn the_shipped_schema_is_the_printed_one() {
    let shipped: Value = serde_json::from_str(include_str!("../../docs/foregate.schema.json")).unwrap();
    assert!(shipped == printed_schema(), "run `cargo run -- schema > docs/foregate.schema.json`");
}

#[test]
fn every_key_has_a_description_of_one_line() {
    let schema = printed_schema();
    let keys = keys(&schema);
    assert!(keys.contains_key("backend.NAME.servers.weight") && keys.contains_key("site.route.mount"));
    for (name, key) in keys {
        let description = key["description"].as_str().unwrap_or_default();
        assert_eq!(description.lines().count(), 1, "`{name}` needs a doc comment of one line");
    }
}

#[test]
fn the_schema_and_the_loader_agree_on_times_sizes_rates_and_addresses() {
    let schema = printed_schema();
    let keys = keys(&schema);
    let cases: [(&str, &[&str], &[&str]); 5] = [
        ("site.redirect_max_age", &["0", "500ms", "1h 30m", "1.5h", "2 days"], &["60", "soon"]),
        ("limits.body_size", &["4096", "64KiB", "1.5 GB", "10m"], &["big", "-1"]),
        ("site.rate_limit", &["80/s", "600 / min"], &["80", "1/day"]),
        ("listen.http", &[":8080", "localhost:8080", "[::1]:8080"], &["8080", "127.0.0.1"]),
        ("admin.listen", &["off", "127.0.0.1:8079"], &["on"]),
    ];
    for (name, right, wrong) in cases {
        let pattern = Regex::new(keys[name]["pattern"].as_str().unwrap()).unwrap();
        let variable = format!("${{FOREGATE_UNSET:-{}}}", right[0]);
        for text in right.iter().chain(wrong).copied().chain([variable.as_str()]) {
            let config = match name.strip_prefix("site.") {
                Some(key) => shop("http://a", &format!("{key} = '{text}'")),
                None => format!("{name} = '{text}'\n{}", shop("http://a", "")),
            };
            let loads = Folder::empty().with("foregate.toml", config).run(&["check"]).code == 0;
            let is_right = !wrong.contains(&text);
            assert_eq!((pattern.is_match(text), loads), (is_right, is_right), "{name} = '{text}'");
        }
    }
}

#[test]
fn the_starter_config_points_at_a_schema_beside_it() {
    let folder = Folder::empty();
    assert_eq!(folder.run(&["init", "--config", "site/gateway.toml"]).code, 0);
    let read = |name: &str| fs::read_to_string(folder.path("site").join(name)).unwrap();
    let config = read("gateway.toml");
    let named = config.lines().next().unwrap().strip_prefix("#:schema ").unwrap();
    assert_eq!(read(named), folder.run(&["schema"]).stdout);
}

#[test]
fn completions_offer_the_commands_and_flags_that_help_shows() {
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        let script = Folder::empty().run(&["completions", shell]).stdout;
        for word in ["hash-password", "prefix", "config"] {
            assert!(script.contains(word), "{shell} lacks `{word}`");
        }
        assert!(!script.contains("sample stack") && !script.contains("_sample"), "{shell}:\n{script}");
    }
    assert_eq!(Folder::empty().run(&["completions", "cmd"]).code, 2);
}

pub fn printed_schema() -> Value {
    serde_json::from_str(&Folder::empty().run(&["schema"]).stdout).unwrap()
}

/// By dotted name, without those that a route shares with its site. `NAME` is a name that the user chooses.
pub fn keys(table: &Value) -> BTreeMap<String, &Value> {
    let mut all = BTreeMap::new();
    let table = table.get("items").unwrap_or(table);
    for (name, key) in table["properties"].as_object().into_iter().flatten() {
        if key.get("$ref").is_none() {
            all.insert(name.clone(), key);
            all.extend(keys(key).into_iter().map(|(inner, key)| (format!("{name}.{inner}"), key)));
        }
    }
    if let Some(named) = table.get("additionalProperties") {
        all.extend(keys(named).into_iter().map(|(inner, key)| (format!("NAME.{inner}"), key)));
    }
    all
}
