//! Foregate, a reverse-proxy edge gateway for CMS sites.
//!
//! The product is the `foregate` command; this library exposes only its entry point.
//! `docs/code-map.md` is the guide to the modules.

#![forbid(unsafe_code)]

mod access;
mod admin;
mod cache;
mod cli;
mod cluster;
mod config;
mod docker;
mod files;
#[cfg(fuzzing)]
pub mod fuzz;
mod gateway;
mod journal;
mod lists;
mod log;
mod metrics;
mod routing;
mod rules;
mod samples;
mod server;
mod sitecore;
mod tls;
mod transform;
mod upstream;
mod wire;

pub use cli::run;

/// Property tests run the same cases every time, so a failure can be replayed.
#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    proptest::test_runner::Config {
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    }
}
