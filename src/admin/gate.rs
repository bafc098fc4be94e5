//! Who is calling: the token's holder, a user with a session, or a program on this machine.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use http::header::{self, HeaderMap};

use super::Failure;
use crate::access::{Denial, RateLimit, random_bytes};
use crate::config::{AdminAccess, Role, Snapshot};
use crate::files::Rate;
use crate::wire::{headers, parse_authority};

pub const COOKIE: &str = "foregate_session";
const SESSION_LIFE: Duration = Duration::from_secs(12 * 3600);
const MOST_SESSIONS: usize = 1000;

#[derive(Clone)]
pub struct Caller {
    pub name: String,
    pub role: Role,
    /// What their forms must carry.
    pub csrf: String,
    /// `None` where nobody has to sign in.
    pub session: Option<String>,
}

impl Caller {
    pub fn require(&self, role: Role) -> Result<(), Failure> {
        (self.role >= role).then_some(()).ok_or(Failure::Forbidden)
    }
}

pub struct Gate {
    sessions: Mutex<HashMap<String, Session>>,
    local_csrf: String,
    /// Wrong tries, by address. A scraper with an old token must not lock a person out.
    sign_ins: RateLimit,
    bearers: RateLimit,
}

struct Session {
    /// `None` for the token's holder.
    user: Option<String>,
    /// The password's hash, or the token: a change to it ends the session.
    credential: String,
    csrf: String,
    began: Instant,
}

impl Default for Gate {
    fn default() -> Self {
        let limit = |count, burst| RateLimit::new(Rate { count, period: Duration::from_secs(60) }, burst);
        Self {
            sessions: Mutex::default(),
            local_csrf: random_text(),
            sign_ins: limit(4, 5),
            bearers: limit(60, 20),
        }
    }
}

impl Gate {
    /// For the JSON API, which takes no cookie, and so needs no guard against forged forms.
    pub fn api_caller(
        &self,
        snapshot: &Snapshot,
        fields: &HeaderMap,
        address: IpAddr,
    ) -> Result<Caller, Failure> {
        let AdminAccess::Token(token) = &snapshot.admin else { return self.local_caller(snapshot, fields) };
        if !fields.contains_key(header::AUTHORIZATION) {
            return Err(Failure::WrongToken);
        }
        self.bearers.take(address).map_err(Failure::TooManyTries)?;
        token.is_bearer_of(fields).then(|| self.bearers.give_back(address)).ok_or(Failure::WrongToken)?;
        Ok(Caller { name: "API".to_owned(), role: Role::Admin, csrf: String::new(), session: None })
    }

    /// `None` if they must sign in.
    pub fn console_caller(&self, snapshot: &Snapshot, fields: &HeaderMap) -> Result<Option<Caller>, Failure> {
        if !matches!(snapshot.admin, AdminAccess::Token(_)) {
            return self.local_caller(snapshot, fields).map(Some);
        }
        let sessions = self.sessions();
        let mut ids = headers::cookies(fields)
            .filter(|(name, _)| *name == COOKIE)
            .filter_map(|(_, id)| str::from_utf8(id).ok());
        Ok(ids.find_map(|id| {
            let session = sessions.get(id).filter(|session| session.began.elapsed() < SESSION_LIFE)?;
            let (role, _) = account(snapshot, session.user.as_deref())
                .filter(|(_, credential)| *credential == session.credential)?;
            let name = session.user.clone().unwrap_or_else(|| "admin token".to_owned());
            Some(Caller { name, role, csrf: session.csrf.clone(), session: Some(id.to_owned()) })
        }))
    }

    /// With no name, the password is the admin token. Gives the session's id.
    pub async fn sign_in(
        &self,
        snapshot: &Snapshot,
        name: &str,
        password: &str,
        address: IpAddr,
    ) -> Result<String, Failure> {
        self.sign_ins.take(address).map_err(Failure::TooManyTries)?;
        let user = match &snapshot.admin {
            AdminAccess::Token(token) if name.is_empty() => {
                token.is(password.trim()).then_some(None).ok_or(Failure::WrongPassword)?
            }
            _ => match snapshot.accounts.passwords.check(name, password.into()).await {
                Ok(()) => Some(name.to_owned()),
                Err(Denial::Wrong) => return Err(Failure::WrongPassword),
                Err(Denial::Busy) => return Err(Failure::TooManyTries(Duration::ZERO)),
            },
        };
        self.sign_ins.give_back(address);
        let credential = account(snapshot, user.as_deref()).ok_or(Failure::WrongPassword)?.1.to_owned();
        let (id, mut sessions) = (random_text(), self.sessions());
        if sessions.len() >= MOST_SESSIONS {
            let oldest = sessions.values().map(|session| session.began).min();
            sessions.retain(|_, session| Some(session.began) != oldest);
        }
        sessions.insert(id.clone(), Session { user, credential, csrf: random_text(), began: Instant::now() });
        Ok(id)
    }

    pub fn sign_out(&self, id: &str) {
        self.sessions().remove(id);
    }

    /// Without a token the listener is on loopback, where a web page in a local browser could
    /// still reach it: such a request has a foreign `Host` or `Origin`.
    fn local_caller(&self, snapshot: &Snapshot, fields: &HeaderMap) -> Result<Caller, Failure> {
        if snapshot.admin == AdminAccess::Nobody {
            return Err(Failure::NoSuchRoute);
        }
        let is_local =
            headers::text(fields, header::HOST).and_then(parse_authority).is_some_and(|(name, _)| {
                name == "localhost"
                    || name
                        .trim_matches(['[', ']'])
                        .parse()
                        .is_ok_and(|address: IpAddr| address.is_loopback())
            });
        let caller = Caller {
            name: "local user".to_owned(),
            role: Role::Admin,
            csrf: self.local_csrf.clone(),
            session: None,
        };
        (is_local && is_from_own_page(fields)).then_some(caller).ok_or(Failure::ForeignPage)
    }

    fn sessions(&self) -> MutexGuard<'_, HashMap<String, Session>> {
        self.sessions.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The scheme does not count, since a proxy may have ended TLS.
pub fn is_from_own_page(fields: &HeaderMap) -> bool {
    let origin = fields
        .get(header::ORIGIN)
        .map(|origin| origin.to_str().ok()?.split_once("://").map(|(_, host)| host));
    origin.is_none_or(|host| host.is_some() && host == headers::text(fields, header::HOST))
}

fn account<'s>(snapshot: &'s Snapshot, user: Option<&str>) -> Option<(Role, &'s str)> {
    match (user, &snapshot.admin) {
        (Some(name), _) => snapshot.accounts.roles.get(name).map(|(role, hash)| (*role, hash.as_str())),
        (None, AdminAccess::Token(token)) => Some((Role::Admin, token.reveal())),
        (None, _) => None,
    }
}

pub fn random_text() -> String {
    BASE64_URL_SAFE_NO_PAD.encode(random_bytes::<24>())
}
