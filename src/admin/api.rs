//! The JSON routes.

use std::time::Duration;

use http::header::{self, HeaderMap, HeaderValue};
use http::{Method, Response, StatusCode};
use http_body_util::{BodyExt, Limited};
use hyper::body::Incoming;
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::cache::{Address, Cache, Purge, Selector};
use crate::config::Snapshot;
use crate::gateway::{self, reply};
use crate::log;
use crate::wire::{Body, Url, percent};

const LARGEST_BODY: usize = 64 * 1024;
const LONGEST_WAIT: Duration = Duration::from_secs(10);

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error("{0}")]
    BadRequest(String),
    #[error("send the admin token as a bearer token")]
    WrongToken,
    #[error("without a token, the admin API answers only as localhost, and not to other sites' pages")]
    ForeignPage,
    #[error("there is no such route")]
    NoSuchRoute,
    #[error("there is no site named `{0}`")]
    NoSuchSite(String),
    #[error("this route takes {0}")]
    WrongMethod(&'static str),
}

impl Failure {
    pub fn respond(&self) -> Response<Body> {
        let (status, field) = match self {
            Self::BadRequest(_) => (StatusCode::BAD_REQUEST, None),
            Self::WrongToken => (StatusCode::UNAUTHORIZED, Some((header::WWW_AUTHENTICATE, "Bearer"))),
            Self::ForeignPage => (StatusCode::FORBIDDEN, None),
            Self::NoSuchRoute | Self::NoSuchSite(_) => (StatusCode::NOT_FOUND, None),
            Self::WrongMethod(method) => (StatusCode::METHOD_NOT_ALLOWED, Some((header::ALLOW, *method))),
        };
        let mut response = as_json(status, &json!({ "error": self.to_string() }));
        response.headers_mut().extend(field.map(|(name, value)| (name, HeaderValue::from_static(value))));
        response
    }
}

/// The body of `POST /api/purge`, and the flags of `foregate purge`. An unknown key is refused:
/// passed over, a slip would purge everything.
#[derive(Serialize, Deserialize, clap::Args)]
#[serde(deny_unknown_fields)]
pub struct PurgeRequest {
    /// Only this site, by its name
    #[arg(long)]
    #[serde(skip_serializing_if = "Option::is_none")]
    site: Option<String>,
    /// One address, in all its variants
    #[arg(long, group = "selector")]
    #[serde(skip_serializing_if = "Option::is_none")]
    url: Option<String>,
    /// All that starts with this path or URL
    #[arg(long, group = "selector")]
    #[serde(skip_serializing_if = "Option::is_none")]
    prefix: Option<String>,
    /// All that has this tag in Surrogate-Key, Cache-Tag or xkey
    #[arg(long, group = "selector")]
    #[serde(skip_serializing_if = "Option::is_none")]
    tag: Option<String>,
}

impl PurgeRequest {
    fn selector(&self) -> Result<Selector, Failure> {
        let address = |text: &String| {
            Address::parse(text)
                .ok_or_else(|| Failure::BadRequest(format!("`{text}` is neither a path nor a URL")))
        };
        match (&self.url, &self.prefix, &self.tag) {
            (None, None, None) => Ok(Selector::Everything),
            (Some(url), None, None) => address(url).map(Selector::Url),
            (None, Some(prefix), None) => address(prefix).map(Selector::Prefix),
            (None, None, Some(tag)) => Ok(Selector::Tag(tag.clone())),
            _ => Err(Failure::BadRequest("give only one of `url`, `prefix` and `tag`".to_owned())),
        }
    }
}

pub async fn purge(snapshot: &Snapshot, cache: &Cache, body: Incoming) -> Result<Response<Body>, Failure> {
    let read = tokio::time::timeout(LONGEST_WAIT, Limited::new(body, LARGEST_BODY).collect()).await;
    let body = read
        .ok()
        .and_then(Result::ok)
        .ok_or_else(|| Failure::BadRequest("the body is too large or too slow".to_owned()))?;
    let request: PurgeRequest = serde_json::from_slice(&body.to_bytes()).map_err(|error| {
        Failure::BadRequest(format!("the body is not a purge ({error}); send {{}} to purge everything"))
    })?;
    if let Some(site) = request.site.as_ref().filter(|site| !snapshot.has_site(site)) {
        return Err(Failure::NoSuchSite(site.clone()));
    }
    cache.purge(Purge { site: request.site.clone(), selector: request.selector()? });
    log::info("purged through the admin API");
    Ok(as_json(StatusCode::OK, &json!({ "purged": request })))
}

pub fn explain(snapshot: &Snapshot, query: &str) -> Result<Response<Body>, Failure> {
    let url = query.split('&').find_map(|parameter| parameter.strip_prefix("url="));
    let url = url.and_then(|url| Url::parse(&percent::decode_form(url)));
    let url = url.ok_or_else(|| Failure::BadRequest("give a full URL in `url`".to_owned()))?;
    Ok(as_json(StatusCode::OK, &json!(gateway::explain(snapshot, &url, Method::GET, HeaderMap::new()))))
}

/// As Traefik's. `rest` is what follows `/api/http/routers`.
pub fn routers(snapshot: &Snapshot, method: &Method, rest: &str) -> Result<Response<Body>, Failure> {
    if method != Method::GET && method != Method::HEAD {
        return Err(Failure::WrongMethod("GET"));
    }
    if rest.is_empty() {
        return Ok(as_json(StatusCode::OK, &snapshot.routers.all_as_json()));
    }
    let id = percent::decode(rest.strip_prefix('/').ok_or(Failure::NoSuchRoute)?);
    Ok(match snapshot.routers.one_as_json(&id) {
        Some(router) => as_json(StatusCode::OK, &router),
        None => as_json(StatusCode::NOT_FOUND, &json!({ "message": format!("router not found: {id}") })),
    })
}

fn as_json(status: StatusCode, value: &serde_json::Value) -> Response<Body> {
    reply::typed(status, "application/json", format!("{value}\n"))
}
