//! Replacing a file that belongs to people: whole or not at all, and never over their own change.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use super::Sources;

/// The new content, safely on disk beside the file.
pub struct Replacement<'a> {
    path: PathBuf,
    /// Past any links.
    real: PathBuf,
    file: NamedTempFile,
    content: &'a [u8],
}

impl<'a> Replacement<'a> {
    pub fn prepare(path: &Path, content: &'a [u8]) -> io::Result<Self> {
        let real = path.canonicalize()?;
        // A rename would go round the file's own protection.
        let metadata = OpenOptions::new().write(true).open(&real)?.metadata()?;
        if metadata.permissions().readonly() {
            return Err(io::ErrorKind::PermissionDenied.into());
        }
        let mut file = NamedTempFile::new_in(folder_of(&real))?;
        file.as_file_mut().write_all(content)?;
        #[cfg(unix)]
        {
            use std::os::unix::fs::{MetadataExt, fchown};
            // Only root may give a file away, but a member may keep its group.
            let _ = fchown(file.as_file(), Some(metadata.uid()), Some(metadata.gid()))
                .or_else(|_| fchown(file.as_file(), None, Some(metadata.gid())));
        }
        file.as_file().set_permissions(metadata.permissions())?;
        file.as_file().sync_all()?;
        Ok(Self { path: path.to_owned(), real, file, content })
    }

    /// Fails with `AlreadyExists` unless the file still holds `old`. Gives it as it was written.
    pub fn take_place_of(self, old: &[u8]) -> io::Result<Sources> {
        if !holds(&self.real, old)? {
            return Err(io::ErrorKind::AlreadyExists.into());
        }
        self.file.persist(&self.real)?;
        // So that the rename outlives a power cut. Windows cannot open a folder, and has no need to.
        let _ = File::open(folder_of(&self.real)).and_then(|folder| folder.sync_all());
        let mut written = Sources::default();
        written.note(&self.path);
        // A save that came right after ours must still show as a change.
        Ok(if holds(&self.real, self.content).unwrap_or(false) { written } else { written.outdated() })
    }
}

/// Piece by piece, which spares a long list's worth of memory.
fn holds(path: &Path, content: &[u8]) -> io::Result<bool> {
    let (mut file, mut piece) = (File::open(path)?, vec![0; 64 * 1024]);
    let is_as_long = fs::metadata(path)?.len() == content.len() as u64;
    Ok(is_as_long
        && content.chunks(piece.len()).all(|expected| {
            let piece = &mut piece[..expected.len()];
            io::Read::read_exact(&mut file, piece).is_ok() && piece == expected
        }))
}

fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(Path::new("."))
}
