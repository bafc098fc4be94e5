//! A node's copy of the cluster's list, in `data_dir`: a line of JSON, the content, and the deployed file.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::files::stored;
use crate::lists::{Edition, Version};

const FORMAT: &str = "Foregate cluster list, format 1";

#[derive(Clone)]
pub struct Replica {
    pub edition: Edition,
    /// The digest of the file that this is about to replace. Such a file is behind, and no deployment.
    pub replaces: Option<String>,
}

#[derive(Serialize, Deserialize)]
struct Head {
    version: Version,
    replaces: Option<String>,
    length: usize,
}

impl Replica {
    pub fn read(folder: &Path, file: &str) -> io::Result<Option<Self>> {
        let Some(bytes) = stored::read(&path(folder, file), FORMAT)? else { return Ok(None) };
        Self::decode(bytes.into()).map(Some).ok_or_else(|| io::Error::other("the file is damaged"))
    }

    pub fn write(&self, folder: &Path, file: &str) -> io::Result<()> {
        let Edition { version, deployed, content } = &self.edition;
        let head = Head { version: version.clone(), replaces: self.replaces.clone(), length: content.len() };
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

    fn decode(mut bytes: Bytes) -> Option<Self> {
        let head = bytes.split_to(memchr::memchr(b'\n', &bytes)? + 1);
        let Head { version, replaces, length } = serde_json::from_slice(&head).ok()?;
        let content = bytes.split_to(length.min(bytes.len()));
        Some(Self { edition: Edition::checked(version, bytes, content)?, replaces })
    }
}

pub fn path(folder: &Path, file: &str) -> PathBuf {
    folder.join("lists").join(stored::name_for(file))
}
