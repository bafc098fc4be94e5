//! What a container's router asks of a request.

use std::net::IpAddr;

use http::{HeaderMap, HeaderName, Method};
use ipnet::IpNet;
use regex::Regex;

use super::HostPattern;
use crate::wire::percent;

#[derive(Debug)]
pub enum Test {
    All(Vec<Test>),
    Any(Vec<Test>),
    Not(Box<Test>),
    Host(HostPattern),
    HostMatches(Regex),
    Path(String),
    PathPrefix(String),
    /// As written, then ignoring case.
    PathMatches([Regex; 2]),
    Method(Method),
    Header(HeaderName, Value),
    Query(String, Value),
    Client(IpNet),
}

#[derive(Debug)]
pub enum Value {
    Is(String),
    Matches(Regex),
}

/// What is known of a request.
#[derive(Clone, Copy)]
pub struct Known<'a> {
    pub host: &'a str,
    /// Decoded.
    pub path: Option<&'a str>,
    /// As IIS does.
    pub ignores_case: bool,
    pub query: Option<&'a str>,
    pub sender: Option<Sender<'a>>,
}

#[derive(Clone, Copy)]
pub struct Sender<'a> {
    pub method: &'a Method,
    pub headers: &'a HeaderMap,
    pub address: IpAddr,
}

impl Test {
    /// `None` if that depends on what is not known.
    pub fn holds(&self, known: &Known<'_>) -> Option<bool> {
        let is_same = |a: &str, b: &str| if known.ignores_case { a.eq_ignore_ascii_case(b) } else { a == b };
        Some(match self {
            Self::All(tests) => !any_gives(false, tests, known)?,
            Self::Any(tests) => any_gives(true, tests, known)?,
            Self::Not(test) => !test.holds(known)?,
            Self::Host(pattern) => pattern.matches(known.host),
            Self::HostMatches(pattern) => pattern.is_match(known.host),
            Self::Path(path) => is_same(known.path?, path),
            Self::PathPrefix(prefix) => {
                known.path?.get(..prefix.len()).is_some_and(|start| is_same(start, prefix))
            }
            Self::PathMatches(patterns) => patterns[usize::from(known.ignores_case)].is_match(known.path?),
            Self::Method(method) => known.sender?.method == method,
            Self::Header(name, value) => {
                let mut lines = known.sender?.headers.get_all(name).iter();
                lines.any(|line| value.accepts(&String::from_utf8_lossy(line.as_bytes())))
            }
            Self::Query(name, value) => known.query?.split('&').any(|pair| {
                let (own, text) = pair.split_once('=').unwrap_or((pair, ""));
                percent::decode_form(own) == **name && value.accepts(&percent::decode_form(text))
            }),
            Self::Client(network) => network.contains(&known.sender?.address),
        })
    }

    /// The hosts of which a request must have one, if the test names them all.
    pub fn hosts(&self) -> Option<Vec<HostPattern>> {
        match self {
            Self::Host(pattern) => Some(vec![pattern.clone()]),
            Self::All(tests) => tests.iter().find_map(Self::hosts),
            Self::Any(tests) => Some(tests.iter().map(Self::hosts).collect::<Option<Vec<_>>>()?.concat()),
            _ => None,
        }
    }

    pub fn reads_host(&self) -> bool {
        self.has_part(&|test| matches!(test, Self::Host(_) | Self::HostMatches(_)))
    }

    pub(super) fn excludes_paths(&self) -> bool {
        match self {
            Self::All(tests) | Self::Any(tests) => tests.iter().any(Self::excludes_paths),
            Self::Not(test) => test
                .has_part(&|test| matches!(test, Self::Path(_) | Self::PathPrefix(_) | Self::PathMatches(_))),
            _ => false,
        }
    }

    pub(super) fn reads_sender(&self) -> bool {
        self.has_part(&|test| matches!(test, Self::Header(..) | Self::Client(_)))
    }

    fn has_part(&self, is_wanted: &dyn Fn(&Self) -> bool) -> bool {
        match self {
            Self::All(tests) | Self::Any(tests) => tests.iter().any(|test| test.has_part(is_wanted)),
            Self::Not(test) => test.has_part(is_wanted),
            _ => is_wanted(self),
        }
    }
}

fn any_gives(outcome: bool, tests: &[Test], known: &Known<'_>) -> Option<bool> {
    let mut is_certain = true;
    for test in tests {
        match test.holds(known) {
            Some(own) if own == outcome => return Some(true),
            own => is_certain &= own.is_some(),
        }
    }
    is_certain.then_some(false)
}

impl Value {
    fn accepts(&self, text: &str) -> bool {
        match self {
            Self::Is(own) => own == text,
            Self::Matches(pattern) => pattern.is_match(text),
        }
    }
}
