//! The publish webhook.

use std::time::Duration;

use http::{Method, Response, StatusCode};
use http_body_util::BodyExt;
use hyper::body::Incoming;

use super::admit::Admitted;
use super::{Refusal, reply};
use crate::cache::{Cache, Purge, Selector};
use crate::config::Snapshot;
use crate::log;
use crate::wire::{Body, headers, percent};

pub const PATH: &str = "/.foregate/publish";

const LONGEST_DRAIN: Duration = Duration::from_secs(10);

/// Every authentic call gets a 2xx: Experience Edge disables a hook that keeps failing.
pub fn publish(
    snapshot: &Snapshot,
    cache: &Cache,
    admitted: &Admitted,
    body: Incoming,
) -> Result<Response<Body>, Refusal> {
    let Admitted { visit, headers: fields, .. } = admitted;
    let secret = snapshot.publish_secret.as_ref().ok_or(Refusal::NoWebhook)?;
    if visit.method != Method::POST {
        return Err(Refusal::OnlyPost);
    }
    if !secret.is_bearer_of(fields)
        && !headers::text(fields, &headers::X_API_KEY).is_some_and(|key| secret.is(key))
    {
        return Err(Refusal::WrongSecret);
    }
    let mut site = visit
        .url
        .pairs()
        .find(|(name, _)| *name == "site")
        .map(|(_, name)| percent::decode_form(name).into_owned());
    if let Some(unknown) = site.take_if(|name| !snapshot.has_site(name)) {
        log::warn(format_args!("the publish webhook names the unknown site `{unknown}`, so all are purged"));
    }
    let message = format!(
        "Purged {}.",
        site.as_ref().map_or("every site".to_owned(), |name| format!("the site {name}"))
    );
    cache.publish(Purge { site, selector: Selector::Everything }, snapshot.publish_settle);
    log::info(format_args!("publish: {message}"));
    tokio::task::spawn_local(tokio::time::timeout(LONGEST_DRAIN, drain(body)));
    Ok(reply::plain(StatusCode::OK, Some(&message)))
}

/// Closing on an unread body could reset the connection before the caller has our reply.
async fn drain(mut body: Incoming) {
    while let Some(Ok(_)) = body.frame().await {}
}
