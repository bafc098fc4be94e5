//! A container's `foregate.*` labels as the TOML of a site, one line for each.

use toml::de::DeValue;

use crate::files::Problem;

/// A label may give these as `a, b`.
const LISTS: [&str; 11] = [
    "basic_auth.users",
    "maintenance.allow",
    "rules",
    "allow",
    "deny",
    "languages",
    "canonical.except",
    "html.eager",
    "cache.ignore_cookies",
    "cache.key_cookies",
    "cache.preview_keys",
];
/// All that follows one of these is a single key, and its value is text.
const MAPS: [&str; 3] = ["links", "request_headers", "response_headers"];
/// The router settles these.
const BARRED: [&str; 4] = ["backend", "ports", "path", "mount"];

pub fn to_toml(labels: &[(&str, &str)]) -> Result<String, String> {
    labels.iter().map(|(key, value)| line(key, value.trim())).collect()
}

/// A problem in that TOML, with its label in place of its line.
pub fn describe(problem: &Problem, labels: &[(&str, &str)], file: &str) -> String {
    let label = (problem.place.line as usize).checked_sub(1).and_then(|number| labels.get(number));
    match label {
        _ if *problem.place.file != *file => problem.to_string(),
        Some((key, _)) => format!("`foregate.{key}`: {}", problem.message),
        None => problem.message.clone(),
    }
}

fn line(key: &str, value: &str) -> Result<String, String> {
    if BARRED.contains(&key) {
        return Err(format!("`foregate.{key}`: a container's router and service settle this; remove it"));
    }
    if let Some((map, entry)) = key.split_once('.').filter(|(map, _)| MAPS.contains(map)) {
        return Ok(format!("{map}.{} = {}\n", quoted(entry), quoted(value)));
    }
    let joined = value.replace(['\r', '\n'], " ");
    // A name such as `2024` is text all the same.
    let is_toml = !key.ends_with("name") && DeValue::parse(&joined).is_ok();
    let value = if is_toml {
        joined
    } else if LISTS.contains(&key) {
        let items = value.split(',').map(str::trim).filter(|item| !item.is_empty());
        format!("[{}]", items.map(quoted).collect::<Vec<_>>().join(", "))
    } else {
        quoted(value)
    };
    Ok(format!("{} = {value}\n", key.split('.').map(quoted).collect::<Vec<_>>().join(".")))
}

/// JSON's strings are TOML's too.
fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}
