//! One line for each request.

use std::fmt::Write;
use std::sync::atomic::Ordering::Relaxed;

use http::HeaderValue;
use serde::Serialize;

use super::record::Facts;
use super::{IS_JSON, Sink};
use crate::wire::{headers, percent};

/// A parameter whose name holds one of these has its value hidden.
const SECRET_WORDS: [&str; 10] =
    ["secret", "token", "key", "pass", "pwd", "auth", "sig", "session", "contextid", "code"];

#[derive(Clone)]
pub struct AccessLog(Sink);

#[derive(Serialize)]
struct Line<'a> {
    time: String,
    client: std::net::IpAddr,
    method: &'a str,
    url: String,
    status: u16,
    bytes: usize,
    duration_ms: f64,
    site: Option<&'a str>,
    cache: Option<String>,
    request_id: Option<String>,
    trace_id: Option<String>,
    referer: Option<String>,
    user_agent: Option<String>,
}

impl AccessLog {
    pub fn new(output: impl std::io::Write + Send + 'static) -> Self {
        Self(Sink::new(output))
    }

    pub fn flush(&self) {
        self.0.flush();
    }

    pub(super) fn write(&self, facts: &Facts) {
        self.0.send(if IS_JSON.load(Relaxed) { as_json(facts) } else { as_text(facts) });
    }
}

fn as_text(facts: &Facts) -> String {
    let [cache, id] = [&facts.cache, &facts.id]
        .map(|value| value.as_ref().and_then(|value| value.to_str().ok()).unwrap_or("-"));
    let (client, url) = (headers::address(facts.peer.address), facts.url());
    // Sized at once: `format!` would grow it four times.
    let mut line = String::with_capacity(160 + url.len());
    let _ = writeln!(
        line,
        "{} {client} {} {} {} {} {}ms {cache:?} {id}",
        super::now(),
        facts.method,
        percent::escape_illegal(&url),
        facts.status,
        facts.sent,
        facts.started.elapsed().as_millis() as u64,
    );
    line
}

fn as_json(facts: &Facts) -> String {
    let text = |value: &Option<HeaderValue>| {
        value.as_ref().map(|value| String::from_utf8_lossy(value.as_bytes()).into_owned())
    };
    let line = Line {
        time: super::now().to_string(),
        client: facts.peer.address,
        method: facts.method.as_str(),
        url: facts.url(),
        status: facts.status,
        bytes: facts.sent,
        duration_ms: facts.started.elapsed().as_micros() as f64 / 1e3,
        site: facts.site.as_deref(),
        cache: text(&facts.cache),
        request_id: text(&facts.id),
        trace_id: facts.context.as_ref().map(|context| format!("{:032x}", context.trace)),
        referer: text(&facts.referer).map(|address| without_secrets(&address)),
        user_agent: text(&facts.user_agent),
    };
    serde_json::to_string(&line).unwrap_or_default() + "\n"
}

/// `address` is a URL, or a path with its query.
pub fn without_secrets(address: &str) -> String {
    if memchr::memchr(b'=', address.as_bytes()).is_none() {
        return address.to_owned();
    }
    let (path, query) = address.split_once('?').map_or((address, None), |(path, query)| (path, Some(query)));
    let mut shown = String::with_capacity(address.len());
    push_without_secrets(&mut shown, path, '/');
    if let Some(query) = query {
        shown.push('?');
        push_without_secrets(&mut shown, query, '&');
    }
    shown
}

fn push_without_secrets(target: &mut String, text: &str, separator: char) {
    for (at, piece) in text.split(separator).enumerate() {
        target.extend((at > 0).then_some(separator));
        match piece.split_once('=') {
            Some((name, _)) if has_secret(piece) => target.extend([name, "=***"]),
            _ => target.push_str(piece),
        }
    }
}

/// Also finds one further in, as in `a=1;token=x` or `back=%2F%3Ftoken%3Dx`.
fn has_secret(parameter: &str) -> bool {
    let plain = percent::decode(parameter).to_ascii_lowercase();
    plain.rsplit_once('=').is_some_and(|(names, _)| SECRET_WORDS.iter().any(|word| names.contains(word)))
}
