//! The most-requested missing pages, and for each the page that was likely meant.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Sighting;
use crate::wire::percent;

const MOST_REFERRERS: usize = 5;
const LEAST_LIKENESS: f64 = 0.45;

/// Each by site, then by path.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Pages {
    pub missing: BTreeMap<String, BTreeMap<String, Demand>>,
    /// Those that answer 200, with when that was last noted.
    pub known: BTreeMap<String, BTreeMap<String, u64>>,
    #[serde(skip)]
    pub has_changed: bool,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Demand {
    pub requests: u64,
    pub last: u64,
    /// The most frequent comes first.
    pub referrers: Vec<(String, u64)>,
}

#[derive(Serialize)]
pub struct Missing {
    pub path: String,
    #[serde(flatten)]
    pub demand: Demand,
    pub suggestion: Option<String>,
}

impl Pages {
    /// Over all sites. Past each, the less wanted half is forgotten.
    pub const MOST_MISSING: usize = 4000;
    pub const MOST_KNOWN: usize = 20_000;

    pub fn note(&mut self, sighting: Sighting, now: u64) {
        self.has_changed = true;
        match sighting {
            Sighting::Page { site, path } => {
                self.known.entry(site.to_string()).or_default().insert(path, now);
                thin_out(&mut self.known, Self::MOST_KNOWN, |noted| *noted);
            }
            Sighting::Missing { site, path, referrer } => {
                self.known.get_mut(&*site).and_then(|known| known.remove(&path));
                let demand = self.missing.entry(site.to_string()).or_default().entry(path).or_default();
                (demand.requests, demand.last) = (demand.requests + 1, now);
                referrer.into_iter().for_each(|referrer| demand.add_referrer(referrer, 1));
                thin_out(&mut self.missing, Self::MOST_MISSING, |demand| demand.requests);
            }
        }
    }

    pub fn forget(&mut self, site: &str, path: &str) {
        self.has_changed |= self.missing.get_mut(site).and_then(|missing| missing.remove(path)).is_some();
    }

    /// The `most` wanted, of those that have not answered 200 since and that `is_open`.
    pub fn most_wanted(&self, site: &str, most: usize, is_open: impl Fn(&str) -> bool) -> Vec<Missing> {
        let known = self.known.get(site);
        let mut all: Vec<_> = self
            .missing
            .get(site)
            .into_iter()
            .flatten()
            .filter(|(path, _)| known.is_none_or(|known| !known.contains_key(*path)))
            .collect();
        all.sort_by_key(|(_, demand)| Reverse((demand.requests, demand.last)));
        let candidates: Vec<_> =
            known.into_iter().flatten().map(|(path, _)| (path, Likeness::of(path))).collect();
        let missing = |(path, demand): (&String, &Demand)| {
            let own = Likeness::of(path);
            let mut scored: Vec<_> = candidates
                .iter()
                .map(|(path, other)| (own.to(other), *path))
                .filter(|(score, _)| *score >= LEAST_LIKENESS)
                .collect();
            scored.sort_by(|a, b| b.0.total_cmp(&a.0));
            let suggestion =
                scored.into_iter().map(|(_, path)| path).take(10).find(|path| is_open(path)).cloned();
            Missing { path: path.clone(), demand: demand.clone(), suggestion }
        };
        all.into_iter().filter(|(path, _)| is_open(path)).take(most).map(missing).collect()
    }
}

impl Demand {
    /// A newcomer takes the last place, and can work its way up.
    pub fn add_referrer(&mut self, referrer: String, requests: u64) {
        match self.referrers.iter_mut().find(|(own, _)| *own == referrer) {
            Some((_, count)) => *count += requests,
            None => {
                self.referrers.truncate(MOST_REFERRERS - 1);
                self.referrers.push((referrer, requests));
            }
        }
        self.referrers.sort_by_key(|(_, count)| Reverse(*count));
    }
}

fn thin_out<T>(sites: &mut BTreeMap<String, BTreeMap<String, T>>, most: usize, worth: impl Fn(&T) -> u64) {
    if sites.values().map(BTreeMap::len).sum::<usize>() <= most {
        return;
    }
    let entries = std::mem::take(sites)
        .into_iter()
        .flat_map(|(site, paths)| paths.into_iter().map(move |entry| (site.clone(), entry)));
    let mut all: Vec<_> = entries.collect();
    all.sort_by_key(|(_, (_, value))| Reverse(worth(value)));
    for (site, (path, value)) in all.into_iter().take(most / 2) {
        sites.entry(site).or_default().insert(path, value);
    }
}

/// The pairs of letters in a path and in its last segment, as bits, which are quick to compare.
struct Likeness([[u128; 8]; 2]);

impl Likeness {
    fn of(path: &str) -> Self {
        let path = percent::decode(path).to_lowercase();
        let path = path.trim_end_matches('/');
        let bare = [".aspx", ".html", ".htm", ".php"]
            .iter()
            .find_map(|ending| path.strip_suffix(ending))
            .unwrap_or(path);
        Self([bare, bare.rsplit('/').next().unwrap_or_default()].map(|text| {
            let letters: Vec<_> =
                text.chars().filter(|sign| sign.is_alphanumeric()).map(|letter| letter as usize).collect();
            let mut bits = [0; 8];
            for pair in letters.windows(2).map(|pair| (pair[0] * 37 + pair[1]) % 1024) {
                bits[pair / 128] |= 1 << (pair % 128);
            }
            bits
        }))
    }

    /// From 0 to 1. Pages move between folders more often than they are renamed, so the name counts most.
    fn to(&self, other: &Self) -> f64 {
        let dice = |part: usize| {
            let pairs = self.0[part].iter().zip(&other.0[part]);
            let (shared, all) = pairs.fold((0, 0), |(shared, all), (a, b)| {
                (shared + (a & b).count_ones(), all + a.count_ones() + b.count_ones())
            });
            f64::from(2 * shared) / f64::from(all.max(1))
        };
        0.4 * dice(0) + 0.6 * dice(1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_scan_takes_bounded_memory_and_does_not_push_out_a_page_that_is_wanted() {
        let mut pages = Pages::default();
        let paths = ["/wanted".to_owned(), "/wanted".to_owned()]
            .into_iter()
            .chain((0..3 * Pages::MOST_MISSING).map(|number| format!("/{number}")));
        paths.for_each(|path| pages.note(Sighting::Missing { site: "shop".into(), path, referrer: None }, 0));
        assert!(pages.missing["shop"].len() <= Pages::MOST_MISSING);
        assert_eq!(pages.most_wanted("shop", 1, |_| true)[0].path, "/wanted");
    }
}
