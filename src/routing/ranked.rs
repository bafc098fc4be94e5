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
        if self.is_ambiguous(asked, found.0) {
            return Err(NoRoute::AmbiguousPath);
        }
        let (candidate, is_personal) = found;
        let host = if candidate.test.reads_host() { HostMatch::Exact } else { HostMatch::Any };
        Ok(Some(Match { route: &candidate.route, host, is_personal }))
    }

    /// Whether a backend could read the path as one that `found` was not meant to get.
    fn is_ambiguous(&self, asked: Asked<'_, '_>, found: &Candidate<R>) -> bool {
        let in_any_case =
            |path: &str| self.find(Asked { path, ..asked }, true).ok().flatten().map(|(other, _)| other);
        let is_found = |other: &Candidate<R>| Arc::ptr_eq(&other.route, &found.route);
        let is_past_guard = |other: &Candidate<R>| other.is_guarded && !is_found(other);
        // Traefik tells `/Admin` from `/admin`, and the backend may not. Alone, that is no fault.
        let raw = (self.has_guards || found.test.excludes_paths()).then(|| in_any_case(asked.path));
        if raw.is_some_and(|raw| {
            raw.is_some_and(is_past_guard) || (found.test.excludes_paths() && !raw.is_some_and(is_found))
        }) {
            return true;
        }
        !spelling::all_readings(asked.path, |reading| {
            // A reading may have lost its final slash.
            let others = [in_any_case(reading), in_any_case(&format!("{reading}/"))];
            let mut others = others.into_iter().flatten();
            let stays = |other: &Candidate<R>| {
                is_found(other) || in_any_case(asked.path).is_some_and(|raw| std::ptr::eq(raw, other))
            };
            !others.clone().any(is_past_guard) && others.any(stays)
        })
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
