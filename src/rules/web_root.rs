//! The files that IIS's `IsFile` and `IsDirectory` ask about, listed at load so that no request
//! waits for a disk.

use std::collections::HashMap;

use super::canonical::names_file;

/// Where `{REQUEST_FILENAME}` pretends that the site is.
pub const DISK_ROOT: &str = r"C:\inetpub\wwwroot";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    File,
    Folder,
}

#[derive(Default)]
pub struct WebRoot(HashMap<String, Kind>);

impl WebRoot {
    /// `path` starts at the root, with a slash.
    pub fn add(&mut self, path: &str, is_folder: bool) {
        self.0.insert(path.to_lowercase(), if is_folder { Kind::Folder } else { Kind::File });
    }

    pub fn entry_count(&self) -> usize {
        self.0.len()
    }
}

pub fn file_name(path: &str) -> String {
    [DISK_ROOT, &path.replace('/', "\\")].concat()
}

/// As on Windows, case and the direction of slashes do not count. With no root to look in, a
/// name with an extension is a file.
pub fn kind_of(root: Option<&WebRoot>, name: &str) -> Option<Kind> {
    let name = name.strip_prefix(DISK_ROOT).unwrap_or(name).to_lowercase();
    let path: String = name
        .split(['/', '\\'])
        .filter(|segment| !segment.is_empty())
        .flat_map(|segment| ["/", segment])
        .collect();
    let kind = match root {
        _ if path.is_empty() => Some(Kind::Folder),
        Some(root) => root.0.get(&path).copied(),
        None => names_file(&path).then_some(Kind::File),
    };
    kind.filter(|kind| *kind == Kind::Folder || !name.ends_with(['/', '\\']))
}
