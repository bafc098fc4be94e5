//! `foregate check`

use std::path::Path;
use std::sync::Arc;

use super::{Fault, count, say};
use crate::config::{Environment, Loader, Snapshot};
use crate::files::Sources;
use crate::tls::Certificates;

pub fn run(config: &Path) -> Result<(), Fault> {
    let mut loaded = Loader::new(config, Environment::default()).load();
    if let Some(snapshot) = &loaded.snapshot {
        Certificates::load(&snapshot.certificates, &mut Sources::default(), &mut loaded.report);
    }
    let report = loaded.report;
    report.lines().for_each(say);
    let warnings = count(report.warnings.count(), "warning");
    let Some(snapshot) = loaded.snapshot.filter(|_| !report.has_errors()) else {
        say(format_args!("Not ready to serve: {}, {warnings}.", count(report.errors.count(), "error")));
        return Err(Fault::Shown);
    };
    let (sites, backends) = (count(snapshot.sites.len(), "site"), count(snapshot.backends.len(), "backend"));
    say(format_args!("OK: {sites}, {backends}, {}, {warnings}.", count(rule_count(&snapshot), "rule")));
    Ok(())
}

fn rule_count(snapshot: &Snapshot) -> usize {
    let routes = snapshot.sites.iter().flat_map(|site| &site.routes);
    let mut files: Vec<_> = routes.flat_map(|route| &route.rules.files).collect();
    files.sort_by_key(|file| Arc::as_ptr(file));
    files.dedup_by_key(|file| Arc::as_ptr(file));
    files.iter().map(|file| file.rule_count()).sum()
}
