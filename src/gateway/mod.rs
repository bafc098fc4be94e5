//! The pipeline: the only code that knows the order of the stages.
//!
//! admit → route → rules → guard → cache → upstream → transform → store → finish

mod admit;
mod cached;
mod errand;
mod explain;
mod finish;
mod guard;
mod plan;
mod proxy;
mod publish;
mod refusal;
mod relocate;
pub mod reply;
mod site;
mod warm;

use std::rc::Rc;
use std::sync::Arc;

use http::request::Parts;
use http::{Request, Response};
use hyper::body::Incoming;

pub use explain::{Action, Explanation, explain};
use finish::Finish;
use plan::{Plan, Planned};
use refusal::Refusal;
use warm::{Popular, Publishes};

use crate::cache::Cache;
use crate::config::{Current, Live};
use crate::log::{AccessLog, Record};
use crate::rules::Trace;
use crate::server::{ConnectionLimits, Handler};
use crate::upstream::Client;
use crate::wire::{Body, Peer};

/// What all workers share. It outlives reloads.
#[derive(Clone)]
pub struct Shared {
    pub live: Arc<Live>,
    pub cache: Arc<Cache>,
    pub access_log: Option<AccessLog>,
    pub publishes: Arc<Publishes>,
}

/// One worker's gateway.
pub struct Gateway {
    current: Current,
    cache: Arc<Cache>,
    client: Client,
    publishes: Arc<Publishes>,
    popular: Popular,
    /// Each call to a rendering host that is under way holds a clone.
    revalidations: Rc<()>,
    access_log: Option<AccessLog>,
}

impl Gateway {
    pub fn new(shared: &Shared) -> Self {
        Self {
            current: Current::new(&shared.live),
            cache: Arc::clone(&shared.cache),
            client: Client::default(),
            publishes: Arc::clone(&shared.publishes),
            popular: Popular::default(),
            revalidations: Rc::default(),
            access_log: shared.access_log.clone(),
        }
    }

    /// `None` closes the connection.
    async fn answer(
        self: &Rc<Self>,
        head: Parts,
        body: Incoming,
        peer: Peer,
        record: Option<&mut Record>,
    ) -> Option<Response<Body>> {
        let snapshot = self.current.snapshot();
        let mut admitted = match admit::admit(&snapshot, head, peer) {
            Ok(admitted) => admitted,
            Err(refusal) => return refusal.respond(),
        };
        if let Some(record) = record {
            record.identify(&admitted.visit);
        }
        let Planned { route, outcome } =
            plan::plan(&snapshot, &admitted.visit, &admitted.headers, &mut Trace::off());
        let finish = Finish::new(route, &outcome, &admitted);
        let carried_out = async {
            let mut plan = outcome?;
            if let Some(route) = route.filter(|route| guard::asks_password(route, &plan, &admitted)) {
                Box::pin(guard::check_password(route, &mut plan, &mut admitted)).await?;
            }
            match plan {
                Plan::Redirect { url, status, caching } => Ok(reply::redirect(&url, status, caching)),
                Plan::Respond(answer) => Ok(reply::answer(&answer)),
                Plan::Manifest(manifest) => Ok(reply::manifest(&manifest.json)),
                Plan::Preflight => Ok(Response::new(Body::empty())),
                Plan::Abort => Err(Refusal::Abort),
                Plan::Publish => Box::pin(self.publish(&snapshot, admitted, Body::incoming(body))).await,
                // Boxed, so that a redirect does not carry its state.
                Plan::Proxy(forward) => {
                    Box::pin(self.proxy(&snapshot, &forward, admitted, Body::incoming(body))).await
                }
            }
        };
        finish.reply(carried_out.await)
    }
}

impl Handler for Gateway {
    async fn handle(self: Rc<Self>, request: Request<Incoming>, peer: Peer) -> Option<Response<Body>> {
        let (head, body) = request.into_parts();
        let mut record = self.access_log.as_ref().map(|log| log.begin(&head, peer));
        let response = self.answer(head, body, peer, record.as_mut()).await?;
        Some(match record {
            Some(record) => record.follow(response),
            None => response,
        })
    }

    fn limits(&self) -> ConnectionLimits {
        self.current.snapshot().limits.for_connections()
    }

    fn serves(&self, host: &str) -> bool {
        self.current.snapshot().router.serves(host)
    }

    fn tidy(self: &Rc<Self>) {
        // This also takes the latest snapshot, so an idle worker lets go of an old one.
        self.warm_if_due();
        self.client.tidy();
    }
}
