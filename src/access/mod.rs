//! Who may take a route.

mod basic;
mod cors;
mod networks;
mod password;
mod rate;

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;

pub use basic::{BasicAuth, Denial, Users, credentials};
pub use cors::Cors;
pub use networks::{Networks, household, is_public, network};
#[cfg(fuzzing)]
pub use password::PasswordHash;
pub use password::{hash_password, random_bytes, random_text};
pub use rate::RateLimit;

#[derive(Clone, Default)]
pub struct Access {
    /// A visitor must be in each.
    pub allow: Vec<Networks>,
    pub deny: Networks,
    pub auth: Option<Arc<BasicAuth>>,
    pub rate_limit: Option<Arc<RateLimit>>,
    pub cors: Option<Arc<Cors>>,
    pub maintenance: Option<Maintenance>,
}

/// The route is closed for now.
#[derive(Clone)]
pub struct Maintenance {
    /// Those who get the site all the same.
    pub allow: Networks,
    pub page: Option<Bytes>,
    pub retry_after: Duration,
}

impl Access {
    pub fn admits(&self, address: IpAddr) -> bool {
        self.allow.iter().all(|networks| networks.contains(address)) && !self.deny.contains(address)
    }

    /// The maintenance that keeps this visitor out.
    pub fn closure_for(&self, address: IpAddr) -> Option<&Maintenance> {
        self.maintenance.as_ref().filter(|maintenance| !maintenance.allow.contains(address))
    }

    /// Whether some visitors are kept out.
    pub fn is_guarded(&self) -> bool {
        !self.allow.is_empty() || !self.deny.is_empty() || self.auth.is_some() || self.maintenance.is_some()
    }
}
