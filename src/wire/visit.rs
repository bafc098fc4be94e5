//! Who is asking for what.

use std::net::IpAddr;

use http::{HeaderValue, Method};

use super::{Scheme, Url, parse_authority};

/// The other end of a connection, and how it reached us.
#[derive(Clone, Copy, Debug)]
pub struct Peer {
    pub address: IpAddr,
    pub scheme: Scheme,
    pub listener_port: u16,
}

impl Peer {
    pub fn door(self) -> (Scheme, u16) {
        (self.scheme, self.listener_port)
    }
}

/// Marks a request that had both `Content-Length` and `Transfer-Encoding`.
#[derive(Clone, Copy)]
pub struct TwoFramings;

/// A request, once its one host, scheme and client address have been settled.
#[derive(Clone, Debug)]
pub struct Visit {
    pub method: Method,
    pub url: Url,
    /// `Host` as the visitor spelled it, and as the backend gets it.
    pub host: HeaderValue,
    /// A trusted proxy's `X-Forwarded-Host`.
    pub forwarded_host: Option<HeaderValue>,
    pub client: IpAddr,
    pub peer: Peer,
    /// The request comes from the CMS's editing or preview mode.
    pub editing: bool,
    pub websocket: bool,
    pub takes_trailers: bool,
    /// For `X-Request-Id`.
    pub id: Option<HeaderValue>,
    /// The port of our default HTTPS listener.
    pub https_port: Option<u16>,
}

impl Visit {
    pub fn only_reads(&self) -> bool {
        only_reads(&self.method)
    }

    /// `url` as the visitor must write it, which differs when a trusted proxy changed the host.
    pub fn as_reached(&self, mut url: Url) -> Url {
        let public = self.forwarded_host.as_ref().and_then(|v| v.to_str().ok());
        if let Some((host, port)) = public.and_then(parse_authority)
            && url.host == self.url.host
        {
            url.host = host;
            url.port = port.filter(|_| url.scheme == self.url.scheme);
        }
        url
    }

    /// The reverse of [`Self::as_reached`].
    pub fn as_routed(&self, mut url: Url) -> Url {
        let reached = self.as_reached(self.url.with_reference("/"));
        if url.has_same_origin(&reached) {
            (url.host, url.port) = (self.url.host.clone(), self.url.port);
        }
        url
    }

    /// A move from `from` to HTTPS that kept the HTTP port means the HTTPS listener's.
    pub fn with_https_port(&self, from: &Url, mut to: Url) -> Url {
        if from.scheme == Scheme::Http && to.scheme == Scheme::Https && to.port == from.port {
            to.port = from.port.and(self.https_port);
        }
        to
    }

    /// A plain GET from nowhere in particular, for checks that run without traffic.
    pub fn offline(url: Url, listener_port: u16) -> Self {
        let address = IpAddr::from([127, 0, 0, 1]);
        Self {
            method: Method::GET,
            host: super::headers::value(url.authority()),
            forwarded_host: None,
            client: address,
            peer: Peer { address, scheme: url.scheme, listener_port },
            url,
            editing: false,
            websocket: false,
            takes_trailers: false,
            id: None,
            https_port: None,
        }
    }
}

pub fn only_reads(method: &Method) -> bool {
    method == Method::GET || method == Method::HEAD
}
