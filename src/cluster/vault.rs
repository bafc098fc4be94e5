//! Single values that end by themselves, plain or encrypted.

use std::time::Duration;

use aws_lc_rs::aead::{AES_256_GCM, Aad, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use redis::cmd;

use super::link::Lane;
use super::{Cluster, Outage};
use crate::access::random_bytes;
use crate::files::stored::digest_of;

impl Cluster {
    pub async fn put(&self, name: &str, value: &[u8], life: Duration) -> Result<(), Outage> {
        let mut command = cmd("SET");
        self.link
            .ask(Lane::Bulk, command.arg(self.key(name)).arg(value).arg("EX").arg(life.as_secs().max(1)))
            .await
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
