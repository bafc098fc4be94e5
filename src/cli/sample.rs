//! `foregate sample`: one of the demo's stacks, as a process of its own.

use std::rc::Rc;
use std::sync::{Arc, OnceLock};

use http::{Request, Response, StatusCode, header};
use hyper::body::Incoming;

use super::{Fault, client};
use crate::config::Limits;
use crate::log;
use crate::samples::{self, Stack};
use crate::server::signal::Stop;
use crate::server::{self, ConnectionLimits, Handler, Listener, Server};
use crate::wire::{Body, BoxError, Peer, Scheme};

pub const CONNECTIONS: usize = 1024;
const RENDERING_PORT: u16 = 3000;
const CM_PORT: u16 = 4000;

#[derive(clap::Args)]
pub struct Arguments {
    #[arg(value_parser = ["shop", "journal", "travel"], required = true)]
    stack: Option<String>,
    #[command(flatten)]
    webhook: Option<Webhook>,
    /// Pass each publish on to the sample at this host, which then calls the webhook
    #[arg(long, value_name = "HOST", conflicts_with_all = ["gateway", "secret"])]
    publish_to: Option<String>,
    /// Exit with 0 if a sample answers on this host
    #[arg(long, exclusive = true)]
    healthcheck: bool,
}

/// What a CM calls at the end of a publish.
#[derive(clap::Args)]
pub struct Webhook {
    /// The gateway's HTTP listener, as host:port
    #[arg(long)]
    pub gateway: String,
    /// Its `[publish] secret`
    #[arg(long)]
    pub secret: String,
}

pub fn run(arguments: Arguments) -> Result<(), Fault> {
    if arguments.healthcheck {
        return check_health();
    }
    let is_named = |stack: &Stack| Some(stack.name()) == arguments.stack.as_deref();
    let stack = samples::stacks().into_iter().find(is_named).ok_or(Fault::Shown)?;
    let webhook = Arc::new(arguments.webhook.map(OnceLock::from).unwrap_or_default());
    let host = SampleHost { stack: Arc::new(stack), cm_port: CM_PORT, webhook };
    match arguments.publish_to {
        Some(rendering) => serve(SeparateCm { host, rendering }),
        None => serve(host),
    }
}

fn serve(host: impl Handler + Clone + Send + Sync) -> Result<(), Fault> {
    server::runtime()?.block_on(async {
        let mut stop = Stop::listen()?;
        let bind = |port| Listener::bind(([0; 4], port).into(), Scheme::Http, &[]);
        let _server =
            Server::start(vec![bind(RENDERING_PORT)?, bind(CM_PORT)?], None, 1, CONNECTIONS, move || {
                host.clone()
            })?;
        stop.requested().await;
        Ok(())
    })
}

/// The image has no other HTTP client.
fn check_health() -> Result<(), Fault> {
    let request = Request::get("/healthz").body(String::new())?;
    let call = client::call(([127, 0, 0, 1], RENDERING_PORT).into(), request);
    let (status, _) = server::runtime()?.block_on(call)?;
    status.is_success().then_some(()).ok_or_else(|| Fault::Message(format!("the sample answered {status}")))
}

#[derive(Clone)]
pub struct SampleHost {
    pub stack: Arc<Stack>,
    pub cm_port: u16,
    /// Known once the gateway is up.
    pub webhook: Arc<OnceLock<Webhook>>,
}

impl SampleHost {
    fn answer(&self, request: Request<Incoming>, peer: &Peer) -> Response<Body> {
        let (head, _) = request.into_parts();
        let is_cm = peer.listener_port == self.cm_port;
        if is_cm { self.stack.cm(&head) } else { self.stack.rendering(&head) }.map(Body::from)
    }

    async fn call_webhook(&self) -> Result<(), BoxError> {
        let (name, Webhook { gateway, secret }) =
            (self.stack.name(), self.webhook.get().ok_or("the gateway is not up")?);
        let request = Request::post(format!("/.foregate/publish?site={name}"))
            .header(header::HOST, format!("www.{name}.localhost"))
            .header(header::AUTHORIZATION, format!("Bearer {secret}"));
        let address = tokio::net::lookup_host(gateway).await?.next().ok_or("the gateway has no address")?;
        client::call(address, request.body(String::new())?).await?;
        Ok(())
    }
}

impl Handler for SampleHost {
    async fn handle(self: Rc<Self>, request: Request<Incoming>, peer: Peer) -> Option<Response<Body>> {
        let response = self.answer(request, &peer);
        if response.status() == StatusCode::SEE_OTHER {
            self.call_webhook().await.unwrap_or_else(log::error);
        }
        Some(response)
    }

    fn limits(&self) -> ConnectionLimits {
        Limits::default().for_connections()
    }
}

/// A CM whose rendering host is another process, with its own count of editions.
#[derive(Clone)]
struct SeparateCm {
    host: SampleHost,
    rendering: String,
}

impl SeparateCm {
    async fn pass_publish_on(&self) -> Result<(), BoxError> {
        let mut addresses = tokio::net::lookup_host((&*self.rendering, CM_PORT)).await?;
        let address = addresses.next().ok_or("the rendering host has no address")?;
        client::call(address, Request::post("/sitecore/publish").body(String::new())?).await?;
        Ok(())
    }
}

impl Handler for SeparateCm {
    async fn handle(self: Rc<Self>, request: Request<Incoming>, peer: Peer) -> Option<Response<Body>> {
        let response = self.host.answer(request, &peer);
        if response.status() == StatusCode::SEE_OTHER {
            self.pass_publish_on().await.unwrap_or_else(log::error);
        }
        Some(response)
    }

    fn limits(&self) -> ConnectionLimits {
        self.host.limits()
    }
}
