//! The command line: one file for each command.

mod check;
mod client;
mod collector;
mod completions;
mod demo;
mod demo_past;
mod explain;
mod hash_password;
mod healthcheck;
mod init;
mod purge;
mod sample;
mod schema;
mod serve;
mod services;
mod test;
mod traefik;

use std::fmt::Display;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use clap_complete::Shell;
#[cfg(fuzzing)]
pub use test::count_expectations;

use crate::admin::PurgeRequest;
use crate::config::{Environment, Loader, Snapshot};
use crate::files::Report;
use crate::log::{self, OneLine};

/// The front door of CMS sites: routes, redirects in one hop, rewrites HTML and caches until
/// the next publish.
#[derive(Parser)]
#[command(name = "foregate", version)]
struct Cli {
    /// The config file
    #[arg(long, global = true, value_name = "FILE", default_value = "foregate.toml")]
    config: PathBuf,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the gateway
    Serve,
    /// Run it in front of built-in sample sites, and print what to try
    Demo(demo::Arguments),
    /// Run a sample stack, for the repository's compose file
    #[command(hide = true)]
    Sample(sample::Arguments),
    /// Write a starter foregate.toml, its schema, rules/ and certs/
    Init,
    /// Load everything, and report errors, loops and warnings
    Check,
    /// Say offline what happens to a URL, and why
    Explain(explain::Arguments),
    /// Check a CSV of url,status,location expectations offline
    Test(test::Arguments),
    /// Empty the running gateway's cache, or a part of it
    Purge(PurgeRequest),
    /// Exit with 0 if the running gateway is ready
    Healthcheck,
    /// Read a password from standard input, and print its hash for the config
    HashPassword,
    /// Print a JSON Schema of the config, for editors
    Schema,
    /// Print a script that completes these commands in a shell
    Completions { shell: Shell },
}

/// A fault that ends a command.
enum Fault {
    /// The command has already said what is wrong.
    Shown,
    Message(String),
    /// Of Traefik's flags. The exit code is 2.
    Usage(String),
}

impl<E: std::error::Error> From<E> for Fault {
    fn from(error: E) -> Self {
        Self::Message(error.to_string())
    }
}

/// Runs the command that the process was started with.
pub fn run() -> ExitCode {
    let outcome = traefik::arguments().map_or_else(run_command, |arguments| traefik::run(&arguments));
    log::flush();
    if let Err(Fault::Message(message) | Fault::Usage(message)) = &outcome {
        complain(format_args!("error: {}", OneLine(message)));
    }
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(Fault::Usage(_)) => ExitCode::from(2),
        Err(_) => ExitCode::FAILURE,
    }
}

fn run_command() -> Result<(), Fault> {
    let Cli { config, command } = Cli::parse();
    match command {
        Command::Serve => serve::run(Loader::new(&config, Environment::default())),
        Command::Demo(arguments) => demo::run(&arguments),
        Command::Sample(arguments) => sample::run(arguments),
        Command::Init => init::run(&config),
        Command::Check => check::run(&config),
        Command::Explain(arguments) => explain::run(&config, arguments),
        Command::Test(arguments) => test::run(&config, &arguments),
        Command::Purge(request) => purge::run(&config, &request),
        Command::HashPassword => hash_password::run(),
        Command::Healthcheck => healthcheck::run(&config),
        Command::Schema => schema::run(),
        Command::Completions { shell } => completions::run(shell),
    }
}

/// Loads the config for a command that works offline.
fn load(config: &Path) -> Result<Snapshot, Fault> {
    let loaded = Loader::new(config, Environment::default()).load();
    loaded.snapshot.ok_or_else(|| refuse(&loaded.report))
}

fn refuse(report: &Report) -> Fault {
    report.lines().for_each(complain);
    Fault::Shown
}

/// Unlike `println!`, does not panic when the reader of a pipe has left.
fn say(line: impl Display) {
    let _ = writeln!(std::io::stdout(), "{line}");
}

fn complain(line: impl Display) {
    let _ = writeln!(std::io::stderr(), "{line}");
}

fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
