//! `${NAME}` and `${NAME:-default}` in the config's strings.

use std::collections::HashMap;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::files::Report;
use crate::files::toml::Document;

/// The process's environment, under some values of our own.
#[derive(Clone, Default)]
pub struct Environment(pub HashMap<String, String>);

impl Environment {
    pub(super) fn expand_table(&self, table: &mut DeTable<'_>, document: &Document<'_>, report: &mut Report) {
        for (mut key, mut value) in std::mem::take(table) {
            // `links` has addresses for keys.
            if let Some(text) =
                report.keep(self.expand(key.get_ref()).map_err(|cause| document.place(&key).problem(cause)))
            {
                *key.get_mut() = text.into();
            }
            self.expand_value(&mut value, document, report);
            table.insert(key, value);
        }
    }

    fn expand_value(&self, value: &mut Spanned<DeValue<'_>>, document: &Document<'_>, report: &mut Report) {
        let place = document.place(value);
        match value.get_mut() {
            DeValue::String(text) => match self.expand(text) {
                Ok(expanded) => *text = expanded.into(),
                Err(cause) => report.error(place.problem(cause)),
            },
            DeValue::Array(items) => {
                items.iter_mut().for_each(|item| self.expand_value(item, document, report))
            }
            DeValue::Table(table) => self.expand_table(table, document, report),
            _ => {}
        }
    }

    fn expand(&self, text: &str) -> Result<String, String> {
        let mut expanded = String::new();
        let mut rest = text;
        while let Some((before, after)) = rest.split_once("${") {
            if let Some(before) = before.strip_suffix('$') {
                expanded.extend([before, "${"]);
                rest = after;
                continue;
            }
            let (variable, following) = after
                .split_once('}')
                .ok_or("a `${` is not closed; close it, or write `$${` for the signs themselves")?;
            expanded.extend([before, &self.value(variable)?]);
            rest = following;
        }
        Ok(expanded + rest)
    }

    /// As in a shell, the default also stands in for an empty value.
    fn value(&self, variable: &str) -> Result<String, String> {
        let (name, default) =
            variable.split_once(":-").map_or((variable, None), |(name, default)| (name, Some(default)));
        if name.is_empty() || !name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_') {
            return Err("a `${…}` does not name a variable; write `${NAME}` or `${NAME:-default}`".to_owned());
        }
        let value = self.0.get(name).cloned().or_else(|| std::env::var(name).ok());
        match (value, default) {
            (Some(value), None) => Ok(value),
            (value, Some(default)) => {
                Ok(value.filter(|value| !value.is_empty()).unwrap_or_else(|| default.to_owned()))
            }
            (None, None) => Err(format!(
                "the environment variable {name} is not set; set it, or write `${{{name}:-default}}`"
            )),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn variables_defaults_and_the_escape_expand() {
        let environment = Environment([("A".into(), "${B}".into()), ("EMPTY".into(), String::new())].into());
        let expanded = environment.expand("${A}/${FOREGATE_UNSET:-b}/${EMPTY:-c}/$${D}/$e");
        assert_eq!(expanded.unwrap(), "${B}/b/c/${D}/$e");
    }
}
