//! How often one visitor may ask.

use std::net::IpAddr;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use hashbrown::HashMap;

use super::household;
use crate::files::Rate;

/// Up to twice as many are remembered. Past that, those not seen for longest start afresh.
const GENERATION: usize = 50_000;

pub struct RateLimit {
    interval: Duration,
    /// How far ahead of the rate a visitor may be.
    tolerance: Duration,
    started: Instant,
    /// For each visitor, when their allowance is whole again: those seen lately, then the others.
    visitors: Mutex<[HashMap<IpAddr, Duration>; 2]>,
}

impl RateLimit {
    pub fn new(rate: Rate, burst: u32) -> Self {
        let interval = rate.period / rate.count;
        Self {
            interval,
            tolerance: interval * burst.saturating_sub(1),
            started: Instant::now(),
            visitors: Mutex::default(),
        }
    }

    /// Fails with how long the visitor must wait.
    pub fn take(&self, address: IpAddr) -> Result<(), Duration> {
        let (address, now) = (household(address), self.started.elapsed());
        let [recent, earlier] = &mut *self.visitors.lock().unwrap_or_else(PoisonError::into_inner);
        if recent.len() == GENERATION {
            std::mem::swap(recent, earlier);
            recent.clear();
        }
        let whole_at = recent.entry(address).or_insert_with(|| earlier.remove(&address).unwrap_or(now));
        let wait = whole_at.saturating_sub(now + self.tolerance);
        if !wait.is_zero() {
            return Err(wait);
        }
        *whole_at = now.max(*whole_at) + self.interval;
        Ok(())
    }

    /// For a limit on failures: what was taken turned out to be none.
    pub fn give_back(&self, address: IpAddr) {
        if let Some(whole_at) =
            self.visitors.lock().unwrap_or_else(PoisonError::into_inner)[0].get_mut(&household(address))
        {
            *whole_at = whole_at.saturating_sub(self.interval);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_crowd_takes_bounded_memory_and_does_not_free_a_visitor_who_keeps_asking() {
        let limit = RateLimit::new("1/h".to_owned().try_into().unwrap(), 1);
        let eager = IpAddr::from([255; 4]);
        assert!(limit.take(eager).is_ok());
        for number in 0..3 * GENERATION as u32 {
            assert!(limit.take(number.to_be_bytes().into()).is_ok());
            assert!(number % 1000 > 0 || limit.take(eager).is_err());
        }
        assert!(limit.visitors.lock().unwrap().iter().all(|visitors| visitors.len() <= GENERATION));
    }
}
