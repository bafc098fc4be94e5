//! The current edition of each list.

use std::collections::HashMap;

use redis::cmd;

use super::link::{Lane, script};
use super::{Cluster, Outage};
use crate::access::random_text;
use crate::lists::{Edition, Version};

const REPLACE: &str = "
if (redis.call('HGET', KEYS[1], 'id') or '') ~= ARGV[1] then return 0 end
redis.call('HSET', KEYS[1], 'id', ARGV[2], 'version', ARGV[3], 'content', ARGV[4])
if ARGV[7] then redis.call('HSET', KEYS[1], 'deployed', ARGV[7]) end
redis.call('HSET', KEYS[2], ARGV[5], ARGV[2])
redis.call('SET', KEYS[3], ARGV[6])
return 1";

impl Cluster {
    /// Differs when a list or the history has changed, or Redis has lost them.
    pub async fn stamp(&self) -> Result<String, Outage> {
        if let Some(stamp) = self.link.ask(Lane::Quick, cmd("GET").arg(self.key("stamp"))).await? {
            return Ok(stamp);
        }
        let stamp = random_text();
        self.link.ask(Lane::Quick, cmd("SET").arg(self.key("stamp")).arg(&stamp)).await.map(|()| stamp)
    }

    /// By file, the id of its version.
    pub async fn list_ids(&self) -> Result<HashMap<String, String>, Outage> {
        self.link.ask(Lane::Bulk, cmd("HGETALL").arg(self.key("lists"))).await
    }

    /// What a few edits have made of `own` is worked out here, which spares Redis the whole file.
    pub async fn list(&self, file: &str, own: &Edition) -> Result<Option<Edition>, Outage> {
        let key = self.key(&format!("list:{file}"));
        let version: Option<Vec<u8>> =
            self.link.ask(Lane::Bulk, cmd("HGET").arg(&key).arg("version")).await?;
        let Some(version) = version else { return Ok(None) };
        if let Some(edition) = own.brought_up_to(serde_json::from_slice(&version)?) {
            return Ok(Some(edition));
        }
        let (version, deployed, content): (Vec<u8>, Vec<u8>, Vec<u8>) =
            self.link.ask(Lane::Bulk, cmd("HMGET").arg(&key).arg(("version", "deployed", "content"))).await?;
        let edition = Edition::checked(serde_json::from_slice(&version)?, deployed.into(), content.into());
        edition.map(Some).ok_or(Outage::Unreadable)
    }

    /// False if Redis no longer has `expected`.
    pub async fn replace_list(
        &self,
        file: &str,
        expected: Option<&Version>,
        next: &Edition,
    ) -> Result<bool, Outage> {
        let mut command =
            script(REPLACE, &[self.key(&format!("list:{file}")), self.key("lists"), self.key("stamp")]);
        command.arg(expected.map(Version::id).unwrap_or_default()).arg(next.version.id());
        command.arg(serde_json::to_vec(&next.version)?).arg(&*next.content).arg(file).arg(random_text());
        if expected.is_none_or(|expected| expected.deployed() != next.version.deployed()) {
            command.arg(&*next.deployed);
        }
        self.link.ask(Lane::Bulk, &command).await
    }
}
