//! One request to a gateway on this machine.

use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use bytes::Bytes;
use http::{Request, StatusCode};

use crate::upstream::{self, Trust};

const LONGEST_WAIT: Duration = Duration::from_secs(5);

/// `listener` is the address that the gateway listens on.
pub async fn call(mut listener: SocketAddr, request: Request<String>) -> io::Result<(StatusCode, String)> {
    if listener.ip().is_unspecified() {
        listener.set_ip(if listener.is_ipv4() {
            Ipv4Addr::LOCALHOST.into()
        } else {
            Ipv6Addr::LOCALHOST.into()
        });
    }
    let mut request = request.map(Bytes::from);
    *request.uri_mut() = format!("http://{listener}{}", request.uri()).parse().map_err(io::Error::other)?;
    let outcome = tokio::time::timeout(LONGEST_WAIT, upstream::call(request, &Trust::System)).await;
    let reply = outcome.unwrap_or_else(|elapsed| Err(elapsed.into())).map_err(|error| {
        io::Error::other(format!(
            "no gateway answers at {listener}: {error}; is it running, and with this config?"
        ))
    })?;
    Ok((reply.status(), String::from_utf8_lossy(reply.body()).into_owned()))
}
