//! The last half hour's requests, for the console's charts.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::metrics::Meter;

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Period {
    pub start: u64,
    pub requests: u64,
    /// With a status of 5xx.
    pub errors: u64,
    /// Requests on routes that have a cache, and those of them that it answered.
    pub lookups: u64,
    pub hits: u64,
}

impl Period {
    pub fn add(&mut self, other: Self) {
        self.requests += other.requests;
        self.errors += other.errors;
        self.lookups += other.lookups;
        self.hits += other.hits;
    }
}

#[derive(Default)]
pub struct Traffic {
    /// The last is under way.
    pub periods: VecDeque<Period>,
    /// Each site's counts at the last sample.
    totals: HashMap<Arc<str>, [u64; 4]>,
}

impl Traffic {
    pub const PERIODS: usize = 60;
    pub const SECONDS: u64 = 30;

    pub(super) fn sample(&mut self, now: u64) {
        let start = now - now % Self::SECONDS;
        let mut period = self
            .periods
            .pop_back_if(|last| last.start == start)
            .unwrap_or(Period { start, ..Period::default() });
        let earlier = std::mem::take(&mut self.totals);
        for (site, meter) in Meter::all() {
            let (totals, before) = (meter.totals(), earlier.get(&site).copied().unwrap_or_default());
            let counts = [&mut period.requests, &mut period.errors, &mut period.lookups, &mut period.hits];
            for (at, count) in counts.into_iter().enumerate() {
                *count += totals[at].saturating_sub(before[at]);
            }
            self.totals.insert(site, totals);
        }
        self.periods.push_back(period);
        self.periods.drain(..self.periods.len().saturating_sub(Self::PERIODS));
    }
}
