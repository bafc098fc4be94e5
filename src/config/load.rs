//! Reading the config and the files that it names.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash};
use std::io;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Weak};

use toml::de::DeTable;

use super::rule_files::{self, RuleFiles};
use super::{Environment, Ports, Snapshot, build, file};
use crate::files::toml::Document;
use crate::files::{Place, Problem, Report, Sources, text};
use crate::rules::{RuleFile, WebRoot};
use crate::upstream::{Pacer, Rate};
use crate::wire::Secret;

const LARGEST_CONFIG: u64 = 16 << 20;

pub struct Loader {
    path: PathBuf,
    environment: Environment,
    /// Set once the listeners are bound.
    pub ports: Option<Ports>,
    rule_files: RuleFiles,
    pacers: Pacers,
}

/// By backend and rate. A reload that keeps both keeps the queue, or the limit would start afresh.
type Pacers = HashMap<(String, Rate), Weak<Pacer>>;

pub struct Loaded {
    /// `None` if the report has errors.
    pub snapshot: Option<Snapshot>,
    pub report: Report,
    pub sources: Sources,
}

/// One load under way.
pub(super) struct Load<'a> {
    pub report: Report,
    pub sources: Sources,
    pub folder: &'a Path,
    /// Takes in all that decides where an address leads.
    pub rules_digest: DefaultHasher,
    rule_files: RuleFiles,
    pacers: Pacers,
    web_roots: HashMap<PathBuf, Arc<WebRoot>>,
}

impl Loader {
    pub fn new(path: &Path, environment: Environment) -> Self {
        Self {
            path: path.to_owned(),
            environment,
            ports: None,
            rule_files: RuleFiles::default(),
            pacers: Pacers::new(),
        }
    }

    pub fn load(&mut self) -> Loaded {
        let mut load = Load {
            report: Report::default(),
            sources: Sources::default(),
            folder: self.path.parent().unwrap_or(Path::new("")),
            rule_files: std::mem::take(&mut self.rule_files),
            pacers: std::mem::take(&mut self.pacers),
            web_roots: HashMap::new(),
            rules_digest: DefaultHasher::new(),
        };
        let built = self.snapshot(&mut load);
        let built = load.report.keep(built).flatten();
        let Load { report, sources, mut rule_files, mut pacers, .. } = load;
        pacers.retain(|_, pacer| pacer.strong_count() > 0);
        rule_files.end_load(built.is_some());
        (self.rule_files, self.pacers) = (rule_files, pacers);
        Loaded { snapshot: built.filter(|_| !report.has_errors()), report, sources }
    }

    fn snapshot(&self, load: &mut Load<'_>) -> Result<Option<Snapshot>, Problem> {
        let name = name_of(&self.path);
        let text = read_config(&self.path, &name, &mut load.sources, &mut load.report)?;
        let document = Document::new(&name, &text);
        let mut table = document.parse()?;
        self.environment.expand_table(table.get_mut(), &document, &mut load.report);
        if load.report.has_errors() {
            return Ok(None);
        }
        Ok(Some(build::snapshot(document.deserialize(table)?, &document, self.ports.clone(), load)))
    }
}

impl Load<'_> {
    /// `name` is as the config gives it, and `place` is where.
    pub fn rule_file(
        &mut self,
        name: &str,
        place: &Place,
        size_limit: u64,
    ) -> Result<Arc<RuleFile>, Problem> {
        let (parsed, is_new) = self.rule_files.get(self.folder, name, place, size_limit);
        if is_new {
            self.report.merge(&parsed.report);
            self.sources.merge(&parsed.sources);
        }
        parsed.sources.hash(&mut self.rules_digest);
        parsed.file.clone()
    }

    pub fn pacer(&mut self, backend: &str, rate: Rate) -> Arc<Pacer> {
        let kept = self.pacers.entry((backend.to_owned(), rate)).or_default();
        let pacer = kept.upgrade().unwrap_or_else(|| Arc::new(Pacer::new(rate)));
        *kept = Arc::downgrade(&pacer);
        pacer
    }

    pub fn web_root(&mut self, path: &Path) -> io::Result<Arc<WebRoot>> {
        if let Some(root) = self.web_roots.get(path) {
            return Ok(Arc::clone(root));
        }
        let root = Arc::new(rule_files::web_root(&self.folder.join(path), &mut self.sources)?);
        self.web_roots.insert(path.to_owned(), Arc::clone(&root));
        Ok(root)
    }
}

fn name_of(path: &Path) -> Arc<str> {
    path.file_name().unwrap_or(path.as_os_str()).to_string_lossy().into()
}

fn read_config(
    path: &Path,
    name: &Arc<str>,
    sources: &mut Sources,
    report: &mut Report,
) -> Result<String, Problem> {
    let bytes = sources.read(path, LARGEST_CONFIG).map_err(|error| {
        let message = format!(
            "the file cannot be read: {error}; name another with --config, or write one with `foregate init`"
        );
        Place::whole(&path.display().to_string()).problem(message)
    })?;
    text::decode(bytes, name, report)
}

/// Reads only the named keys of `[admin]`: a fault elsewhere in the file must not cut a command
/// off from the gateway, which goes on serving the last good config.
pub fn admin_settings(path: &Path, keys: &[&str]) -> Result<(SocketAddr, Option<Secret>), Problem> {
    let name = name_of(path);
    let mut report = Report::default();
    let text = read_config(path, &name, &mut Sources::default(), &mut report)?;
    let document = Document::new(&name, &text);
    let (mut table, _) = DeTable::parse_recoverable(&text);
    let admin = table.get_ref().get("admin").and_then(|admin| admin.get_ref().as_table());
    let wanted = admin.into_iter().flatten().filter(|(key, _)| keys.contains(&&**key.get_ref()));
    *table.get_mut() = wanted.map(|(key, value)| (key.clone(), value.clone())).collect();
    Environment::default().expand_table(table.get_mut(), &document, &mut report);
    report.into_result()?;
    let admin: file::Admin = document.deserialize(table)?;
    let address = admin.listen.0.ok_or_else(|| {
        Place::new(&name, 0)
            .problem("admin.listen is \"off\", so there is nothing to ask; give it an address")
    })?;
    Ok((address.0, admin.token))
}
