//! The shape of the source: only `gateway/` knows more than one stage.

use std::fs;
use std::path::{Path, PathBuf};

use regex::Regex;

const STAGES: [&str; 5] = ["routing", "rules", "cache", "upstream", "transform"];

#[test]
fn stages_import_neither_each_other_nor_the_gateway() {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let mut faults = Vec::new();
    for stage in STAGES {
        let others: Vec<_> = STAGES.into_iter().filter(|other| *other != stage).chain(["gateway"]).collect();
        for file in rust_files(&source.join(stage)) {
            let name = file.strip_prefix(&source).unwrap();
            // So many times `super` lead from the file's module to the crate's root.
            let depth = name.components().count() - usize::from(name.ends_with("mod.rs"));
            let root = format!(r"(crate::|(super::){{{depth}}})");
            let import =
                Regex::new(&format!(r"\b{root}(\{{([^;]*[\s,])?)?({})\b", others.join("|"))).unwrap();
            let text = fs::read_to_string(&file).unwrap();
            faults.extend(
                import.find_iter(&text).map(|found| format!("{}: {}", name.display(), found.as_str())),
            );
        }
    }
    assert!(faults.is_empty(), "declare a trait, or hand over a `wire` value, in place of {faults:#?}");
}

fn rust_files(folder: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            files.extend(rust_files(&path));
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            files.push(path);
        }
    }
    files
}
