//! Rule files, and the folders that they ask about.

use std::collections::HashMap;
use std::io::{self, ErrorKind};
use std::path::Path;
use std::sync::Arc;

use super::folder::Folder;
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
    /// The latest that had no error.
    pub last_good: Option<Arc<RuleFile>>,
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
    pub fn get(&mut self, folder: &Folder, name: &str, place: &Place, size_limit: u64) -> (&Parsed, bool) {
        let is_new_to_load = !self.0.get(name).is_some_and(|parsed| parsed.is_used);
        let is_current = |parsed: &Parsed| {
            parsed.file.is_ok() && parsed.size_limit == size_limit && parsed.sources.now() == parsed.sources
        };
        let is_outdated = is_new_to_load && !self.0.get(name).is_some_and(is_current);
        let earlier = is_outdated.then(|| self.0.remove(name)).flatten();
        let parsed =
            self.0.entry(name.into()).or_insert_with(|| parse(folder, name, place, size_limit, earlier));
        parsed.is_used = true;
        (parsed, is_new_to_load)
    }

    /// Forgets the files that a load which `was_whole` did not use.
    pub fn end_load(&mut self, was_whole: bool) {
        self.0.retain(|_, parsed| std::mem::take(&mut parsed.is_used) || !was_whole);
    }
}

fn parse(folder: &Folder, name: &str, place: &Place, size_limit: u64, earlier: Option<Parsed>) -> Parsed {
    let had_rules = earlier.as_ref().is_some_and(|earlier| earlier.may_not_be_blank);
    let (mut report, mut sources) = (Report::default(), Sources::default());
    let bytes = folder.file(name).and_then(|path| sources.read(&path, size_limit)).map_err(|error| {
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
    let include = &mut |name: &str| sources.read(&folder.file_in_any_case(name)?, size_limit);
    let file = bytes.and_then(|bytes| {
        read::read(bytes, Context { name: &name.into(), size_limit, include, report: &mut report })
    });
    let may_not_be_blank = had_rules || file.as_ref().is_ok_and(|file| file.rule_count() > 0);
    let file = file.map(Arc::new);
    let last_good =
        file.clone().ok().filter(|_| !report.has_errors()).or(earlier.and_then(|earlier| earlier.last_good));
    Parsed { file, last_good, may_not_be_blank, report, sources, size_limit, is_used: false }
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
