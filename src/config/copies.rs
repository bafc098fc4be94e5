//! The last good copy of each rule file, in `data_dir`, for a start at which the file is faulty.
//!
//! A copy holds the file and those that it includes, each as a line `LENGTH NAME` and its bytes.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::files::stored;

const FORMAT: &str = "Foregate rule file copy, format 1";

#[derive(Default)]
pub struct GoodCopy(Vec<(String, Vec<u8>)>);

impl GoodCopy {
    /// `name` is the rule file's, as the config gives it.
    pub fn read(data_dir: &Path, name: &str) -> io::Result<Option<Self>> {
        let Some(bytes) = stored::read(&path(data_dir, name), FORMAT)? else { return Ok(None) };
        Self::decode(&bytes).map(Some).ok_or_else(|| io::Error::other("the copy is damaged"))
    }

    /// Streams the files, which may be large. `is_unchanged` is asked once they have been read.
    pub fn write(
        data_dir: &Path,
        name: &str,
        parts: &[(String, PathBuf)],
        is_unchanged: impl Fn() -> bool,
    ) -> io::Result<()> {
        stored::write_with(&path(data_dir, name), FORMAT, |copy| {
            // An included file may be missing without harm.
            for (name, mut part) in
                parts.iter().filter_map(|(name, path)| Some((name, File::open(path).ok()?)))
            {
                writeln!(copy, "{} {}", part.metadata()?.len(), name.escape_debug())?;
                io::copy(&mut part, copy)?;
            }
            Ok(is_unchanged())
        })
    }

    pub fn file(&self, name: &str) -> io::Result<Vec<u8>> {
        let (_, content) = self
            .0
            .iter()
            .find(|(own, _)| *own == name.escape_debug().to_string())
            .ok_or(io::ErrorKind::NotFound)?;
        Ok(content.clone())
    }

    pub fn decode(mut bytes: &[u8]) -> Option<Self> {
        let mut copy = Self::default();
        while let Some(end) = memchr::memchr(b'\n', bytes) {
            let (length, name) = str::from_utf8(&bytes[..end]).ok()?.split_once(' ')?;
            let (content, rest) = bytes[end + 1..].split_at_checked(length.parse().ok()?)?;
            copy.0.push((name.to_owned(), content.to_owned()));
            bytes = rest;
        }
        bytes.is_empty().then_some(copy)
    }
}

fn path(data_dir: &Path, name: &str) -> PathBuf {
    data_dir.join("last-good").join(stored::name_for(name))
}
