//! How a node reaches Redis, and the keys that it derives from the secret.

use std::num::NonZeroUsize;

use aws_lc_rs::hmac;
use redis::io::tcp::TcpSettings;
use redis::{Client, ConnectionAddr, IntoConnectionInfo, TlsCertificates};

use crate::wire::Secret;

#[derive(Clone, PartialEq)]
pub struct Settings {
    pub redis: Secret,
    pub password: Option<Secret>,
    /// As PEM.
    pub ca: Option<Vec<u8>>,
    pub name: String,
    pub secret: Option<Secret>,
    pub node: String,
    pub nodes: NonZeroUsize,
}

impl Settings {
    /// Connects to nothing. The messages leave out the address, which may hold a password.
    pub fn client(&self) -> Result<Client, &'static str> {
        let address = self.redis.reveal().into_connection_info().map_err(
            |_| "`redis` is not an address; write it as in \"redis://redis:6379\", or with rediss:// for TLS",
        )?;
        let mut login = address.redis_settings().clone();
        if let Some(password) = &self.password {
            if login.password().is_some() {
                return Err("`redis` holds a password already; remove it, or `password`");
            }
            login = login.set_password(password.reveal());
        }
        let address =
            address.set_redis_settings(login).set_tcp_settings(TcpSettings::default().set_nodelay(true));
        let client = match (address.addr(), &self.ca) {
            (ConnectionAddr::TcpTls { insecure: true, .. }, _) => {
                return Err("Redis's certificate is always checked; remove `#insecure`, and set `ca_file`");
            }
            (ConnectionAddr::TcpTls { .. }, ca) => {
                Client::build_with_tls(address, TlsCertificates { client_tls: None, root_cert: ca.clone() })
            }
            (_, Some(_)) => return Err("`ca_file` is for TLS; start `redis` with rediss://, or remove it"),
            (_, None) => Client::open(address),
        };
        client.map_err(|_| "`ca_file` cannot be used; export the CA's certificate as PEM (Base-64)")
    }

    /// The same on every node, and another for each `purpose`.
    pub fn key_for(&self, purpose: &str) -> hmac::Tag {
        let secret = self.secret.as_ref().map_or("", Secret::reveal);
        hmac::sign(
            &hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes()),
            format!("{} {purpose}", self.name).as_bytes(),
        )
    }
}
