//! Sessions of the console. One is a signed cookie, so every node knows it, with Redis or without.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use aws_lc_rs::hmac;
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use subtle::ConstantTimeEq;

use crate::access::{random_bytes, random_text};
use crate::cluster::Cluster;
use crate::journal;

const LIFE: Duration = Duration::from_secs(12 * 3600);
const MOST_ENDED: usize = 10_000;

pub struct Sessions {
    key: hmac::Key,
    /// Those that were signed out of here, each with when it began.
    ended: Mutex<HashMap<String, u64>>,
    cluster: Option<Arc<Cluster>>,
}

/// What a cookie claims.
#[derive(Clone)]
pub struct Session {
    /// Empty for the token's holder.
    pub user: String,
    /// Also what its forms must carry.
    pub id: String,
    began: u64,
}

impl Session {
    pub fn claimed_by(cookie: &str) -> Option<Self> {
        let mut parts = cookie.split('.');
        let user = String::from_utf8(BASE64_URL_SAFE_NO_PAD.decode(parts.next()?).ok()?).ok()?;
        Some(Self { user, id: parts.next()?.to_owned(), began: parts.next()?.parse().ok()? })
    }

    fn is_over(began: u64) -> bool {
        journal::now().saturating_sub(began) >= LIFE.as_secs()
    }
}

impl Sessions {
    pub fn new(cluster: Option<Arc<Cluster>>) -> Self {
        let shared = cluster.as_ref().map(|cluster| cluster.settings.key_for("sessions").as_ref().to_vec());
        let key = hmac::Key::new(hmac::HMAC_SHA256, &shared.unwrap_or_else(|| random_bytes::<32>().into()));
        Self { key, ended: Mutex::default(), cluster }
    }

    /// Gives the cookie. A change to `credential` ends the session.
    pub fn begin(&self, user: &str, credential: &str) -> String {
        self.cookie(&Session { user: user.to_owned(), id: random_text(), began: journal::now() }, credential)
    }

    pub async fn is_open(&self, session: &Session, cookie: &str, credential: &str) -> bool {
        let is_signed: bool = self.cookie(session, credential).as_bytes().ct_eq(cookie.as_bytes()).into();
        if !is_signed
            || Session::is_over(session.began)
            || self.ended.lock().is_ok_and(|ended| ended.contains_key(&session.id))
        {
            return false;
        }
        match &self.cluster {
            Some(cluster) => !matches!(cluster.get(&ending(session)).await, Ok(Some(_))),
            None => true,
        }
    }

    pub async fn end(&self, session: &Session) {
        {
            let mut ended = self.ended.lock().unwrap_or_else(PoisonError::into_inner);
            let oldest = ended.values().min().copied().filter(|_| ended.len() >= MOST_ENDED);
            ended.retain(|_, began| !Session::is_over(*began) && Some(*began) != oldest);
            ended.insert(session.id.clone(), session.began);
        }
        if let Some(cluster) = &self.cluster {
            cluster.mark(&ending(session), LIFE).await;
        }
    }

    fn cookie(&self, Session { user, id, began }: &Session, credential: &str) -> String {
        let claim = format!("{}.{id}.{began}", BASE64_URL_SAFE_NO_PAD.encode(user));
        let signature = hmac::sign(&self.key, format!("{claim} {credential}").as_bytes());
        format!("{claim}.{}", BASE64_URL_SAFE_NO_PAD.encode(signature))
    }
}

fn ending(session: &Session) -> String {
    format!("signed-out:{}", session.id)
}
