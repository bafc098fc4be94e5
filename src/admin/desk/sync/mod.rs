//! Keeps this node's lists, history and counts level with the cluster's.

mod counts;
mod history;
mod lists;
mod nodes;
mod replica;

use std::collections::{BTreeMap, HashMap};
use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use counts::Unsent;
use history::Ledger;
pub use nodes::ClusterFacts;
use replica::Replica;

use super::edit::list_name;
use super::{Desk, Failure};
use crate::access::random_text;
use crate::cluster::Cluster;
use crate::{journal, log};

const TICK: Duration = Duration::from_millis(200);
const TICKS_TO_A_REPORT: u32 = 8;
const AFTER_A_FAULT: Duration = Duration::from_secs(3);
/// A new node waits so long for the cluster's lists before it serves its own.
const LONGEST_START: Duration = Duration::from_secs(15);

pub struct Syncer {
    pub cluster: Arc<Cluster>,
    started: u64,
    round: Mutex<Round>,
    /// By file.
    replicas: Mutex<HashMap<Arc<str>, Replica>>,
    author: Mutex<String>,
    /// Held by the one edit of this node that asks for the cluster's claim.
    turn: Mutex<()>,
    ledger: Mutex<Ledger>,
    unsent_counts: Mutex<Unsent>,
}

/// The latest look at the cluster.
#[derive(Default)]
struct Round {
    /// Redis's stamp, and this node's number of reloads.
    seen: Option<(String, u64)>,
    faults: Vec<String>,
    retry_at: Option<Instant>,
}

impl Syncer {
    pub fn new(cluster: Arc<Cluster>) -> Self {
        let (round, replicas, turn, ledger, unsent_counts) = Default::default();
        let (started, author) = (journal::now(), Mutex::new(new_author()));
        Self { cluster, started, round, replicas, author, turn, ledger, unsent_counts }
    }

    fn catch_up(&self, desk: &Desk) -> Result<(), Failure> {
        let mut round = locked(&self.round);
        let now = Some((self.cluster.wait(self.cluster.stamp())?, desk.shared.live.swaps()));
        if round.seen == now && round.retry_at.is_none_or(|time| Instant::now() < time) {
            return Ok(());
        }
        let (snapshot, ids) = (desk.snapshot(), self.cluster.wait(self.cluster.list_ids())?);
        let sites = snapshot.sites.iter().rev();
        let lists: BTreeMap<_, _> =
            sites.filter_map(|site| Some((list_name(&snapshot, &site.name).ok()?, &site.name))).collect();
        let mut faults = Vec::new();
        for (file, site) in lists {
            match self.settle(desk, &mut desk.config.lock(), site, ids.get(&*file)) {
                Err(outage @ Failure::Outage(_)) if !self.cluster.is_connected() => return Err(outage),
                Err(Failure::Faulty(cause)) => faults.push(format!("{file} is not the cluster's: {cause}")),
                Err(failure) => faults.push(format!("{file} is not the cluster's: {failure}")),
                Ok(()) => {}
            }
        }
        match self.exchange_history(desk, &mut locked(&self.ledger)) {
            Err(outage @ Failure::Outage(_)) if !self.cluster.is_connected() => return Err(outage),
            Err(Failure::Outage(outage)) => {
                faults.push(format!("the history is not the cluster's: {outage}"))
            }
            outcome => faults.extend(outcome.err().map(|failure| failure.to_string())),
        }
        faults
            .iter()
            .filter(|fault| !round.faults.contains(fault))
            .for_each(|fault| log::error(format_args!("cluster: {fault}")));
        *round = Round {
            seen: now,
            retry_at: (!faults.is_empty()).then(|| Instant::now() + AFTER_A_FAULT),
            faults,
        };
        Ok(())
    }
}

impl Desk {
    /// Waits for the first look, so that a new node does not serve an old list.
    pub fn follow_cluster(self: &Arc<Self>) -> io::Result<()> {
        if self.sync.is_none() {
            return Ok(());
        }
        let (desk, (looked, first_look)) = (Arc::clone(self), mpsc::sync_channel(1));
        thread::Builder::new().name("sync".to_owned()).spawn(move || {
            for tick in (0..TICKS_TO_A_REPORT).cycle() {
                desk.catch_up();
                if tick == 0 {
                    desk.report();
                }
                let _ = looked.try_send(());
                thread::sleep(TICK);
            }
        })?;
        let _ = first_look.recv_timeout(LONGEST_START);
        Ok(())
    }

    /// Takes in what other nodes have done. Without Redis, all stays as it is.
    pub fn catch_up(&self) {
        if let Some(sync) = &self.sync
            && sync.catch_up(self).is_err()
        {
            locked(&sync.round).seen = None;
            locked(&sync.ledger).revision.clear();
        }
    }

    /// Tells the cluster what this node has counted, and how it stands. The next call makes up for a failure.
    pub fn report(&self) {
        if let Some(sync) = &self.sync {
            let _ = sync.send_card(self).and_then(|()| sync.send_counts(&self.journal));
            let ledger = &mut *locked(&sync.ledger);
            if !ledger.unsent.is_empty() {
                let _ = sync.exchange_history(self, ledger);
            }
        }
    }
}

fn new_author() -> String {
    random_text()[..12].to_owned()
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
