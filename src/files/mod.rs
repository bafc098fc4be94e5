//! Reading people's files, and telling them what is wrong in one.

mod problem;
mod replacement;
pub mod sheet;
mod sources;
pub mod stored;
pub mod text;
pub mod toml;
mod values;

pub use problem::{Place, Problem, Report, nearest};
pub use replacement::Replacement;
pub use sources::Sources;
pub use values::{Brief, HasMainKey, Rate, Size, Switch, Time};
