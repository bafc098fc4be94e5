//! The entry points of the targets in `fuzz/`. Built only with `--cfg fuzzing`.
//!
//! An input of several parts has a line of `====` between them, so that seeds can be written by hand.

mod bodies;
mod edits;
mod files;
mod framing;
mod requests;

use std::path::{Component, Path, PathBuf};
use std::sync::LazyLock;
use std::{fs, io};

use http::{HeaderMap, HeaderName, HeaderValue, Method};
use memchr::memmem;

pub use bodies::{api, html, rewriters};
pub use edits::edits;
pub use files::{config, iis, rules, sheets, traefik};
pub use framing::framing;
pub use requests::{fields, url};

use crate::config::{Environment, Loader, Snapshot};
use crate::files::Report;
use crate::gateway::{self, Explanation};
use crate::wire::{Url, Visit};

const SEPARATOR: &[u8] = b"\n====\n";

/// One for each process, since several may run at once.
static SCRATCH: LazyLock<PathBuf> = LazyLock::new(|| {
    let folder =
        Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("fuzz/target/scratch/{}", std::process::id()));
    fs::create_dir_all(folder.join("root")).unwrap();
    fs::write(folder.join("root/a.txt"), "a").unwrap();
    folder
});

/// A made-up config may name any path, and must get to read only what its target wrote.
pub(crate) fn confine(path: &Path) -> io::Result<()> {
    let is_inside = path.starts_with(&*SCRATCH) && path.components().all(|part| part != Component::ParentDir);
    is_inside.then_some(()).ok_or(io::ErrorKind::NotFound.into())
}

fn save(name: &str, content: impl AsRef<[u8]>) -> PathBuf {
    let path = SCRATCH.join(name);
    // Some file systems flush a file that is truncated and written again.
    let _ = fs::remove_file(&path);
    fs::write(&path, content).unwrap();
    path
}

fn load(config: impl AsRef<[u8]>) -> Option<Snapshot> {
    let environment = Environment([("HOST".to_owned(), "shop.test".to_owned())].into());
    let loaded = Loader::new(&save("foregate.toml", config), environment).load();
    check_report(&loaded.report);
    assert_eq!(loaded.snapshot.is_none(), loaded.report.has_errors());
    loaded.snapshot
}

fn check_report(report: &Report) {
    report.lines().for_each(|line| assert!(!line.contains(char::is_control), "{line:?}"));
}

/// Parts that the input lacks are empty.
fn parts<const N: usize>(mut input: &[u8]) -> [&[u8]; N] {
    std::array::from_fn(|_| {
        let end = memmem::find(input, SEPARATOR).unwrap_or(input.len());
        let part = &input[..end];
        input = input.get(end + SEPARATOR.len()..).unwrap_or_default();
        part
    })
}

/// Reads `[POST ]address`, then header lines. A relative address is on `shop.test`.
fn request(text: &[u8]) -> (Visit, HeaderMap) {
    let (first, rest) = text.split_at(memchr::memchr(b'\n', text).unwrap_or(text.len()));
    let first = String::from_utf8_lossy(first);
    let (method, address) =
        first.strip_prefix("POST ").map_or((Method::GET, &*first), |rest| (Method::POST, rest));
    let url = Url { fragment: None, ..Url::parse(address).unwrap_or_else(|| on_shop(address)) };
    (Visit { method, ..Visit::offline(url, 80) }, header_lines(rest))
}

fn on_shop(reference: &str) -> Url {
    Url::parse("http://shop.test").unwrap().with_reference(reference)
}

fn header_lines(text: &[u8]) -> HeaderMap {
    let field = |line: &[u8]| {
        let colon = memchr::memchr(b':', line)?;
        let name = HeaderName::from_bytes(&line[..colon]).ok()?;
        Some((name, HeaderValue::from_bytes(line[colon + 1..].trim_ascii()).ok()?))
    };
    text.split(|byte| *byte == b'\n').filter_map(field).collect()
}

/// Takes the request through admission, routing and rules.
fn ask(snapshot: &Snapshot, visit: &Visit, fields: &HeaderMap) -> Explanation {
    let explanation = gateway::explain(snapshot, &visit.url, visit.method.clone(), fields.clone());
    if let Some(location) = &explanation.location {
        assert!(Url::parse(location).is_some() && is_spelled_safely(location), "Location: {location:?}");
    }
    if let Some(path) = &explanation.path {
        assert!(path.starts_with('/') && is_spelled_safely(path), "the backend is asked for {path:?}");
    }
    explanation
}

/// Browsers read a backslash as a slash.
fn is_spelled_safely(address: &str) -> bool {
    address.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'\\')
}
