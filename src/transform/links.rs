//! The `links` setting: address prefixes, and what they become.

use std::collections::BTreeMap;
use std::sync::Arc;

use aho_corasick::AhoCorasick;
use http::header::{self, HeaderMap};

use crate::wire::{Url, Visit, headers, percent};

pub struct Links {
    /// Longest first.
    mappings: Vec<Mapping>,
    /// Finds where a prefix may stand in a longer text.
    finder: AhoCorasick,
}

struct Mapping {
    /// Has no final slash.
    prefix: String,
    /// Has no final slash. Unless it is absolute, it goes after the site's origin.
    replacement: String,
}

impl Links {
    pub fn new(written: &BTreeMap<String, String>) -> Result<Self, String> {
        let mut mappings = Vec::new();
        for (from, to) in written {
            let replacement = replacement(to)?;
            let mapping = |prefix| Mapping { prefix, replacement: replacement.clone() };
            mappings.extend(spellings(from)?.into_iter().map(mapping));
        }
        mappings.sort_by_key(|mapping| std::cmp::Reverse(mapping.prefix.len()));
        let finder = AhoCorasick::builder()
            .ascii_case_insensitive(true)
            .match_kind(aho_corasick::MatchKind::LeftmostLongest)
            .build(mappings.iter().map(|mapping| &mapping.prefix))
            .map_err(|error| format!("`links` is too large: {error}"))?;
        Ok(Self { mappings, finder })
    }

    /// The longest mapping that fits the address at the start of `text`.
    fn mapping(&self, text: &[u8]) -> Option<&Mapping> {
        self.mappings.iter().find(|Mapping { prefix, .. }| {
            let split = text.split_at_checked(prefix.len());
            split.is_some_and(|(start, rest)| {
                start.eq_ignore_ascii_case(prefix.as_bytes()) && !continues_name(rest)
            })
        })
    }
}

/// `cm.internal` is not the start of `cm.internal.example.test`, nor of `cm.internal:81`.
fn continues_name(rest: &[u8]) -> bool {
    match rest {
        [b'.' | b':', next, ..] => next.is_ascii_alphanumeric(),
        [next, ..] => next.is_ascii_alphanumeric() || b"-_@%".contains(next),
        [] => false,
    }
}

/// The ways in which a page may write a prefix.
fn spellings(prefix: &str) -> Result<Vec<String>, String> {
    let Some(url) = Url::parse(prefix).filter(|url| url.query.is_none()) else {
        let path = percent::escape_illegal(prefix.trim_end_matches('/'));
        if !path.starts_with('/') {
            return Err(format!(
                "`{prefix}` in `links` is not a prefix; write one such as \"http://cm.internal\" or \"/-/media\""
            ));
        }
        return Ok(vec![path.into_owned()]);
    };
    let (scheme, path) = (url.scheme.as_str(), url.path.trim_end_matches('/'));
    Ok(vec![
        format!("{}{path}", url.origin()),
        format!("{scheme}://{}:{}{path}", url.host, url.port_or_default()),
        format!("//{}{path}", url.authority()),
    ])
}

/// Escaped so that it is safe wherever an address stands: in attributes, styles and JSON.
fn replacement(address: &str) -> Result<String, String> {
    let is_path = address.starts_with('/') && !address.starts_with("//");
    if address.contains(['?', '#']) || !(is_path || Url::parse(address).is_some()) {
        return Err(format!(
            "`{address}` in `links` is not a prefix; write \"/\", a path, or one such as \"https://cdn.shop.test\""
        ));
    }
    let escaped = percent::escape_illegal(address.trim_end_matches('/'));
    Ok(escaped.replace('\'', "%27").replace('&', "%26").replace('(', "%28").replace(')', "%29"))
}

/// [`Links`] for one visitor.
#[derive(Clone)]
pub struct Mapper {
    links: Arc<Links>,
    origin: String,
}

impl Mapper {
    pub fn new(links: &Arc<Links>, visit: &Visit) -> Self {
        Self { links: Arc::clone(links), origin: public_origin(visit) }
    }

    /// Maps a text that is one address.
    pub fn address(&self, address: &str) -> Option<String> {
        let address = address.trim_ascii_start();
        let mapping = self.links.mapping(address.as_bytes())?;
        let [origin, replacement] = self.replacement(mapping);
        Some([origin, replacement, address.get(mapping.prefix.len()..)?].concat())
    }

    /// Maps each address in a text, such as a `srcset`.
    pub fn addresses(&self, text: &str) -> Option<String> {
        let mut mapped = String::new();
        let mut copied = 0;
        for found in self.links.finder.find_iter(text) {
            let (before, address) = text.as_bytes().split_at(found.start());
            let mapping = self.links.mapping(address).filter(|_| starts_address(before.last(), address));
            if let Some(mapping) = mapping {
                mapped.push_str(text.get(copied..found.start())?);
                mapped.extend(self.replacement(mapping));
                copied = found.start() + mapping.prefix.len();
            }
        }
        (copied > 0).then(|| mapped + text.get(copied..).unwrap_or_default())
    }

    fn replacement<'a>(&'a self, mapping: &'a Mapping) -> [&'a str; 2] {
        let is_path = mapping.replacement.is_empty() || mapping.replacement.starts_with('/');
        [if is_path { &self.origin } else { "" }, &mapping.replacement]
    }
}

/// A path may also be the middle of another address; a scheme cannot.
fn starts_address(before: Option<&u8>, address: &[u8]) -> bool {
    !address.starts_with(b"/")
        || before.is_none_or(|byte| byte.is_ascii_whitespace() || b"\"'(,=;>".contains(byte))
}

fn public_origin(visit: &Visit) -> String {
    visit.as_reached(visit.url.with_reference("/")).origin()
}

/// Maps `Location` by `links`, or if it names the backend itself. Any other host stays.
pub fn map_location<'a>(
    headers: &mut HeaderMap,
    mapper: Option<&Mapper>,
    visit: &Visit,
    mut servers: impl Iterator<Item = &'a Url>,
) {
    let Some(location) = headers::text(headers, header::LOCATION) else { return };
    let mapped = mapper.and_then(|mapper| mapper.address(location)).or_else(|| {
        let url = Url::parse(location)?;
        let is_backend = |server: &Url| {
            // Servers such as nginx put their own port after the Host that they were sent.
            let echoed = url.host == visit.url.host && url.port.is_some() && url.port == server.port;
            echoed || (url.host == server.host && (url.has_same_origin(server) || url.port == server.port))
        };
        let Url { scheme, host, port, .. } = visit.url.clone();
        servers.any(is_backend).then(|| visit.as_reached(Url { scheme, host, port, ..url }).to_string())
    });
    if let Some(mapped) = mapped {
        headers.insert(header::LOCATION, headers::value(mapped));
    }
}

#[cfg(test)]
pub mod tests {
    use super::*;

    pub fn visit() -> Visit {
        Visit::offline(Url::parse("https://shop.test/").unwrap(), 443)
    }

    pub fn mapper() -> Mapper {
        let written = [
            ("http://cm.internal", "/"),
            ("http://cm.internal/en/", "/uk"),
            ("/-/media", "https://cdn.test/m"),
        ];
        let links = Links::new(&written.map(|(from, to)| (from.to_owned(), to.to_owned())).into()).unwrap();
        Mapper::new(&Arc::new(links), &visit())
    }

    #[test]
    fn the_longest_whole_prefix_is_mapped() {
        for (address, mapped) in [
            ("http://cm.internal", Some("https://shop.test")),
            ("HTTP://CM.internal:80/A?b", Some("https://shop.test/A?b")),
            ("//cm.internal/en/a", Some("https://shop.test/uk/a")),
            ("http://cm.internal/english", Some("https://shop.test/english")),
            ("/-/media/a.png", Some("https://cdn.test/m/a.png")),
            ("http://cm.internal.example.test/", None),
            ("http://cm.internal:81/", None),
            ("http://cm.internal@example.test/", None),
            ("https://cm.internal/", None),
        ] {
            assert_eq!(mapper().address(address).as_deref(), mapped, "{address}");
        }
    }

    #[test]
    fn a_path_inside_another_address_is_not_a_prefix() {
        let mapped =
            mapper().addresses("/-/media/a 1x, https://other.test/-/media/b 2x,http://cm.internal/c 3x");
        assert_eq!(
            mapped.unwrap(),
            "https://cdn.test/m/a 1x, https://other.test/-/media/b 2x,https://shop.test/c 3x"
        );
    }
}
