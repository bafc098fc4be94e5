//! The JSON Schema of `foregate.toml`, for editors.
//!
//! It is derived from the settings' types, and each key's description is its doc comment. `Spanned`
//! has no schema, so a field of that type names its inner one in `#[schemars(with)]`.

use schemars::generate::SchemaSettings;
use schemars::transform::RecursiveTransform;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde_json::{Value, json};

use super::file::{File, Scope};

const SITE_ONLY: [&str; 3] = ["name", "hosts", "ports"];
const ROUTE_ONLY: [&str; 2] = ["path", "mount"];
/// Matches a string that reads the environment, and so may become anything.
const VARIABLE: &str = r"\$\{";

/// In draft 7, which every editor reads.
pub fn schema() -> Value {
    SchemaSettings::draft07()
        .with(|settings| settings.inline_subschemas = true)
        .with_transform(RecursiveTransform(fit_to_toml))
        .with_transform(RecursiveTransform(allow_variables))
        .into_generator()
        .into_root_schema_for::<File>()
        .into()
}

/// TOML has no null, and no widths of number.
fn fit_to_toml(schema: &mut Schema) {
    schema.remove("format");
    if schema.get("default") == Some(&Value::Null) {
        schema.remove("default");
    }
    if let Some(Value::Array(values)) = schema.get_mut("enum") {
        values.retain(|value| !value.is_null());
    }
    if let Some(Value::Array(types)) = schema.get_mut("type") {
        types.retain(|name| name != "null");
        if let [only] = types.as_slice() {
            let only = only.clone();
            schema.insert("type".into(), only);
        }
    }
}

fn allow_variables(schema: &mut Schema) {
    if let Some(Value::String(pattern)) = schema.get_mut("pattern")
        && pattern != VARIABLE
    {
        *pattern = format!("{pattern}|{VARIABLE}");
    }
    // One without a type is the choice that this step has just made.
    if schema.get("type").is_some()
        && let Some(values) = schema.remove("enum")
    {
        schema.insert("anyOf".into(), json!([{ "enum": values }, { "type": "string", "pattern": VARIABLE }]));
    }
}

/// Parts [`Scope`] into a site and its routes.
pub(super) fn sites(generator: &mut SchemaGenerator) -> Schema {
    let mut site = Scope::json_schema(generator).to_value();
    let mut route = json!({ "type": "object", "required": ["path"], "additionalProperties": false });
    if let Value::Object(keys) = &mut site["properties"] {
        for key in ROUTE_ONLY {
            route["properties"][key] = keys.remove(key).into();
        }
        for key in keys.keys().filter(|key| !SITE_ONLY.contains(&key.as_str())) {
            route["properties"][key] = json!({ "$ref": format!("#/properties/site/items/properties/{key}") });
        }
    }
    site["required"] = json!(["hosts", "backend"]);
    site["properties"]["route"] = json!({
        "description": "Folders with settings of their own. Each inherits the keys that it does not set.",
        "type": "array",
        "items": route,
    });
    json_schema!({ "type": "array", "items": site })
}

pub(super) fn error_pages(_: &mut SchemaGenerator) -> Schema {
    json_schema!({
        "type": "object",
        "propertyNames": { "pattern": r"^[45](\d\d|[xX]{2})$" },
        "additionalProperties": { "type": "string" },
    })
}

/// For a switch that has no details by default.
pub(super) fn never_true(schema: &mut Schema) {
    schema.insert("not".into(), json!({ "const": true }));
}
