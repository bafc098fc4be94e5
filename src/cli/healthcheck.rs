//! `foregate healthcheck`

use std::net::SocketAddr;
use std::path::Path;

use http::Request;

use super::{Fault, client, say};
use crate::{config, server};

pub fn run(config: &Path) -> Result<(), Fault> {
    let (address, _) = config::admin_settings(config, &["listen"])?;
    ping(address)
}

pub fn ping(address: SocketAddr) -> Result<(), Fault> {
    let request = Request::get("/ping").body(String::new())?;
    let (status, _) = server::runtime()?.block_on(client::call(address, request))?;
    if !status.is_success() {
        return Err(Fault::Message(format!("the gateway is not ready: {status}")));
    }
    say("OK");
    Ok(())
}
