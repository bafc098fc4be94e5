//! Foregate's own files in `data_dir`. The first line of each names its format.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::Path;

use aws_lc_rs::digest::{SHA256, digest};
use tempfile::NamedTempFile;

/// The file appears whole or not at all, and on Unix only its owner can read it.
pub fn write(path: &Path, format: &str, content: &[u8]) -> io::Result<()> {
    write_with(path, format, |file| file.write_all(content).map(|()| true))
}

/// `fill` says whether what it wrote is to be kept.
pub fn write_with(
    path: &Path,
    format: &str,
    fill: impl FnOnce(&mut File) -> io::Result<bool>,
) -> io::Result<()> {
    let mut file = begin(path, format)?;
    if fill(file.as_file_mut())? {
        file.as_file().sync_all()?;
        file.persist(path)?;
    }
    Ok(())
}

/// As [`write`], but a file that is there stays. Says whether this one was written.
pub fn write_new(path: &Path, format: &str, content: &[u8]) -> io::Result<bool> {
    let mut file = begin(path, format)?;
    file.write_all(content)?;
    file.as_file().sync_all()?;
    match file.persist_noclobber(path) {
        Ok(_) => Ok(true),
        Err(failure) if failure.error.kind() == ErrorKind::AlreadyExists => Ok(false),
        Err(failure) => Err(failure.error),
    }
}

/// Beside `path`, since a rename cannot cross file systems.
fn begin(path: &Path, format: &str) -> io::Result<NamedTempFile> {
    let folder = path.parent().unwrap_or(Path::new("."));
    fs::create_dir_all(folder)?;
    let mut file = NamedTempFile::new_in(folder)?;
    writeln!(file, "{format}")?;
    Ok(file)
}

/// `None` if there is no such file.
pub fn read(path: &Path, format: &str) -> io::Result<Option<Vec<u8>>> {
    let mut bytes = match fs::read(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        read => read?,
    };
    if !bytes.starts_with(format!("{format}\n").as_bytes()) {
        return Err(io::Error::other("the file is damaged, or from a later Foregate"));
    }
    bytes.drain(..=format.len());
    Ok(Some(bytes))
}

/// A short name for any text, the same in every release and on every machine.
pub fn name_for(text: &str) -> String {
    digest_of(text.as_bytes())
}

pub fn digest_of(bytes: &[u8]) -> String {
    digest(&SHA256, bytes).as_ref()[..8].iter().map(|byte| format!("{byte:02x}")).collect()
}
