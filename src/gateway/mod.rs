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

use std::net::IpAddr;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::mpsc::SyncSender;

use http::request::Parts;
use http::{Request, Response, StatusCode};
use hyper::body::Incoming;

pub use explain::{Action, Circumstances, Explanation, explain, explain_in};
use finish::Finish;
use plan::{Plan, Planned};
use refusal::Refusal;
use warm::Popular;
pub use warm::Publishes;

use crate::cache::Cache;
use crate::cluster::Cluster;
use crate::config::{Current, Live, Snapshot};
use crate::journal::{Lookout, Sighting};
use crate::log::{AccessLog, Record, RequestIds, Tracer};
use crate::rules::Trace;
use crate::server::{ConnectionLimits, Handler};
use crate::tls::{self, Tls};
use crate::upstream::Client;
use crate::wire::{Body, Peer};

/// What all workers share. It outlives reloads.
#[derive(Clone)]
pub struct Shared {
    pub live: Arc<Live>,
    pub cache: Arc<Cache>,
    pub tls: Option<Arc<Tls>>,
    pub access_log: Option<AccessLog>,
    pub tracer: Option<Tracer>,
    /// For the console, if there is one.
    pub sightings: Option<SyncSender<Sighting>>,
    pub publishes: Arc<Publishes>,
    pub cluster: Option<Arc<Cluster>>,
}

/// One worker's gateway.
pub struct Gateway {
    current: Current,
    cache: Arc<Cache>,
    client: Client,
    publishes: Arc<Publishes>,
    cluster: Option<Arc<Cluster>>,
    popular: Popular,
    /// Each call to a rendering host that is under way holds a clone.
    revalidations: Rc<()>,
    tls: Option<Arc<Tls>>,
    ids: RequestIds,
    lookout: Option<Lookout>,
    tracer: Option<Tracer>,
    access_log: Option<AccessLog>,
}

impl Gateway {
    pub fn new(shared: &Shared) -> Self {
        Self {
            current: Current::new(&shared.live),
            cache: Arc::clone(&shared.cache),
            client: Client::new(shared.cluster.clone()),
            cluster: shared.cluster.clone(),
            publishes: Arc::clone(&shared.publishes),
            popular: Popular::default(),
            revalidations: Rc::default(),
            tls: shared.tls.clone(),
            ids: RequestIds::new(),
            lookout: shared.sightings.clone().map(Lookout::new),
            tracer: shared.tracer.clone(),
            access_log: shared.access_log.clone(),
        }
    }

    async fn answer<'a>(
        self: &Rc<Self>,
        snapshot: &'a Arc<Snapshot>,
        request: (Parts, Incoming, Peer),
        record: &mut Option<Box<Record>>,
        finish: &mut Finish<'a>,
    ) -> Result<Response<Body>, Refusal> {
        let (head, body, peer) = request;
        let mut admitted = admit::admit(snapshot, head, peer, self.ids.next())?;
        let Planned { route, outcome } =
            plan::plan(snapshot, &admitted.visit, &admitted.headers, &mut Trace::counting());
        if let Some(record) = record {
            record.identify(&admitted.visit, &mut admitted.headers);
            record.note_site(route.map(|route| &route.site));
        }
        // Whatever the plan: no rule or password may keep a certificate from being renewed.
        // Even without `[acme]`: another node may have got that table first.
        if let Some(tls) = self.tls.as_ref().filter(|_| tls::is_challenge(&admitted.visit.url))
            && let Some(proof) = Box::pin(tls.challenges.for_url(&admitted.visit.url)).await
        {
            return Ok(reply::typed(StatusCode::OK, "application/octet-stream", proof));
        }
        finish.prepare(route, &outcome, &admitted);
        let mut plan = outcome?;
        if let Some(route) = route {
            guard::check_rate(route, &plan, admitted.visit.client)?;
            if guard::asks_password(route, &mut plan, &admitted.visit) {
                Box::pin(guard::check_password(route, &mut plan, &mut admitted)).await?;
            }
        }
        match plan {
            Plan::Redirect { url, status, caching } => {
                Ok(reply::redirect(&url, status, caching, admitted.headers))
            }
            Plan::Respond(answer) => Ok(reply::answer(&answer)),
            Plan::Manifest(manifest) => Ok(reply::manifest(&manifest.json)),
            Plan::Preflight => Ok(Response::new(Body::empty())),
            Plan::Abort => Err(Refusal::Abort),
            Plan::Publish => Box::pin(self.publish(snapshot, admitted, Body::incoming(body))).await,
            // Boxed, so that a redirect does not carry its state.
            Plan::Proxy(forward) => {
                Box::pin(self.proxy(snapshot, &forward, admitted, Body::incoming(body))).await
            }
        }
    }
}

impl Handler for Gateway {
    async fn handle(self: Rc<Self>, request: Request<Incoming>, peer: Peer) -> Option<Response<Body>> {
        let (snapshot, (head, body)) = (self.current.snapshot(), request.into_parts());
        let mut record = Record::begin(self.access_log.as_ref(), self.tracer.as_ref(), &head, peer);
        let mut finish = Finish::new();
        let outcome = self.answer(&snapshot, (head, body, peer), &mut record, &mut finish).await;
        let response = finish.reply(outcome)?;
        Some(match record {
            Some(record) => record.follow(response),
            None => response,
        })
    }

    fn sniffs_tls(&self) -> bool {
        self.current.snapshot().startup.sniffs_tls
    }

    fn trusts(&self, peer: IpAddr) -> bool {
        self.current.snapshot().trusted_proxies.contains(peer)
    }

    fn most_connections(&self, peer: IpAddr) -> Option<usize> {
        self.current.snapshot().limits.most_connections(peer).filter(|_| !self.trusts(peer))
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
