//! Searching, sorting and paging through a site's rules.

use std::cmp::Reverse;

use serde::{Deserialize, Serialize};

use super::edit::list_name;
use super::{Desk, Failure, find_site};
use crate::journal::Usage;
use crate::lists::{self, Redirect};
use crate::rules::hit_key;

#[derive(Clone, Default, Deserialize)]
#[serde(default)]
pub struct Search {
    /// Another of the site's rule files than its list.
    pub file: Option<String>,
    pub search: String,
    pub sort: Sort,
    pub reverse: bool,
    pub offset: usize,
    pub limit: Option<usize>,
}

#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Sort {
    #[default]
    Line,
    From,
    To,
    Status,
    /// The most come first, as the latest do for the next.
    Hits,
    LastUsed,
}

pub struct Listing {
    /// All the site's rule files, each with its number of rules.
    pub files: Vec<(String, usize)>,
    pub file: String,
    pub is_editable: bool,
    /// How many fit the search.
    pub total: usize,
    pub entries: Vec<Entry>,
}

#[derive(Serialize)]
pub struct Entry {
    pub line: u32,
    #[serde(flatten)]
    pub redirect: Redirect,
    pub hits: u64,
    /// In seconds since 1970.
    pub last_used: Option<u64>,
}

impl Desk {
    pub fn browse(&self, site: &str, search: &Search) -> Result<Listing, Failure> {
        let snapshot = self.snapshot();
        let (files, own) = (find_site(&snapshot, site)?.rule_files(), list_name(&snapshot, site));
        let other = search.file.as_deref().filter(|name| !own.as_ref().is_ok_and(|own| **own == **name));
        let file = other.map_or_else(|| own.map(|own| own.to_string()), |name| Ok(name.to_owned()))?;
        let (usage, needle) = (self.hits(&file), search.search.trim().to_lowercase());
        let entry = |line, redirect: Redirect, key: Option<&str>| {
            let has = |text: &String| text.to_lowercase().contains(&needle);
            (needle.is_empty() || [&redirect.from, &redirect.to, &redirect.note].into_iter().any(has))
                .then_some(())?;
            let Usage { hits, last } =
                usage.get(key.unwrap_or(&hit_key(&redirect.from))).copied().unwrap_or_default();
            Some(Entry { line, redirect, hits, last_used: (last > 0).then_some(last) })
        };
        let mut entries: Vec<_> = if other.is_some() {
            let rules = files.iter().find(|rules| *rules.name == *file);
            let listing = rules
                .ok_or_else(|| Failure::NotFound(format!("the site has no rule file {file}")))?
                .listing();
            let entries = listing.into_iter().filter_map(|listed| {
                let status = listed.status.map_or(0, |status| status.as_u16());
                entry(
                    listed.line,
                    Redirect {
                        from: listed.from.into(),
                        to: listed.to.into(),
                        status,
                        ..Redirect::default()
                    },
                    Some(&listed.key),
                )
            });
            entries.collect()
        } else {
            let list = self.open(&self.config.lock(), site)?;
            list.rows.into_iter().filter_map(|row| entry(row.line, row.redirect, None)).collect()
        };
        sort(&mut entries, search);
        Ok(Listing {
            files: files.iter().map(|file| (file.name.to_string(), file.rule_count())).collect(),
            is_editable: other.is_none(),
            total: entries.len(),
            entries: entries
                .into_iter()
                .skip(search.offset)
                .take(search.limit.unwrap_or(usize::MAX))
                .collect(),
            file,
        })
    }

    pub fn export(&self, site: &str, separator: u8) -> Result<String, Failure> {
        let list = self.open(&self.config.lock(), site)?;
        Ok(lists::export(&list, separator))
    }
}

fn sort(entries: &mut [Entry], search: &Search) {
    match search.sort {
        Sort::Line => {}
        Sort::From => entries.sort_by_cached_key(|entry| entry.redirect.from.to_lowercase()),
        Sort::To => entries.sort_by_cached_key(|entry| entry.redirect.to.to_lowercase()),
        Sort::Status => entries.sort_by_cached_key(|entry| entry.redirect.status),
        Sort::Hits => entries.sort_by_cached_key(|entry| Reverse(entry.hits)),
        Sort::LastUsed => entries.sort_by_cached_key(|entry| Reverse(entry.last_used)),
    }
    if search.reverse {
        entries.reverse();
    }
}
