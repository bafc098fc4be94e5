//! From a rule's expanded target to an address.

use super::text::{Origin, Text};
use super::{Destination, Rewrite};
use crate::wire::{Scheme, Url, parse_authority, percent};

/// What becomes of the visitor's query.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Query {
    Drop,
    /// Follows the target's own, less the parameters that the target sets.
    Merge,
    /// Follows the target's own, whole, as in IIS.
    Append,
}

impl Query {
    pub fn carry(self, visitors: Option<&str>, target: &mut Url) {
        let Some(visitors) = visitors.filter(|_| self != Self::Drop) else {
            return;
        };
        let Some(own) = target.query.as_deref().filter(|own| !own.is_empty()) else {
            target.query = Some(visitors.to_owned());
            return;
        };
        if self == Self::Append {
            // A target built on `{REQUEST_URI}` has the query already.
            target.query = Some(if own == visitors || visitors.is_empty() {
                own.to_owned()
            } else {
                format!("{own}&{visitors}")
            });
            return;
        }
        let name = |parameter: &str| {
            percent::decode_form(parameter.split('=').next().unwrap_or_default()).to_lowercase()
        };
        let set: Vec<_> = own.split('&').map(name).collect();
        let others = visitors.split('&').filter(|p| !p.is_empty() && !set.contains(&name(p)));
        target.query = Some(std::iter::once(own).chain(others).collect::<Vec<_>>().join("&"));
    }
}

/// Resolves a target against the request's address; one with no leading slash starts at `folder`.
/// `None` if it names a host that is not one.
pub fn locate(target: &Text, base: &Url, folder: &str) -> Option<Rewrite> {
    let Some((scheme, start)) = authority_start(target, base) else {
        let reference = target.to_reference();
        // `/$1` with a capture that starts with a slash should not double it.
        let start = if reference.starts_with('/') { "" } else { folder };
        let url = base.with_reference(&[start, "/", reference.trim_start_matches('/')].concat());
        return Some(Rewrite { url, destination: Destination::ThisSite });
    };
    let text = target.as_str();
    let end = authority_end(target, start);
    let (host, port) = parse_authority(&text[start..end])?;
    let destination = if target.is_authors(start..end) {
        Destination::SpelledOut
    } else if host == base.host {
        Destination::ThisSite
    } else {
        Destination::Computed
    };
    let origin = Url { scheme, host, port, ..base.clone() };
    let url = origin.with_reference(&target.slice(end..text.len()).to_reference());
    Some(Rewrite { url, destination })
}

/// Only the author's own `//` makes a target absolute.
fn authority_start(target: &Text, base: &Url) -> Option<(Scheme, usize)> {
    let (before, _) = target.as_str().split_once("//")?;
    let scheme = match before {
        "" => base.scheme,
        _ => Scheme::parse(before.strip_suffix(':')?)?,
    };
    let start = before.len() + 2;
    target.is_authors(before.len()..start).then_some((scheme, start))
}

/// In `https://shop.test$1`, the capture is a path even if it reads `.evil.test`.
fn authority_end(target: &Text, start: usize) -> usize {
    let text = target.as_str();
    let end = text[start..].find(['/', '?', '#']).map_or(text.len(), |at| start + at);
    let last_written = (start..end).rev().find(|at| target.is_authors(*at..at + 1));
    match last_written {
        // `https://newbrand{C:1}` ends a name that is plainly unfinished with a part of a header.
        Some(at)
            if !text[start..=at].contains(['.', ':']) && target.origin(at + 1) == Some(Origin::Visitor) =>
        {
            end
        }
        Some(at) if text.as_bytes()[at].is_ascii_alphanumeric() => at + 1,
        _ => end,
    }
}

/// Checks what a rule file gives as a target, so that a slip shows at load.
pub fn validate(target: &str) -> Result<(), String> {
    if percent::is_bare_path(target) {
        return Ok(());
    }
    if target.is_empty() {
        return Err("the target is empty; write `/` for the front page".to_owned());
    }
    if has_control(target) {
        return Err("the target holds a line break or a tab; remove it".to_owned());
    }
    if target.starts_with('/') && !target.starts_with("//") {
        return Ok(());
    }
    let first = target.split(['/', '?', '#']).next().unwrap_or_default();
    if first.ends_with(':') || target.starts_with("//") {
        let base = Url::parse("http://host").ok_or_else(String::new)?;
        let found = locate(&Text::new(target, Origin::Author), &base, "");
        if found.is_some_and(|found| found.destination == Destination::SpelledOut) {
            return Ok(());
        }
    } else if looks_like_host(target) {
        return Err(format!("`{target}` could be a host or a path; start it with `https://` or `/`"));
    } else if !first.contains(':') {
        return Ok(());
    }
    Err(format!("`{target}` is not an address; write a path, or a URL that starts with http:// or https://"))
}

pub fn has_control(address: &str) -> bool {
    address.bytes().fold(false, |found, byte| found | byte.is_ascii_control())
}

/// `www.shop.test` and `shop.test/a` do; `page.html` does not.
pub fn looks_like_host(address: &str) -> bool {
    let (first, has_path) = address.split_once('/').map_or((address, false), |(first, _)| (first, true));
    let Some((host, _)) = parse_authority(first).filter(|_| !first.is_empty()) else {
        return false;
    };
    let ends_in_name = host.rsplit_once('.').is_some_and(|(_, last)| last.starts_with(char::is_alphabetic));
    let has_usual_end =
        [".com", ".net", ".org", ".io", ".test", ".uk", ".de", ".fr", ".nl", ".dk", ".se", ".au", ".ca"]
            .iter()
            .any(|end| host.ends_with(end));
    ends_in_name && (has_path || has_usual_end || host.starts_with("www."))
}
