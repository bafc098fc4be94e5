//! The config's folder, where the paths in settings start.

use std::ffi::OsStr;
use std::io;
use std::path::{Component, Path, PathBuf};

#[derive(Clone)]
pub struct Folder {
    root: PathBuf,
    /// For labels: what they may not name, although it is inside. Nor may they name what is outside.
    fence: Option<Vec<PathBuf>>,
}

impl Folder {
    pub fn of(config: &Path) -> Self {
        Self { root: config.parent().unwrap_or(Path::new("")).to_owned(), fence: None }
    }

    pub fn fenced(self, secrets: &[&Path]) -> Self {
        Self { fence: Some(secrets.iter().filter_map(|path| path.canonicalize().ok()).collect()), ..self }
    }

    /// For the keys that no label can set.
    pub fn join(&self, name: impl AsRef<Path>) -> PathBuf {
        self.root.join(name)
    }

    pub fn file(&self, name: impl AsRef<Path>) -> io::Result<PathBuf> {
        self.checked(name.as_ref(), self.join(&name))
    }

    /// A web.config may name a file in another letter case than it has.
    pub fn file_in_any_case(&self, name: &str) -> io::Result<PathBuf> {
        let path =
            Path::new(name).iter().fold(self.root.clone(), |folder, part| entry_in_any_case(&folder, part));
        self.checked(Path::new(name), path)
    }

    fn checked(&self, name: &Path, path: PathBuf) -> io::Result<PathBuf> {
        let Some(secrets) = &self.fence else { return Ok(path) };
        let is_allowed = match path.canonicalize() {
            Ok(real) => {
                real.starts_with(self.join(".").canonicalize()?)
                    && !secrets.iter().any(|secret| real.starts_with(secret))
            }
            // One that is missing is watched for.
            Err(_) => name.components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir)),
        };
        let refusal = "a label may name only what is inside the config's folder, and not the config, `data_dir` or the certificates";
        is_allowed.then_some(path).ok_or_else(|| io::Error::new(io::ErrorKind::PermissionDenied, refusal))
    }
}

fn entry_in_any_case(folder: &Path, name: &OsStr) -> PathBuf {
    let exact = folder.join(name);
    if exact.exists() {
        return exact;
    }
    // The working directory's path is empty, and cannot be listed as it is.
    let mut entries = folder.join(".").read_dir().into_iter().flatten().flatten();
    entries.find(|entry| entry.file_name().eq_ignore_ascii_case(name)).map_or(exact, |entry| entry.path())
}
