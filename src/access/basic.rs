//! Basic authentication.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use aws_lc_rs::digest::{SHA256, digest};
use base64::prelude::{BASE64_STANDARD, Engine};
use http::header::{self, HeaderMap, HeaderName, HeaderValue};
use subtle::ConstantTimeEq;
use tokio::sync::Semaphore;

use super::password::PasswordHash;
use crate::wire::headers;

const LONGEST_PASSWORD: usize = 256;
const LONGEST_WAIT: Duration = Duration::from_secs(5);
/// Guessing gets one core at most, whatever the number of sites and workers.
static CHECKS: Semaphore = Semaphore::const_new(1);

pub struct BasicAuth {
    users: Users,
    pub challenge: HeaderValue,
    /// The backend gets `Authorization` too.
    pub keeps_header: bool,
    /// Tells the backend the user's name.
    pub user_header: Option<HeaderName>,
}

#[derive(Default)]
pub struct Users(BTreeMap<String, Arc<User>>);

struct User {
    hash: PasswordHash,
    /// A quick hash of the password once it has fitted, so that only the first request is slow.
    known: OnceLock<Vec<u8>>,
}

pub enum Denial {
    Wrong,
    /// Too many passwords wait to be checked.
    Busy,
}

impl Users {
    /// `line` is `name:hash`, a comment or blank. The message leaves it out: it may hold a password.
    pub fn add(&mut self, line: &str) -> Result<(), &'static str> {
        let line = line.trim();
        if line.is_empty() || line.starts_with('#') {
            return Ok(());
        }
        let user = line.split_once(':').and_then(|(name, hash)| Some((name, PasswordHash::parse(hash)?)));
        let (name, hash) = user.ok_or(
            "this is not a name, a colon and a hash (bcrypt of cost 16 or less, MD5 or SHA-1); make one with `htpasswd -nB NAME`",
        )?;
        self.0.insert(name.to_owned(), Arc::new(User { hash, known: OnceLock::new() }));
        Ok(())
    }

    pub async fn check(&self, name: &str, password: Vec<u8>) -> Result<(), Denial> {
        if password.len() > LONGEST_PASSWORD {
            return Err(Denial::Wrong);
        }
        let (named, quick) = (self.0.get(name), digest(&SHA256, &password).as_ref().to_vec());
        let is_known =
            || named.and_then(|user| user.known.get()).is_some_and(|known| known.ct_eq(&quick).into());
        if is_known() {
            return Ok(());
        }
        let turn = tokio::time::timeout(LONGEST_WAIT, CHECKS.acquire()).await;
        let turn = turn.ok().and_then(Result::ok).ok_or(Denial::Busy)?;
        // A page's other requests have waited behind its first.
        if is_known() {
            return Ok(());
        }
        // An unknown name takes as long as a known one.
        let user = Arc::clone(named.or(self.0.values().next()).ok_or(Denial::Wrong)?);
        let is_named = named.is_some();
        let fits = tokio::task::spawn_blocking(move || {
            let _turn = turn;
            let fits = user.hash.fits(&password) && is_named;
            fits.then(|| user.known.set(quick)).is_some()
        });
        fits.await.unwrap_or(false).then_some(()).ok_or(Denial::Wrong)
    }
}

impl BasicAuth {
    pub fn new(users: Users, realm: &str) -> Result<Self, &'static str> {
        if users.0.is_empty() {
            return Err("nobody could sign in; add a user, as `htpasswd -nB NAME` prints one");
        }
        let realm = realm.replace(['"', '\\'], "");
        let challenge = headers::value(format!("Basic realm=\"{realm}\", charset=\"UTF-8\""));
        Ok(Self { users, challenge, keeps_header: false, user_header: None })
    }

    /// Whether whoever passes one also passes the other.
    pub fn has_same_users(&self, other: &Self) -> bool {
        let (own, others) = (&self.users.0, &other.users.0);
        own.len() == others.len() && own.iter().zip(others).all(|(a, b)| a.0 == b.0 && a.1.hash == b.1.hash)
    }

    /// The name of the user whose password the request has.
    pub async fn user(&self, fields: &HeaderMap) -> Result<String, Denial> {
        let (name, password) = credentials(fields).ok_or(Denial::Wrong)?;
        self.users.check(&name, password).await.map(|()| name)
    }
}

/// The name and password of `Authorization: Basic`.
pub fn credentials(fields: &HeaderMap) -> Option<(String, Vec<u8>)> {
    let (kind, encoded) = headers::text(fields, header::AUTHORIZATION)?.split_once(' ')?;
    let plain = BASE64_STANDARD.decode(encoded.trim()).ok().filter(|_| kind.eq_ignore_ascii_case("basic"))?;
    let colon = plain.iter().position(|byte| *byte == b':')?;
    Some((String::from_utf8_lossy(&plain[..colon]).into_owned(), plain[colon + 1..].to_vec()))
}
