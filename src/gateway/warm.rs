//! After a publish, asks again for what was asked for most.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::hash::BuildHasher;
use std::rc::Rc;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use bytes::Bytes;
use hashbrown::DefaultHashBuilder;
use http::{HeaderMap, Method};
use http_body_util::BodyExt;

use super::Gateway;
use super::admit::Admitted;
use super::cached::Cached;
use super::plan::{Plan, plan};
use crate::cache::Cache;
use crate::cluster::Notice;
use crate::rules::Trace;
use crate::wire::{Body, Visit, headers};

/// So many times `warm` requests are counted, so that a newcomer can work its way up.
const CANDIDATES: usize = 4;
const LARGEST_BODY: usize = 16 * 1024;
/// Lets what was stored while the publish settled run out first.
const AFTER_SETTLING: Duration = Duration::from_secs(10);

/// When the latest publish was, for all workers.
#[derive(Default)]
pub struct Publishes(Mutex<Option<Instant>>);

impl Publishes {
    /// Takes a purge or a publish, of this node or another.
    pub fn apply(&self, notice: Notice, cache: &Cache) {
        cache.purge(notice.purge, notice.settle.unwrap_or_default());
        if notice.settle.is_some() {
            self.0.lock().into_iter().for_each(|mut latest| *latest = Some(Instant::now()));
        }
    }

    pub fn latest(&self) -> Option<Instant> {
        *self.0.lock().ok()?
    }
}

/// One worker's most frequent requests. Where workers' lists overlap, the cache joins them.
#[derive(Default)]
pub struct Popular {
    counts: RefCell<HashMap<u64, (u32, Rc<Recipe>)>>,
    hasher: DefaultHashBuilder,
    last_round: Cell<Option<Instant>>,
    is_running: Cell<bool>,
}

struct Recipe {
    visit: Visit,
    headers: HeaderMap,
    body: Bytes,
}

impl Popular {
    pub fn note(&self, request: &Cached<'_>) {
        let trip = request.trip;
        let room = trip.snapshot.publish.warm.saturating_mul(CANDIDATES);
        if room == 0
            || self.is_running.get()
            || request.ticket.unknown_cookie.is_some()
            || request.body.len() > LARGEST_BODY
            || trip.visit.method == Method::HEAD
        {
            return;
        }
        let (mut counts, id) = (self.counts.borrow_mut(), self.hasher.hash_one(&request.ticket));
        if let Some((count, _)) = counts.get_mut(&id) {
            *count = count.saturating_add(1);
        } else if counts.len() < room {
            let fields = headers::detached(trip.headers, |name, _| {
                !name.as_str().starts_with("if-") && name != "range"
            });
            counts.insert(
                id,
                (
                    1,
                    Rc::new(Recipe {
                        visit: trip.visit.clone(),
                        headers: fields,
                        body: Bytes::copy_from_slice(&request.body),
                    }),
                ),
            );
        }
    }

    /// Makes room when the list is full, at the cost of those asked for least.
    fn thin_out(&self, wanted: usize) {
        let mut counts = self.counts.borrow_mut();
        if counts.len() >= wanted.saturating_mul(CANDIDATES) {
            let mut all: Vec<_> = counts.drain().collect();
            all.sort_by_key(|(_, (count, _))| std::cmp::Reverse(*count));
            counts.extend(all.into_iter().take(wanted * CANDIDATES / 2));
        }
    }

    fn top(&self, wanted: usize) -> Vec<Rc<Recipe>> {
        let mut all: Vec<_> = self.counts.borrow().values().cloned().collect();
        all.sort_by_key(|(count, _)| std::cmp::Reverse(*count));
        // Halved, so that yesterday's favourites give way.
        self.counts.borrow_mut().values_mut().for_each(|(count, _)| *count = count.div_ceil(2));
        all.into_iter().take(wanted).map(|(_, recipe)| recipe).collect()
    }
}

impl Gateway {
    /// Called every second. A publish gets one round at once, and one when it has settled.
    pub(super) fn warm_if_due(self: &Rc<Self>) {
        let settings = &self.current.snapshot().publish;
        let popular = &self.popular;
        popular.thin_out(settings.warm);
        let Some(published) =
            self.publishes.latest().filter(|_| settings.warm > 0 && !popular.is_running.get())
        else {
            return;
        };
        let settled = published
            + if settings.settle.is_zero() { Duration::ZERO } else { settings.settle + AFTER_SETTLING };
        let is_due =
            |time: Instant| time <= Instant::now() && popular.last_round.get().is_none_or(|last| last < time);
        if is_due(published) || is_due(settled) {
            popular.last_round.set(Some(Instant::now()));
            popular.is_running.set(true);
            tokio::task::spawn_local(Rc::clone(self).warm(popular.top(settings.warm)));
        }
    }

    /// One at a time, and each through the backend's `rate_limit`, so that visitors come first.
    async fn warm(self: Rc<Self>, recipes: Vec<Rc<Recipe>>) {
        for recipe in recipes {
            let snapshot = self.current.snapshot();
            let Recipe { visit, headers, body } = &*recipe;
            let Ok(Plan::Proxy(forward)) = plan(&snapshot, visit, headers, &mut Trace::off()).outcome else {
                continue;
            };
            let admitted = Admitted { visit: visit.clone(), headers: headers.clone(), upgrade: None };
            match self.proxy(&snapshot, &forward, admitted, Body::Whole(body.clone())).await {
                // The fill goes on without a reader, but the next request should wait for it.
                Ok(mut response) => drop(response.body_mut().frame().await),
                Err(refusal) => refusal.log(),
            }
        }
        self.popular.is_running.set(false);
    }
}
