//! Single values that end by themselves, plain or encrypted.

use std::collections::VecDeque;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use aws_lc_rs::aead::{AES_256_GCM, Aad, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use redis::cmd;

use super::link::{Connections, Lane, script};
use super::{Cluster, Outage};
use crate::access::random_bytes;
use crate::files::stored::digest_of;

const MOST_MARKS: usize = 10_000;

const MARK: &str = "for at, key in ipairs(KEYS) do redis.call('SET', key, '', 'EX', ARGV[at]) end";

/// The keys of the marks that this node has set, each with its end.
#[derive(Default)]
pub struct Marks(Mutex<VecDeque<(String, Instant)>>);

impl Marks {
    fn current(&self) -> MutexGuard<'_, VecDeque<(String, Instant)>> {
        let (mut marks, now) = (self.0.lock().unwrap_or_else(PoisonError::into_inner), Instant::now());
        marks.truncate(MOST_MARKS);
        marks.retain(|(_, end)| *end > now);
        marks
    }
}

impl Cluster {
    /// Sets an empty value, such as a sign-out. This node sets it again if Redis misses or loses it.
    pub async fn mark(&self, name: &str, life: Duration) {
        self.marks.current().push_front((self.key(name), Instant::now() + life));
        let _ = self.put(name, b"", life).await;
    }

    pub async fn put(&self, name: &str, value: &[u8], life: Duration) -> Result<(), Outage> {
        let mut command = cmd("SET");
        self.link
            .ask(Lane::Bulk, command.arg(self.key(name)).arg(value).arg("EX").arg(life.as_secs().max(1)))
            .await
    }

    pub(super) async fn restore_marks(&self, connections: &Connections) -> Result<(), Outage> {
        let seconds_until = |end: &Instant| end.saturating_duration_since(Instant::now()).as_secs() + 1;
        let (keys, lives): (Vec<_>, Vec<_>) =
            self.marks.current().iter().map(|(key, end)| (key.clone(), seconds_until(end))).unzip();
        if keys.is_empty() {
            return Ok(());
        }
        connections.ask(Lane::Quick, script(MARK, &keys).arg(lives)).await
    }

    /// For small values.
    pub async fn get(&self, name: &str) -> Result<Option<Vec<u8>>, Outage> {
        self.link.ask(Lane::Quick, cmd("GET").arg(self.key(name))).await
    }

    pub async fn take(&self, name: &str) -> Result<Option<Vec<u8>>, Outage> {
        self.link.ask(Lane::Bulk, cmd("GETDEL").arg(self.key(name))).await
    }

    pub async fn put_sealed(&self, name: &str, mut value: Vec<u8>, life: Duration) -> Result<(), Outage> {
        let nonce = random_bytes::<NONCE_LEN>();
        let sealed = self.seal()?.seal_in_place_append_tag(Nonce::from(&nonce), Aad::from(name), &mut value);
        sealed.map_err(|_| Outage::Unreadable)?;
        self.put(&self.sealed_name(name), &[&nonce[..], &value].concat(), life).await
    }

    /// What has been tampered with counts as absent.
    pub async fn get_sealed(&self, name: &str) -> Result<Option<Vec<u8>>, Outage> {
        let (mut sealed, seal) = (self.get(&self.sealed_name(name)).await?.unwrap_or_default(), self.seal()?);
        let opened = sealed
            .split_first_chunk_mut::<NONCE_LEN>()
            .and_then(|(nonce, rest)| seal.open_in_place(Nonce::from(&*nonce), Aad::from(name), rest).ok());
        Ok(opened.map(|plain| plain.to_vec()))
    }

    /// Tells two secrets apart.
    pub fn fingerprint(&self) -> String {
        digest_of(self.settings.key_for("fingerprint").as_ref())[..4].to_owned()
    }

    /// While a secret is being replaced, nodes must not overwrite what they cannot read.
    fn sealed_name(&self, name: &str) -> String {
        format!("sealed:{}:{name}", self.fingerprint())
    }

    fn seal(&self) -> Result<LessSafeKey, Outage> {
        let key = UnboundKey::new(&AES_256_GCM, self.settings.key_for("seal").as_ref());
        key.map(LessSafeKey::new).map_err(|_| Outage::Unreadable)
    }
}
