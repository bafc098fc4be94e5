//! The request as a backend gets it.

use http::header::{self, HeaderMap, HeaderName, HeaderValue};
use http::{Method, Request, Uri};
use hyper::body::Body as _;

use super::{Backend, HostHeader, Server};
use crate::wire::headers::{
    self, X_FORWARDED_FOR, X_FORWARDED_HOST, X_FORWARDED_PORT, X_FORWARDED_PROTO, X_REAL_IP, X_REQUEST_ID,
};
use crate::wire::{Body, Url, Visit};

/// All that is needed to write the request, and to write it again for a retry.
pub struct Outgoing<'a> {
    pub visit: &'a Visit,
    pub method: &'a Method,
    /// The visitor's, or what a rule made of it.
    pub url: &'a Url,
    /// Already without hop-by-hop fields, and without what an untrusted peer may not claim.
    pub headers: &'a HeaderMap,
    /// Fields that rules set. An empty value removes one.
    pub replacements: &'a [(HeaderName, HeaderValue)],
    /// The protocol that the visitor asked to switch to.
    pub upgrade: Option<&'a HeaderValue>,
    /// Replaces the visitor's `Accept-Encoding`.
    pub accept_encoding: Option<HeaderValue>,
}

impl Outgoing<'_> {
    pub(super) fn request(
        &self,
        backend: &Backend,
        server: &Server,
        body: Body,
        is_http2: bool,
    ) -> http::Result<Request<Body>> {
        let visit = self.visit;
        let mut fields = HeaderMap::try_with_capacity(self.headers.len() + 7)?;
        fields.insert(
            header::HOST,
            match backend.host_header {
                HostHeader::Visitor => visit.host.clone(),
                HostHeader::Backend => server.authority.clone(),
            },
        );
        for (name, value) in self.headers.iter().filter(|(name, _)| *name != header::HOST) {
            fields.try_append(name, value.clone())?;
        }

        let peer = visit.peer.address;
        let chain = match &*headers::joined(self.headers, &X_FORWARDED_FOR) {
            "" => headers::address(peer),
            earlier => format!("{earlier}, {peer}"),
        };
        fields.try_insert(&X_FORWARDED_FOR, headers::value(chain))?;
        fields.try_insert(&X_FORWARDED_PROTO, HeaderValue::from_static(visit.url.scheme.as_str()))?;
        fields.try_insert(&X_FORWARDED_HOST, visit.forwarded_host.as_ref().unwrap_or(&visit.host).clone())?;

        if let Some(id) = &visit.id {
            fields.try_insert(&X_REQUEST_ID, id.clone())?;
        }
        if visit.takes_trailers {
            fields.try_insert(header::TE, HeaderValue::from_static("trailers"))?;
            if !is_http2 {
                fields.try_insert(header::CONNECTION, HeaderValue::from_static("te"))?;
            }
        }
        if let Some(codings) = &self.accept_encoding {
            fields.try_insert(header::ACCEPT_ENCODING, codings.clone())?;
        }
        if backend.images.is_some() {
            // Traefik sends these, and Sitecore's load balancing settings read the port.
            let port = visit.as_reached(visit.url.with_reference("/")).port_or_default();
            fields.try_entry(&X_FORWARDED_PORT)?.or_try_insert(port.into())?;
            fields.try_insert(&X_REAL_IP, headers::value(headers::address(visit.client)))?;
        }
        headers::replace(&mut fields, self.replacements)?;
        if let Some(protocol) = self.upgrade {
            fields.try_insert(header::CONNECTION, HeaderValue::from_static("upgrade"))?;
            fields.try_insert(header::UPGRADE, protocol.clone())?;
        }
        // Unless told, hyper sends a GET of unknown length with no body.
        if !is_http2 && body.size_hint().exact().is_none() && !fields.contains_key(header::CONTENT_LENGTH) {
            fields.try_insert(header::TRANSFER_ENCODING, HeaderValue::from_static("chunked"))?;
        }

        let mut request = Request::new(body);
        *request.method_mut() = self.method.clone();
        *request.uri_mut() = if is_http2 {
            let host = fields.remove(header::HOST).unwrap_or_else(|| server.authority.clone());
            Uri::builder()
                .scheme(server.url.scheme.as_str())
                .authority(host.as_bytes())
                .path_and_query(self.url.path_and_query())
                .build()?
        } else {
            Uri::try_from(self.url.path_and_query())?
        };
        *request.headers_mut() = fields;
        Ok(request)
    }
}
