//! The proofs that the authority may ask for while an order is open.

use std::fmt;
use std::sync::Arc;

use arc_swap::ArcSwapOption;
use instant_acme::{ChallengeType, KeyAuthorization};
use rcgen::{CertificateParams, CustomExtension, KeyPair};
use rustls::ServerConfig;
use rustls::server::ClientHello;
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::tls::server_config;
use crate::wire::BoxError;

const FOLDER: &str = "/.well-known/acme-challenge/";
const PROTOCOL: &[u8] = b"acme-tls/1";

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

/// Orders go one at a time, so there is one proof at most.
#[derive(Default)]
pub struct Challenges(ArcSwapOption<Proof>);

struct Proof {
    host: String,
    token: String,
    text: String,
    config: Arc<ServerConfig>,
}

/// The proof is on offer for as long as this lives.
pub(super) struct Offered<'a>(&'a Challenges);

impl Challenges {
    pub fn for_path(&self, path: &str) -> Option<String> {
        let token = path.strip_prefix(FOLDER)?;
        self.0.load_full().filter(|proof| proof.token == token).map(|proof| proof.text.clone())
    }

    pub(in crate::tls) fn for_hello(&self, hello: &ClientHello<'_>, host: &str) -> Option<Arc<ServerConfig>> {
        hello.alpn()?.find(|protocol| *protocol == PROTOCOL)?;
        self.0.load_full().filter(|proof| proof.host == host).map(|proof| Arc::clone(&proof.config))
    }

    pub(super) fn offer(
        &self,
        host: &str,
        token: &str,
        proof: &KeyAuthorization,
    ) -> Result<Offered<'_>, BoxError> {
        let (key, mut params) = (KeyPair::generate()?, CertificateParams::new([host.to_owned()])?);
        params.custom_extensions.push(CustomExtension::new_acme_identifier(proof.digest().as_ref()));
        let certificate = params.self_signed(&key)?;
        let pair = CertifiedKey::new(
            vec![certificate.into()],
            rustls::crypto::aws_lc_rs::sign::any_supported_type(&key.into())?,
        );
        let config = Arc::new(server_config(Arc::new(SingleCertAndKey::from(pair)), &[PROTOCOL])?);
        self.0.store(Some(Arc::new(Proof {
            host: host.to_owned(),
            token: token.to_owned(),
            text: proof.as_str().to_owned(),
            config,
        })));
        Ok(Offered(self))
    }
}

impl Drop for Offered<'_> {
    fn drop(&mut self) {
        self.0.0.store(None);
    }
}
