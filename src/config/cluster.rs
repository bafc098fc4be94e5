//! The `[cluster]` table.

use std::num::NonZeroUsize;

use toml::Spanned;

use super::build::read_ca_file;
use super::file::Cluster;
use super::load::Load;
use crate::cluster::Settings;
use crate::files::Problem;
use crate::files::toml::Document;

const SHORTEST_GOOD_SECRET: usize = 16;
const ASSUMED_NODES: NonZeroUsize = NonZeroUsize::MIN.saturating_add(1);

pub fn settings(
    written: &Spanned<Cluster>,
    has_acme: bool,
    document: &Document<'_>,
    load: &mut Load<'_>,
) -> Result<Settings, Problem> {
    let Cluster { redis, password, ca_file, name, secret, node, nodes } = written.get_ref();
    let problem = |message: &str| document.place(written).problem(message);
    if has_acme && secret.is_none() {
        return Err(problem(
            "certificates' keys are encrypted in Redis; set `secret`, the same on every node",
        ));
    }
    // No error: a weak secret still beats a front door that does not start.
    if secret.as_ref().is_some_and(|secret| secret.reveal().len() < SHORTEST_GOOD_SECRET) {
        load.report.warn(problem("`secret` is easy to guess; use at least 16 random characters"));
    }
    if name.as_ref().is_some_and(|name| name.is_empty() || name.contains(':')) {
        return Err(problem("`name` is empty or holds a colon; write it as in \"production\""));
    }
    let settings = Settings {
        redis: redis.clone(),
        password: password.clone(),
        ca: ca_file.as_ref().map(|path| read_ca_file(path, document, load)).transpose()?.map(|(pem, _)| pem),
        name: name.clone().unwrap_or_else(|| "default".to_owned()),
        secret: secret.clone(),
        node: node.clone().unwrap_or_else(machine_name),
        nodes: nodes.unwrap_or(ASSUMED_NODES),
    };
    settings.client().map_err(problem)?;
    Ok(settings)
}

/// Containers and Windows name it in the environment; Linux's services get no such variable.
fn machine_name() -> String {
    let named = ["HOSTNAME", "COMPUTERNAME"].into_iter().find_map(|variable| std::env::var(variable).ok());
    let name = named.or_else(|| std::fs::read_to_string("/etc/hostname").ok());
    name.map_or_else(|| "unnamed".to_owned(), |name| name.trim().to_owned())
}
