//! Certificates from an ACME authority, obtained and renewed for the configured hosts.

mod challenges;
mod host;
mod order;

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

pub use challenges::{Challenge, Challenges, is_challenge};
use host::Host;

use super::{Certificates, Tls, is_local};
use crate::files::stored;

use crate::routing::HostPattern;
use crate::upstream::Trust;

const LETS_ENCRYPT: &str = "https://acme-v02.api.letsencrypt.org/directory";

const TICK: Duration = Duration::from_millis(500);
const LONGEST_ORDER: Duration = Duration::from_secs(180);
/// How soon a Redis that has lost the certificates gets them back.
const BETWEEN_SHARINGS: Duration = Duration::from_secs(5);
/// With this share of its life left, a certificate is renewed; one from the folder is replaced.
const RENEW_AT: f64 = 1.0 / 3.0;
const REPLACE_AT: f64 = 1.0 / 30.0;

#[derive(Clone)]
pub struct AcmeSettings {
    pub email: Option<String>,
    /// `None` is Let's Encrypt.
    pub directory: Option<String>,
    pub trust: Trust,
    /// They take turns after each failure.
    pub challenges: Vec<Challenge>,
}

impl AcmeSettings {
    /// A wildcard would need a DNS challenge, and a public CA signs no local name.
    pub fn covers(&self, host: &HostPattern) -> bool {
        let HostPattern::Exact(name) = host else { return false };
        name.contains('.') && name.parse::<IpAddr>().is_err() && (self.directory.is_some() || !is_local(name))
    }

    fn directory(&self) -> &str {
        self.directory.as_deref().unwrap_or(LETS_ENCRYPT)
    }

    /// Each CA has its own, so a trial against a staging CA leaves nothing to be served later.
    fn folder(&self, data_dir: &Path) -> PathBuf {
        data_dir.join("acme").join(stored::name_for(self.directory()))
    }
}

/// The settings and the hosts, as they are now.
type Wishes = Option<(AcmeSettings, Vec<HostPattern>)>;

pub struct Acme<F> {
    wishes: F,
    tls: Arc<Tls>,
    data_dir: PathBuf,
    /// By the file that each one's certificate is kept in.
    hosts: BTreeMap<PathBuf, Host>,
}

impl<F: Fn() -> Wishes> Acme<F> {
    /// What was stored is served from now on.
    pub fn new(tls: Arc<Tls>, data_dir: &Path, wishes: F) -> Self {
        let mut acme = Self { wishes, tls, data_dir: data_dir.to_owned(), hosts: BTreeMap::new() };
        acme.follow_config();
        acme
    }

    pub async fn run(mut self) {
        let mut next_sharing = Instant::now();
        loop {
            let settings = self.follow_config();
            if let Some(cluster) =
                self.tls.challenges.cluster.as_ref().filter(|_| next_sharing <= Instant::now())
            {
                for host in self.hosts.values_mut() {
                    let _ = host.share(cluster, &self.tls).await;
                }
                next_sharing = Instant::now() + BETWEEN_SHARINGS;
            }
            let due = self.hosts.values_mut().filter(|host| host.is_due());
            match settings.zip(due.min_by_key(|host| host.not_before)) {
                Some((settings, host)) => host.renew(&settings, &self.tls).await,
                None => tokio::time::sleep(TICK).await,
            }
        }
    }

    fn follow_config(&mut self) -> Option<AcmeSettings> {
        let wishes = (self.wishes)();
        let mut earlier = std::mem::take(&mut self.hosts);
        if let Some((settings, hosts)) = &wishes {
            let (own, folder) = (self.tls.certificates(), settings.folder(&self.data_dir));
            let names: BTreeSet<_> =
                hosts.iter().filter(|host| settings.covers(host)).map(HostPattern::to_string).collect();
            for name in names
                .into_iter()
                .filter(|name| own.life_of(name).is_none_or(|life| life.share_left() < REPLACE_AT))
            {
                let path = folder.join(format!("{name}.pem"));
                let host = earlier.remove(&path).unwrap_or_else(|| Host::stored(name, path.clone()));
                self.hosts.insert(path, host);
            }
        }
        let obtained =
            self.hosts.values().filter_map(|host| Some((host.name.clone(), host.certificate.clone()?)));
        self.tls.resolver.obtained.store(Arc::new(Certificates(obtained.collect())));
        wishes.map(|(settings, _)| settings)
    }
}
