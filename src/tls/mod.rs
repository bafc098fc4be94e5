//! Certificates for visitors: the folder first, then the local CA.

mod folder;
mod list;
mod local_ca;

use std::io;
use std::path::Path;
use std::sync::Arc;

use arc_swap::ArcSwap;
use rustls::ServerConfig;
use rustls::server::{Acceptor, ClientHello, ResolvesServerCert};
use rustls::sign::CertifiedKey;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio_rustls::LazyConfigAcceptor;
use tokio_rustls::server::TlsStream;

pub use folder::{Certificates, Locations};
#[cfg(fuzzing)]
pub use list::named_files;
pub use local_ca::{LocalCa, is_local};

use crate::log;

/// Lives as long as the process, so that session tickets outlive reloads.
pub struct Tls {
    /// A connection's first byte says whether it has TLS, and not its listener.
    pub is_sniffed: bool,
    config: Arc<ServerConfig>,
    resolver: Arc<Resolver>,
}

impl Tls {
    pub fn new(certificates: Certificates, data_dir: &Path, is_sniffed: bool) -> Result<Self, rustls::Error> {
        let resolver =
            Arc::new(Resolver { folder: ArcSwap::from_pointee(certificates), local: LocalCa::new(data_dir) });
        let mut config =
            ServerConfig::builder_with_provider(Arc::new(rustls::crypto::aws_lc_rs::default_provider()))
                .with_safe_default_protocol_versions()?
                .with_no_client_auth()
                .with_cert_resolver(Arc::<Resolver>::clone(&resolver));
        config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
        config.ticketer = rustls::crypto::aws_lc_rs::Ticketer::new()?;
        Ok(Self { is_sniffed, config: Arc::new(config), resolver })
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

const FALLBACK_NAME: &str = "localhost";

fn server_name(hello: &ClientHello<'_>) -> String {
    hello.server_name().unwrap_or(FALLBACK_NAME).trim_end_matches('.').to_ascii_lowercase()
}

struct Resolver {
    folder: ArcSwap<Certificates>,
    local: LocalCa,
}

impl Resolver {
    fn find(&self, name: &str) -> Option<Arc<CertifiedKey>> {
        self.folder.load().find(name).or_else(|| self.local.find(name))
    }

    /// For a client that names no host, or an unknown one: it gets as far as a 404.
    fn fallback(&self) -> Option<Arc<CertifiedKey>> {
        self.folder.load().first().or_else(|| self.local.find(FALLBACK_NAME))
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
