//! What each node tells the others of itself, for the console's overview.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Syncer, locked};
use crate::admin::Failure;
use crate::admin::desk::Desk;
use crate::cluster::{Member, Outage};
use crate::journal::{self, Period, Traffic};
use crate::metrics;

#[derive(Serialize)]
pub struct ClusterFacts {
    pub is_connected: bool,
    pub nodes: Vec<NodeFacts>,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct NodeFacts {
    pub name: String,
    /// It is the one that answers. Names do not tell: nodes on one machine share theirs by default.
    pub is_this_node: bool,
    pub is_up: bool,
    pub version: String,
    /// In seconds since 1970.
    pub started: u64,
    /// In the time that the charts cover.
    pub requests: u64,
    pub faults: Vec<String>,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Card {
    facts: NodeFacts,
    fingerprint: String,
    traffic: Vec<Period>,
}

impl Syncer {
    pub(super) fn send_card(&self, desk: &Desk) -> Result<(), Failure> {
        let card = serde_json::to_string(&self.card(desk)).map_err(Outage::from)?;
        Ok(self.cluster.wait(self.cluster.set_card(&card))?)
    }

    /// With the traffic of all nodes. Without Redis, only this node is known.
    pub fn facts(&self, desk: &Desk) -> (ClusterFacts, Vec<Period>) {
        let members = self.send_card(desk).ok().and_then(|()| self.cluster.wait(self.cluster.members()).ok());
        let is_connected = members.is_some();
        let read = |Member { is_this_node, is_up, card }| {
            let card: Card = serde_json::from_str(&card).ok()?;
            Some(Card { facts: NodeFacts { is_this_node, is_up, ..card.facts }, ..card })
        };
        let cards = members
            .map_or_else(|| vec![self.card(desk)], |members| members.into_iter().filter_map(read).collect());

        let (mut nodes, mut periods) = (Vec::new(), BTreeMap::<u64, Period>::new());
        let oldest = journal::now().saturating_sub(Traffic::PERIODS as u64 * Traffic::SECONDS);
        for Card { mut facts, fingerprint, traffic } in cards {
            if fingerprint != self.cluster.fingerprint() {
                facts.faults.push(
                    "its `secret` differs from this node's, so they share no certificates or sessions"
                        .to_owned(),
                );
            }
            for period in traffic.into_iter().filter(|period| period.start > oldest) {
                periods.entry(period.start).and_modify(|sum| sum.add(period)).or_insert(period);
            }
            nodes.push(facts);
        }
        nodes.sort_by(|a, b| a.name.cmp(&b.name));
        (ClusterFacts { is_connected, nodes }, periods.into_values().collect())
    }

    fn card(&self, desk: &Desk) -> Card {
        let traffic: Vec<_> = desk.journal.gather().traffic.periods.iter().copied().collect();
        let mut faults = locked(&self.round).faults.clone();
        if metrics::CONFIG_FAULTY.get() > 0 {
            faults.push("the last change to its files was refused".to_owned());
        }
        let facts = NodeFacts {
            name: self.cluster.settings.node.clone(),
            is_this_node: true,
            is_up: true,
            version: env!("CARGO_PKG_VERSION").to_owned(),
            started: self.started,
            requests: traffic.iter().map(|period| period.requests).sum(),
            faults,
        };
        Card { facts, fingerprint: self.cluster.fingerprint(), traffic }
    }
}
