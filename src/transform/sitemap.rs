//! Sitemaps and their indexes, an entry at a time.

use std::sync::LazyLock;

use memchr::memmem;
use regex::Regex;

use super::listed::{Addresses, Listed};
use super::lossless;
use super::pipeline::Rewriter;

/// An entry may list a thousand images.
const LONGEST_ENTRY: usize = 1 << 20;
const ENTRIES: [(&str, &str); 2] = [("<url", "</url>"), ("<sitemap", "</sitemap>")];

/// What leads up to an address: `<loc>`, `<image:loc>`, `<video:thumbnail_loc>` or `href="`.
static BEFORE_ADDRESS: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r#"(?-u:<[\w:]*loc(?:\s[ -=?-~]*)?>\s*(?:<!\[CDATA\[\s*)?|\shref\s*=\s*["'])"#)
        .expect("a built-in pattern is valid")
});

pub fn rewriter(addresses: Addresses) -> Box<dyn Rewriter> {
    Box::new(Sitemap { addresses, held: Vec::new(), gave_up: false })
}

struct Sitemap {
    addresses: Addresses,
    /// From a `<` that may start an entry.
    held: Vec<u8>,
    /// An entry had no end within [`LONGEST_ENTRY`], so the rest passes unchanged.
    gave_up: bool,
}

impl Sitemap {
    /// Puts out the tag or the entry at the start of `rest`, and gives its length, once it is whole.
    fn take(&mut self, rest: &[u8], output: &mut Vec<u8>) -> Option<usize> {
        let next_tag = |from: usize| memchr::memchr(b'<', &rest[from..]).map_or(rest.len(), |at| from + at);
        let mut length = next_tag(1);
        if self.gave_up {
            length = rest.len();
        } else if rest[0] == b'<' {
            // Enough to tell `<sitemap>` from `<sitemapindex>`.
            rest.get("<sitemap".len())?;
            let opens = |start: &str| {
                rest.strip_prefix(start.as_bytes())
                    .is_some_and(|after| after[0] == b'>' || after[0].is_ascii_whitespace())
            };
            let end = ENTRIES
                .iter()
                .find(|(start, _)| opens(start))
                .map(|(_, end)| *end)
                .or(rest.starts_with(b"<!--").then_some("-->"));
            let found = end.map(|end| {
                memmem::find(&rest[..rest.len().min(LONGEST_ENTRY)], end.as_bytes()).map(|at| at + end.len())
            });
            match found {
                Some(None) if rest.len() < LONGEST_ENTRY => return None,
                Some(Some(comment)) if end == Some("-->") => length = comment,
                Some(Some(entry)) => {
                    let changed = change_entry(&lossless::to_text(&rest[..entry]), &self.addresses);
                    lossless::append_bytes(&changed.unwrap_or_default(), output);
                    return Some(entry);
                }
                Some(None) => self.gave_up = true,
                None => {}
            }
        }
        output.extend_from_slice(&rest[..length]);
        Some(length)
    }
}

impl Rewriter for Sitemap {
    fn write(&mut self, input: &[u8], output: &mut Vec<u8>) {
        let mut held = std::mem::take(&mut self.held);
        held.extend_from_slice(input);
        let mut done = 0;
        while done < held.len()
            && let Some(length) = self.take(&held[done..], output)
        {
            done += length;
        }
        held.drain(..done);
        self.held = held;
    }

    fn end(self: Box<Self>, output: &mut Vec<u8>) {
        output.extend(self.held);
    }
}

/// `None` drops the entry.
fn change_entry(entry: &str, addresses: &Addresses) -> Option<String> {
    let mut changed = String::with_capacity(entry.len());
    let mut copied = 0;
    while let Some(opening) = BEFORE_ADDRESS.find_at(entry, copied) {
        let rest = &entry[opening.end()..];
        let is_raw = opening.as_str().contains("CDATA");
        let length = match opening.as_str().chars().next_back() {
            _ if is_raw => rest.find("]]>"),
            Some(quote @ ('"' | '\'')) => rest.find(quote),
            _ => rest.find('<'),
        };
        let written = rest[..length.unwrap_or(0)].trim_end();
        let address = if is_raw {
            written.into()
        } else {
            quick_xml::escape::unescape(written).unwrap_or(written.into())
        };
        let new = match (opening.as_str().starts_with("<loc"), opening.as_str().starts_with('<')) {
            (false, true) => addresses.map(&address),
            (is_own_address, _) => match addresses.page(&address) {
                Listed::Foreign(_) if is_own_address => return None,
                Listed::Ours(new) | Listed::Foreign(new) => new,
            },
        };
        changed.push_str(&entry[copied..opening.end()]);
        changed.push_str(&if new == address {
            written.into()
        } else if is_raw {
            new.replace("]]", "%5D%5D").into()
        } else {
            quick_xml::escape::escape(&new)
        });
        copied = opening.end() + written.len();
    }
    Some(changed + &entry[copied..])
}

#[cfg(test)]
mod tests {
    use std::rc::Rc;

    use proptest::prelude::*;

    use super::*;
    use crate::transform::Site;
    use crate::transform::mapper::tests::{mapper, visit};
    use crate::transform::pipeline::tests::run;
    use crate::wire::Coding::Identity;
    use crate::wire::Url;

    const PIECES: [&[u8]; 12] = [
        b"<urlset>",
        b"<url>",
        b"</url>",
        b"<sitemap>",
        b"</sitemap>",
        b"<loc>http://cm.internal/a&amp;b</loc>",
        b"<loc><![CDATA[https://other.test/]]></loc>",
        b"<x:link href='http://cm.internal/\xE9'/>",
        b"<!--",
        b"-->",
        b"<loc>",
        b"\n",
    ];

    struct Shop;

    impl Site for Shop {
        fn has_host(&self, host: &str) -> bool {
            host == "shop.test"
        }

        fn resting_place(&self, url: Url) -> Option<Url> {
            Some(url)
        }
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn the_output_is_the_same_wherever_the_input_is_cut(
            pieces in prop::collection::vec(prop::sample::select(&PIECES[..]), 0..16),
            cuts in prop::collection::vec(1..12_usize, 1..4),
        ) {
            let rewrite = |cuts: &[usize]| {
                let rewriter = rewriter(Addresses::new(Some(mapper()), Some(Rc::new(Shop)), &visit()));
                run(&pieces.concat(), cuts, Identity, Some(rewriter), Identity).unwrap()
            };
            prop_assert_eq!(rewrite(&cuts), rewrite(&[usize::MAX]));
        }
    }
}
