//! The routes of containers: each has a test, and the first that holds wins.

use std::sync::Arc;

use hashbrown::HashMap;

use super::test::{Known, Test};
use super::{Asked, HostMatch, HostPattern, Match, NoRoute, Predicate};
use crate::wire::{Scheme, percent, spelling};

pub struct Ranked<R> {
    /// In order of precedence, as are the numbers in the other two.
    candidates: Vec<Candidate<R>>,
    by_host: HashMap<String, Vec<usize>>,
    /// Those whose hosts cannot be listed.
    anywhere: Vec<usize>,
    has_guards: bool,
}

pub struct Candidate<R> {
    /// The listeners that it takes requests from, each with TLS or without.
    pub doors: Vec<(Scheme, u16)>,
    pub predicate: Predicate,
    pub test: Arc<Test>,
    /// Not everyone may take it.
    pub is_guarded: bool,
    pub route: Arc<R>,
}

impl<R> Ranked<R> {
    /// `candidates` come in order of precedence.
    pub fn new(candidates: Vec<Candidate<R>>) -> Self {
        let (mut by_host, mut anywhere) = (HashMap::<String, Vec<usize>>::new(), Vec::new());
        for (number, candidate) in candidates.iter().enumerate() {
            let is_exact = |host: &HostPattern| matches!(host, HostPattern::Exact(_));
            match candidate.test.hosts().filter(|hosts| hosts.iter().all(is_exact)) {
                Some(hosts) => {
                    hosts.iter().for_each(|host| by_host.entry(host.to_string()).or_default().push(number))
                }
                None => anywhere.push(number),
            }
        }
        let has_guards = candidates.iter().any(|candidate| candidate.is_guarded);
        Self { candidates, by_host, anywhere, has_guards }
    }

    pub(super) fn serves(&self, host: &str) -> bool {
        let known = Known { host, path: None, ignores_case: false, query: None, sender: None };
        self.for_host(host).any(|candidate| candidate.test.holds(&known) != Some(false))
    }

    pub(super) fn route(&self, asked: Asked<'_, '_>) -> Result<Option<Match<'_, 'static, R>>, NoRoute> {
        let Some(found) = self.find(asked, false)? else { return Ok(None) };
        // Traefik tells `/Admin` from `/admin`, and the backend may not.
        let slips_past_guard = |path: &str| {
            let other = self.find(Asked { path, ..asked }, true).ok().flatten();
            other.is_some_and(|(other, _)| other.is_guarded && !Arc::ptr_eq(&other.route, &found.0.route))
        };
        if self.has_guards
            && (slips_past_guard(asked.path)
                || !spelling::all_readings(asked.path, |path| !slips_past_guard(path)))
        {
            return Err(NoRoute::AmbiguousPath);
        }
        let (candidate, is_personal) = found;
        let host = if candidate.test.reads_host() { HostMatch::Exact } else { HostMatch::Any };
        Ok(Some(Match { route: &candidate.route, host, is_personal }))
    }

    /// Also says whether another sender could have got another route.
    fn find(
        &self,
        asked: Asked<'_, '_>,
        ignores_case: bool,
    ) -> Result<Option<(&Candidate<R>, bool)>, NoRoute> {
        let Asked { host, door, query, sender, .. } = asked;
        let path = percent::decode(asked.path);
        let known = Known { host, path: Some(&path), ignores_case, query: Some(query), sender };
        let mut is_personal = false;
        for candidate in self.for_host(host) {
            if candidate.doors.contains(&door) && candidate.predicate.holds(door.1, asked.path) {
                is_personal |= candidate.test.reads_sender();
                if candidate.test.holds(&known).ok_or(NoRoute::UnknownHost)? {
                    return Ok(Some((candidate, is_personal)));
                }
            }
        }
        Ok(None)
    }

    fn for_host(&self, host: &str) -> impl Iterator<Item = &Candidate<R>> {
        let mut named = self.by_host.get(host).into_iter().flatten().peekable();
        let mut anywhere = self.anywhere.iter().peekable();
        std::iter::from_fn(move || {
            let earlier = named.next_if(|own| anywhere.peek().is_none_or(|other| own < other));
            self.candidates.get(*earlier.or_else(|| anywhere.next())?)
        })
    }
}
