//! A connection's first bytes, before TLS or HTTP.

use std::io::{self, ErrorKind};
use std::net::IpAddr;
use std::time::Duration;

use ppp::{HeaderResult, PartialResult, v1, v2};
use tokio::io::AsyncReadExt;
use tokio::net::TcpStream;

const LARGEST_PROXY_HEADER: usize = 4096;
const FIRST_PAUSE: Duration = Duration::from_millis(10);

pub async fn starts_with(stream: &TcpStream, start: &[u8]) -> io::Result<bool> {
    let (mut seen, mut pause) = ([0; 16], FIRST_PAUSE);
    loop {
        let length = stream.peek(&mut seen[..start.len()]).await?;
        if length == 0 || length == start.len() || !start.starts_with(&seen[..length]) {
            return Ok(seen[..length] == *start);
        }
        wait_longer(&mut pause).await;
    }
}

/// Takes a header of the PROXY protocol off the stream, if there is one, and gives the visitor that it names.
pub async fn proxied_address(stream: &mut TcpStream) -> io::Result<Option<IpAddr>> {
    if !starts_with(stream, b"PROXY ").await? && !starts_with(stream, v2::PROTOCOL_PREFIX).await? {
        return Ok(None);
    }
    let (mut seen, mut pause) = (vec![0; LARGEST_PROXY_HEADER], FIRST_PAUSE);
    loop {
        let length = stream.peek(&mut seen).await?;
        let (size, address) = match HeaderResult::parse(&seen[..length]) {
            HeaderResult::V1(Ok(header)) => match header.addresses {
                v1::Addresses::Tcp4(ends) => (header.header.len(), Some(ends.source_address.into())),
                v1::Addresses::Tcp6(ends) => (header.header.len(), Some(ends.source_address.into())),
                v1::Addresses::Unknown => (header.header.len(), None),
            },
            HeaderResult::V2(Ok(header)) => match (header.command, header.addresses) {
                (v2::Command::Proxy, v2::Addresses::IPv4(ends)) => {
                    (header.len(), Some(ends.source_address.into()))
                }
                (v2::Command::Proxy, v2::Addresses::IPv6(ends)) => {
                    (header.len(), Some(ends.source_address.into()))
                }
                _ => (header.len(), None),
            },
            // A line of version 1 can be judged only once it has ended.
            unfinished
                if length < seen.len()
                    && (unfinished.is_incomplete() || !seen[..length].contains(&b'\n')) =>
            {
                wait_longer(&mut pause).await;
                continue;
            }
            _ => return Err(ErrorKind::InvalidData.into()),
        };
        stream.read_exact(&mut seen[..size]).await?;
        return Ok(address.map(|address: IpAddr| address.to_canonical()));
    }
}

/// A peek does not wait for more than has come. Doubling keeps a peer who sends no more cheap.
async fn wait_longer(pause: &mut Duration) {
    tokio::time::sleep(*pause).await;
    *pause = pause.saturating_mul(2);
}
