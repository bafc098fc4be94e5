//! Absolute addresses, kept as they were spelled.
//!
//! The `url` crate resolves dot segments and re-escapes; a proxy must pass on the bytes it got.

use std::fmt;
use std::net::{Ipv6Addr, SocketAddr};

use super::{ByteSet, percent};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Scheme {
    Http,
    Https,
}

impl Scheme {
    /// WebSocket schemes name the same transports.
    pub fn parse(name: &str) -> Option<Self> {
        let is = |known: &str| name.eq_ignore_ascii_case(known);
        if is("http") || is("ws") {
            Some(Self::Http)
        } else {
            (is("https") || is("wss")).then_some(Self::Https)
        }
    }

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Http => "http",
            Self::Https => "https",
        }
    }

    pub fn default_port(self) -> u16 {
        match self {
            Self::Http => 80,
            Self::Https => 443,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Url {
    pub scheme: Scheme,
    /// In lower case, without a final dot.
    pub host: String,
    /// Only if the address named one.
    pub port: Option<u16>,
    /// Starts with a slash.
    pub path: String,
    pub query: Option<String>,
    pub fragment: Option<String>,
}

impl Url {
    /// Parses an absolute address, escaping what cannot stand in one.
    pub fn parse(text: &str) -> Option<Self> {
        let (scheme, rest) = text.split_once("://")?;
        let (authority, rest) = rest.split_at(rest.find(['/', '?', '#']).unwrap_or(rest.len()));
        let (host, port) = parse_authority(authority)?;
        Some(Self::on(Scheme::parse(scheme)?, host, port, rest))
    }

    /// The address with this one's origin, and the path, query and fragment of `reference`.
    /// It stays on this origin whatever `reference` holds.
    pub fn with_reference(&self, reference: &str) -> Self {
        Self::on(self.scheme, self.host.clone(), self.port, reference)
    }

    fn on(scheme: Scheme, host: String, port: Option<u16>, reference: &str) -> Self {
        if percent::is_bare_path(reference) {
            return Self { scheme, host, port, path: reference.to_owned(), query: None, fragment: None };
        }
        let reference = percent::escape_illegal(reference);
        let (rest, fragment) = split_off(&reference, b'#');
        let (path, query) = split_off(rest, b'?');
        Self {
            scheme,
            host,
            port,
            path: ["/", path.strip_prefix('/').unwrap_or(path)].concat(),
            query: query.map(str::to_owned),
            fragment: fragment.map(str::to_owned),
        }
    }

    pub fn port_or_default(&self) -> u16 {
        self.port.unwrap_or(self.scheme.default_port())
    }

    pub fn has_same_origin(&self, other: &Self) -> bool {
        self.scheme == other.scheme
            && self.host == other.host
            && self.port_or_default() == other.port_or_default()
    }

    /// Whether a visitor at `current` who is sent here stays where they are. Escaping and the
    /// order of parameters are the client's to change, so they do not count.
    pub fn is_same_page(&self, current: &Self) -> bool {
        let parameters = |url: &Self| {
            let mut all: Vec<_> = url.parameters().map(|p| percent::decode_form(p).into_owned()).collect();
            all.sort_unstable();
            all
        };
        percent::decode(&self.path) == percent::decode(&current.path)
            && self.scheme == current.scheme
            && self.host == current.host
            && (self.port.is_none() || self.port_or_default() == current.port_or_default())
            && parameters(self) == parameters(current)
    }

    /// Resolves a `Location` or a link against this address. `None` for other schemes.
    pub fn join(&self, reference: &str) -> Option<Self> {
        let first = reference.split(['/', '?', '#']).next().unwrap_or_default();
        if first.contains(':') {
            return Self::parse(reference);
        }
        if reference.starts_with("//") {
            return Self::parse(&format!("{}:{reference}", self.scheme.as_str()));
        }
        let (mut start, mut rest) = match reference.chars().next() {
            Some('/') => return Some(self.with_reference(reference)),
            None | Some('#') => return Some(self.with_reference(&(self.path_and_query() + reference))),
            Some('?') => return Some(self.with_reference(&[&self.path, reference].concat())),
            _ => (parent(&self.path), reference),
        };
        while let Some((dots @ ("." | ".."), after)) = rest.split_once('/').or(Some((rest, ""))) {
            (start, rest) = (if dots == ".." { parent(start) } else { start }, after);
        }
        Some(self.with_reference(&[start, "/", rest].concat()))
    }

    /// Whether both name one server, by either scheme: sites link to themselves by both.
    pub fn is_same_server(&self, other: &Self) -> bool {
        self.host == other.host && (self.port == other.port || self.has_same_origin(other))
    }

    /// The host, with the port unless it is the scheme's own.
    pub fn authority(&self) -> String {
        match self.port.filter(|port| *port != self.scheme.default_port()) {
            Some(port) => format!("{}:{port}", self.host),
            None => self.host.clone(),
        }
    }

    pub fn origin(&self) -> String {
        [self.scheme.as_str(), "://", &self.authority()].concat()
    }

    /// As `to_string` gives it, in one allocation: every redirect pays for this.
    pub fn spelled(&self) -> String {
        let authority = self.port.map(|_| self.authority());
        let authority = authority.as_ref().unwrap_or(&self.host);
        let (query, fragment) = (self.query.as_deref(), self.fragment.as_deref());
        let parts = [
            self.scheme.as_str(),
            "://",
            authority,
            &self.path,
            query.map_or("", |_| "?"),
            query.unwrap_or_default(),
            fragment.map_or("", |_| "#"),
            fragment.unwrap_or_default(),
        ];
        let mut text = String::with_capacity(parts.iter().map(|part| part.len()).sum());
        parts.into_iter().filter(|part| !part.is_empty()).for_each(|part| text.push_str(part));
        text
    }

    pub fn path_and_query(&self) -> String {
        match &self.query {
            Some(query) => [&self.path, "?", query].concat(),
            None => self.path.clone(),
        }
    }

    /// The query's `name=value` pieces, still escaped.
    pub fn parameters(&self) -> impl Iterator<Item = &str> + Clone {
        let query = self.query.as_deref().unwrap_or_default();
        query.split('&').filter(|parameter| !parameter.is_empty())
    }

    /// The query's names and values, still escaped.
    pub fn pairs(&self) -> impl Iterator<Item = (&str, &str)> {
        self.parameters().map(|parameter| parameter.split_once('=').unwrap_or((parameter, "")))
    }
}

impl fmt::Display for Url {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.spelled())
    }
}

/// Splits `host[:port]`. The host comes back in lower case and without a final dot, and holds
/// nothing that would need escaping in a page, a header or a log line.
pub fn parse_authority(authority: &str) -> Option<(String, Option<u16>)> {
    let (host, port) = match authority.trim_end_matches(|c: char| c.is_ascii_digit()).strip_suffix(':') {
        Some(host) => match &authority[host.len() + 1..] {
            "" => (host, None),
            port => (host, Some(port.parse().ok()?)),
        },
        None => (authority, None),
    };
    let host = host.strip_suffix('.').unwrap_or(host);
    let valid = match host.strip_prefix('[').and_then(|v6| v6.strip_suffix(']')) {
        Some(address) => address.parse::<Ipv6Addr>().is_ok(),
        None => host.len() <= 253 && is_name(host),
    };
    valid.then(|| (host.to_ascii_lowercase(), port))
}

pub fn listening_address(text: &str) -> Result<SocketAddr, String> {
    let address = match text.split_once(':') {
        Some(("", port)) => format!("0.0.0.0:{port}").parse(),
        Some(("localhost", port)) => format!("127.0.0.1:{port}").parse(),
        _ => text.parse(),
    };
    address.map_err(|_| {
        format!("`{text}` is not an address to listen on; write it as in \"0.0.0.0:80\" or \"[::1]:8080\"")
    })
}

/// Whether `path` is `prefix` or lies below it, ignoring case. `prefix` has no final slash.
pub fn is_under(path: &str, prefix: &str) -> bool {
    path.split_at_checked(prefix.len()).is_some_and(|(start, rest)| {
        start.eq_ignore_ascii_case(prefix) && (rest.is_empty() || rest.starts_with('/'))
    })
}

fn parent(path: &str) -> &str {
    path.rsplit_once('/').map_or("", |(parent, _)| parent)
}

/// Labels of letters, digits, dashes and underscores, with single dots between them.
fn is_name(host: &str) -> bool {
    static IN_LABEL: ByteSet = ByteSet::letters_digits_and(b"-_");
    let mut is_in_label = false;
    let is_allowed =
        |byte: u8| std::mem::replace(&mut is_in_label, IN_LABEL.has(byte)) && byte == b'.' || is_in_label;
    host.bytes().all(is_allowed) && is_in_label
}

/// Splits at an ASCII delimiter, in a fraction of the time that `split_once` takes.
pub fn split_off(text: &str, delimiter: u8) -> (&str, Option<&str>) {
    memchr::memchr(delimiter, text.as_bytes()).map_or((text, None), |at| (&text[..at], Some(&text[at + 1..])))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn keeps_the_spelling_of_path_and_query() {
        let url = Url::parse("HTTP://Shop.Test.:80/a/../%2f//b?#x").unwrap();
        assert_eq!(url.to_string(), "http://shop.test/a/../%2f//b?#x");
    }

    #[test]
    fn joins_as_a_browser_does() {
        let base = Url::parse("https://shop.test/a/b/c?q").unwrap();
        for (reference, joined) in [
            ("d", "/a/b/d"),
            ("./../../../d?e", "/d?e"),
            ("..", "/a/"),
            ("?r", "/a/b/c?r"),
            ("#f", "/a/b/c?q#f"),
        ] {
            assert_eq!(base.join(reference).unwrap().to_string(), format!("https://shop.test{joined}"));
        }
        assert_eq!(base.join("mailto:a@b"), None);
    }

    #[test]
    fn refuses_what_is_not_a_host() {
        for authority in ["", "a b", "a@b", "a:b", "a:99999", "a..b", ".a", "a..", "[x]", "a/b", "a\"b"] {
            assert_eq!(parse_authority(authority), None, "{authority}");
        }
        assert_eq!(parse_authority("A1.:"), Some(("a1".into(), None)));
        assert_eq!(parse_authority("[::1]"), Some(("[::1]".into(), None)));
        assert_eq!(parse_authority("[::1]:8"), Some(("[::1]".into(), Some(8))));
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn a_reference_stays_on_its_origin_and_fits_a_header(reference in "[/\\\\@.:a?#%\r\n é]{0,12}") {
            let base = Url::parse("https://shop.test").unwrap();
            let url = base.with_reference(&reference);
            prop_assert!(url.to_string().bytes().all(|byte| byte.is_ascii_graphic()));
            prop_assert!(url.has_same_origin(&base));
            prop_assert_eq!(Url::parse(&url.to_string()), Some(url));
        }
    }
}
