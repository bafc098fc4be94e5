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
    #[arg(value_parser = ["shop", "journal", "travel"])]
    stack: String,
    #[command(flatten)]
    webhook: Webhook,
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
    let stack =
        samples::stacks().into_iter().find(|stack| stack.name() == arguments.stack).ok_or(Fault::Shown)?;
    let host =
        SampleHost { stack: Arc::new(stack), cm_port: CM_PORT, webhook: Arc::new(arguments.webhook.into()) };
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

#[derive(Clone)]
pub struct SampleHost {
    pub stack: Arc<Stack>,
    pub cm_port: u16,
    /// Known once the gateway is up.
    pub webhook: Arc<OnceLock<Webhook>>,
}

impl SampleHost {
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
        let (head, _) = request.into_parts();
        let response = if peer.listener_port == self.cm_port {
            self.stack.cm(&head)
        } else {
            self.stack.rendering(&head)
        };
        if response.status() == StatusCode::SEE_OTHER {
            self.call_webhook().await.unwrap_or_else(log::error);
        }
        Some(response.map(Body::from))
    }

    fn limits(&self) -> ConnectionLimits {
        Limits::default().for_connections()
    }
}
