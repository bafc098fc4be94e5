//! The proofs that the authority may ask for while an order is open.

use std::fmt;
use std::sync::Arc;

use arc_swap::ArcSwapOption;
use aws_lc_rs::digest::{SHA256, digest};
use instant_acme::ChallengeType;
use rcgen::{CertificateParams, CustomExtension, KeyPair};
use rustls::ServerConfig;
use rustls::server::ClientHello;
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use tokio::sync::Semaphore;

use super::LONGEST_ORDER;
use crate::cluster::Cluster;
use crate::tls::server_config;
use crate::wire::{BoxError, Url};

const FOLDER: &str = "/.well-known/acme-challenge/";
const PROTOCOL: &[u8] = b"acme-tls/1";
const MOST_LOOKUPS: usize = 64;

#[derive(Clone, Copy, PartialEq, Deserialize, JsonSchema)]
pub enum Challenge {
    #[serde(rename = "http-01")]
    Http,
    #[serde(rename = "tls-alpn-01")]
    TlsAlpn,
}

impl Challenge {
    pub(super) fn kind(self) -> ChallengeType {
        match self {
            Self::Http => ChallengeType::Http01,
            Self::TlsAlpn => ChallengeType::TlsAlpn01,
        }
    }
}

impl fmt::Display for Challenge {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Http { "http-01" } else { "tls-alpn-01" })
    }
}

pub fn is_challenge(url: &Url) -> bool {
    url.path.starts_with(FOLDER)
}

pub struct Challenges {
    /// Orders go one at a time, so there is one at most.
    own: ArcSwapOption<Proof>,
    pub(super) cluster: Option<Arc<Cluster>>,
    /// Anyone can ask for a proof, and must not flood Redis that way.
    lookups: Semaphore,
}

#[derive(Serialize, Deserialize)]
struct Proof {
    host: String,
    token: String,
    text: String,
}

/// This node offers the proof for as long as this lives.
pub(super) struct Offered<'a>(&'a Challenges);

impl Challenges {
    pub fn new(cluster: Option<Arc<Cluster>>) -> Self {
        Self { own: ArcSwapOption::empty(), cluster, lookups: Semaphore::new(MOST_LOOKUPS) }
    }

    pub async fn for_url(&self, url: &Url) -> Option<String> {
        let token = url.path.strip_prefix(FOLDER)?;
        self.find(&url.host).await.filter(|proof| proof.token == token).map(|proof| proof.text.clone())
    }

    pub(in crate::tls) fn is_asked_by(hello: &ClientHello<'_>) -> bool {
        hello.alpn().is_some_and(|mut protocols| protocols.any(|protocol| protocol == PROTOCOL))
    }

    pub(in crate::tls) async fn for_handshake(&self, host: &str) -> Option<Arc<ServerConfig>> {
        self.find(host).await?.server_config().ok().map(Arc::new)
    }

    pub(super) async fn offer(&self, host: &str, token: &str, text: &str) -> Result<Offered<'_>, BoxError> {
        let proof = Proof { host: host.to_owned(), token: token.to_owned(), text: text.to_owned() };
        if let Some(cluster) = &self.cluster {
            cluster.put(&format!("proof:{host}"), &serde_json::to_vec(&proof)?, LONGEST_ORDER).await?;
        }
        self.own.store(Some(Arc::new(proof)));
        Ok(Offered(self))
    }

    /// The authority may reach any node.
    async fn find(&self, host: &str) -> Option<Arc<Proof>> {
        if let Some(own) = self.own.load_full().filter(|proof| proof.host == host) {
            return Some(own);
        }
        let _place = self.lookups.try_acquire().ok()?;
        let json = self.cluster.as_ref()?.get(&format!("proof:{host}")).await.ok()??;
        serde_json::from_slice(&json).ok().map(Arc::new)
    }
}

impl Proof {
    fn server_config(&self) -> Result<ServerConfig, BoxError> {
        let (key, mut params) = (KeyPair::generate()?, CertificateParams::new([self.host.clone()])?);
        let identifier = CustomExtension::new_acme_identifier(digest(&SHA256, self.text.as_bytes()).as_ref());
        params.custom_extensions.push(identifier);
        let certificate = params.self_signed(&key)?;
        let pair = CertifiedKey::new(
            vec![certificate.into()],
            rustls::crypto::aws_lc_rs::sign::any_supported_type(&key.into())?,
        );
        Ok(server_config(Arc::new(SingleCertAndKey::from(pair)), &[PROTOCOL])?)
    }
}

impl Drop for Offered<'_> {
    fn drop(&mut self) {
        self.0.own.store(None);
    }
}
