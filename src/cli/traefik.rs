//! Traefik's command line, in place of a command.

use std::ffi::OsString;
use std::path::Path;

use super::{Fault, healthcheck, say, serve};
use crate::config::Loader;
use crate::docker::flags::Flags;

/// Every flag of Traefik's starts with one of these.
const SECTIONS: [&str; 18] = [
    "accesslog",
    "api",
    "certificatesresolvers",
    "configfile",
    "core",
    "entrypoints",
    "experimental",
    "global",
    "hostresolver",
    "log",
    "metrics",
    "ocsp",
    "pilot",
    "ping",
    "providers",
    "serverstransport",
    "tcpserverstransport",
    "tracing",
];
const HELP: &str = "Foregate in Traefik's place. It takes Traefik's flags for entry points, the Docker provider, \
    certificate lists, the API and `healthcheck --ping`, and names at start those that it does not honour.";

/// The arguments that are Traefik's, if the process was started as Traefik.
pub fn arguments() -> Option<Vec<String>> {
    traefiks_among(std::env::args_os()).or_else(check_of_first_process)
}

fn traefiks_among(command_line: impl Iterator<Item = OsString>) -> Option<Vec<String>> {
    let mut all = command_line.peekable();
    let is_traefik = |name: &OsString| {
        Path::new(name).file_stem().is_some_and(|stem| stem.eq_ignore_ascii_case("traefik"))
    };
    // Traefik's image also takes its own name as the first argument.
    let is_named = is_traefik(&all.next()?) | all.next_if(is_traefik).is_some();
    let arguments: Vec<_> = all.map(|argument| argument.to_string_lossy().into_owned()).collect();
    let first = arguments.iter().find(|argument| *argument != "healthcheck");
    let section = first.and_then(|flag| flag.strip_prefix("--")?.split(['.', '=']).next());
    (is_named || section.is_some_and(|section| SECTIONS.contains(&section.to_ascii_lowercase().as_str())))
        .then_some(arguments)
}

/// The image's health check is a bare `foregate healthcheck`, whatever the container runs. Where
/// that is Traefik's command line, the flags say where to ask, and the config does not.
fn check_of_first_process() -> Option<Vec<String>> {
    if !std::env::args_os().skip(1).eq(["healthcheck"]) {
        return None;
    }
    let line = std::fs::read_to_string("/proc/1/cmdline").ok()?;
    // With `init: true`, the command follows `docker-init --`.
    let command = line.split_once("\0--\0").map_or(&*line, |(_, command)| command);
    let flags = traefiks_among(command.split_terminator('\0').map(OsString::from))?;
    Some(["healthcheck".to_owned()].into_iter().chain(flags).collect())
}

pub fn run(arguments: &[String]) -> Result<(), Fault> {
    match arguments.first().map(String::as_str) {
        Some("healthcheck") => {
            let address = flags(&arguments[1..])?.admin;
            healthcheck::ping(address.ok_or_else(|| Fault::Usage("add `--ping`".to_owned()))?)
        }
        Some("version" | "--version") => {
            say(concat!("foregate ", env!("CARGO_PKG_VERSION")));
            Ok(())
        }
        Some("--help" | "-h") => {
            say(HELP);
            Ok(())
        }
        _ => serve::run(Loader::of_flags(flags(arguments)?)),
    }
}

/// As in Traefik, the environment counts only when there are no flags.
fn flags(arguments: &[String]) -> Result<Flags, Fault> {
    let variables = std::env::vars_os().filter_map(|(name, value)| {
        Some(format!(
            "--{}={}",
            name.to_str()?.strip_prefix("TRAEFIK_")?.replace('_', ".").to_ascii_lowercase(),
            value.to_str()?
        ))
    });
    let arguments = if arguments.is_empty() { variables.collect() } else { arguments.to_vec() };
    Flags::parse(&arguments).map_err(Fault::Usage)
}
