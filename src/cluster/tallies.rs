//! Counts that all nodes add to, each a sorted set of bounded size.

use std::time::Duration;

use redis::cmd;

use super::link::{Lane, script};
use super::{Cluster, Outage};

/// A node that has been away for longer adds all its counts again.
const REMEMBERED: Duration = Duration::from_secs(366 * 86_400);

const CHANGE: &str = "
local last = redis.call('GET', KEYS[1])
if not last and ARGV[2] == '0' then return 0 end
if last and tonumber(last) >= tonumber(ARGV[1]) then return 1 end
for at = 2, #KEYS do
  local most, kind, member, amount = unpack(ARGV, at * 4 - 4, at * 4 - 1)
  if kind == 'add' then redis.call('ZINCRBY', KEYS[at], amount, member)
  elseif kind == 'raise' then redis.call('ZADD', KEYS[at], 'GT', amount, member)
  else redis.call('ZREM', KEYS[at], member) end
  if KEYS[at] ~= KEYS[at + 1] and redis.call('ZCARD', KEYS[at]) > tonumber(most) then
    redis.call('ZREMRANGEBYRANK', KEYS[at], 0, math.floor(most / 2))
  end
end
redis.call('SET', KEYS[1], ARGV[1], 'EX', ARGV[3])
return 1";

pub struct Tally {
    pub set: String,
    /// Past so many members, the set's lower half is forgotten.
    pub most: usize,
    pub member: String,
    pub change: TallyChange,
}

#[derive(Clone, Copy)]
pub enum TallyChange {
    Add(u64),
    RaiseTo(u64),
    Remove,
}

impl Cluster {
    /// Batches have rising numbers, so one that is sent twice counts once. False if Redis has lost
    /// this node's counts and this batch does not start them again.
    pub async fn tally(&self, number: u64, starts_again: bool, batch: &[Tally]) -> Result<bool, Outage> {
        let sets = batch.iter().map(|tally| self.key(&tally.set));
        let keys: Vec<_> = [self.key(&format!("counted:{}", self.id()))].into_iter().chain(sets).collect();
        let mut command = script(CHANGE, &keys);
        command.arg((number, u8::from(starts_again), REMEMBERED.as_secs()));
        for Tally { most, member, change, .. } in batch {
            let (kind, amount) = match *change {
                TallyChange::Add(amount) => ("add", amount),
                TallyChange::RaiseTo(amount) => ("raise", amount),
                TallyChange::Remove => ("remove", 0),
            };
            command.arg((most, kind, member, amount));
        }
        self.link.ask(Lane::Bulk, &command).await
    }

    pub async fn tallies(&self, set: &str) -> Result<Vec<(String, u64)>, Outage> {
        self.link.ask(Lane::Bulk, cmd("ZRANGE").arg(self.key(set)).arg((0, -1, "WITHSCORES"))).await
    }
}
