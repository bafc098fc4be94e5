//! One visitor's connection, from handshake to close.

use std::future::poll_fn;
use std::io;
use std::pin::{Pin, pin};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::Poll;
use std::time::Duration;

use http::{HeaderValue, Method, Request, Response, StatusCode, header};
use hyper::body::Incoming;
use hyper::server::conn::{http1, http2};
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::sync::{oneshot, watch};
use tokio::time::timeout;

use super::activity::Activity;
use super::batched::Batched;
use super::census::Counted;
use super::watched::Watched;
use super::worker::{Arrival, Seat};
use super::{ConnectionLimits, Handler, opening};
use crate::log::{self, Throttle};
use crate::metrics;
use crate::tls::Tls;
use crate::wire::{Body, OnThisWorker, Peer, Scheme, Socket, TwoFramings};

/// The most that hyper holds of one connection's or stream's data, each way.
const BUFFER: usize = 128 * 1024;
const TLS_HANDSHAKE: &[u8] = b"\x16";
/// At a stop, a request may be on its way over a connection that looks idle.
const GRACE: Duration = Duration::from_secs(1);

/// A failed connection is the visitor's business, so nobody reads the error.
pub async fn serve<H: Handler>(handler: Rc<H>, tls: Option<Arc<Tls>>, arrival: Arrival) -> io::Result<()> {
    let Arrival { stream, mut peer, stopping, mut seat } = arrival;
    let mut stream = TcpStream::from_std(stream)?;
    stream.set_nodelay(true)?;
    let mut watchdog = Watchdog { activity: Activity::new(), limits: handler.limits(), stopping };
    // What is large is boxed, so that a connection holds only the state that it uses.
    if handler.trusts(peer.address) {
        let named = watchdog.before_http(Box::pin(opening::proxied_address(&mut stream))).await?;
        peer.address = named.unwrap_or(peer.address);
    }
    if let Some(limit) = handler.most_connections(peer.address) {
        seat.counted = Some(Counted::new(peer.address, limit).ok_or_else(|| refuse(peer))?);
    }
    if tls.is_some() && handler.sniffs_tls() {
        let is_tls = watchdog.before_http(Box::pin(opening::starts_with(&stream, TLS_HANDSHAKE))).await?;
        peer.scheme = if is_tls { Scheme::Https } else { Scheme::Http };
    }
    match tls.filter(|_| peer.scheme == Scheme::Https) {
        None => {
            let is_http2 = watchdog.before_http(Box::pin(opening::starts_with(&stream, b"PRI "))).await?;
            Box::pin(speak(handler, Socket(stream), is_http2, peer, watchdog, seat)).await;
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

fn refuse(peer: Peer) -> io::Error {
    static NEWS: Throttle = Throttle::new();
    metrics::REFUSED_CONNECTIONS.add(1);
    if NEWS.is_due() {
        log::warn(format_args!(
            "{} is past limits.connections_per_address, so its new connections are closed",
            peer.address
        ));
    }
    io::ErrorKind::ConnectionRefused.into()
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
    let stream = Watched::new(stream, &activity, seat, is_http2);
    let answer = move |mut request: Request<Incoming>| {
        if activity.take_length() && request.headers().contains_key(header::TRANSFER_ENCODING) {
            request.extensions_mut().insert(TwoFramings);
        }
        let exchange = activity.begin_request();
        let handler = Rc::clone(&handler);
        async move {
            let is_head = request.method() == Method::HEAD;
            let mut response = handler.handle(request, peer).await.ok_or(io::ErrorKind::ConnectionAborted)?;
            if !is_http2 {
                let_others_go_first().await;
            }
            if is_head {
                drop_body(&mut response);
            }
            if exchange.is_last() && !is_http2 && response.status() != StatusCode::SWITCHING_PROTOCOLS {
                response.headers_mut().insert(header::CONNECTION, HeaderValue::from_static("close"));
            }
            io::Result::Ok(response.map(|body| exchange.follow(body)))
        }
    };

    // hyper's own timeouts stay off: the watchdog covers them, and HTTP/2 and stalled writes too.
    // Its size limit is wider than ours, so that the handler can refuse with the limit's name.
    let header_size = watchdog.limits.header_size.saturating_mul(2);
    if is_http2 {
        // Boxed, or a request's whole state would be copied several times on the way to its task.
        let service = service_fn(move |request| Box::pin(answer(request)));
        let connection = http2::Builder::new(OnThisWorker)
            .max_header_list_size(u32::try_from(header_size).unwrap_or(u32::MAX))
            .max_send_buf_size(BUFFER)
            .serve_connection(TokioIo::new(Batched::new(stream)), service);
        watchdog.guard(Box::pin(connection), http2::Connection::graceful_shutdown, is_http2).await;
    } else {
        let connection = http1::Builder::new()
            .header_read_timeout(None)
            .max_header_size(header_size)
            .max_buf_size(BUFFER.max(header_size))
            .serve_connection(TokioIo::new(stream), service_fn(answer))
            .with_upgrades();
        watchdog.guard(Box::pin(connection), http1::UpgradeableConnection::graceful_shutdown, is_http2).await;
    }
}

/// So a busy worker answers all the requests at hand, then writes all the replies: each kind of code
/// stays in the processor's cache. tokio's `yield_now` would cost an idle worker a system call.
fn let_others_go_first() -> impl Future<Output = ()> {
    let mut has_waited = false;
    poll_fn(move |cx| {
        if std::mem::replace(&mut has_waited, true) {
            return Poll::Ready(());
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    })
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
        let mut step = pin!(step);
        tokio::select! {
            biased;
            outcome = &mut step => return outcome,
            _ = self.stopping.wait_for(|is_stopping| *is_stopping) => {}
            () = self.activity.overdue(self.limits) => return Err(io::ErrorKind::TimedOut.into()),
        }
        timeout(GRACE, step).await?
    }

    async fn guard<C: Future>(
        mut self,
        mut connection: Pin<Box<C>>,
        wind_down: fn(Pin<&mut C>),
        is_http2: bool,
    ) {
        // A task of its own, or every request would pay for a look at its timer and the stop signal.
        let (activity, (mut ring, alarm)) = (Arc::clone(&self.activity), oneshot::channel());
        tokio::task::spawn_local(async move {
            let is_overdue = tokio::select! {
                biased;
                () = ring.closed() => return,
                _ = self.stopping.wait_for(|is_stopping| *is_stopping) => false,
                () = self.activity.overdue(self.limits) => true,
            };
            let _ = ring.send(is_overdue);
        });
        let is_overdue = tokio::select! {
            biased;
            _ = &mut connection => return,
            is_overdue = alarm => is_overdue.unwrap_or(true),
        };
        if is_overdue {
            if is_http2 {
                // So that the visitor learns which of its requests were taken.
                wind_down(connection.as_mut());
                let _ = timeout(GRACE, connection).await;
            }
            return;
        }
        // HTTP/1 can announce the end only in a reply.
        activity.is_closing.store(true, Relaxed);
        while !is_http2 && !activity.has_rested(GRACE) {
            if timeout(GRACE / 10, &mut connection).await.is_ok() {
                return;
            }
        }
        wind_down(connection.as_mut());
        // HTTP/2 waits for the answer to a ping, which may never come.
        while timeout(GRACE, &mut connection).await.is_err() && !(is_http2 && activity.has_rested(GRACE)) {}
    }
}
