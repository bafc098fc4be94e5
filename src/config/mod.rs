//! Files in, one checked and immutable snapshot out; then watching and swapping.

mod access;
mod build;
mod cluster;
mod containers;
mod copies;
mod environment;
mod file;
mod folder;
mod limits;
mod live;
mod load;
mod network;
mod pages;
mod publish;
mod reload;
mod reuse;
mod route;
mod rule_files;
mod schema;
mod served;
mod site_labels;
mod sites;
mod snapshot;
mod startup;
mod tracing;
mod traefik;
mod users;
mod watch;

#[cfg(fuzzing)]
pub use copies::GoodCopy;
pub use environment::Environment;
pub use limits::Limits;
pub use live::{Current, Live};
pub use load::{Loaded, Loader, admin_settings};
pub use publish::Revalidation;
pub use reload::{Reloader, Trial};
pub use schema::schema;
use served::BackendChoice;
pub use served::{Route, Site};
pub use snapshot::{AdminAccess, Snapshot};
pub use startup::{AccessTarget, Ports, Startup};
pub use tracing::Tracing;
pub use users::{Accounts, Role};
pub use watch::SharedReloader;
