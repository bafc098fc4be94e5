//! The roots that servers' certificates are checked against.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::io;
use std::sync::Arc;

use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, RootCertStore};
use tokio::sync::OnceCell;
use tokio_rustls::TlsConnector;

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

    pub(super) async fn connector(&self) -> io::Result<TlsConnector> {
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
    Ok(Arc::new(builder.with_root_certificates(roots).with_no_client_auth()))
}
