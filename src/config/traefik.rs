//! A snapshot from Traefik's command line.

use super::file::File;
use super::load::Load;
use super::{AdminAccess, Ports, Snapshot, build};
use crate::docker::flags::Flags;
use crate::files::toml::Document;

pub fn snapshot(flags: &Flags, load: &mut Load<'_>) -> Snapshot {
    let document = Document::new(&"command line".into(), "");
    flags.notes.iter().for_each(|note| load.report.warn(document.whole().problem(note)));
    if flags.docker.is_none() {
        load.report.warn(document.whole().problem("nothing is routed; add `--providers.docker`"));
    }
    let mut snapshot = build::without_sites(&File::default(), &document, load);
    let startup = &mut snapshot.startup;
    (startup.docker, snapshot.docker) = flags.docker.clone().unzip();
    (startup.listeners, startup.sniffs_tls, startup.admin) = (flags.listeners.clone(), true, flags.admin);
    startup.access_log = build::access_target(&flags.access_log, load);
    snapshot.ports = Ports::of(&flags.listeners);
    snapshot.forwarders.clone_from(&flags.forwarders);
    snapshot.certificates.lists.clone_from(&flags.dynamic_files);
    (snapshot.admin, snapshot.public_routers) = (AdminAccess::Nobody, flags.has_api);
    snapshot
}
