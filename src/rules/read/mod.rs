//! One reader for each file format. All compile to the same [`RuleFile`].

mod columns;
mod list;
mod sheet;
mod toml;

use std::path::Path;
use std::sync::Arc;

use super::RuleFile;
use crate::files::{Problem, Report, text};

/// `name` is the file's path as the config gives it.
pub fn read(name: &Arc<str>, bytes: Vec<u8>, report: &mut Report) -> Result<RuleFile, Problem> {
    let text = text::decode(bytes, name, report)?;
    let extension = Path::new(&**name).extension().unwrap_or_default();
    if extension.eq_ignore_ascii_case("toml") {
        toml::read(name, &text, report)
    } else {
        sheet::read(name, &text, report)
    }
}
