//! One request to a gateway on this machine.

use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use http::{Request, StatusCode};
use http_body_util::{BodyExt, Limited};
use hyper_util::rt::TokioIo;
use tokio::net::TcpStream;

use crate::wire::BoxError;

const LONGEST_WAIT: Duration = Duration::from_secs(5);
const LARGEST_REPLY: usize = 1 << 20;

/// `listener` is the address that the gateway listens on.
pub async fn call(
    mut listener: SocketAddr,
    mut request: Request<String>,
) -> io::Result<(StatusCode, String)> {
    if listener.ip().is_unspecified() {
        listener.set_ip(if listener.is_ipv4() {
            Ipv4Addr::LOCALHOST.into()
        } else {
            Ipv6Addr::LOCALHOST.into()
        });
    }
    request
        .headers_mut()
        .entry(http::header::HOST)
        .or_insert(crate::wire::headers::value(listener.to_string()));
    let outcome = tokio::time::timeout(LONGEST_WAIT, exchange(listener, request)).await;
    let outcome = outcome.unwrap_or_else(|elapsed| Err(elapsed.into()));
    outcome.map_err(|error| {
        io::Error::other(format!(
            "no gateway answers at {listener}: {error}; is it running, and with this config?"
        ))
    })
}

async fn exchange(address: SocketAddr, request: Request<String>) -> Result<(StatusCode, String), BoxError> {
    let (mut sender, connection) =
        hyper::client::conn::http1::handshake(TokioIo::new(TcpStream::connect(address).await?)).await?;
    tokio::task::spawn_local(connection);
    let (head, body) = sender.send_request(request).await?.into_parts();
    let body = Limited::new(body, LARGEST_REPLY).collect().await?.to_bytes();
    Ok((head.status, String::from_utf8_lossy(&body).into_owned()))
}
