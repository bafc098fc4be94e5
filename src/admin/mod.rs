//! The admin listener: readiness, metrics, the JSON API and the console.
//!
//! `api` and `console` only speak HTTP. What they do is in `desk`.

mod api;
mod console;
mod desk;
mod exposition;
mod failure;
mod gate;
mod sessions;

use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use axum::Router;
use axum::extract::DefaultBodyLimit;
use http::{Request, Response, StatusCode, header};
use http_body_util::{BodyExt, Limited};
use hyper::body::{Body as _, Incoming};
use tower_service::Service;

pub use desk::{Desk, PurgeRequest};
pub use failure::Failure;
use gate::Gate;

use crate::gateway::reply;
use crate::server::{ConnectionLimits, Handler};
use crate::wire::{Body, BoxError, Peer, Scheme, headers};

const LARGEST_FORM: usize = 64 * 1024;
const LARGEST_UPLOAD: usize = 32 << 20;
const LONGEST_READ: Duration = Duration::from_secs(60);

#[derive(Clone)]
pub struct Admin {
    pub desk: Arc<Desk>,
    /// False once the gateway is stopping.
    pub ready: Arc<AtomicBool>,
    router: Router,
    has_tls: bool,
}

/// What every route can reach.
#[derive(Clone)]
struct Context {
    desk: Arc<Desk>,
    gate: Arc<Gate>,
}

impl Admin {
    pub fn new(desk: Arc<Desk>) -> Self {
        let context = Context { gate: Arc::new(Gate::new(desk.shared.cluster.clone())), desk };
        let routes =
            api::routes(&context).merge(console::routes(&context)).fallback(async || Failure::NoSuchRoute);
        Self {
            has_tls: context.desk.snapshot().startup.admin_tls,
            desk: Arc::clone(&context.desk),
            ready: Arc::new(AtomicBool::new(true)),
            // Bodies are bounded where they are read, once the caller is known.
            router: routes.layer(DefaultBodyLimit::disable()).with_state(context),
        }
    }
}

impl Handler for Admin {
    async fn handle(self: Rc<Self>, mut request: Request<Incoming>, peer: Peer) -> Option<Response<Body>> {
        if request.uri().path() == "/ping" {
            return Some(match self.ready.load(Ordering::Relaxed) {
                true => reply::plain(StatusCode::OK, Some("OK")),
                false => reply::plain(StatusCode::SERVICE_UNAVAILABLE, Some("stopping")),
            });
        }
        // The commands, which run on this machine, go on speaking plain HTTP.
        if self.has_tls && peer.scheme == Scheme::Http && !peer.address.is_loopback() {
            return Some(reply::plain(StatusCode::FORBIDDEN, Some("Use https:// for this address.")));
        }
        if let Some(authority) = request.uri().authority().map(ToString::to_string) {
            request.headers_mut().insert(header::HOST, headers::value(authority));
        }
        request.extensions_mut().insert(peer);
        let Ok(mut response) = self.router.clone().call(request).await;
        response.headers_mut().entry(header::CACHE_CONTROL).or_insert(reply::NO_STORE);
        response
            .headers_mut()
            .insert(header::X_CONTENT_TYPE_OPTIONS, header::HeaderValue::from_static("nosniff"));
        let (head, body) = response.into_parts();
        Some(Response::from_parts(head, Body::Whole(body.collect().await.ok()?.to_bytes())))
    }

    fn limits(&self) -> ConnectionLimits {
        self.desk.snapshot().limits.for_connections()
    }

    fn serves(&self, host: &str) -> bool {
        host == "localhost" || self.desk.snapshot().router.serves(host)
    }

    fn sniffs_tls(&self) -> bool {
        self.has_tls
    }
}

/// Reads a request's whole body, within its route's size and a time.
async fn buffered(request: axum::extract::Request) -> Result<(http::request::Parts, bytes::Bytes), Failure> {
    let (head, body) = request.into_parts();
    let limit = if head.uri.path().ends_with("/import") { LARGEST_UPLOAD } else { LARGEST_FORM };
    if body.size_hint().lower() > limit as u64 {
        return Err(Failure::TooLarge(limit));
    }
    let read: Result<Result<_, BoxError>, _> =
        tokio::time::timeout(LONGEST_READ, Limited::new(body, limit).collect()).await;
    Ok((head, read.ok().and_then(Result::ok).ok_or(Failure::TooLarge(limit))?.to_bytes()))
}

impl Context {
    /// Off the admin listener's one thread, and to its end even if the caller leaves.
    async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Desk) -> Result<T, Failure> + Send + 'static,
    ) -> Result<T, Failure> {
        let desk = Arc::clone(&self.desk);
        tokio::task::spawn_blocking(move || {
            // The caller's last request may have gone to another node.
            desk.catch_up();
            work(&desk)
        })
        .await
        .map_err(|error| Failure::Internal(error.to_string()))?
    }
}
