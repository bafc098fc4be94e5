//! `foregate init`

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::Path;

use super::{Fault, say};
use crate::config::schema;

const CONFIG: &str = include_str!("starter/foregate.toml");
const BESIDE_CONFIG: [(&str, &str); 3] = [
    ("rules/redirects.csv", include_str!("starter/redirects.csv")),
    ("rules/rules.toml", include_str!("starter/rules.toml")),
    ("certs/README.md", include_str!("../../certs/README.md")),
];

pub fn run(config: &Path) -> Result<(), Fault> {
    if config.exists() {
        return Err(Fault::Message(format!(
            "{} exists, and nothing was written; move it away to start afresh",
            config.display()
        )));
    }
    let folder = config.parent().unwrap_or(Path::new(""));
    let beside = BESIDE_CONFIG.map(|(name, text)| (folder.join(name), text));
    let schema = format!("{:#}\n", schema());
    let own = [(folder.join("foregate.schema.json"), schema.as_str()), (config.to_owned(), CONFIG)];
    for (path, text) in beside.into_iter().chain(own) {
        match write_new(&path, text) {
            Ok(()) => say(format_args!("wrote {}", path.display())),
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {
                say(format_args!("kept {}", path.display()))
            }
            Err(error) => {
                return Err(Fault::Message(format!("{} cannot be written: {error}", path.display())));
            }
        }
    }
    say("Name your backend in the config, then run `foregate check` and `foregate serve`.");
    Ok(())
}

/// Never overwrites.
pub fn write_new(path: &Path, text: &str) -> io::Result<()> {
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    File::create_new(path)?.write_all(text.as_bytes())
}
