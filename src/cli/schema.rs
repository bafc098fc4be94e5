//! `foregate schema`

use super::{Fault, say};
use crate::config::schema;

pub fn run() -> Result<(), Fault> {
    say(format_args!("{:#}", schema()));
    Ok(())
}
