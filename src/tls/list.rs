//! The certificates that the files of Traefik's file provider name.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde::de::IgnoredAny;

use super::folder::{files, place};
use crate::files::toml::Document;
use crate::files::{Place, Problem, Report, Sources, text};

const LARGEST_FILE: u64 = 1 << 20;
const DEEPEST: usize = 4;

#[derive(Default, Deserialize)]
#[serde(default)]
struct List {
    tls: Option<Tls>,
    #[serde(flatten)]
    others: BTreeMap<String, IgnoredAny>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Tls {
    certificates: Option<Vec<Pair>>,
    stores: BTreeMap<String, Store>,
    #[serde(flatten)]
    others: BTreeMap<String, IgnoredAny>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Store {
    default_certificate: Option<Pair>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Pair {
    #[serde(alias = "certfile")]
    cert_file: String,
    #[serde(alias = "keyfile")]
    key_file: String,
}

/// `location` is a file of the provider, or a folder of them.
pub fn named_files(location: &Path, sources: &mut Sources, report: &mut Report) -> Vec<PathBuf> {
    let location = native(&location.to_string_lossy());
    if !location.exists() {
        report.warn(
            place(&location)
                .problem("the file provider's path does not exist; mount it, or correct the flag"),
        );
    }
    let lists = if location.is_file() { vec![location] } else { files(&location, DEEPEST, sources, report) };
    let mut named = Vec::new();
    for path in lists {
        let list = read(&path, sources);
        let List { tls, others } = report.keep(list).unwrap_or_default();
        let Tls { certificates, stores, others: tls_others } = tls.unwrap_or_default();
        for section in others.into_keys().chain(tls_others.into_keys().map(|key| format!("tls.{key}"))) {
            report.warn(place(&path).problem(format!(
                "`{section}` is not honoured: only certificates are read here; use labels"
            )));
        }
        let pairs = certificates
            .into_iter()
            .flatten()
            .chain(stores.into_values().filter_map(|store| store.default_certificate));
        for written in pairs.flat_map(|pair| [pair.cert_file, pair.key_file]) {
            if written.contains("-----BEGIN") {
                report.error(place(&path).problem(
                    "a certificate or key stands in the list itself; put it in a file, and name that",
                ));
            } else {
                named.push(find(&written, &path));
            }
        }
    }
    named
}

fn read(path: &Path, sources: &mut Sources) -> Result<List, Problem> {
    let (place, ending) = (place(path), path.extension().unwrap_or_default().to_ascii_lowercase());
    if !["toml", "yml", "yaml"].iter().any(|known| ending == *known) {
        return Ok(List::default());
    }
    let bytes = sources
        .read(path, LARGEST_FILE)
        .map_err(|error| place.problem(format!("the file cannot be read: {error}")))?;
    let text = text::decode(bytes, &place.file, &mut Report::default())?;
    if ending == "toml" {
        let document = Document::new(&place.file, &text);
        return document.deserialize(document.parse()?);
    }
    let list: Option<List> = serde_saphyr::from_str(&text).map_err(|error| {
        let line = error.location().and_then(|location| u32::try_from(location.line()).ok()).unwrap_or(0);
        Place::new(&place.file, line).problem(
            "this is not a list of `certFile` and `keyFile` under `tls.certificates`; check the indentation, and put no double quotes round a Windows path",
        )
    })?;
    Ok(list.unwrap_or_default())
}

/// `C:\etc\traefik` is `/etc/traefik` where there are no drives.
fn native(written: &str) -> PathBuf {
    match written.as_bytes() {
        _ if cfg!(windows) => written.into(),
        [drive, b':', ..] if drive.is_ascii_alphabetic() => written[2..].replace('\\', "/").into(),
        _ => written.replace('\\', "/").into(),
    }
}

/// The list has a container's paths. Outside one, their ends are found beside the list's folders.
fn find(written: &str, list: &Path) -> PathBuf {
    let path = native(written);
    let parts: Vec<_> = path.iter().collect();
    let ends = (1..parts.len()).map(|start| parts[start..].iter().collect::<PathBuf>());
    let nearby =
        ends.flat_map(|end| list.ancestors().skip(1).take(DEEPEST).map(move |folder| folder.join(&end)));
    let found = [path.clone()].into_iter().chain(nearby).find(|candidate| candidate.is_file());
    found.unwrap_or(path)
}
