//! `links` and `mount` for one visitor, in each syntax that holds addresses.

use std::rc::Rc;
use std::sync::{Arc, LazyLock};

use regex::Regex;

use super::links::{self, Links};
use super::replace::Replace;
use super::{Context, Transform};
use crate::wire::{Url, Visit};

/// Mapping looks only at an address's start, so a longer one needs no more than this.
const STYLE_REACH: usize = 600;

static IN_STYLES: LazyLock<Regex> = LazyLock::new(|| {
    let pattern =
        r#"(?i-u:url\(\s{0,32}(?:["']|&quot;|&#x27;|&#39;)?|@import\s{0,32}["'])([!#-&(*-~]{1,512})"#;
    Regex::new(pattern).expect("a built-in pattern is valid")
});

#[derive(Clone)]
pub struct Mapper(Rc<Parts>);

struct Parts {
    links: Option<Arc<Links>>,
    mount: Option<Mount>,
    /// This site, as the visitor reached it.
    home: Url,
    origin: String,
}

struct Mount {
    folder: String,
    /// The addresses that the mounted site knows itself by.
    site: Vec<Url>,
}

pub fn home(visit: &Visit) -> Url {
    visit.as_reached(visit.url.with_reference("/"))
}

impl Mapper {
    /// `None` if the route maps nothing.
    pub fn new(transform: &Transform, context: &Context<'_>) -> Option<Self> {
        let mount = transform
            .mount
            .as_ref()
            .map(|folder| Mount { folder: links::inert(folder), site: (context.backend)() });
        (mount.is_some() || transform.links.is_some()).then(|| {
            let home = home(context.visit);
            Self(Rc::new(Parts { links: transform.links.clone(), mount, origin: home.origin(), home }))
        })
    }

    /// Maps a text that is one address.
    pub fn address(&self, address: &str) -> Option<String> {
        let address = address.trim_ascii_start();
        if let Some((length, replacement)) = self.0.links.as_ref().and_then(|links| links.at_start(address)) {
            return Some([self.base_of(replacement), replacement, address.get(length..)?].concat());
        }
        let Mount { folder, site } = self.0.mount.as_ref()?;
        let is_scheme =
            |start: &str| start.is_empty() || (start.ends_with(':') && !start.contains(['/', '?', '#']));
        let Some((scheme, rest)) = address.split_once("//").filter(|(start, _)| is_scheme(start)) else {
            return address.starts_with('/').then(|| [folder, address].concat());
        };
        let (authority, rest) = rest.split_at(rest.find(['/', '?', '#']).unwrap_or(rest.len()));
        let url = self.0.home.join(&format!("{scheme}//{authority}"))?;
        let slash = if rest.starts_with('/') { "" } else { "/" };
        site.iter()
            .any(|own| own.is_same_server(&url))
            .then(|| [&self.0.origin, folder, slash, rest].concat())
    }

    /// Maps the candidates of a `srcset`, whose addresses may hold commas.
    pub fn source_set(&self, set: &str) -> Option<String> {
        let (mut mapped, mut rest) = (String::new(), set);
        while !rest.is_empty() {
            let (gap, candidate) = rest
                .split_at(rest.find(|c: char| c != ',' && !c.is_ascii_whitespace()).unwrap_or(rest.len()));
            let (address, after) = candidate
                .split_at(candidate.find(|c: char| c.is_ascii_whitespace()).unwrap_or(candidate.len()));
            let size_length = if address.ends_with(',') { 0 } else { after.find(',').unwrap_or(after.len()) };
            mapped.extend([gap, self.address(address).as_deref().unwrap_or(address), &after[..size_length]]);
            rest = &after[size_length..];
        }
        (mapped != set).then_some(mapped)
    }

    /// Maps `5; url=/next`, where `url=` may be left out.
    pub fn refresh(&self, value: &str) -> Option<String> {
        let (_, rest) = value.split_once([';', ','])?;
        let named = rest.split_once('=').filter(|(name, _)| name.trim().eq_ignore_ascii_case("url"));
        let address = named.map_or(rest, |(_, address)| address).trim_start_matches([' ', '\'', '"']);
        let start = value.len() - address.len();
        Some([&value[..start], &self.address(&value[start..])?].concat())
    }

    /// Maps `url()` and `@import`.
    pub fn in_styles(&self) -> Replace {
        let mapper = self.clone();
        let next = move |text: &str, start: usize| {
            let found = IN_STYLES.captures_at(text, start)?;
            // From the start of `url(`, so that a piece never ends between that and the address.
            let (whole, address) = (found.get_match(), found.get(1)?);
            let opening = &text[whole.start()..address.start()];
            Some((whole.range(), mapper.address(address.as_str()).map(|mapped| [opening, &mapped].concat())))
        };
        Replace::new(Box::new(next), STYLE_REACH, usize::MAX)
    }

    /// Maps each prefix of `links` wherever it stands, as in JSON or prose.
    pub fn in_text(&self) -> Option<Replace> {
        let (mapper, links) = (self.clone(), self.0.links.clone()?);
        let reach = links.reach();
        let next = move |text: &str, start: usize| {
            let (span, replacement) = links.find(text, start)?;
            Some((span, Some([mapper.base_of(replacement), replacement].concat())))
        };
        Some(Replace::new(Box::new(next), reach, usize::MAX))
    }

    /// What a cookie's `Domain` becomes, if it names a host that is mapped to this site.
    pub fn cookie_domain(&self, domain: &str) -> Option<&str> {
        let domain = domain.trim_start_matches('.').to_ascii_lowercase();
        let covers = |host: &str| {
            host.strip_suffix(&domain).is_some_and(|rest| rest.is_empty() || rest.ends_with('.'))
        };
        let is_mounted =
            self.0.mount.as_ref().is_some_and(|mount| mount.site.iter().any(|url| covers(&url.host)));
        let is_mapped = is_mounted || self.0.links.as_ref().is_some_and(|links| links.has_host(&domain));
        (is_mapped && !covers(&self.0.home.host)).then_some(&self.0.home.host)
    }

    pub fn cookie_path(&self, path: &str) -> Option<String> {
        let folder = &self.0.mount.as_ref().filter(|_| path.starts_with('/'))?.folder;
        Some([folder.as_str(), if path == "/" { "" } else { path }].concat())
    }

    /// Whether an address that has been mapped leads to this site.
    pub fn is_on_site(&self, address: &str) -> bool {
        self.0.home.join(address.trim()).is_some_and(|url| url.is_same_server(&self.0.home))
    }

    fn base_of(&self, replacement: &str) -> &str {
        if replacement.is_empty() || replacement.starts_with('/') { &self.0.origin } else { "" }
    }
}

#[cfg(test)]
pub mod tests {
    use super::*;

    pub fn links() -> Arc<Links> {
        let written = [
            ("http://cm.internal", "/"),
            ("http://cm.internal/en/", "/uk"),
            ("/-/media", "https://cdn.test/m"),
        ];
        Arc::new(Links::new(&written.map(|(from, to)| (from.to_owned(), to.to_owned())).into()).unwrap())
    }

    pub fn visit() -> Visit {
        Visit::offline(Url::parse("https://shop.test/").unwrap(), 443)
    }

    pub fn mapper() -> Mapper {
        Mapper(Rc::new(Parts {
            links: Some(links()),
            mount: None,
            home: visit().url,
            origin: visit().url.origin(),
        }))
    }

    #[test]
    fn the_longest_whole_prefix_is_mapped() {
        for (address, mapped) in [
            ("http://cm.internal", Some("https://shop.test")),
            ("HTTP://CM.internal:80/A?b", Some("https://shop.test/A?b")),
            ("//cm.internal/en/a", Some("https://shop.test/uk/a")),
            ("http:&#x2F;&#x2F;cm.internal&#x2F;a", Some("https://shop.test&#x2F;a")),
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
        let mapped = mapper()
            .in_text()
            .unwrap()
            .whole(br#"["/-/media/a","https://other.test/-/media/b","http:\/\/cm.internal\/c"]"#);
        assert_eq!(
            mapped.unwrap(),
            br#"["https://cdn.test/m/a","https://other.test/-/media/b","https://shop.test\/c"]"#
        );
    }

    #[test]
    fn a_source_set_splits_where_a_browser_splits_it() {
        let mapped = mapper().source_set("/-/media/a,/-/media/b 1x,/-/media/c, /-/media/d 9w");
        assert_eq!(
            mapped.unwrap(),
            "https://cdn.test/m/a,/-/media/b 1x,https://cdn.test/m/c, https://cdn.test/m/d 9w"
        );
    }
}
