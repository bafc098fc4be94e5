//! The cookie that keeps a visitor with one server.

use http::{HeaderMap, HeaderValue};

use super::{Backend, Server};
use crate::files::stored::name_for;
use crate::wire::{Scheme, headers};

/// The server that the request's cookie names.
pub fn server<'b>(backend: &'b Backend, request: &HeaderMap) -> Option<&'b Server> {
    let name = cookie_name(backend);
    let (_, value) = headers::cookies(request).find(|(own, _)| *own == name)?;
    backend.servers.iter().find(|server| token(backend, server).as_bytes() == value)
}

pub fn cookie(backend: &Backend, server: &Server, scheme: Scheme) -> HeaderValue {
    // Sitecore's editors load the CM in another site's frame.
    let reach = if scheme == Scheme::Https { "Secure; SameSite=None" } else { "SameSite=Lax" };
    headers::value(format!("{}={}; Path=/; HttpOnly; {reach}", cookie_name(backend), token(backend, server)))
}

fn cookie_name(backend: &Backend) -> &str {
    backend.sticky_cookie.get_or_init(|| format!("foregate_server_{}", &name_for(&backend.name)[..6]))
}

/// A hash, so it names no address, and means the same after a restart and on every node.
fn token<'s>(backend: &Backend, server: &'s Server) -> &'s str {
    server.sticky_token.get_or_init(|| name_for(&format!("{} {}", backend.name, server.origin)))
}
