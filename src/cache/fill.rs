//! Fetches under way. Concurrent misses share one, and all stream from it.

use std::collections::HashMap;
use std::hash::BuildHasher;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use bytes::Bytes;
use hashbrown::DefaultHashBuilder;
use http::response::Parts;
use http::{HeaderMap, StatusCode};
use http_body_util::BodyExt;
use hyper::body::Body as _;
use tokio::sync::watch;

use super::passes::Pass;
use super::policy::PERSONALISED;
use super::relay::{Reader, Relay};
use super::{Cache, Entry, Policy, Subject, Ticket};
use crate::sitecore::{content_api, marketing};
use crate::wire::Body;

const SHARDS: usize = 32;
/// Fills outlive their visitors, so their number has a bound of its own.
const MOST_FILLS: usize = 20_000;
/// A reply that nobody is waiting for may trickle for this long.
const LONGEST_UNWATCHED: Duration = Duration::from_secs(300);
const COST_PER_PIECE: usize = 64;
const HAS_PARAMETERS: &str = "the request has marketing parameters";

type ByKey = HashMap<Vec<u8>, Vec<Arc<Fill>>>;

pub struct Fills {
    shards: [Mutex<ByKey>; SHARDS],
    hasher: DefaultHashBuilder,
    count: AtomicUsize,
    /// The bytes that all fills hold, and the most that they may.
    held: AtomicUsize,
    room: usize,
}

struct Fill {
    /// `None` if nobody may join.
    audience: Option<Audience>,
    /// The number of the latest purge when it began.
    born: u64,
    outcome: watch::Sender<Option<Ending>>,
    relay: Relay,
    /// Its address was invalidated meanwhile.
    is_disowned: AtomicBool,
}

/// What requests have in common that probably get the same reply.
#[derive(PartialEq)]
struct Audience {
    partition: Vec<u8>,
    has_unknown_cookie: bool,
    selection: Vec<Option<Vec<u8>>>,
}

#[derive(Clone)]
enum Ending {
    Shared(Arc<Entry>),
    Unshared,
    Failed(StatusCode),
    Abandoned,
}

pub enum Turn {
    /// Ask the backend, for whoever comes meanwhile too.
    Lead(Permit),
    Wait(Waiter),
    /// Too many fills are under way: ask the backend, and store nothing.
    Crowded,
}

/// How another's fill ended for a request that waited.
pub enum Outcome {
    Shared(Arc<Entry>, Body),
    /// The reply is for other requests; the entry, if any, tells what replies vary on.
    TryAgain(Option<Arc<Entry>>),
    /// The reply was its leader's alone, so ask without waiting for anyone.
    Unshared,
    Failed(StatusCode),
}

impl Fills {
    pub fn new(room: u64) -> Self {
        Self {
            shards: std::array::from_fn(|_| Mutex::default()),
            hasher: DefaultHashBuilder::default(),
            count: AtomicUsize::new(0),
            held: AtomicUsize::new(0),
            room: usize::try_from(room).unwrap_or(usize::MAX),
        }
    }

    pub fn disown(&self, key: &[u8]) {
        self.shard(key).get(key).into_iter().flatten().for_each(|fill| fill.is_disowned.store(true, Relaxed));
    }

    fn shard(&self, key: &[u8]) -> MutexGuard<'_, ByKey> {
        self.shards[self.hasher.hash_one(key) as usize % SHARDS]
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }
}

impl Cache {
    /// `sibling` tells what replies vary on. A request that is `alone` neither waits nor is waited for.
    pub fn turn(
        self: &Arc<Self>,
        ticket: &Ticket,
        request: &HeaderMap,
        sibling: Option<&Entry>,
        alone: bool,
    ) -> Turn {
        let mut shard = self.fills.shard(&ticket.key);
        // Under the lock, so that a fill either sees a new mark or is disowned after it.
        let pass = self.passes.of(ticket);
        let audience = (!alone && pass.is_none()).then(|| Audience {
            partition: ticket.partition.clone(),
            has_unknown_cookie: ticket.unknown_cookie.is_some(),
            selection: sibling.map(|entry| entry.selection(request)).unwrap_or_default(),
        });
        // Which purges cover a reply is not known before it comes, so any purge ends the joining.
        let born = self.purges.latest();
        let is_joinable = |fill: &&Arc<Fill>| {
            audience.is_some()
                && fill.audience == audience
                && fill.born == born
                && !fill.is_disowned.load(Relaxed)
        };
        let mut running = shard.get(&ticket.key).into_iter().flatten().filter(is_joinable);
        if let Some((outcome, reader)) =
            running.find_map(|fill| Some((fill.outcome.subscribe(), fill.relay.reader()?)))
        {
            return Turn::Wait(Waiter { outcome, reader });
        }
        if self.fills.count.load(Relaxed) >= MOST_FILLS {
            return Turn::Crowded;
        }
        self.fills.count.fetch_add(1, Relaxed);
        let fill = Arc::new(Fill {
            audience,
            born,
            outcome: watch::Sender::new(None),
            relay: Relay::default(),
            is_disowned: false.into(),
        });
        shard.entry(ticket.key.clone()).or_default().push(Arc::clone(&fill));
        Turn::Lead(Permit { cache: Arc::clone(self), ticket: ticket.clone(), fill, pass, held: 0 })
    }
}

pub struct Waiter {
    outcome: watch::Receiver<Option<Ending>>,
    reader: Reader,
}

impl Waiter {
    /// The leader's own waits have bounds, so this one needs none.
    pub async fn outcome(mut self, ticket: &Ticket, request: &HeaderMap) -> Outcome {
        let ending = self.outcome.wait_for(Option::is_some).await.ok().and_then(|ending| ending.clone());
        match ending.unwrap_or(Ending::Abandoned) {
            Ending::Shared(entry) if entry.lifetime.is_over_at_once() => Outcome::Unshared,
            Ending::Shared(entry) if entry.serves(ticket, request).is_ok() => {
                Outcome::Shared(entry, Body::stream(self.reader))
            }
            Ending::Shared(entry) => Outcome::TryAgain(Some(entry)),
            Ending::Unshared => Outcome::Unshared,
            Ending::Failed(status) => Outcome::Failed(status),
            Ending::Abandoned => Outcome::TryAgain(None),
        }
    }
}

/// The right to fill. Dropping it releases those who wait.
pub struct Permit {
    cache: Arc<Cache>,
    ticket: Ticket,
    fill: Arc<Fill>,
    pass: Option<Pass>,
    held: usize,
}

impl Permit {
    /// Whether the reply is expected to be for everyone, so that the request should hold nothing
    /// of its own visitor's.
    pub fn is_for_all(&self) -> bool {
        self.fill.audience.is_some()
    }

    /// Whether the backend may be asked to confirm `stale`. A purge between its look-up and the
    /// start of this fill would not cover the confirmed copy.
    pub fn may_confirm(&self, stale: &Entry) -> bool {
        !self.cache.is_purged(stale)
    }

    /// Opens the reply to those who wait, and gives its entry and the leader's own copy of its
    /// body; [`Self::pump`] must follow. Fails with the reason why it may not be stored.
    pub fn share(
        &self,
        policy: &Policy,
        subject: Subject<'_>,
        reply: &Parts,
    ) -> Result<(Arc<Entry>, Body), &'static str> {
        let lifetime = match self.pass {
            Some(Pass::Personalised) => Err(PERSONALISED),
            _ => policy.lifetime(&self.ticket, reply, self.cache.purges.ceiling(subject.site)),
        };
        let lifetime = lifetime?;
        if lifetime.is_over_at_once() {
            self.cache.passes.mark(&self.ticket, Pass::Unshared, "stale at once");
        } else if self.pass.is_some() {
            self.cache.passes.clear(&self.ticket);
        }
        // A parameter that is not in the key must not be in the reply, so such a reply is its visitor's.
        if marketing::stripped(&subject.visit.url).is_some() {
            return Err(HAS_PARAMETERS);
        }
        let entry = Arc::new(Entry::new(&self.ticket, subject, reply, lifetime, self.fill.born));
        let body = Body::stream(self.fill.relay.reader().ok_or("not a whole reply")?);
        self.fill.outcome.send_replace(Some(Ending::Shared(Arc::clone(&entry))));
        Ok((entry, body))
    }

    /// The reply is the leader's alone. Unless it is only a passing failure, it outdates `stale`.
    pub fn keep_to_leader(self, reply: &Parts, reason: &'static str, stale: Option<&Entry>) {
        let is_passing = reply.status.is_server_error() || matches!(reply.status.as_u16(), 304 | 429);
        if reason == PERSONALISED {
            if content_api::is_personalised(&reply.headers) {
                self.cache.passes.mark(&self.ticket, Pass::Personalised, reason);
            }
            // A plain page that is still on its way would hide the variants too.
            self.cache.drop_key(&self.ticket.key);
        } else if !is_passing && reason != HAS_PARAMETERS {
            self.cache.passes.mark(&self.ticket, Pass::Unshared, reason);
            if let Some(stale) = stale.filter(|_| self.ticket.unknown_cookie.is_none()) {
                self.cache.store.retain_under(&self.ticket.key, |entry| !entry.is_variant_of(stale));
            }
        }
        self.fill.outcome.send_replace(Some(Ending::Unshared));
    }

    pub fn fail(self, status: StatusCode) {
        self.fill.outcome.send_replace(Some(Ending::Failed(status)));
    }

    /// Passes the body to all readers, and stores it if it arrives whole and within `limit`.
    /// `item_ids` gets the whole body.
    pub async fn pump(
        mut self,
        entry: &Entry,
        mut body: Body,
        limit: usize,
        item_ids: impl AsyncFnOnce(&Bytes) -> Vec<u128>,
    ) {
        let (relay, started) = (self.fill.relay.clone(), Instant::now());
        let (mut length, mut is_kept) = (0, true);
        let last = loop {
            let piece = match body.frame().await {
                None => break Bytes::new(),
                Some(Err(_)) => return,
                Some(Ok(frame)) => frame.into_data().unwrap_or_default(),
            };
            length += piece.len();
            is_kept = is_kept && length <= limit && self.hold(piece.len() + COST_PER_PIECE);
            if body.is_end_stream() {
                break piece;
            }
            if piece.is_empty() {
                continue;
            }
            // Copied if it stays: as it comes, it keeps a whole read buffer alive.
            relay.push(if is_kept { Bytes::copy_from_slice(&piece) } else { piece });
            if (!is_kept && !relay.wait_for_readers().await)
                || (started.elapsed() > LONGEST_UNWATCHED && !relay.has_readers())
            {
                return;
            }
        };
        // Stored before the last piece leaves, so that the visitor's next request is a hit.
        if is_kept {
            let entry = entry.clone().completed(relay.whole(&last));
            entry.label.set_items(item_ids(&entry.body).await);
            self.store(entry);
        }
        if !last.is_empty() {
            relay.push(last);
        }
        relay.end(true);
    }

    fn hold(&mut self, bytes: usize) -> bool {
        self.held += bytes;
        self.cache.fills.held.fetch_add(bytes, Relaxed) + bytes <= self.cache.fills.room
    }

    /// Under the shard's lock, so that an invalidation comes wholly before or after.
    fn store(&self, entry: Entry) {
        let _shard = self.cache.fills.shard(&self.ticket.key);
        if !self.fill.is_disowned.load(Relaxed) && !self.cache.is_purged(&entry) {
            self.cache.store.insert(self.ticket.key.clone(), entry, |old| !self.cache.is_purged(old));
        }
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        let fills = &self.cache.fills;
        let mut shard = fills.shard(&self.ticket.key);
        if let Some(running) = shard.get_mut(&self.ticket.key) {
            running.retain(|fill| !Arc::ptr_eq(fill, &self.fill));
            if running.is_empty() {
                shard.remove(&self.ticket.key);
            }
        }
        drop(shard);
        fills.count.fetch_sub(1, Relaxed);
        fills.held.fetch_sub(self.held, Relaxed);
        self.fill.outcome.send_modify(|ending| *ending = ending.take().or(Some(Ending::Abandoned)));
        self.fill.relay.end(false);
    }
}
