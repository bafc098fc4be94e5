//! Reading the config and the files that it names.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Weak};

use toml::de::DeTable;

use super::folder::Folder;
use super::rule_files::{self, RuleFiles};
use super::{Environment, Ports, Snapshot, build, containers, file, traefik};
use crate::docker::Inventory;
use crate::docker::flags::Flags;
use crate::files::toml::Document;
use crate::files::{Place, Problem, Report, Sources, text};
use crate::rules::{RuleFile, WebRoot};
use crate::upstream::{Pacer, Rate};
use crate::wire::Secret;

const LARGEST_CONFIG: u64 = 16 << 20;

pub struct Loader {
    path: PathBuf,
    environment: Environment,
    /// They stand in for the file.
    flags: Option<Flags>,
    /// Set once the listeners are bound.
    pub ports: Option<Ports>,
    of_file: Kept,
    of_labels: Kept,
}

/// What one load leaves to the next.
#[derive(Default)]
struct Kept {
    rule_files: RuleFiles,
    pacers: Pacers,
    /// The digest of the rules that were last checked for loops.
    checked: u64,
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
    pub folder: Folder,
    /// Takes in all that decides where an address leads.
    pub rules_digest: DefaultHasher,
    kept: &'a mut Kept,
    web_roots: HashMap<PathBuf, Arc<WebRoot>>,
}

impl Loader {
    pub fn new(path: &Path, environment: Environment) -> Self {
        let (of_file, of_labels) = Default::default();
        Self { path: path.to_owned(), environment, flags: None, ports: None, of_file, of_labels }
    }

    pub fn of_flags(flags: Flags) -> Self {
        Self { flags: Some(flags), ..Self::new(Path::new("foregate.toml"), Environment::default()) }
    }

    /// The snapshot has no containers yet.
    pub fn load(&mut self) -> Loaded {
        let mut kept = std::mem::take(&mut self.of_file);
        let mut load = Load::new(Folder::of(&self.path), &mut kept);
        let built = match &self.flags {
            Some(flags) => Ok(Some(traefik::snapshot(flags, &mut load))),
            None => self.snapshot(&mut load),
        };
        let built = load.report.keep(built).flatten();
        let (report, sources) = load.end(built.is_some());
        self.of_file = kept;
        Loaded { snapshot: built.filter(|_| !report.has_errors()), report, sources }
    }

    /// A fault in a label costs only its own router, so there is always a snapshot.
    pub fn add_containers(&mut self, base: &Snapshot, inventory: &Inventory) -> (Snapshot, Report, Sources) {
        let folder =
            Folder::of(&self.path).fenced(&[&self.path, &base.startup.data_dir, &base.certificates.folder]);
        let mut load = Load::new(folder, &mut self.of_labels);
        let snapshot = containers::add_all(base, inventory, &mut load);
        let (report, sources) = load.end(true);
        (snapshot, report, sources)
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

impl<'a> Load<'a> {
    fn new(folder: Folder, kept: &'a mut Kept) -> Self {
        let (report, sources, rules_digest, web_roots) = Default::default();
        Self { report, sources, folder, rules_digest, kept, web_roots }
    }

    fn end(self, was_whole: bool) -> (Report, Sources) {
        self.kept.pacers.retain(|_, pacer| pacer.strong_count() > 0);
        self.kept.rule_files.end_load(was_whole);
        (self.report, self.sources)
    }

    /// Whether the rules differ from when this was last asked.
    pub fn has_new_rules(&mut self) -> bool {
        let digest = self.rules_digest.finish();
        std::mem::replace(&mut self.kept.checked, digest) != digest
    }

    /// `name` is as the config gives it, and `place` is where.
    pub fn rule_file(
        &mut self,
        name: &str,
        place: &Place,
        size_limit: u64,
    ) -> Result<Arc<RuleFile>, Problem> {
        let (parsed, is_new) = self.kept.rule_files.get(&self.folder, name, place, size_limit);
        self.sources.merge(&parsed.sources);
        parsed.sources.hash(&mut self.rules_digest);
        // A label's file cannot hold back the other containers until it is mended.
        if self.folder.is_fenced()
            && let Err(fault) = parsed.file.clone().and_then(|_| parsed.report.clone().into_result())
        {
            let file = parsed.last_good.clone().ok_or_else(|| fault.clone())?;
            self.report
                .warn(fault.place.problem(format!("{}; its last good version keeps serving", fault.message)));
            return Ok(file);
        }
        if is_new {
            self.report.merge(&parsed.report);
        }
        parsed.file.clone()
    }

    pub fn pacer(&mut self, backend: &str, rate: Rate) -> Arc<Pacer> {
        let kept = self.kept.pacers.entry((backend.to_owned(), rate)).or_default();
        let pacer = kept.upgrade().unwrap_or_else(|| Arc::new(Pacer::new(rate)));
        *kept = Arc::downgrade(&pacer);
        pacer
    }

    pub fn web_root(&mut self, path: &Path) -> io::Result<Arc<WebRoot>> {
        if let Some(root) = self.web_roots.get(path) {
            return Ok(Arc::clone(root));
        }
        let root = Arc::new(rule_files::web_root(&self.folder.file(path)?, &mut self.sources)?);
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
