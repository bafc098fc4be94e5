//! Certificates, an HTTPS and HTTP/2 client, and an HTTPS backend.

use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::{fs, io, thread};

use bytes::Bytes;
use http_body_util::{BodyExt, Full};
use hyper::client::conn::http2;
use hyper_util::rt::{TokioExecutor, TokioIo};
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use rustls::{ClientConfig, RootCertStore, ServerConfig};
use tokio::io::{AsyncRead, AsyncWrite, copy_bidirectional};
use tokio::runtime::Runtime;
use tokio_rustls::{TlsAcceptor, TlsConnector};

use super::{Backend, Gateway, Message, PATIENCE, Wire};

pub struct Authority(CertifiedIssuer<'static, KeyPair>);

/// A certificate and its key, as PEM.
pub struct Pair {
    pub certificate: String,
    pub key: String,
}

impl Authority {
    pub fn new() -> Self {
        let mut params = CertificateParams::default();
        params.distinguished_name.push(DnType::CommonName, "Test CA");
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        Self(CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap())
    }

    pub fn pem(&self) -> String {
        self.0.pem()
    }

    pub fn issue(&self, name: &str) -> Pair {
        self.issue_until(name, 4000)
    }

    pub fn issue_until(&self, name: &str, year: i32) -> Pair {
        let mut params = CertificateParams::new([name.to_owned()]).unwrap();
        params.not_after = rcgen::date_time_ymd(year, 1, 1);
        let key = KeyPair::generate().unwrap();
        Pair { certificate: params.signed_by(&key, &self.0).unwrap().pem(), key: key.serialize_pem() }
    }
}

impl Pair {
    /// Both in one file.
    pub fn bundle(&self) -> String {
        format!("{}{}", self.key, self.certificate)
    }

    pub fn der(&self) -> CertificateDer<'static> {
        CertificateDer::from_pem_slice(self.certificate.as_bytes()).unwrap()
    }
}

impl Backend {
    /// The same backend, behind TLS with HTTP/1.1 only.
    pub fn behind_tls(mut self, pair: &Pair) -> Self {
        let key = PrivateKeyDer::from_pem_slice(pair.key.as_bytes()).unwrap();
        let config = ServerConfig::builder_with_provider(provider());
        let config = config.with_safe_default_protocol_versions().unwrap().with_no_client_auth();
        let mut config = config.with_single_cert(vec![pair.der()], key).unwrap();
        config.alpn_protocols = vec![b"http/1.1".to_vec()];
        let acceptor = TlsAcceptor::from(Arc::new(config));
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let plain = self.url.replace("http://", "");
        self.url = format!("https://{}", listener.local_addr().unwrap());
        thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let runtime = runtime();
                if let Ok(secure) = wait(&runtime, async { acceptor.accept(adopt(stream)).await }) {
                    bridge(runtime, secure, TcpStream::connect(&plain).unwrap());
                }
            }
        });
        self
    }
}

impl Gateway {
    /// The certificate of the local CA, as PEM.
    pub fn local_ca(&self) -> String {
        fs::read_to_string(self.folder.path("data/local-ca.crt")).unwrap()
    }

    /// Asks the HTTPS listener for `host`, and trusts only the PEM certificates in `roots`.
    pub fn handshake(&self, host: &str, roots: &str, protocol: &str) -> io::Result<Secure> {
        Self::handshake_at(self.address("https"), host, roots, protocol)
    }

    fn handshake_at(address: SocketAddr, host: &str, roots: &str, protocol: &str) -> io::Result<Secure> {
        let mut store = RootCertStore::empty();
        store.add_parsable_certificates(CertificateDer::pem_slice_iter(roots.as_bytes()).flatten());
        let config = ClientConfig::builder_with_provider(provider());
        let config = config.with_safe_default_protocol_versions().unwrap();
        let mut config = config.with_root_certificates(store).with_no_client_auth();
        config.alpn_protocols = vec![protocol.into()];
        let connector = TlsConnector::from(Arc::new(config));
        let name = ServerName::try_from(host.to_owned()).unwrap();
        let (runtime, stream) = (runtime(), TcpStream::connect(address)?);
        let stream = wait(&runtime, async { connector.connect(name, adopt(stream)).await })?;
        assert_eq!(stream.get_ref().1.alpn_protocol(), Some(protocol.as_bytes()));
        Ok(Secure { stream, runtime })
    }

    /// The certificate that `host` gets, which must be valid for it.
    pub fn certificate(&self, host: &str, roots: &str) -> CertificateDer<'static> {
        let secure = self.handshake(host, roots, "h2").unwrap();
        secure.stream.get_ref().1.peer_certificates().unwrap()[0].clone()
    }

    /// HTTP/1.1 over TLS, to a host that the local CA covers.
    pub fn connect_https(&self, host: &str) -> Wire {
        self.connect_https_at(self.address("https"), host)
    }

    pub fn connect_https_at(&self, address: SocketAddr, host: &str) -> Wire {
        let Secure { stream, runtime } =
            Self::handshake_at(address, host, &self.local_ca(), "http/1.1").unwrap();
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let near = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
        bridge(runtime, stream, listener.accept().unwrap().0);
        Wire::new(near)
    }

    /// HTTP/2 over TLS, to a host that the local CA covers.
    pub fn connect_http2(&self, host: &str) -> Http2 {
        let Secure { stream, runtime } = self.handshake(host, &self.local_ca(), "h2").unwrap();
        Http2::over(runtime, stream)
    }
}

pub struct Secure {
    stream: tokio_rustls::client::TlsStream<tokio::net::TcpStream>,
    runtime: Runtime,
}

pub struct Http2 {
    sender: http2::SendRequest<Full<Bytes>>,
    runtime: Runtime,
}

impl Http2 {
    /// With prior knowledge, and no TLS.
    pub fn plain(gateway: &Gateway) -> Self {
        let runtime = runtime();
        let stream = wait(&runtime, async { adopt(TcpStream::connect(gateway.address("http")).unwrap()) });
        Self::over(runtime, stream)
    }

    fn over(runtime: Runtime, stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static) -> Self {
        let handshake = http2::handshake(TokioExecutor::new(), TokioIo::new(stream));
        let (sender, connection) = wait(&runtime, handshake).unwrap();
        runtime.spawn(connection);
        Self { sender, runtime }
    }

    pub fn send(&mut self, request: &Message) -> Message {
        self.try_send(request).expect("a whole reply")
    }

    /// `Host` becomes `:authority`.
    pub fn try_send(&mut self, request: &Message) -> hyper::Result<Message> {
        let uri = format!("https://{}{}", request.header("host").unwrap(), request.target());
        let mut builder = http::Request::builder().method(request.method()).uri(uri);
        for (name, value) in request.headers.iter().filter(|(name, _)| name != "Host") {
            builder = builder.header(name, value);
        }
        let request = builder.body(Full::from(request.body.clone())).unwrap();
        wait(&self.runtime, async {
            let (head, body) = self.sender.send_request(request).await?.into_parts();
            let body = body.collect().await?;
            // Trailers count among the headers here.
            let fields = head.headers.iter().chain(body.trailers().into_iter().flatten());
            Ok(Message {
                start: format!("HTTP/2 {}", head.status),
                headers: fields
                    .map(|(name, value)| (name.to_string(), value.to_str().unwrap().into()))
                    .collect(),
                body: body.to_bytes().into(),
            })
        })
    }
}

fn provider() -> Arc<rustls::crypto::CryptoProvider> {
    Arc::new(rustls::crypto::aws_lc_rs::default_provider())
}

fn runtime() -> Runtime {
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap()
}

fn wait<T>(runtime: &Runtime, step: impl Future<Output = T>) -> T {
    runtime.block_on(async { tokio::time::timeout(PATIENCE, step).await.expect("an answer in time") })
}

fn adopt(stream: TcpStream) -> tokio::net::TcpStream {
    stream.set_nonblocking(true).unwrap();
    stream.set_nodelay(true).unwrap();
    tokio::net::TcpStream::from_std(stream).unwrap()
}

/// Copies between a TLS stream and a plain one, so that a [`Wire`] can speak over TLS.
fn bridge(
    runtime: Runtime,
    mut secure: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    plain: TcpStream,
) {
    thread::spawn(move || {
        runtime.block_on(async { copy_bidirectional(&mut secure, &mut adopt(plain)).await })
    });
}
