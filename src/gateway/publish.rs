//! The publish webhook.

use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http::header::{self, HeaderMap};
use http::{Method, Response, StatusCode};
use http_body_util::BodyExt;
use tokio::task::spawn_local;

use super::admit::Admitted;
use super::{Gateway, Refusal, reply};
use crate::access;
use crate::cache::{Purge, Selector};
use crate::cluster::{Delivery, Notice};
use crate::config::{Revalidation, Snapshot};
use crate::log::{self, Causes};
use crate::sitecore::webhook::{self, Call};
use crate::upstream::{Backend, Outgoing, Payload};
use crate::wire::{Body, Secret, Visit, headers, percent};

pub const PATH: &str = "/.foregate/publish";

/// A body that is larger or slower goes unread, and purges everything.
const LARGEST_BODY: usize = 4 << 20;
const LONGEST_READ: Duration = Duration::from_millis(500);
const LONGEST_DRAIN: Duration = Duration::from_secs(10);
/// One publish brings many calls, and a rendering host that is down must not pile them up.
const MOST_REVALIDATIONS: usize = 64;

impl Gateway {
    /// Every authentic call gets a 2xx: Experience Edge disables a hook that keeps failing.
    pub(super) async fn publish(
        self: &Rc<Self>,
        snapshot: &Arc<Snapshot>,
        admitted: Admitted,
        mut body: Body,
    ) -> Result<Response<Body>, Refusal> {
        let Admitted { visit, headers: fields, .. } = admitted;
        let settings = &snapshot.publish;
        authenticate(settings.secret.as_ref().ok_or(Refusal::NoWebhook)?, &visit, &fields)?;
        let message = body.gather(LARGEST_BODY, LONGEST_READ).await.unwrap_or_default();
        // Closing on an unread body could reset the connection before the caller has our reply.
        spawn_local(tokio::time::timeout(LONGEST_DRAIN, async move {
            while let Some(Ok(_)) = body.frame().await {}
        }));

        let selector = match webhook::read(&message) {
            Call::OtherEvent => {
                return Ok(reply::plain(
                    StatusCode::OK,
                    Some("Not the end of a publish, so nothing was purged."),
                ));
            }
            Call::Items(ids) if settings.by_item => Selector::Items(ids),
            Call::Items(_) | Call::Publish => Selector::Everything,
        };
        let site = named_site(snapshot, &visit);
        let what = if let Selector::Items(ids) = &selector {
            format!("{} items on ", ids.len())
        } else {
            String::new()
        };
        let mut summary = format!(
            "Purged {what}{}.",
            site.as_ref().map_or("every site".to_owned(), |name| format!("the site {name}"))
        );
        let notice = Notice { purge: Purge { site, selector }, settle: Some(settings.settle) };
        self.publishes.apply(notice.clone(), &self.cache);
        // Begun before the wait for Redis, which a caller who leaves would cut short.
        self.start_revalidations(snapshot, &fields, &message);
        if let Some(cluster) = &self.cluster
            && cluster.announce(notice).await == Delivery::Pending
        {
            summary = format!("{summary} {}", Delivery::PENDING);
        }
        log::info(format_args!("publish: {summary}"));
        Ok(reply::plain(StatusCode::OK, Some(&summary)))
    }

    fn start_revalidations(self: &Rc<Self>, snapshot: &Arc<Snapshot>, fields: &HeaderMap, message: &Bytes) {
        for number in 0..snapshot.publish.revalidate.len() {
            let (gateway, snapshot, message) = (Rc::clone(self), Arc::clone(snapshot), message.clone());
            let content_type = fields.get(header::CONTENT_TYPE).cloned();
            let ticket = Rc::clone(&self.revalidations);
            if Rc::strong_count(&ticket) > MOST_REVALIDATIONS {
                log::warn("publish: too many revalidation calls are under way, so one was left out");
                continue;
            }
            spawn_local(async move {
                let target = &snapshot.publish.revalidate[number];
                let mut fields = target.headers.clone();
                fields.extend(
                    content_type
                        .filter(|_| !fields.contains_key(header::CONTENT_TYPE))
                        .map(|value| (header::CONTENT_TYPE, value)),
                );
                gateway.revalidate(target, &fields, message).await;
                drop(ticket);
            });
        }
    }

    /// The log names the address without its query, which often holds a secret.
    async fn revalidate(&self, target: &Revalidation, fields: &HeaderMap, message: Bytes) {
        let Revalidation { url, .. } = target;
        let visit = Visit { method: Method::POST, ..Visit::offline(url.clone(), 0) };
        let outgoing = Outgoing {
            visit: &visit,
            method: &visit.method,
            url,
            headers: fields,
            replacements: &[],
            upgrade: None,
            accept_encoding: None,
        };
        let payload = Payload {
            body: Body::Whole(message),
            upgrade: None,
            is_repeatable: true,
            body_size: u64::MAX,
            stream_timeout: LONGEST_DRAIN,
        };
        let name = format!("{}{}", url.origin(), url.path);
        match self.client.send(&Backend::at(url), &outgoing, payload).await {
            Ok(response) if response.status().is_success() => {
                log::info(format_args!("publish: revalidated at {name}"))
            }
            Ok(response) => log::warn(format_args!("publish: {name} answered {}", response.status())),
            Err(error) => log::warn(format_args!("publish: {name} could not be called: {}", Causes(&error))),
        }
    }
}

/// With Basic, the secret is the password under any user name, or `user:password` whole.
fn authenticate(secret: &Secret, visit: &Visit, fields: &HeaderMap) -> Result<(), Refusal> {
    if visit.method != Method::POST {
        return Err(Refusal::OnlyPost);
    }
    let basic = access::credentials(fields)
        .and_then(|(user, password)| Some(format!("{user}:{}", String::from_utf8(password).ok()?)));
    let password = basic.as_ref().and_then(|pair| Some(pair.split_once(':')?.1));
    let mut offered =
        [headers::text(fields, &headers::X_API_KEY), basic.as_deref(), password].into_iter().flatten();
    (secret.is_bearer_of(fields) || offered.any(|offer| secret.is(offer)))
        .then_some(())
        .ok_or(Refusal::WrongSecret)
}

fn named_site(snapshot: &Snapshot, visit: &Visit) -> Option<String> {
    let name = percent::decode_form(visit.url.pairs().find(|(name, _)| *name == "site")?.1);
    if !snapshot.has_site(&name) {
        log::warn(format_args!("the publish webhook names the unknown site `{name}`, so all are purged"));
        return None;
    }
    Some(name.into_owned())
}
