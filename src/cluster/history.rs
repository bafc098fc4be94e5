//! The console's history, numbered alike for all nodes. Each keeps a copy of its own.

use std::time::Duration;

use redis::{Cmd, cmd};

use super::link::{Lane, script};
use super::{Cluster, Outage};
use crate::access::random_text;

/// What an undo needs may be large, and nodes copy it at once.
const DETAILS_LIFE: Duration = Duration::from_secs(86_400);

/// A Redis that has lost the count skips numbers, which a node that is cut off may hold.
const COUNT: &str = "
local own = tonumber(ARGV[1])
local last = math.max(redis.call('GET', KEYS[1]) or (own > 0 and own + 1000 or 0), own)
redis.call('SET', KEYS[1], last)
";

/// An entry that is put back keeps its number, unless another has taken that meanwhile.
const APPEND: &str = "
if not redis.call('SET', KEYS[5], ARGV[4], 'NX', 'EX', ARGV[5]) then return 0 end
local id = tonumber(ARGV[7])
if id > 0 then redis.call('SET', KEYS[3], ARGV[2]) end
if id == 0 or redis.call('ZCOUNT', KEYS[2], id, id) > 0 then id = redis.call('INCR', KEYS[1]) end
redis.call('ZADD', KEYS[2], id, id .. ' ' .. ARGV[2] .. ' ' .. ARGV[3])
redis.call('ZREMRANGEBYRANK', KEYS[2], 0, -1 - ARGV[6])
redis.call('SET', KEYS[4], ARGV[2])
return id";

const READ: &str = "
redis.call('SET', KEYS[3], ARGV[3], 'NX')
local revision = redis.call('GET', KEYS[3])
return {revision, redis.call('ZRANGEBYSCORE', KEYS[2], revision == ARGV[2] and '(' .. own or 0, '+inf')}";

/// An entry of the history.
pub struct Happening {
    pub id: u64,
    /// As JSON.
    pub event: String,
    token: String,
}

impl Happening {
    /// How many of the latest Redis keeps.
    pub const KEPT: usize = 1000;

    fn parse(line: &str) -> Option<Self> {
        let (id, rest) = line.split_once(' ')?;
        let (token, event) = rest.split_once(' ')?;
        Some(Self { id: id.parse().ok()?, event: event.to_owned(), token: token.to_owned() })
    }
}

impl Cluster {
    /// `own_last` is the highest number that this node has. Gives the new entry's.
    pub async fn add_to_history(&self, own_last: u64, event: &str, details: &str) -> Result<u64, Outage> {
        let mut command = self.appending(own_last, &random_text(), event, details);
        self.link.ask(Lane::Bulk, command.arg(0)).await
    }

    /// For an entry that Redis has lost. Of all that offer one `token`, only the first counts.
    pub async fn restore_to_history(
        &self,
        own_last: u64,
        (id, token): (u64, &str),
        event: &str,
        details: &str,
    ) -> Result<(), Outage> {
        self.link.ask(Lane::Bulk, self.appending(own_last, token, event, details).arg(id)).await
    }

    /// The history's revision, which changes when entries are lost or put back, and the entries after
    /// `own_last`. It gives all of them if the revision is not the `known` one.
    pub async fn history_after(
        &self,
        own_last: u64,
        known: &str,
    ) -> Result<(String, Vec<Happening>), Outage> {
        let keys = ["history-count", "history", "history-revision"].map(|name| self.key(name));
        let mut command = script(&[COUNT, READ].concat(), &keys);
        let (revision, lines): (String, Vec<String>) =
            self.link.ask(Lane::Bulk, command.arg((own_last, known, random_text()))).await?;
        let happenings = lines.iter().map(|line| Happening::parse(line).ok_or(Outage::Unreadable));
        Ok((revision, happenings.collect::<Result<_, _>>()?))
    }

    /// As JSON. `None` once Redis has let them go.
    pub async fn details_of(&self, happening: &Happening) -> Result<Option<String>, Outage> {
        self.link.ask(Lane::Bulk, cmd("GET").arg(self.key(&format!("details:{}", happening.token)))).await
    }

    /// It lacks only the number that the entry has had, or 0.
    fn appending(&self, own_last: u64, token: &str, event: &str, details: &str) -> Cmd {
        let keys = ["history-count", "history", "history-revision", "stamp", &format!("details:{token}")];
        script(&[COUNT, APPEND].concat(), &keys.map(|name| self.key(name)))
            .arg((own_last, token, event, details, DETAILS_LIFE.as_secs(), Happening::KEPT))
            .take()
    }
}
