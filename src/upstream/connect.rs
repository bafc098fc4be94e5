//! Opening a connection to a server.

use std::io;
use std::time::Duration;

use hyper::client::conn::{http1, http2};
use hyper_util::rt::TokioIo;
use rustls::pki_types::ServerName;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::task::spawn_local;
use tokio_rustls::client::TlsStream;

use super::pool::Sender;
use super::{Backend, Server, Trust, UpstreamError};
use crate::wire::{OnThisWorker, Scheme, Socket, Url};

/// Shorter than a backend's `timeout` may be, so that the next server gets its turn soon.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// The most that is held of one reply, and so also the largest head.
const BUFFER: u32 = 128 * 1024;

pub async fn open(backend: &Backend, server: &Server, http2: bool) -> Result<Sender, UpstreamError> {
    let limit = backend.timeout.min(CONNECT_TIMEOUT);
    let opening = async {
        let stream = dial(&server.url).await?;
        if server.url.scheme == Scheme::Http {
            return handshake(Socket(stream), http2).await;
        }
        let stream = secure(stream, &server.url, &backend.trust, http2).await?;
        let is_agreed = stream.get_ref().1.alpn_protocol() == Some(b"h2");
        handshake(stream, is_agreed).await
    };
    let opened = tokio::time::timeout(limit, opening).await.map_err(|_| UpstreamError::Timeout(limit))?;
    opened.map_err(|source| UpstreamError::Connect { server: server.origin.clone(), source })
}

/// The name is resolved anew each time, so a redeployed server is found at its new address.
pub async fn dial(url: &Url) -> io::Result<TcpStream> {
    let stream = TcpStream::connect((url.host.trim_matches(['[', ']']), url.port_or_default())).await?;
    stream.set_nodelay(true)?;
    Ok(stream)
}

pub async fn secure(
    stream: TcpStream,
    url: &Url,
    trust: &Trust,
    http2: bool,
) -> io::Result<TlsStream<TcpStream>> {
    let name =
        ServerName::try_from(url.host.trim_matches(['[', ']']).to_owned()).map_err(io::Error::other)?;
    let protocols = http2.then(|| b"h2".to_vec()).into_iter().chain([b"http/1.1".to_vec()]);
    trust.connector().await?.with_alpn(protocols.collect()).connect(name, stream).await
}

/// A connection's errors reach whoever is waiting for a reply on it.
async fn handshake(
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    http2: bool,
) -> io::Result<Sender> {
    let stream = TokioIo::new(stream);
    if http2 {
        let mut builder = http2::Builder::new(OnThisWorker);
        // Wide enough that visitors who do not read cannot use up the others' window.
        builder.initial_stream_window_size(2 * BUFFER).initial_connection_window_size(1 << 30);
        builder.max_header_list_size(BUFFER).max_send_buf_size(BUFFER as usize);
        let (sender, connection) = builder.handshake(stream).await.map_err(io::Error::other)?;
        spawn_local(connection);
        return Ok(Sender::Http2(sender));
    }
    let mut builder = http1::Builder::new();
    builder.max_buf_size(BUFFER as usize);
    let (sender, connection) = builder.handshake(stream).await.map_err(io::Error::other)?;
    spawn_local(connection.with_upgrades());
    Ok(Sender::Http1(sender))
}
