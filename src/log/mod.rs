//! The event log on standard error, the access log, and spans for tracing.

mod access;
mod record;
mod sink;
mod span;

use std::fmt::{self, Display, Write};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{LazyLock, Mutex};
use std::time::{Duration, Instant, SystemTime};

use schemars::JsonSchema;
use serde::Deserialize;

pub use access::{AccessLog, without_secrets};
pub use record::{Record, RequestIds};
use sink::Sink;
#[cfg(fuzzing)]
pub use span::TraceContext;
pub use span::{Span, Tracer};

static EVENTS: LazyLock<Sink> = LazyLock::new(|| Sink::new(std::io::stderr()));

static IS_JSON: AtomicBool = AtomicBool::new(false);

#[derive(Clone, Copy, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Format {
    #[default]
    Text,
    Json,
}

/// For both logs.
pub fn set_format(format: Format) {
    IS_JSON.store(format == Format::Json, Relaxed);
}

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
    EVENTS.send(match IS_JSON.load(Relaxed) {
        true => format!(
            "{{\"time\":\"{}\",\"level\":\"{level}\",\"message\":{}}}\n",
            now(),
            serde_json::Value::from(message.to_string())
        ),
        false => format!("{} {level}: {}\n", now(), OneLine(message)),
    });
}

fn now() -> impl Display {
    humantime::format_rfc3339_millis(SystemTime::now())
}

/// Keeps news that can repeat very often to one line in ten seconds.
pub struct Throttle(Mutex<Option<Instant>>);

impl Throttle {
    pub const fn new() -> Self {
        Self(Mutex::new(None))
    }

    pub fn is_due(&self) -> bool {
        let Ok(mut last) = self.0.try_lock() else { return false };
        let is_due = last.is_none_or(|last| last.elapsed() > Duration::from_secs(10));
        if is_due {
            *last = Some(Instant::now());
        }
        is_due
    }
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
