//! A made-up past for the demo, so that its console has something to show.

use crate::admin::{Desk, Failure};
use crate::journal::{self, Period, Sighting, Traffic, Usage};
use crate::lists::Wish;

const SITE: &str = "shop";
const LIST: &str = "rules/shop.csv";
/// Who, from, to and why.
const EDITS: [[&str; 4]; 3] = [
    ["SEO team", "/about.aspx", "/company/about", "From the old IIS site"],
    ["SEO team", "/shop/*", "/products/*", "The 2025 relaunch"],
    ["Marketing", "/newsletter", "/sale", "Printed in the winter catalogue"],
];
/// Each with its hits, and the minutes since the last.
const HITS: [(&str, u64, u64); 6] = [
    ("/about-us", 1284, 2),
    ("/spring-sale", 37, 4400),
    ("/offers", 452, 11),
    ("/about.aspx", 96, 190),
    ("/shop/*", 5310, 1),
    ("/newsletter", 208, 34),
];
const PAGES: [&str; 5] = ["/", "/company/about", "/sale", "/products/1", "/products/2"];
/// Each with its requests, and a referrer.
const MISSING: [(&str, usize, Option<&str>); 4] = [
    ("/company/about.html", 143, Some("https://partners.example/suppliers")),
    ("/sales", 58, Some("https://mail.example/december-offers")),
    ("/product/2", 21, Some("https://search.example/")),
    ("/wp-login.php", 9, None),
];

pub fn make_up(desk: &Desk) -> Result<(), Failure> {
    for [user, from, to, note] in EDITS {
        desk.put(
            user,
            SITE,
            None,
            Wish { from: from.into(), to: Some(to.into()), note: Some(note.into()), ..Wish::default() },
        )?;
    }
    let (mut state, now) = (desk.journal.gather(), journal::now());
    for (key, hits, minutes) in HITS {
        state.counts.hits.insert((LIST.into(), key.to_owned()), Usage { hits, last: now - 60 * minutes });
    }
    PAGES.into_iter().for_each(|path| {
        state.counts.pages.note(Sighting::Page { site: SITE.into(), path: path.into() }, now)
    });
    for (age, (path, requests, referrer)) in (1..).zip(MISSING) {
        let sighting = || Sighting::Missing {
            site: SITE.into(),
            path: path.into(),
            referrer: referrer.map(str::to_owned),
        };
        (0..requests).for_each(|_| state.counts.pages.note(sighting(), now - 240 * age * age));
    }
    for age in 1..Traffic::PERIODS as u64 {
        let requests = 90 + (30.0 * (age as f64 / 7.0).sin()) as u64 + age * 37 % 23;
        // A publish empties the cache, and it fills again.
        let percent = if (14..20).contains(&age) { 35 + (19 - age) * 10 } else { 90 + age % 6 };
        let errors = if (38..41).contains(&age) { 42 - age } else { 0 };
        let start = now - now % Traffic::SECONDS - age * Traffic::SECONDS;
        state.traffic.periods.push_front(Period {
            start,
            requests,
            errors,
            lookups: requests,
            hits: requests * percent / 100,
        });
    }
    Ok(())
}
