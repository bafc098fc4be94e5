//! Certificates for visitors: from the folder, from an ACME authority, or from the local CA.

mod acme;
mod folder;
mod list;
mod local_ca;

use std::collections::BTreeMap;
use std::io;
use std::path::Path;
use std::sync::Arc;

use arc_swap::ArcSwap;
use rustls::ServerConfig;
use rustls::server::{Acceptor, ClientHello, ResolvesServerCert};
use rustls::sign::CertifiedKey;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio_rustls::LazyConfigAcceptor;
use tokio_rustls::server::TlsStream;

use acme::Challenges;
pub use acme::{Acme, AcmeSettings, Challenge, is_challenge};
pub use folder::{Certificates, Locations};
#[cfg(fuzzing)]
pub use list::named_files;
pub use local_ca::{LocalCa, is_local};

use crate::cluster::Cluster;
use crate::log;

/// Lives as long as the process, so that session tickets outlive reloads.
pub struct Tls {
    pub challenges: Challenges,
    config: Arc<ServerConfig>,
    resolver: Arc<Resolver>,
}

impl Tls {
    pub fn new(
        certificates: Certificates,
        data_dir: &Path,
        cluster: Option<Arc<Cluster>>,
    ) -> Result<Self, rustls::Error> {
        let (folder, local) = (ArcSwap::from_pointee(certificates), LocalCa::new(data_dir));
        let resolver = Arc::new(Resolver { folder, obtained: ArcSwap::default(), local });
        let mut config = server_config(Arc::<Resolver>::clone(&resolver), &[b"h2", b"http/1.1"])?;
        config.ticketer = rustls::crypto::aws_lc_rs::Ticketer::new()?;
        Ok(Self { challenges: Challenges::new(cluster), config: Arc::new(config), resolver })
    }

    /// By name, in seconds since 1970. The local CA's are left out: they renew themselves.
    pub fn expiries(&self) -> BTreeMap<String, u64> {
        let (folder, obtained) = (self.resolver.folder.load(), self.resolver.obtained.load());
        folder
            .0
            .iter()
            .chain(&obtained.0)
            .map(|(name, (_, life))| (name.clone(), life.end.max(0).unsigned_abs()))
            .collect()
    }

    pub fn certificates(&self) -> Arc<Certificates> {
        self.resolver.folder.load_full()
    }

    pub fn replace(&self, certificates: Certificates) {
        self.resolver.folder.store(Arc::new(certificates));
    }

    pub fn local_ca(&self) -> &LocalCa {
        &self.resolver.local
    }

    /// `serves` keeps strangers from having certificates minted for any name.
    pub async fn accept<S: AsyncRead + AsyncWrite + Unpin>(
        &self,
        stream: S,
        serves: impl Fn(&str) -> bool,
    ) -> io::Result<TlsStream<S>> {
        let started = LazyConfigAcceptor::new(Acceptor::default(), stream).await?;
        let name = server_name(&started.client_hello());
        if Challenges::is_asked_by(&started.client_hello())
            && let Some(config) = Box::pin(self.challenges.for_handshake(&name)).await
        {
            // The handshake is the whole proof.
            started.into_stream(config).await?.shutdown().await?;
            return Err(io::ErrorKind::ConnectionAborted.into());
        }
        if self.resolver.find(&name).is_none() {
            if is_local(&name) && serves(&name) {
                self.mint(name).await?;
            } else if self.resolver.fallback().is_none() && self.resolver.local.is_open() {
                self.mint(FALLBACK_NAME.to_owned()).await?;
            }
        }
        started.into_stream(Arc::clone(&self.config)).await
    }

    /// Off the worker: the first time, it reads or writes the CA's files.
    async fn mint(&self, name: String) -> io::Result<()> {
        let resolver = Arc::clone(&self.resolver);
        let minted = tokio::task::spawn_blocking(move || resolver.local.mint(&name)).await?;
        minted.inspect_err(|error| log::error(error))
    }
}

fn server_config(
    resolver: Arc<dyn ResolvesServerCert>,
    protocols: &[&[u8]],
) -> Result<ServerConfig, rustls::Error> {
    let mut provider = rustls::crypto::aws_lc_rs::default_provider();
    // AES-128 is the quickest, and as strong as the key exchange.
    provider
        .cipher_suites
        .sort_by_key(|suite| !suite.suite().as_str().is_some_and(|name| name.contains("AES_128")));
    let builder =
        ServerConfig::builder_with_provider(Arc::new(provider)).with_safe_default_protocol_versions()?;
    let mut config = builder.with_no_client_auth().with_cert_resolver(resolver);
    config.alpn_protocols = protocols.iter().map(|protocol| protocol.to_vec()).collect();
    config.ignore_client_order = true;
    Ok(config)
}

const FALLBACK_NAME: &str = "localhost";

fn server_name(hello: &ClientHello<'_>) -> String {
    hello.server_name().unwrap_or(FALLBACK_NAME).trim_end_matches('.').to_ascii_lowercase()
}

struct Resolver {
    folder: ArcSwap<Certificates>,
    /// By ACME, for the hosts that the folder does not serve.
    obtained: ArcSwap<Certificates>,
    local: LocalCa,
}

impl Resolver {
    fn find(&self, name: &str) -> Option<Arc<CertifiedKey>> {
        self.obtained
            .load()
            .find(name)
            .or_else(|| self.folder.load().find(name))
            .or_else(|| self.local.find(name))
    }

    /// For a client that names no host, or an unknown one: it gets as far as a 404.
    fn fallback(&self) -> Option<Arc<CertifiedKey>> {
        self.folder
            .load()
            .first()
            .or_else(|| self.obtained.load().first())
            .or_else(|| self.local.find(FALLBACK_NAME))
    }
}

impl ResolvesServerCert for Resolver {
    fn resolve(&self, hello: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        let named = hello.server_name().and_then(|_| self.find(&server_name(&hello)));
        named.or_else(|| self.fallback())
    }
}

impl std::fmt::Debug for Resolver {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Resolver")
    }
}
