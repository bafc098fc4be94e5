//! The admin listener: readiness, metrics, purges, `explain` and Traefik's routers.

mod api;
mod exposition;

use std::net::IpAddr;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use http::header::{self, HeaderMap, HeaderValue};
use http::{Method, Request, Response, StatusCode};
use hyper::body::Incoming;

use api::Failure;
pub use api::PurgeRequest;

use crate::config::AdminAccess;
use crate::gateway::{Shared, reply};
use crate::server::{ConnectionLimits, Handler};
use crate::wire::{Body, Peer, headers, parse_authority};

#[derive(Clone)]
pub struct Admin {
    pub shared: Shared,
    /// False once the gateway is stopping.
    pub ready: Arc<AtomicBool>,
}

impl Admin {
    async fn answer(&self, request: Request<Incoming>) -> Result<Response<Body>, Failure> {
        if request.uri().path() == "/ping" {
            return Ok(match self.ready.load(Ordering::Relaxed) {
                true => reply::plain(StatusCode::OK, Some("OK")),
                false => reply::plain(StatusCode::SERVICE_UNAVAILABLE, Some("stopping")),
            });
        }
        let snapshot = self.shared.live.snapshot();
        let router = request.uri().path().strip_prefix("/api/http/routers");
        if router.is_none() || !snapshot.public_routers {
            authorize(&snapshot.admin, request.headers())?;
        }
        if let Some(rest) = router {
            return api::routers(&snapshot, request.method(), rest);
        }
        match (request.uri().path(), request.method()) {
            ("/api/purge", &Method::POST) => {
                api::purge(&snapshot, &self.shared.cache, request.into_body()).await
            }
            ("/api/explain", &Method::GET) => {
                api::explain(&snapshot, request.uri().query().unwrap_or_default())
            }
            ("/metrics", &Method::GET) => Ok(exposition::respond(&self.shared)),
            ("/api/purge", _) => Err(Failure::WrongMethod("POST")),
            ("/api/explain" | "/metrics", _) => Err(Failure::WrongMethod("GET")),
            _ => Err(Failure::NoSuchRoute),
        }
    }
}

impl Handler for Admin {
    async fn handle(self: Rc<Self>, request: Request<Incoming>, _: Peer) -> Option<Response<Body>> {
        Some(self.answer(request).await.unwrap_or_else(|failure| failure.respond()))
    }

    fn limits(&self) -> ConnectionLimits {
        self.shared.live.snapshot().limits.for_connections()
    }
}

/// Without a token the listener is on loopback, where a web page in a local browser could still
/// reach it: such a request has a foreign `Host` or `Origin`.
fn authorize(access: &AdminAccess, fields: &HeaderMap) -> Result<(), Failure> {
    match access {
        AdminAccess::Token(token) => {
            return token.is_bearer_of(fields).then_some(()).ok_or(Failure::WrongToken);
        }
        AdminAccess::Nobody => return Err(Failure::NoSuchRoute),
        AdminAccess::Local => {}
    }
    let host = headers::text(fields, header::HOST).unwrap_or_default();
    let is_local = parse_authority(host).is_some_and(|(name, _)| {
        name == "localhost"
            || name.trim_matches(['[', ']']).parse().is_ok_and(|address: IpAddr| address.is_loopback())
    });
    let is_own = |origin: &HeaderValue| origin.as_bytes().strip_prefix(b"http://") == Some(host.as_bytes());
    (is_local && fields.get(header::ORIGIN).is_none_or(is_own)).then_some(()).ok_or(Failure::ForeignPage)
}
