//! How many connections each address has.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::net::IpAddr;
use std::sync::{LazyLock, Mutex};

use crate::access::household;

/// It has an entry only for an open connection, so `limits.connections` bounds it.
static COUNTS: LazyLock<Mutex<HashMap<IpAddr, usize>>> = LazyLock::new(Mutex::default);

/// Counts as one of an address's connections.
pub struct Counted(IpAddr);

impl Counted {
    /// `None` if the address has its `limit` already.
    pub fn new(address: IpAddr, limit: usize) -> Option<Self> {
        let (address, mut counts) = (household(address), COUNTS.lock().ok()?);
        let count = counts.entry(address).or_default();
        (*count < limit).then(|| {
            *count += 1;
            Self(address)
        })
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        if let Ok(mut counts) = COUNTS.lock()
            && let Entry::Occupied(mut count) = counts.entry(self.0)
        {
            *count.get_mut() -= 1;
            if *count.get() == 0 {
                count.remove();
            }
        }
    }
}
