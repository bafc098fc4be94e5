//! Rule files, and the folders that they ask about.

use std::collections::HashMap;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::files::{Place, Problem, Report, Sources};
use crate::rules::read::{self, Context};
use crate::rules::{RuleFile, WebRoot};

const LARGEST_WEB_ROOT: usize = 200_000;
const DEEPEST_WEB_ROOT: usize = 32;

/// Kept from load to load, so that saving one file does not parse all the others again.
#[derive(Default)]
pub struct RuleFiles(HashMap<Arc<str>, Parsed>);

pub struct Parsed {
    pub file: Result<Arc<RuleFile>, Problem>,
    pub report: Report,
    pub sources: Sources,
    size_limit: u64,
    /// It has had rules, so a blank file is a save that failed or has not finished.
    may_not_be_blank: bool,
    /// By the load under way.
    is_used: bool,
}

impl RuleFiles {
    /// Also says whether the load under way asks for this file for the first time.
    pub fn get(&mut self, folder: &Path, name: &str, place: &Place, size_limit: u64) -> (&Parsed, bool) {
        let is_new_to_load = !self.0.get(name).is_some_and(|parsed| parsed.is_used);
        let is_current = |parsed: &Parsed| {
            parsed.file.is_ok() && parsed.size_limit == size_limit && parsed.sources.now() == parsed.sources
        };
        let mut had_rules = false;
        if is_new_to_load && !self.0.get(name).is_some_and(is_current) {
            had_rules = self.0.remove(name).is_some_and(|parsed| parsed.may_not_be_blank);
        }
        let parsed =
            self.0.entry(name.into()).or_insert_with(|| parse(folder, name, place, size_limit, had_rules));
        parsed.is_used = true;
        (parsed, is_new_to_load)
    }

    /// Forgets the files that a load which `was_whole` did not use.
    pub fn end_load(&mut self, was_whole: bool) {
        self.0.retain(|_, parsed| std::mem::take(&mut parsed.is_used) || !was_whole);
    }
}

fn parse(folder: &Path, name: &str, place: &Place, size_limit: u64, had_rules: bool) -> Parsed {
    let (mut report, mut sources) = (Report::default(), Sources::default());
    let bytes = sources.read(&folder.join(name), size_limit).map_err(|error| {
        let remedy = match error.kind() {
            ErrorKind::FileTooLarge => "split it, or raise limits.rule_file_size",
            _ => "check the path, which starts at this file's folder",
        };
        place.problem(format!("the rule file `{name}` cannot be read: {error}; {remedy}"))
    });
    let blank = Place::whole(name).problem("the file is blank, as a failed export leaves one; if no rules are meant, put a header or a comment in it");
    let bytes = match bytes {
        Ok(bytes) if bytes.trim_ascii().is_empty() && had_rules => Err(blank),
        Ok(bytes) if bytes.trim_ascii().is_empty() => {
            report.warn(blank);
            Ok(bytes)
        }
        other => other,
    };
    let include = &mut |name: &str| sources.read(&as_on_windows(folder, name), size_limit);
    let file = bytes.and_then(|bytes| {
        read::read(bytes, Context { name: &name.into(), size_limit, include, report: &mut report })
    });
    let may_not_be_blank = had_rules || file.as_ref().is_ok_and(|file| file.rule_count() > 0);
    Parsed { file: file.map(Arc::new), may_not_be_blank, report, sources, size_limit, is_used: false }
}

/// A web.config may name a file in another letter case than it has.
fn as_on_windows(folder: &Path, name: &str) -> PathBuf {
    Path::new(name).iter().fold(folder.to_owned(), |path, part| {
        let exact = path.join(part);
        let mut siblings = path.join(".").read_dir().into_iter().flatten().flatten();
        let other_case =
            || siblings.find(|entry| entry.file_name().eq_ignore_ascii_case(part)).map(|entry| entry.path());
        (!exact.exists()).then(other_case).flatten().unwrap_or(exact)
    })
}

/// Its folders join `sources`, so that a new file there is noticed.
pub fn web_root(folder: &Path, sources: &mut Sources) -> io::Result<WebRoot> {
    let mut root = WebRoot::default();
    let mut pending = vec![(folder.to_owned(), String::new())];
    while let Some((folder, prefix)) = pending.pop() {
        for path in sources.list(&folder)? {
            let name = format!("{prefix}/{}", path.file_name().unwrap_or_default().to_string_lossy());
            let is_folder = path.is_dir();
            root.add(&name, is_folder);
            if root.entry_count() > LARGEST_WEB_ROOT {
                return Err(io::Error::other(format!("it holds over {LARGEST_WEB_ROOT} files")));
            }
            if is_folder && name.matches('/').count() < DEEPEST_WEB_ROOT {
                pending.push((path, name));
            }
        }
    }
    Ok(root)
}
