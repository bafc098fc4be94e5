//! Who is calling: the token's holder, a user with a session, or a program on this machine.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use http::header::{self, HeaderMap};

use super::Failure;
use super::sessions::{Session, Sessions};
use crate::access::{Denial, RateLimit, random_text};
use crate::cluster::Cluster;
use crate::config::{AdminAccess, Role, Snapshot};
use crate::files::Rate;
use crate::wire::{headers, parse_authority};

pub const COOKIE: &str = "foregate_session";

#[derive(Clone)]
pub struct Caller {
    pub name: String,
    pub role: Role,
    /// What their forms must carry.
    pub csrf: String,
    /// `None` where nobody has to sign in.
    pub session: Option<Session>,
}

impl Caller {
    pub fn require(&self, role: Role) -> Result<(), Failure> {
        (self.role >= role).then_some(()).ok_or(Failure::Forbidden)
    }
}

pub struct Gate {
    pub sessions: Sessions,
    local_csrf: String,
    /// Wrong tries, by address. A scraper with an old token must not lock a person out.
    sign_ins: RateLimit,
    bearers: RateLimit,
}

impl Gate {
    pub fn new(cluster: Option<Arc<Cluster>>) -> Self {
        let limit = |count, burst| RateLimit::new(Rate { count, period: Duration::from_secs(60) }, burst);
        Self {
            sessions: Sessions::new(cluster),
            local_csrf: random_text(),
            sign_ins: limit(4, 5),
            bearers: limit(60, 20),
        }
    }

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
    pub async fn console_caller(
        &self,
        snapshot: &Snapshot,
        fields: &HeaderMap,
    ) -> Result<Option<Caller>, Failure> {
        if !matches!(snapshot.admin, AdminAccess::Token(_)) {
            return self.local_caller(snapshot, fields).map(Some);
        }
        let cookies = headers::cookies(fields).filter(|(name, _)| *name == COOKIE);
        let cookies: Vec<_> = cookies.filter_map(|(_, cookie)| str::from_utf8(cookie).ok()).collect();
        for cookie in cookies {
            if let Some(session) = Session::claimed_by(cookie)
                && let Some((role, credential)) = account(snapshot, &session.user)
                && self.sessions.is_open(&session, cookie, &credential).await
            {
                let name = if session.user.is_empty() { "admin token" } else { &session.user }.to_owned();
                return Ok(Some(Caller { name, role, csrf: session.id.clone(), session: Some(session) }));
            }
        }
        Ok(None)
    }

    /// With no name, the password is the admin token. Gives the session's cookie.
    pub async fn sign_in(
        &self,
        snapshot: &Snapshot,
        name: &str,
        password: &str,
        address: IpAddr,
    ) -> Result<String, Failure> {
        self.sign_ins.take(address).map_err(Failure::TooManyTries)?;
        match &snapshot.admin {
            AdminAccess::Token(token) if name.is_empty() => {
                token.is(password.trim()).then_some(()).ok_or(Failure::WrongPassword)
            }
            _ => snapshot.accounts.passwords.check(name, password.into()).await.map_err(
                |denial| match denial {
                    Denial::Wrong => Failure::WrongPassword,
                    Denial::Busy => Failure::TooManyTries(Duration::ZERO),
                },
            ),
        }?;
        self.sign_ins.give_back(address);
        Ok(self.sessions.begin(name, &account(snapshot, name).ok_or(Failure::WrongPassword)?.1))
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
}

/// The scheme does not count, since a proxy may have ended TLS.
pub fn is_from_own_page(fields: &HeaderMap) -> bool {
    let origin = fields
        .get(header::ORIGIN)
        .map(|origin| origin.to_str().ok()?.split_once("://").map(|(_, host)| host));
    origin.is_none_or(|host| host.is_some() && host == headers::text(fields, header::HOST))
}

/// The role, and the secrets that a session of `user` rests on.
fn account(snapshot: &Snapshot, user: &str) -> Option<(Role, String)> {
    let AdminAccess::Token(token) = &snapshot.admin else { return None };
    match snapshot.accounts.roles.get(user) {
        Some((role, hash)) => Some((*role, format!("{hash} {}", token.reveal()))),
        None => user.is_empty().then(|| (Role::Admin, token.reveal().to_owned())),
    }
}
