//! Containers and their labels, read as Traefik reads them. `config` makes sites of the result.

mod container;
mod engine;
mod expression;
pub mod flags;
mod header_options;
mod labels;
mod middleware;
mod options;
mod reach;
mod router;
pub mod rule;
mod service;
mod settings;
mod status;

pub use container::{Container, Inventory, State};
pub use engine::{Endpoint, follow};
pub use middleware::{Auth, Effects};
pub use router::{Handling, Router, routers};
pub use service::ComposeService;
pub use settings::{Constraint, Settings};
pub use status::Statuses;
