//! WebSockets: after the handshake, bytes pass both ways unread.

use std::cell::Cell;
use std::io;
use std::time::Duration;

use http::Response;
use http::header::{self, HeaderValue};
use hyper::upgrade::OnUpgrade;
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::time::{Instant, sleep_until};

use crate::wire::{Body, headers};

/// Starts the tunnel, and gives the 101 that opens it for the visitor.
pub fn open(visitor: OnUpgrade, mut response: Response<()>, idle_limit: Duration) -> Response<Body> {
    let backend = hyper::upgrade::on(&mut response);
    tokio::task::spawn_local(async move {
        let active = Cell::new(Instant::now());
        tokio::select! {
            // Either side going away is how a tunnel ends, so an error is not news.
            _ = splice(visitor, backend, &active) => {}
            () = fall_idle(&active, idle_limit) => {}
        }
    });
    let fields = response.headers_mut();
    let protocol = fields.remove(header::UPGRADE);
    headers::remove_hop_by_hop(fields);
    fields.insert(header::CONNECTION, HeaderValue::from_static("upgrade"));
    fields.extend(protocol.map(|protocol| (header::UPGRADE, protocol)));
    response.map(|()| Body::empty())
}

async fn splice(visitor: OnUpgrade, backend: OnUpgrade, active: &Cell<Instant>) -> io::Result<()> {
    let (visitor, backend) = tokio::try_join!(visitor, backend).map_err(io::Error::other)?;
    let (from_visitor, to_visitor) = tokio::io::split(TokioIo::new(visitor));
    let (from_backend, to_backend) = tokio::io::split(TokioIo::new(backend));
    tokio::try_join!(pass(from_visitor, to_backend, active), pass(from_backend, to_visitor, active))?;
    Ok(())
}

async fn pass(
    mut from: impl AsyncRead + Unpin,
    mut to: impl AsyncWrite + Unpin,
    active: &Cell<Instant>,
) -> io::Result<()> {
    let mut buffer = vec![0; 8 * 1024];
    loop {
        let length = from.read(&mut buffer).await?;
        if length == 0 {
            return to.shutdown().await;
        }
        to.write_all(&buffer[..length]).await?;
        // TLS holds back what is not flushed.
        to.flush().await?;
        active.set(Instant::now());
    }
}

async fn fall_idle(active: &Cell<Instant>, limit: Duration) {
    while active.get().elapsed() < limit {
        sleep_until(active.get() + limit).await;
    }
}
