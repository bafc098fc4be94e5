//! Certificates from an ACME authority, obtained and renewed for the configured hosts.

mod challenges;
mod order;

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use rustls::sign::CertifiedKey;

pub use challenges::{Challenge, Challenges};

use super::folder::{self, Life};
use super::{Certificates, Tls, is_local};
use crate::files::stored;
use crate::log::{self, Causes};
use crate::metrics;
use crate::routing::HostPattern;
use crate::upstream::Trust;
use crate::wire::BoxError;

const LETS_ENCRYPT: &str = "https://acme-v02.api.letsencrypt.org/directory";
const FORMAT: &str = "Foregate ACME certificate, format 1";
const TICK: Duration = Duration::from_millis(500);
const LONGEST_ORDER: Duration = Duration::from_secs(180);
/// Each wait is five times the last, which keeps within Let's Encrypt's five failures an hour.
const FIRST_WAIT: Duration = Duration::from_secs(10);
const LONGEST_WAIT: Duration = Duration::from_secs(6 * 3600);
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

struct Host {
    name: String,
    certificate: Option<(Arc<CertifiedKey>, Life)>,
    failures: u32,
    not_before: Instant,
}

impl<F: Fn() -> Wishes> Acme<F> {
    /// What was stored is served from now on.
    pub fn new(tls: Arc<Tls>, data_dir: &Path, wishes: F) -> Self {
        let mut acme = Self { wishes, tls, data_dir: data_dir.to_owned(), hosts: BTreeMap::new() };
        acme.follow_config();
        acme
    }

    pub async fn run(mut self) {
        loop {
            let settings = self.follow_config();
            let is_due =
                |host: &Host| host.certificate.as_ref().is_none_or(|(_, life)| life.share_left() < RENEW_AT);
            let due =
                self.hosts.iter_mut().filter(|(_, host)| host.not_before <= Instant::now() && is_due(host));
            match settings.zip(due.min_by_key(|(_, host)| host.not_before)) {
                Some((settings, (path, host))) => host.renew(path, &settings, &self.tls).await,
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
                let host = earlier.remove(&path).unwrap_or_else(|| Host::stored(name, &path));
                self.hosts.insert(path, host);
            }
        }
        let obtained =
            self.hosts.values().filter_map(|host| Some((host.name.clone(), host.certificate.clone()?)));
        self.tls.resolver.obtained.store(Arc::new(Certificates(obtained.collect())));
        wishes.map(|(settings, _)| settings)
    }
}

impl Host {
    fn stored(name: String, path: &Path) -> Self {
        let read = || stored::read(path, FORMAT)?.map(|pem| folder::pair(&pem)).transpose();
        let certificate = read().unwrap_or_else(|error: BoxError| {
            log::warn(format_args!("{}: {error}; a new certificate is ordered", path.display()));
            None
        });
        Self { name, certificate, failures: 0, not_before: Instant::now() }
    }

    async fn renew(&mut self, path: &Path, settings: &AcmeSettings, tls: &Tls) {
        let kind = settings.challenges.get(self.failures as usize % settings.challenges.len().max(1));
        let (name, kind) = (&self.name, kind.copied().unwrap_or(Challenge::TlsAlpn));
        let ordered = async {
            let pem = tokio::time::timeout(
                LONGEST_ORDER,
                order::order(name, kind, path, settings, &tls.challenges),
            )
            .await??;
            let certificate = folder::pair(pem.as_bytes())?;
            if certificate.1.share_left() < RENEW_AT {
                return Err("the new certificate is nearly over; check this machine's clock".into());
            }
            Ok::<_, BoxError>((pem, certificate))
        };
        match ordered.await {
            Ok((pem, certificate)) => {
                if let Err(error) = stored::write(path, FORMAT, pem.as_bytes()) {
                    log::error(format_args!(
                        "{}: the certificate is served, but cannot be kept: {error}",
                        path.display()
                    ));
                }
                let mut obtained = Certificates::clone(&tls.resolver.obtained.load());
                obtained.0.insert(name.clone(), certificate.clone());
                tls.resolver.obtained.store(Arc::new(obtained));
                (self.certificate, self.failures) = (Some(certificate), 0);
                metrics::CERTIFICATES_OBTAINED.add(1);
                log::info(format_args!("acme: obtained a certificate for {name} by {kind}"));
            }
            Err(error) => {
                let wait = FIRST_WAIT.saturating_mul(5_u32.saturating_pow(self.failures)).min(LONGEST_WAIT);
                (self.failures, self.not_before) = (self.failures.saturating_add(1), Instant::now() + wait);
                let meanwhile = if self.certificate.is_some() { "; the old one keeps serving" } else { "" };
                metrics::CERTIFICATE_FAILURES.add(1);
                log::error(format_args!(
                    "acme: no certificate for {name} by {kind}: {}{meanwhile}; the next try is in {}",
                    Causes(&*error),
                    humantime::format_duration(wait)
                ));
            }
        }
    }
}
