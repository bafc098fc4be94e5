//! Reading the config and the files that it names.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use toml::de::DeTable;

use super::folder::Folder;
use super::reuse::Reuse;
use super::rule_files::{self, Parsed, RuleFiles};
use super::{Environment, Ports, Snapshot, build, containers, file, traefik};
use crate::access::RateLimit;
use crate::docker::Inventory;
use crate::docker::flags::Flags;
use crate::files::toml::Document;
use crate::files::{Place, Problem, Rate, Report, Sources, text};
use crate::rules::{RuleFile, WebRoot};
use crate::upstream::{Backend, Balancer, Pacer, Vitals};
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

/// What one load leaves to the next. A reload that started these afresh would lift limits, and
/// forget which servers are down.
#[derive(Default)]
pub(super) struct Kept {
    rule_files: RuleFiles,
    /// The digest of the rules that were last checked for loops.
    checked: u64,
    /// By backend.
    pub pacers: Reuse<(String, Rate), Pacer>,
    balancers: Reuse<String, Balancer>,
    vitals: Reuse<(String, String), Vitals>,
    /// By site, rate and burst.
    pub rate_limits: Reuse<(Arc<str>, Rate, u32), RateLimit>,
}

/// For which rule files the last good copy stands in.
#[derive(Clone, Copy, PartialEq)]
enum Fallback {
    None,
    Faulty,
    /// A loop may be the fault of any.
    Changed,
}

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
    pub kept: &'a mut Kept,
    fallback: Fallback,
    copies_served: HashMap<String, Arc<RuleFile>>,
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

    /// `None` if Traefik's flags stand in for it.
    pub fn config_file(&self) -> Option<&Path> {
        self.flags.is_none().then_some(&self.path)
    }

    /// The snapshot has no containers yet.
    pub fn load(&mut self) -> Loaded {
        self.load_with(Fallback::None)
    }

    /// Yesterday's redirects beat no gateway, so faulty rule files give way to their last good copies.
    pub fn load_at_start(&mut self) -> Loaded {
        let first = self.load_with(Fallback::Faulty);
        if first.snapshot.is_some() {
            return first;
        }
        let mut second = self.load_with(Fallback::Changed);
        second.report.warnings.merge(&first.report.errors);
        if second.snapshot.is_some() { second } else { first }
    }

    pub fn path_of(&self, name: &str) -> PathBuf {
        Folder::of(&self.path).join(name)
    }

    /// Later loads see `bytes` in place of the rule file `name`. Gives its first error.
    pub fn begin_draft(&mut self, name: &Arc<str>, bytes: &[u8], size_limit: u64) -> Option<Problem> {
        let draft = Parsed::of_draft(&Folder::of(&self.path), name, size_limit, bytes);
        let fault = draft.fault();
        self.of_labels.rule_files.draft = Some((Arc::clone(name), draft.clone()));
        self.of_file.rule_files.draft = Some((Arc::clone(name), draft));
        fault
    }

    /// `written` is the file as it is now, if the draft has become it.
    pub fn end_draft(&mut self, written: Option<&Sources>) {
        for files in [&mut self.of_file.rule_files, &mut self.of_labels.rule_files] {
            written.inspect(|sources| files.keep_draft(sources));
            files.draft = None;
        }
        // A draft that was refused must be checked again if it comes again.
        self.of_labels.checked = 0;
    }

    /// Call this only while the latest load is being served.
    pub fn copy_rule_files(&mut self, data_dir: &Path, largest: u64) {
        [&mut self.of_file, &mut self.of_labels]
            .into_iter()
            .for_each(|kept| kept.rule_files.copy_to(data_dir, largest));
    }

    /// A fault in a label costs only its own router, so there is always a snapshot.
    pub fn add_containers(&mut self, base: &Snapshot, inventory: &Inventory) -> (Snapshot, Report, Sources) {
        let folder =
            Folder::of(&self.path).fenced(&[&self.path, &base.startup.data_dir, &base.certificates.folder]);
        let mut load = Load::new(folder, Fallback::Faulty, &mut self.of_labels);
        let mut snapshot = containers::add_all(base, inventory, &mut load);
        snapshot.copies_served += load.copies_served.len();
        let (report, sources) = load.end(true);
        (snapshot, report, sources)
    }

    fn load_with(&mut self, fallback: Fallback) -> Loaded {
        let mut kept = std::mem::take(&mut self.of_file);
        let mut load = Load::new(Folder::of(&self.path), fallback, &mut kept);
        let built = match &self.flags {
            Some(flags) => Ok(Some(traefik::snapshot(flags, &mut load))),
            None => self.snapshot(&mut load),
        };
        let built = load
            .report
            .keep(built)
            .flatten()
            .map(|snapshot| Snapshot { copies_served: load.copies_served.len(), ..snapshot });
        let (report, sources) = load.end(built.is_some());
        self.of_file = kept;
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

impl<'a> Load<'a> {
    fn new(folder: Folder, fallback: Fallback, kept: &'a mut Kept) -> Self {
        let (report, sources, rules_digest, copies_served, web_roots) = Default::default();
        Self { report, sources, folder, rules_digest, kept, fallback, copies_served, web_roots }
    }

    fn end(self, was_whole: bool) -> (Report, Sources) {
        self.kept.pacers.forget_unused();
        self.kept.balancers.forget_unused();
        self.kept.vitals.forget_unused();
        self.kept.rate_limits.forget_unused();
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
        snapshot: &Snapshot,
    ) -> Result<Arc<RuleFile>, Problem> {
        let (parsed, is_new) =
            self.kept.rule_files.get(&self.folder, name, place, snapshot.limits.rule_file_size.0);
        self.sources.merge(&parsed.sources);
        parsed.digest.hash(&mut self.rules_digest);
        let fault = parsed.fault();
        let wants_earlier = match self.fallback {
            Fallback::None => false,
            Fallback::Faulty => fault.is_some() || parsed.is_blank,
            Fallback::Changed => true,
        };
        if let Some(file) = self.copies_served.get(name) {
            return Ok(Arc::clone(file));
        }
        // What a label may not name, it may not get from a copy either.
        if wants_earlier
            && self.folder.file(name).is_ok()
            && let Some(file) = parsed.earlier_version(name, &snapshot.startup.data_dir)
        {
            let cause = if parsed.is_blank {
                "the file is blank"
            } else {
                "the rules are faulty since this file changed"
            };
            let Problem { place, message, .. } = fault.unwrap_or_else(|| Place::whole(name).problem(cause));
            self.report.warn(place.problem(format!("{message}; its last good version keeps serving")));
            self.copies_served.insert(name.to_owned(), Arc::clone(&file));
            return Ok(file);
        }
        if is_new {
            self.report.merge(&parsed.report);
        }
        fault.map_or_else(|| parsed.file.clone(), Err)
    }

    /// Gives a backend what is known of it from before the reload.
    pub fn revive(&mut self, backend: &mut Backend) {
        backend.balancer = self.kept.balancers.get(backend.name.clone(), Balancer::default);
        for server in &mut backend.servers {
            server.vitals =
                self.kept.vitals.get((backend.name.clone(), server.origin.clone()), Vitals::default);
        }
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
