//! Remembers which files a load read, so that a change to any of them can be noticed.

use std::collections::BTreeMap;
use std::fs::{self, File, Metadata};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use bytesize::ByteSize;

/// Up to this size a poll compares contents, since some mounts report stale times.
const HASH_UP_TO: u64 = 1 << 20;

/// Differs when a file or folder has changed, appeared or gone.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Fingerprint(u64);

impl Fingerprint {
    fn of(path: &Path) -> Self {
        let mut hasher = DefaultHasher::new();
        match fs::metadata(path) {
            Ok(metadata) if metadata.is_dir() => list(path).ok().hash(&mut hasher),
            Ok(metadata) if metadata.is_file() && metadata.len() <= HASH_UP_TO => {
                fs::read(path).ok().hash(&mut hasher);
            }
            Ok(metadata) => {
                (metadata.len(), metadata.modified().ok(), identity(&metadata)).hash(&mut hasher);
            }
            Err(error) => error.kind().hash(&mut hasher),
        }
        Self(hasher.finish())
    }
}

/// Tells a file from one that was renamed over it with the same size and time.
#[cfg(unix)]
fn identity(metadata: &Metadata) -> impl Hash {
    use std::os::unix::fs::MetadataExt;
    (metadata.ino(), metadata.ctime(), metadata.ctime_nsec())
}

#[cfg(not(unix))]
fn identity(metadata: &Metadata) -> impl Hash {
    metadata.created().ok()
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Sources(BTreeMap<PathBuf, Fingerprint>);

impl Sources {
    /// Reads a file of at most `limit` bytes. A file that fails is remembered too: mending it
    /// is a change.
    pub fn read(&mut self, path: &Path, limit: u64) -> io::Result<Vec<u8>> {
        #[cfg(fuzzing)]
        crate::fuzz::confine(path)?;
        self.note(path);
        let metadata = fs::metadata(path)?;
        if !metadata.is_file() {
            return Err(io::Error::other("it is not a file"));
        }
        let mut bytes = Vec::new();
        if metadata.len() <= limit {
            bytes.reserve_exact(usize::try_from(metadata.len()).unwrap_or(0));
            File::open(path)?.take(limit.saturating_add(1)).read_to_end(&mut bytes)?;
        }
        if metadata.len().max(bytes.len() as u64) > limit {
            let cause = format!("it is larger than {}", ByteSize(limit));
            return Err(io::Error::new(io::ErrorKind::FileTooLarge, cause));
        }
        Ok(bytes)
    }

    /// The paths in a folder, sorted.
    pub fn list(&mut self, folder: &Path) -> io::Result<Vec<PathBuf>> {
        #[cfg(fuzzing)]
        crate::fuzz::confine(folder)?;
        self.note(folder);
        list(folder)
    }

    pub fn merge(&mut self, other: &Self) {
        self.0.extend(other.0.clone());
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.0.keys().map(PathBuf::as_path)
    }

    /// The same paths as they are now.
    pub fn now(&self) -> Self {
        let current = |path: &Path| (path.to_owned(), Fingerprint::of(path));
        Self(self.paths().map(current).collect())
    }

    /// The same paths, as if each had changed since.
    pub fn outdated(self) -> Self {
        Self(self.0.into_iter().map(|(path, Fingerprint(own))| (path, Fingerprint(!own))).collect())
    }

    /// Before the read, so that a save during it shows as a change.
    pub fn note(&mut self, path: &Path) {
        let entry = self.0.entry(path.to_owned());
        entry.or_insert_with(|| Fingerprint::of(path));
    }
}

fn list(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let entries = fs::read_dir(folder)?.map(|entry| Ok(entry?.path()));
    let mut paths = entries.collect::<io::Result<Vec<_>>>()?;
    paths.sort();
    Ok(paths)
}
