//! One reader for each file format. All compile to the same [`RuleFile`].

mod apache;
mod columns;
mod iis;
mod list;
pub mod middleware;
mod netlify;
mod nginx;
mod row;
mod sheet;
mod sxa;
mod toml;

use std::borrow::Cow;
use std::io;
use std::path::Path;
use std::sync::Arc;

use super::RuleFile;
use crate::files::sheet::is_workbook;
use crate::files::{Problem, Report, text};
pub use columns::Columns;
use list::List;
pub use list::{parse_status, source};
pub use sheet::{check_row, survey};

/// What a reader may ask of the outside.
pub struct Context<'a> {
    /// The file's path, as the config gives it.
    pub name: &'a Arc<str>,
    pub size_limit: u64,
    /// Reads another file, named as from the config's folder.
    pub include: &'a mut dyn FnMut(&str) -> io::Result<Vec<u8>>,
    pub report: &'a mut Report,
}

/// The content tells the format: exports come under any name.
pub fn read<'a>(bytes: impl Into<Cow<'a, [u8]>>, context: Context<'_>) -> Result<RuleFile, Problem> {
    let (bytes, name) = (bytes.into(), context.name);
    if is_workbook(&bytes) {
        return sheet::read_workbook(bytes.into_owned(), context.size_limit, List::new(name, context.report));
    }
    let (text, _) = text::decode_with_form(bytes, name, context.report)?;
    let has_extension =
        |known: &str| Path::new(&**name).extension().is_some_and(|own| own.eq_ignore_ascii_case(known));
    let first = statements(&text).next().map_or("", |(_, line)| line);
    let reader = if has_extension("toml") || first.starts_with("[[rule]]") {
        return toml::read(name, &text, context.report);
    } else if apache::recognises(&text) {
        apache::read
    } else if first.starts_with('<') {
        return iis::read(&text, context);
    } else if sxa::recognises(first) {
        sxa::read
    } else if nginx::recognises(first) {
        nginx::read
    } else if name.ends_with("_redirects") || netlify::recognises(&text) {
        netlify::read
    } else {
        return sheet::read_text(&text, List::new(name, context.report));
    };
    let mut list = List::new(name, context.report);
    reader(&text, &mut list);
    Ok(list.finish())
}

/// The lines that are neither blank nor comments, trimmed, each with its number.
fn statements(text: &str) -> impl Iterator<Item = (u32, &str)> {
    (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty() && !line.starts_with('#'))
}

/// Splits at white space outside quotes, up to a comment.
fn words(line: &str) -> Vec<&str> {
    let mut words = Vec::new();
    let mut rest = line.trim_start();
    while !rest.is_empty() && !rest.starts_with('#') {
        let quoted = ['"', '\''].into_iter().find_map(|quote| rest.strip_prefix(quote)?.split_once(quote));
        let (word, after) = quoted.or_else(|| rest.split_once(char::is_whitespace)).unwrap_or((rest, ""));
        words.push(word);
        rest = after.trim_start();
    }
    words
}
