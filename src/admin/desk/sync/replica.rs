//! A node's copy of the cluster's list, in `data_dir`: a line of JSON, the content, and the deployed file.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::files::stored;
use crate::lists::{Edition, Version};

const FORMAT: &str = "Foregate cluster list, format 1";
const MARK_FORMAT: &str = "Foregate list being replaced, format 1";

#[derive(Clone)]
pub struct Replica {
    pub edition: Edition,
    /// The digest of the file that this is about to replace. Such a file is behind, and no deployment.
    pub replaces: Option<String>,
}

#[derive(Serialize, Deserialize)]
struct Head {
    version: Version,
    length: usize,
}

impl Replica {
    pub fn read(folder: &Path, file: &str) -> io::Result<Option<Self>> {
        let Some(bytes) = stored::read(&path(folder, file), FORMAT)? else { return Ok(None) };
        let edition = decode(bytes.into()).ok_or_else(|| io::Error::other("the file is damaged"))?;
        let replaces = stored::read(&mark_path(folder, file), MARK_FORMAT)?
            .and_then(|digest| String::from_utf8(digest).ok());
        Ok(Some(Self { edition, replaces }))
    }

    pub fn write(&self, folder: &Path, file: &str) -> io::Result<()> {
        let Edition { version, deployed, content } = &self.edition;
        let head = Head { version: version.clone(), length: content.len() };
        if let Some(digest) = &self.replaces {
            stored::write(&mark_path(folder, file), MARK_FORMAT, digest.as_bytes())?;
        }
        stored::write_with(&path(folder, file), FORMAT, |copy| {
            [&serde_json::to_vec(&head)?, &b"\n"[..], content, deployed]
                .into_iter()
                .try_for_each(|part| copy.write_all(part))?;
            Ok(true)
        })
    }

    pub fn expects(&self, digest: &str) -> bool {
        self.edition.version.digest() == digest || self.replaces.as_deref() == Some(digest)
    }

    /// From now on, the file that was replaced would be someone's doing.
    pub fn note_written(&mut self, folder: &Path, file: &str) {
        if self.replaces.take().is_some() {
            let _ = std::fs::remove_file(mark_path(folder, file));
        }
    }
}

fn decode(mut bytes: Bytes) -> Option<Edition> {
    let head = bytes.split_to(memchr::memchr(b'\n', &bytes)? + 1);
    let Head { version, length } = serde_json::from_slice(&head).ok()?;
    let content = bytes.split_to(length.min(bytes.len()));
    Edition::checked(version, bytes, content)
}

fn mark_path(folder: &Path, file: &str) -> PathBuf {
    path(folder, file).with_extension("replaces")
}

pub fn path(folder: &Path, file: &str) -> PathBuf {
    folder.join("lists").join(stored::name_for(file))
}
