//! The HTTP vocabulary that all stages share.

mod body;
mod byte_set;
mod cache_control;
mod coding;
mod edit;
mod executor;
mod header_rules;
pub mod headers;
pub mod percent;
mod secret;
mod socket;
pub mod spelling;
mod url;
mod visit;

pub use body::{Body, BoxError, Polled};
use byte_set::ByteSet;
pub use cache_control::{CacheControl, date};
pub use coding::{Accepted, Coding};
pub use edit::{ChangeAttribute, Edit, NextChange};
pub use executor::OnThisWorker;
pub use header_rules::HeaderRules;
pub use secret::Secret;
pub use socket::Socket;
pub use url::{Scheme, Url, is_under, listening_address, parse_authority, split_off};
pub use visit::{Peer, TwoFramings, Visit, only_reads};
