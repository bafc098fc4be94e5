//! The event log on standard error, and the access log.

mod access;
mod sink;

use std::fmt::{self, Display, Write};
use std::sync::LazyLock;
use std::time::SystemTime;

#[cfg(fuzzing)]
pub use access::push_without_secrets;
pub use access::{AccessLog, Record};
use sink::Sink;

static EVENTS: LazyLock<Sink> = LazyLock::new(|| Sink::new(std::io::stderr()));

pub fn info(message: impl Display) {
    event("info", &message);
}

pub fn warn(message: impl Display) {
    event("warning", &message);
}

pub fn error(message: impl Display) {
    event("error", &message);
}

/// Waits, briefly, until what was logged has been written.
pub fn flush() {
    EVENTS.flush();
}

fn event(level: &str, message: &dyn Display) {
    EVENTS.send(format!("{} {level}: {}\n", now(), OneLine(message)));
}

fn now() -> impl Display {
    humantime::format_rfc3339_millis(SystemTime::now())
}

/// Shows text with its control characters escaped, so that it can neither forge a line nor
/// drive a terminal.
pub struct OneLine<T>(pub T);

impl<T: Display> Display for OneLine<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.to_string().chars().try_for_each(|character| {
            if character.is_control() {
                write!(f, "{}", character.escape_default())
            } else {
                f.write_char(character)
            }
        })
    }
}

/// Shows an error with its causes, which libraries keep out of the top message.
pub struct Causes<'a>(pub &'a dyn std::error::Error);

impl Display for Causes<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.0)?;
        let mut causes = std::iter::successors(self.0.source(), |cause| cause.source());
        causes.try_for_each(|cause| write!(f, ": {cause}"))
    }
}
