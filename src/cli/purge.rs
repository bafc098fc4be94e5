//! `foregate purge`

use std::path::Path;

use http::{Request, header};

use super::{Fault, client, say};
use crate::admin::PurgeRequest;
use crate::{config, server};

pub fn run(config: &Path, purge: &PurgeRequest) -> Result<(), Fault> {
    let (address, token) = config::admin_settings(config, &["listen", "token"])?;
    let mut request = Request::post("/api/purge").header(header::CONTENT_TYPE, "application/json");
    if let Some(token) = token {
        request = request.header(header::AUTHORIZATION, format!("Bearer {}", token.reveal()));
    }
    let request = request.body(serde_json::to_string(purge)?)?;
    let (status, body) = server::runtime()?.block_on(client::call(address, request))?;
    let reply: serde_json::Value = serde_json::from_str(&body).unwrap_or_default();
    if !status.is_success() {
        let reason = reply["error"].as_str().unwrap_or("no reason given");
        return Err(Fault::Message(format!("nothing was purged ({status}): {reason}")));
    }
    say(reply["warning"].as_str().map_or("Purged.".to_owned(), |warning| format!("Purged. {warning}")));
    Ok(())
}
