//! Rule files, and the folders that they ask about.

use std::borrow::Cow;
use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::copies::GoodCopy;
use super::folder::Folder;
use crate::files::{Place, Problem, Report, Sources};
use crate::log;
use crate::rules::read::{self, Context};
use crate::rules::{RuleFile, WebRoot};

const LARGEST_WEB_ROOT: usize = 200_000;
const DEEPEST_WEB_ROOT: usize = 32;

/// Kept from load to load, so that saving one file does not parse all the others again.
#[derive(Default)]
pub struct RuleFiles {
    parsed: HashMap<Arc<str>, Parsed>,
    /// Stands in for the file of this name, while an edit is being tried.
    pub draft: Option<(Arc<str>, Parsed)>,
}

#[derive(Clone)]
pub struct Parsed {
    pub file: Result<Arc<RuleFile>, Problem>,
    /// The latest that had no error.
    last_good: Option<Arc<RuleFile>>,
    pub report: Report,
    pub sources: Sources,
    /// The file itself and those that it includes, by name.
    parts: Vec<(String, PathBuf)>,
    size_limit: u64,
    /// It has had rules, so a blank file is a save that failed or has not finished.
    may_not_be_blank: bool,
    /// By the load under way.
    is_used: bool,
    is_copied: bool,
    pub is_blank: bool,
    /// Differs when its content does. It reaches ETags, so it is the same on every node.
    pub digest: u64,
}

impl RuleFiles {
    /// Also says whether the load under way asks for this file for the first time.
    pub fn get(
        &mut self,
        folder: &Folder,
        name: &str,
        place: &Place,
        size_limit: u64,
    ) -> (&mut Parsed, bool) {
        if let Some((_, draft)) = self.draft.as_mut().filter(|(own, _)| **own == *name) {
            return (draft, true);
        }
        let is_new_to_load = !self.parsed.get(name).is_some_and(|parsed| parsed.is_used);
        let is_current = |parsed: &Parsed| {
            parsed.file.is_ok() && parsed.size_limit == size_limit && parsed.sources.now() == parsed.sources
        };
        let is_outdated = is_new_to_load && !self.parsed.get(name).is_some_and(is_current);
        let earlier = is_outdated.then(|| self.parsed.remove(name)).flatten();
        let parsed = self
            .parsed
            .entry(name.into())
            .or_insert_with(|| Parsed::new(folder, name, place, size_limit, earlier, None));
        parsed.is_used = true;
        (parsed, is_new_to_load)
    }

    /// The draft has been written, and its file is now as `sources` found it.
    pub fn keep_draft(&mut self, sources: &Sources) {
        if let Some((name, draft)) = self.draft.take() {
            self.parsed.insert(name, Parsed { sources: sources.clone(), ..draft });
        }
    }

    /// Forgets the files that a load which `was_whole` did not use.
    pub fn end_load(&mut self, was_whole: bool) {
        self.parsed.retain(|_, parsed| std::mem::take(&mut parsed.is_used) || !was_whole);
    }

    /// Copies each good file of up to `largest` bytes that has not been copied.
    pub fn copy_to(&mut self, data_dir: &Path, largest: u64) {
        for (name, parsed) in
            self.parsed.iter_mut().filter(|(_, parsed)| !parsed.is_copied && parsed.fault().is_none())
        {
            let mut sizes = parsed.parts.iter().filter_map(|(_, path)| Some(path.metadata().ok()?.len()));
            if sizes.any(|size| size > largest) {
                continue;
            }
            parsed.is_copied = true;
            // What has changed since it was parsed may be faulty.
            if let Err(error) =
                GoodCopy::write(data_dir, name, &parsed.parts, || parsed.sources.now() == parsed.sources)
            {
                let folder = data_dir.display();
                log::warn(format_args!(
                    "{name}: no copy can be kept in {folder}: {error}; make `data_dir` writable"
                ));
            }
        }
    }
}

impl Parsed {
    pub fn fault(&self) -> Option<Problem> {
        self.file.clone().err().or_else(|| self.report.first_error().cloned())
    }

    /// The last good version, if this one is not it.
    pub fn earlier_version(&mut self, name: &str, data_dir: &Path) -> Option<Arc<RuleFile>> {
        let is_faulty = self.fault().is_some();
        if is_faulty && self.last_good.is_some() {
            return self.last_good.clone();
        }
        let copy = GoodCopy::read(data_dir, name)
            .inspect_err(|error| {
                log::warn(format_args!("{name}: its last good copy cannot be read: {error}"))
            })
            .ok()??;
        let is_same = |(name, path): &(String, PathBuf)| {
            copy.file(name).ok() == Sources::default().read(path, self.size_limit).ok()
        };
        if !is_faulty && self.parts.iter().all(is_same) {
            return None;
        }
        let (report, include) = (&mut Report::default(), &mut |name: &str| copy.file(name));
        let context = Context { name: &name.into(), size_limit: self.size_limit, include, report };
        let file = read::read(copy.file(name).ok()?, context).ok().filter(|_| !report.has_errors())?;
        self.may_not_be_blank |= file.rule_count() > 0;
        self.is_copied = true;
        Some(Arc::clone(self.last_good.insert(Arc::new(file))))
    }

    pub fn of_draft(folder: &Folder, name: &str, size_limit: u64, bytes: &[u8]) -> Self {
        Self::new(folder, name, &Place::whole(name), size_limit, None, Some(bytes))
    }

    fn new(
        folder: &Folder,
        name: &str,
        place: &Place,
        size_limit: u64,
        earlier: Option<Self>,
        mut draft: Option<&[u8]>,
    ) -> Self {
        let mut digest = DefaultHasher::new();
        let had_rules = earlier.as_ref().is_some_and(|earlier| earlier.may_not_be_blank);
        let (mut report, mut sources, mut parts) = (Report::default(), Sources::default(), Vec::new());
        let mut read_part = |name: &str, path: io::Result<PathBuf>| {
            let path = path?;
            parts.push((name.to_owned(), path.clone()));
            let read = match draft.take() {
                Some(bytes) if bytes.len() as u64 > size_limit => Err(ErrorKind::FileTooLarge.into()),
                Some(bytes) => Ok(Cow::Borrowed(bytes)),
                None => sources.read(&path, size_limit).map(Cow::Owned),
            };
            read.inspect(|bytes| (name, bytes).hash(&mut digest))
        };
        let bytes = read_part(name, folder.file(name)).map_err(|error| {
            let remedy = match error.kind() {
                ErrorKind::FileTooLarge => "split it, or raise limits.rule_file_size",
                _ => "check the path, which starts at this file's folder",
            };
            place.problem(format!("the rule file `{name}` cannot be read: {error}; {remedy}"))
        });
        let blank = Place::whole(name).problem("the file is blank, as a failed export leaves one; if no rules are meant, put a header or a comment in it");
        let is_blank = bytes.as_ref().is_ok_and(|bytes| bytes.trim_ascii().is_empty());
        let bytes = if is_blank && had_rules { Err(blank.clone()) } else { bytes };
        if is_blank && !had_rules {
            report.warn(blank);
        }
        let include = &mut |name: &str| read_part(name, folder.file_in_any_case(name)).map(Cow::into_owned);
        let file = bytes.and_then(|bytes| {
            read::read(bytes, Context { name: &name.into(), size_limit, include, report: &mut report })
        });
        let may_not_be_blank = had_rules || file.as_ref().is_ok_and(|file| file.rule_count() > 0);
        let file = file.map(Arc::new);
        let last_good = file
            .clone()
            .ok()
            .filter(|_| !report.has_errors())
            .or(earlier.and_then(|earlier| earlier.last_good));
        // A blank file is not worth the copy that it would replace.
        Self {
            file,
            last_good,
            may_not_be_blank,
            report,
            sources,
            parts,
            size_limit,
            is_used: false,
            is_copied: is_blank,
            is_blank,
            digest: digest.finish(),
        }
    }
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
