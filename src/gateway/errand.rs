//! A fill. It runs as a task of its own, so that a visitor who leaves does not cancel it.

use std::rc::Rc;
use std::sync::Arc;

use bytes::Bytes;
use http::HeaderMap;
use http::response::Parts;
use http::{Method, Response, StatusCode};
use tokio::task::{JoinHandle, spawn_local};

use super::cached::Cached;
use super::plan::Forward;
use super::proxy::Trip;
use super::{Gateway, Refusal};
use crate::cache::{Entry, Permit, graphql};
use crate::config::Snapshot;
use crate::sitecore::{marketing, webhook};
use crate::transform;
use crate::upstream::Payload;
use crate::wire::{Body, Coding, Visit, headers};

pub struct Errand {
    snapshot: Arc<Snapshot>,
    forward: Forward<'static>,
    visit: Visit,
    headers: HeaderMap,
    body: Bytes,
    is_query: bool,
    permit: Permit,
    /// What the backend is asked to confirm.
    stale: Option<Arc<Entry>>,
    lacks_parameters: bool,
    is_awaited: bool,
}

/// How a fill went, for the request that led it.
pub enum Led {
    Shared { entry: Arc<Entry>, body: Body, head: HeaderMap, is_confirmed: bool },
    Own { response: Response<Body>, reason: &'static str, lacks_parameters: bool },
    Failed(Refusal),
}

impl Errand {
    pub fn new(request: &Cached<'_>, permit: Permit, stale: Option<Arc<Entry>>) -> Self {
        let (trip, stale) = (request.trip, stale.filter(|entry| permit.may_confirm(entry)));
        let mut errand = Self {
            snapshot: Arc::clone(trip.snapshot),
            forward: trip.forward.to_owned(),
            visit: trip.visit.clone(),
            headers: trip.headers.clone(),
            body: request.body.clone(),
            is_query: request.ticket.is_query,
            lacks_parameters: false,
            is_awaited: true,
            permit,
            stale,
        };
        if errand.permit.is_for_all() || errand.stale.is_some() {
            errand.ask_for_everyone();
        }
        errand
    }

    pub fn in_background(self) -> Self {
        Self { is_awaited: false, ..self }
    }

    pub fn start(self, gateway: &Rc<Gateway>) -> JoinHandle<Led> {
        spawn_local(self.run(Rc::clone(gateway)))
    }

    /// The visitor's conditions would get a reply with no body, and their marketing parameters
    /// could end up in it.
    fn ask_for_everyone(&mut self) {
        headers::remove_where(&mut self.headers, |name| name.starts_with("if-") || name == "range");
        if self.visit.only_reads() {
            self.visit.method = Method::GET;
            self.headers.extend(self.stale.iter().flat_map(|entry| entry.conditions()));
        }
        for url in std::iter::once(&mut self.visit.url).chain(self.forward.url.as_deref_mut()) {
            if let Some(plain) = marketing::stripped(url) {
                (*url, self.lacks_parameters) = (plain, true);
            }
        }
    }

    async fn run(self, gateway: Rc<Gateway>) -> Led {
        let Self { permit, stale, .. } = self;
        let trip = Trip::new(&self.snapshot, &self.forward, &self.visit, &self.headers);
        let Some(policy) = &self.forward.route.cache else { return Led::Failed(Refusal::NotCached) };
        let payload = Payload { is_repeatable: true, ..trip.payload(Body::Whole(self.body)) };
        let (mut head, mut body) = match gateway.fetch(&trip, payload).await {
            Ok(response) => response.into_parts(),
            Err(refusal) => {
                if !self.is_awaited {
                    refusal.log();
                }
                permit.fail(refusal.status());
                return Led::Failed(refusal);
            }
        };
        let confirmed = stale
            .as_ref()
            .filter(|entry| head.status == StatusCode::NOT_MODIFIED && entry.conditions().next().is_some());
        if let Some(entry) = confirmed {
            entry.confirm(&mut head);
            body = Body::Whole(entry.body.clone());
        }
        let (limit, is_confirmed) = (policy.object_size, confirmed.is_some());
        let checked = if self.is_query { check_answer(&head, &mut body, &trip, limit).await } else { Ok(()) };

        match checked.and_then(|()| permit.share(policy, trip.subject(), &head)) {
            Ok((entry, own_copy)) => {
                let (shared, by_item) = (Arc::clone(&entry), self.snapshot.publish.by_item);
                spawn_local(async move {
                    let item_ids = async |stored: &Bytes| match by_item {
                        true => plain(stored, shared.coding, limit)
                            .await
                            .map(|text| webhook::item_ids(&text))
                            .unwrap_or_default(),
                        false => Vec::new(),
                    };
                    permit.pump(&shared, body, limit, item_ids).await;
                });
                Led::Shared { entry, body: own_copy, head: head.headers, is_confirmed }
            }
            Err(reason) => {
                permit.keep_to_leader(&head, reason, stale.as_deref());
                let mut response = Response::from_parts(head, body);
                if let Some(entry) = confirmed.filter(|entry| !trip.accepted.allows(entry.coding)) {
                    response = transform::recode(response, &Method::GET, entry.coding, Coding::Identity);
                }
                Led::Own { response, reason, lacks_parameters: self.lacks_parameters }
            }
        }
    }
}

/// Errors come with the status 200, so the whole answer is read before anyone shares it.
async fn check_answer(
    head: &Parts,
    body: &mut Body,
    trip: &Trip<'_>,
    limit: usize,
) -> Result<(), &'static str> {
    if head.status != StatusCode::OK || !headers::media_type(&head.headers).ends_with("json") {
        return Err("not an answer to the query");
    }
    let whole = body
        .gather(limit, trip.forward.backend.timeout)
        .await
        .ok_or("larger than limits.cached_object_size")?;
    let text = plain(&whole, Coding::of(&head.headers).ok_or("not a page or file")?, limit).await;
    text.filter(|text| graphql::is_success(text)).map(drop).ok_or("the answer has errors")
}

async fn plain(body: &Bytes, coding: Coding, limit: usize) -> Option<Bytes> {
    if coding == Coding::Identity {
        return Some(body.clone());
    }
    let mut decoded =
        transform::recode(Response::new(Body::Whole(body.clone())), &Method::GET, coding, Coding::Identity)
            .into_body();
    decoded.gather(limit, crate::upstream::Backend::DEFAULT_TIMEOUT).await
}
