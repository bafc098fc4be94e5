//! The connections to Redis. They are opened and closed together, so a node is in or out.

use std::time::Duration;

use redis::aio::MultiplexedConnection;
use redis::{AsyncConnectionConfig, Client, Cmd, ErrorKind, FromRedisValue, RedisError};
use tokio::sync::watch;
use tokio::time::timeout;

use super::Settings;

const LONGEST_CONNECT: Duration = Duration::from_secs(2);

/// Each has a connection, so that a long list does not hold up a purge.
#[derive(Clone, Copy)]
pub enum Lane {
    Quick,
    Bulk,
    /// Waits for purges.
    Stream,
}

impl Lane {
    fn patience(self) -> Duration {
        Duration::from_secs(match self {
            Self::Quick => 2,
            Self::Bulk => 60,
            Self::Stream => 10,
        })
    }
}

#[derive(Debug, thiserror::Error)]
pub enum Outage {
    #[error("Redis cannot be reached")]
    Away,
    /// The command may have run.
    #[error("Redis cannot be reached: {0}")]
    Silent(String),
    #[error("Redis refuses: {0}")]
    Refused(String),
    #[error("Redis holds data that is damaged, or from a later Foregate")]
    Unreadable,
}

impl From<RedisError> for Outage {
    fn from(error: RedisError) -> Self {
        if error.kind() == ErrorKind::AuthenticationFailed
            || matches!(error.code(), Some("NOAUTH" | "WRONGPASS"))
        {
            return Self::Refused("the user or password in [cluster] is wrong or missing".to_owned());
        }
        if error.is_io_error() { Self::Silent(error.to_string()) } else { Self::Refused(error.to_string()) }
    }
}

impl From<serde_json::Error> for Outage {
    fn from(_: serde_json::Error) -> Self {
        Self::Unreadable
    }
}

#[derive(Clone)]
pub struct Connections([MultiplexedConnection; 3]);

impl Connections {
    pub async fn ask<T: FromRedisValue>(&self, lane: Lane, command: &Cmd) -> Result<T, Outage> {
        let mut connection = self.0[lane as usize].clone();
        let answer = timeout(lane.patience(), command.query_async(&mut connection)).await;
        Ok(answer.map_err(|_| Outage::Silent("it does not answer".to_owned()))??)
    }
}

pub struct Link {
    client: Client,
    open: watch::Sender<Option<Connections>>,
}

impl Link {
    pub fn new(settings: &Settings) -> Result<Self, &'static str> {
        Ok(Self { client: settings.client()?, open: watch::Sender::new(None) })
    }

    /// The name is resolved anew each time. Nobody else uses these before [`Self::share`].
    pub async fn connect(&self) -> Result<Connections, Outage> {
        let config = AsyncConnectionConfig::new()
            .set_connection_timeout(Some(LONGEST_CONNECT))
            .set_response_timeout(None);
        let open = || self.client.get_multiplexed_async_connection_with_config(&config);
        Ok(Connections(tokio::try_join!(open(), open(), open())?.into()))
    }

    pub fn share(&self, connections: Connections) {
        self.open.send_replace(Some(connections));
    }

    pub fn close(&self) {
        self.open.send_replace(None);
    }

    pub fn is_open(&self) -> bool {
        self.open.borrow().is_some()
    }

    pub async fn opened(&self) {
        let _ = self.open.subscribe().wait_for(Option::is_some).await;
    }

    /// Gives up as soon as any lane has failed.
    pub async fn ask<T: FromRedisValue>(&self, lane: Lane, command: &Cmd) -> Result<T, Outage> {
        let mut open = self.open.subscribe();
        let connections = open.borrow_and_update().clone().ok_or(Outage::Away)?;
        let answer = tokio::select! {
            biased;
            answer = connections.ask(lane, command) => answer,
            _ = open.changed() => return Err(Outage::Silent("the connection was lost".to_owned())),
        };
        if matches!(answer, Err(Outage::Silent(_))) && open.has_changed().is_ok_and(|changed| !changed) {
            self.close();
        }
        answer
    }
}

/// A command that runs `source` as one step. It has `now`, by Redis's clock and in milliseconds.
pub fn script(source: &str, keys: &[String]) -> Cmd {
    const CLOCK: &str = "local time = redis.call('TIME') local now = time[1] * 1000 + time[2] / 1000\n";
    redis::cmd("EVAL").arg([CLOCK, source].concat()).arg(keys.len()).arg(keys).take()
}
