//! The console's history, numbered alike for all nodes. Each keeps a copy of its own.

use std::time::Duration;

use redis::cmd;

use super::link::{Lane, script};
use super::{Cluster, Outage};
use crate::access::random_text;

const READ_AT_ONCE: usize = 100;
/// What an undo needs may be large, and nodes copy it at once.
const DETAILS_LIFE: Duration = Duration::from_secs(86_400);

/// A Redis that has lost the count skips numbers, which a node that is cut off may hold.
const COUNT: &str = "
local own = tonumber(ARGV[1])
local last = math.max(redis.call('GET', KEYS[1]) or (own > 0 and own + 1000 or 0), own)
redis.call('SET', KEYS[1], last)
";

const APPEND: &str = "
local id = redis.call('INCR', KEYS[1])
redis.call('ZADD', KEYS[2], id, id .. ' ' .. ARGV[2] .. ' ' .. ARGV[3])
redis.call('ZREMRANGEBYRANK', KEYS[2], 0, -1001)
redis.call('SET', KEYS[4], ARGV[4], 'EX', ARGV[5])
redis.call('SET', KEYS[3], ARGV[2])
return id";

const READ: &str = "return redis.call('ZRANGEBYSCORE', KEYS[2], '(' .. own, '+inf', 'LIMIT', 0, ARGV[2])";

/// An entry of the history, as JSON.
pub struct Happening {
    pub id: u64,
    pub event: String,
    /// `None` once Redis has let them go.
    pub details: Option<String>,
}

impl Cluster {
    /// `own_last` is the highest number that this node has. Gives the new entry's.
    pub async fn add_to_history(&self, own_last: u64, event: &str, details: &str) -> Result<u64, Outage> {
        let token = random_text();
        let keys =
            ["history-count", "history", "stamp", &format!("details:{token}")].map(|name| self.key(name));
        let mut command = script(&[COUNT, APPEND].concat(), &keys);
        self.link
            .ask(Lane::Bulk, command.arg((own_last, token, event, details, DETAILS_LIFE.as_secs())))
            .await
    }

    /// The next few.
    pub async fn history_after(&self, own_last: u64) -> Result<Vec<Happening>, Outage> {
        let mut command = script(&[COUNT, READ].concat(), &[self.key("history-count"), self.key("history")]);
        let lines: Vec<String> = self.link.ask(Lane::Bulk, command.arg((own_last, READ_AT_ONCE))).await?;
        let mut happenings = Vec::new();
        for line in lines {
            let parts =
                line.split_once(' ').and_then(|(id, rest)| Some((id.parse().ok()?, rest.split_once(' ')?)));
            let (id, (token, event)) = parts.ok_or(Outage::Unreadable)?;
            let details =
                self.link.ask(Lane::Bulk, cmd("GET").arg(self.key(&format!("details:{token}")))).await?;
            happenings.push(Happening { id, event: event.to_owned(), details });
        }
        Ok(happenings)
    }
}
