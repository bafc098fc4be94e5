//! One host's certificate: stored, shared with other nodes, and renewed.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rustls::sign::CertifiedKey;

use super::{AcmeSettings, Challenge, LONGEST_ORDER, RENEW_AT, TICK, order};
use crate::cluster::{Cluster, Outage};
use crate::files::stored;
use crate::log::{self, Causes};
use crate::metrics;
use crate::tls::folder::{self, Life};
use crate::tls::{Certificates, Tls};
use crate::wire::BoxError;

const FORMAT: &str = "Foregate ACME certificate, format 1";
/// Each wait is five times the last, which keeps within Let's Encrypt's five failures an hour.
const FIRST_WAIT: Duration = Duration::from_secs(10);
const LONGEST_WAIT: Duration = Duration::from_secs(6 * 3600);
const KEPT_IN_REDIS: Duration = Duration::from_secs(90 * 86_400);

type Certificate = (Arc<CertifiedKey>, Life);

pub struct Host {
    pub name: String,
    pub certificate: Option<Certificate>,
    pub not_before: Instant,
    path: PathBuf,
    pem: Vec<u8>,
    failures: u32,
}

impl Host {
    pub fn stored(name: String, path: PathBuf) -> Self {
        let read = || stored::read(&path, FORMAT)?.map(|pem| Ok((folder::pair(&pem)?, pem))).transpose();
        let (certificate, pem) = read()
            .unwrap_or_else(|error: BoxError| {
                log::warn(format_args!("{}: {error}; a new certificate is ordered", path.display()));
                None
            })
            .unzip();
        Self {
            name,
            certificate,
            not_before: Instant::now(),
            path,
            pem: pem.unwrap_or_default(),
            failures: 0,
        }
    }

    pub fn is_due(&self) -> bool {
        self.not_before <= Instant::now()
            && self.certificate.as_ref().is_none_or(|(_, life)| life.share_left() < RENEW_AT)
    }

    pub async fn renew(&mut self, settings: &AcmeSettings, tls: &Tls) {
        let Some(cluster) = &tls.challenges.cluster else { return self.order(settings, tls).await };
        let task = self.shared_name();
        // Looked for after the claim, or another node's order could end between the two.
        let is_ours = cluster.claim(&task, LONGEST_ORDER + FIRST_WAIT).await.unwrap_or(false);
        if self.share(cluster, tls).await.is_ok() && is_ours && self.is_due() {
            self.order(settings, tls).await;
            let _ = self.share(cluster, tls).await;
        }
        match self.not_before.checked_duration_since(Instant::now()) {
            // The other nodes wait out a failure too.
            Some(wait) => drop(cluster.claim(&task, wait + FIRST_WAIT).await),
            None => {
                cluster.release(&task).await;
                self.not_before = Instant::now() + TICK;
            }
        }
    }

    /// This node and Redis both end with the certificate that lasts longest.
    pub async fn share(&mut self, cluster: &Cluster, tls: &Tls) -> Result<(), Outage> {
        let name = self.shared_name();
        let pem = cluster.get_sealed(&name).await?.unwrap_or_default();
        if pem == self.pem {
            return Ok(());
        }
        let lasts =
            |shared: &Certificate| self.certificate.as_ref().is_none_or(|(_, own)| own.end <= shared.1.end);
        match folder::pair(&pem).ok().filter(lasts) {
            Some(certificate) => {
                self.adopt(pem, certificate, tls);
                log::info(format_args!("acme: took the certificate for {} from the cluster", self.name));
            }
            None if self.pem.is_empty() => {}
            None => cluster.put_sealed(&name, self.pem.clone(), KEPT_IN_REDIS).await?,
        }
        Ok(())
    }

    async fn order(&mut self, settings: &AcmeSettings, tls: &Tls) {
        let kind = settings.challenges.get(self.failures as usize % settings.challenges.len().max(1));
        let (name, kind) = (self.name.clone(), kind.copied().unwrap_or(Challenge::TlsAlpn));
        let ordered = async {
            let order = order::order(&name, kind, &self.path, settings, &tls.challenges);
            let pem = tokio::time::timeout(LONGEST_ORDER, order).await??.into_bytes();
            let certificate = folder::pair(&pem)?;
            if certificate.1.share_left() < RENEW_AT {
                return Err("the new certificate is nearly over; check this machine's clock".into());
            }
            Ok::<_, BoxError>((pem, certificate))
        };
        match ordered.await {
            Ok((pem, certificate)) => {
                self.adopt(pem, certificate, tls);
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

    fn adopt(&mut self, pem: Vec<u8>, certificate: Certificate, tls: &Tls) {
        if let Err(error) = stored::write(&self.path, FORMAT, &pem) {
            log::error(format_args!(
                "{}: the certificate is served, but cannot be kept: {error}",
                self.path.display()
            ));
        }
        let mut obtained = Certificates::clone(&tls.resolver.obtained.load());
        obtained.0.insert(self.name.clone(), certificate.clone());
        tls.resolver.obtained.store(Arc::new(obtained));
        (self.certificate, self.pem, self.failures) = (Some(certificate), pem, 0);
    }

    /// With its folder, which stands for the authority.
    fn shared_name(&self) -> String {
        let authority = self.path.parent().and_then(|folder| folder.file_name()).unwrap_or_default();
        format!("certificate:{}:{}", authority.display(), self.name)
    }
}
