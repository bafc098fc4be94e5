//! Files in, one checked and immutable snapshot out; then watching and swapping.

mod build;
mod environment;
mod file;
mod limits;
mod live;
mod load;
mod network;
mod publish;
mod route;
mod rule_files;
mod sites;
mod snapshot;
mod watch;

pub use environment::Environment;
pub use limits::Limits;
pub use live::{Current, Live};
pub use load::{Loader, admin_settings};
pub use network::Networks;
pub use publish::Revalidation;
pub use snapshot::{AccessTarget, Ports, Route, Snapshot, Startup};
pub use watch::watch;
