//! The `[limits]` table.

use std::net::IpAddr;
use std::num::NonZeroUsize;
use std::time::Duration;

use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, de::Error};

use crate::access::is_public;
use crate::files::{Size, Time};
use crate::server::ConnectionLimits;

const KIB: u64 = 1024;
const MIB: u64 = 1024 * KIB;
const PER_PUBLIC_ADDRESS: usize = 1024;

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Limits {
    /// The largest head of a request; past it, 431. "64KiB" unless set.
    #[serde(deserialize_with = "workable_size")]
    pub header_size: Size,
    /// The longest URL; past it, 414. "16KiB" unless set.
    pub url_length: Size,
    /// The largest body of a request; past it, 413. "1GiB" unless set.
    pub body_size: Size,
    /// The time for a TLS handshake and the first head, or for a later head. "10s" unless set.
    #[serde(deserialize_with = "workable_time")]
    pub header_timeout: Time,
    /// The longest wait between requests, or for a visitor to read. "75s" unless set.
    #[serde(deserialize_with = "workable_time")]
    pub idle_timeout: Time,
    /// The longest silence on a WebSocket or an event stream. "1h" unless set.
    #[serde(deserialize_with = "workable_time")]
    pub stream_timeout: Time,
    /// How long requests under way get at a stop. "10s" unless set.
    pub shutdown_timeout: Time,
    /// How long to serve on at a stop, after `/ping` turns 503. "0s" unless set.
    pub shutdown_delay: Time,
    /// The most open connections.
    pub connections: NonZeroUsize,
    /// The most connections from one address. Unless set, 1,024 for public addresses only.
    pub connections_per_address: Option<NonZeroUsize>,
    /// The largest reply that is stored. "32MiB" unless set.
    pub cached_object_size: Size,
    /// The largest query that is read for a cache key. "256KiB" unless set.
    pub graphql_size: Size,
    /// The rewriter's memory for each page. "8MiB" unless set.
    #[serde(deserialize_with = "workable_size")]
    pub html_memory: Size,
    /// The largest rule file. "256MiB" unless set.
    pub rule_file_size: Size,
}

impl Default for Limits {
    fn default() -> Self {
        let seconds = |count| Time(Duration::from_secs(count));
        Self {
            header_size: Size(64 * KIB),
            url_length: Size(16 * KIB),
            body_size: Size(1024 * MIB),
            header_timeout: seconds(10),
            idle_timeout: seconds(75),
            stream_timeout: seconds(3600),
            shutdown_timeout: seconds(10),
            connections: const { NonZeroUsize::new(50_000).unwrap() },
            shutdown_delay: seconds(0),
            connections_per_address: None,
            cached_object_size: Size(32 * MIB),
            graphql_size: Size(256 * KIB),
            html_memory: Size(8 * MIB),
            rule_file_size: Size(256 * MIB),
        }
    }
}

impl Limits {
    pub fn most_connections(&self, address: IpAddr) -> Option<usize> {
        self.connections_per_address
            .map(NonZeroUsize::get)
            .or(is_public(address).then_some(PER_PUBLIC_ADDRESS))
    }

    pub fn for_connections(&self) -> ConnectionLimits {
        ConnectionLimits {
            header_size: self.header_size.in_memory(),
            header_timeout: self.header_timeout.0,
            idle_timeout: self.idle_timeout.0,
        }
    }
}

fn workable_size<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Size, D::Error> {
    let size = Size::deserialize(deserializer)?;
    (size.0 >= KIB)
        .then_some(size)
        .ok_or_else(|| D::Error::custom("nothing fits this limit; make it 1KiB or more"))
}

fn workable_time<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Time, D::Error> {
    let time = Time::deserialize(deserializer)?;
    (!time.0.is_zero())
        .then_some(time)
        .ok_or_else(|| D::Error::custom("every wait has a bound; make this one longer than zero"))
}
