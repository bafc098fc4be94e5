//! One visitor's connection, from handshake to close.

use std::io;
use std::pin::Pin;
use std::rc::Rc;
use std::sync::Arc;

use http::{Method, Request, Response, header};
use hyper::body::Incoming;
use hyper::server::conn::{http1, http2};
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::sync::watch;

use super::activity::{Activity, Watched};
use super::worker::{Arrival, Seat};
use super::{ConnectionLimits, Handler};
use crate::tls::Tls;
use crate::wire::{Body, Peer, Scheme};

/// The most that hyper holds of one connection's or stream's data, each way.
const BUFFER: usize = 128 * 1024;
const TLS_HANDSHAKE: u8 = 0x16;

/// A failed connection is the visitor's business, so nobody reads the error.
pub async fn serve<H: Handler>(handler: Rc<H>, tls: Option<Arc<Tls>>, arrival: Arrival) -> io::Result<()> {
    let Arrival { stream, mut peer, stopping, seat } = arrival;
    let stream = TcpStream::from_std(stream)?;
    stream.set_nodelay(true)?;
    let mut watchdog = Watchdog { activity: Activity::new(), limits: handler.limits(), stopping };
    if tls.as_ref().is_some_and(|tls| tls.is_sniffed) {
        let mut start = [0];
        watchdog.before_http(stream.peek(&mut start)).await?;
        peer.scheme = if start == [TLS_HANDSHAKE] { Scheme::Https } else { Scheme::Http };
    }
    // What is large is boxed, so that a connection holds only the state that it uses.
    match tls.filter(|_| peer.scheme == Scheme::Https) {
        None => {
            let mut start = [0; 4];
            watchdog.before_http(stream.peek(&mut start)).await?;
            Box::pin(speak(handler, stream, &start == b"PRI ", peer, watchdog, seat)).await;
        }
        Some(tls) => {
            let handshake = Box::pin(tls.accept(stream, |host| handler.serves(host)));
            let stream = Box::new(watchdog.before_http(handshake).await?);
            let is_http2 = stream.get_ref().1.alpn_protocol() == Some(b"h2");
            Box::pin(speak(handler, stream, is_http2, peer, watchdog, seat)).await;
        }
    }
    Ok(())
}

async fn speak<H: Handler>(
    handler: Rc<H>,
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    is_http2: bool,
    peer: Peer,
    watchdog: Watchdog,
    seat: Seat,
) {
    let activity = Arc::clone(&watchdog.activity);
    let stream = TokioIo::new(Watched::new(stream, &activity, seat));
    let service = service_fn(move |request: Request<Incoming>| {
        let turn = activity.begin_request(request.version());
        let handler = Rc::clone(&handler);
        async move {
            let is_head = request.method() == Method::HEAD;
            let mut response = handler.handle(request, peer).await.ok_or(io::ErrorKind::ConnectionAborted)?;
            if is_head {
                drop_body(&mut response);
            }
            io::Result::Ok(response.map(|body| turn.follow(body)))
        }
    });

    // hyper's own timeouts stay off: the watchdog covers them, and HTTP/2 and stalled writes too.
    // Its size limit is wider than ours, so that the handler can refuse with the limit's name.
    let header_size = watchdog.limits.header_size.saturating_mul(2);
    if is_http2 {
        let connection = http2::Builder::new(OnThisWorker)
            .max_header_list_size(u32::try_from(header_size).unwrap_or(u32::MAX))
            .max_send_buf_size(BUFFER)
            .serve_connection(stream, service);
        watchdog.guard(Box::pin(connection), http2::Connection::graceful_shutdown).await;
    } else {
        let connection = http1::Builder::new()
            .header_read_timeout(None)
            .max_header_size(header_size)
            .max_buf_size(BUFFER.max(header_size))
            .serve_connection(stream, service)
            .with_upgrades();
        watchdog.guard(Box::pin(connection), http1::UpgradeableConnection::graceful_shutdown).await;
    }
}

/// On HTTP/2, hyper would send it.
fn drop_body(response: &mut Response<Body>) {
    if let Body::Whole(bytes) = std::mem::replace(response.body_mut(), Body::empty())
        && !bytes.is_empty()
    {
        response.headers_mut().insert(header::CONTENT_LENGTH, bytes.len().into());
    }
}

/// Ends a connection whose visitor is overdue, or when the server stops.
struct Watchdog {
    activity: Arc<Activity>,
    limits: ConnectionLimits,
    stopping: watch::Receiver<bool>,
}

impl Watchdog {
    async fn before_http<T>(&mut self, step: impl Future<Output = io::Result<T>>) -> io::Result<T> {
        tokio::select! {
            biased;
            outcome = step => outcome,
            _ = self.stopping.changed() => Err(io::ErrorKind::Interrupted.into()),
            () = self.activity.overdue(self.limits) => Err(io::ErrorKind::TimedOut.into()),
        }
    }

    async fn guard<C: Future>(mut self, mut connection: Pin<Box<C>>, wind_down: fn(Pin<&mut C>)) {
        tokio::select! {
            biased;
            _ = &mut connection => return,
            _ = self.stopping.changed() => {}
            () = self.activity.overdue(self.limits) => return,
        }
        wind_down(connection.as_mut());
        connection.await;
    }
}

#[derive(Clone, Copy)]
struct OnThisWorker;

impl<F: Future + 'static> hyper::rt::Executor<F> for OnThisWorker {
    fn execute(&self, task: F) {
        tokio::task::spawn_local(task);
    }
}
