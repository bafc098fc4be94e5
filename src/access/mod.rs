//! Who may take a route.

mod basic;
mod cors;
mod networks;
mod password;

use std::net::IpAddr;
use std::sync::Arc;

pub use basic::{BasicAuth, Denial, Users, credentials};
pub use cors::Cors;
pub use networks::{Networks, network};
#[cfg(fuzzing)]
pub use password::PasswordHash;

#[derive(Clone, Default)]
pub struct Access {
    /// A visitor must be in each.
    pub allow: Vec<Networks>,
    pub deny: Networks,
    pub auth: Option<Arc<BasicAuth>>,
    pub cors: Option<Arc<Cors>>,
}

impl Access {
    pub fn admits(&self, address: IpAddr) -> bool {
        self.allow.iter().all(|networks| networks.contains(address)) && !self.deny.contains(address)
    }

    /// Whether some visitors are kept out.
    pub fn is_guarded(&self) -> bool {
        !self.allow.is_empty() || !self.deny.is_empty() || self.auth.is_some()
    }
}
