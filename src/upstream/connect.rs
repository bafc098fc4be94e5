//! Opening a connection to a server.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::io;
use std::sync::Arc;
use std::time::Duration;

use hyper::client::conn::http1::{self, SendRequest};
use hyper_util::rt::TokioIo;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName};
use rustls::{ClientConfig, RootCertStore};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::sync::OnceCell;
use tokio_rustls::TlsConnector;

use super::{Backend, Server, UpstreamError};
use crate::wire::Body;

/// Shorter than a backend's `timeout` may be, so that the next server gets its turn soon.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const READ_BUFFER: usize = 128 * 1024;

/// Whose signature makes a server's certificate good.
#[derive(Clone)]
pub enum Trust {
    System,
    File { config: Arc<ClientConfig>, digest: u64 },
}

impl Trust {
    pub fn from_pem(pem: &[u8]) -> Result<Self, String> {
        let mut roots = RootCertStore::empty();
        let certificates = CertificateDer::pem_slice_iter(pem).filter_map(Result::ok);
        if roots.add_parsable_certificates(certificates).0 == 0 {
            return Err("it holds no certificate; export the CA's certificate as PEM (Base-64)".to_owned());
        }
        let mut hasher = DefaultHasher::new();
        pem.hash(&mut hasher);
        Ok(Self::File {
            config: client_config(roots).map_err(|error| error.to_string())?,
            digest: hasher.finish(),
        })
    }

    /// Connections made under one trust are not reused under another.
    pub(super) fn id(&self) -> u64 {
        match self {
            Self::System => 0,
            Self::File { digest, .. } => *digest,
        }
    }

    async fn connector(&self) -> io::Result<TlsConnector> {
        static SYSTEM: OnceCell<Arc<ClientConfig>> = OnceCell::const_new();
        let load = || {
            let mut roots = RootCertStore::empty();
            roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
            client_config(roots)
        };
        let config = match self {
            Self::File { config, .. } => config,
            Self::System => SYSTEM.get_or_try_init(async || tokio::task::spawn_blocking(load).await?).await?,
        };
        Ok(Arc::clone(config).into())
    }
}

fn client_config(roots: RootCertStore) -> io::Result<Arc<ClientConfig>> {
    let builder =
        ClientConfig::builder_with_provider(Arc::new(rustls::crypto::aws_lc_rs::default_provider()));
    let builder = builder.with_safe_default_protocol_versions().map_err(io::Error::other)?;
    let mut config = builder.with_root_certificates(roots).with_no_client_auth();
    config.alpn_protocols = vec![b"http/1.1".to_vec()];
    Ok(Arc::new(config))
}

/// The name is resolved anew each time, so a redeployed server is found at its new address.
pub async fn open(backend: &Backend, server: &Server) -> Result<SendRequest<Body>, UpstreamError> {
    let limit = backend.timeout.min(CONNECT_TIMEOUT);
    let opened = tokio::time::timeout(limit, dial(backend, server)).await;
    opened
        .map_err(|_| UpstreamError::Timeout(limit))?
        .map_err(|source| UpstreamError::Connect { server: server.origin.clone(), source })
}

async fn dial(backend: &Backend, server: &Server) -> io::Result<SendRequest<Body>> {
    let host = server.url.host.trim_matches(['[', ']']);
    let stream = TcpStream::connect((host, server.url.port_or_default())).await?;
    stream.set_nodelay(true)?;
    if server.url.scheme == crate::wire::Scheme::Http {
        return handshake(stream).await;
    }
    let name = ServerName::try_from(host.to_owned()).map_err(io::Error::other)?;
    handshake(backend.trust.connector().await?.connect(name, stream).await?).await
}

async fn handshake(
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
) -> io::Result<SendRequest<Body>> {
    let mut builder = http1::Builder::new();
    builder.max_buf_size(READ_BUFFER);
    let (sender, connection) = builder.handshake(TokioIo::new(stream)).await.map_err(io::Error::other)?;
    // Its errors reach whoever is waiting for the reply.
    tokio::task::spawn_local(connection.with_upgrades());
    Ok(sender)
}
