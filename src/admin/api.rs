//! The JSON routes. `openapi.yaml` describes them.

use axum::body::Bytes;
use axum::extract::{Extension, Path, Query, Request, State};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json, Router};
use http::{StatusCode, header};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::desk::{Event, Purged, Search, Upload};
use super::gate::Caller;
use super::{Context, Failure, PurgeRequest, buffered, exposition};
use crate::cluster::Delivery;
use crate::lists::Wish;
use crate::wire::Peer;

const MOST_EVENTS: usize = 100;

type Reply = Result<Response, Failure>;

pub(super) fn routes(context: &Context) -> Router<Context> {
    Router::new()
        .route("/metrics", get(metrics))
        .route("/api/openapi.json", get(openapi))
        .route("/api/overview", get(overview))
        .route("/api/purge", post(purge))
        .route("/api/explain", get(explain))
        .route("/api/sites/{site}/redirects", get(redirects).post(put).delete(delete))
        .route("/api/sites/{site}/import", post(import))
        .route("/api/sites/{site}/export", get(export))
        .route("/api/sites/{site}/missing", get(missing))
        .route("/api/history", get(history))
        .route("/api/history/{id}/undo", post(undo))
        .route("/api/http/routers", get(routers))
        .route("/api/http/routers/{id}", get(router))
        .layer(middleware::from_fn_with_state(context.clone(), admit))
}

async fn admit(
    State(context): State<Context>,
    Extension(peer): Extension<Peer>,
    mut request: Request,
    next: Next,
) -> Reply {
    let snapshot = context.desk.snapshot();
    if snapshot.public_routers && request.uri().path().starts_with("/api/http/routers") {
        return Ok(next.run(request).await);
    }
    let caller = context.gate.api_caller(&snapshot, request.headers(), peer.address)?;
    request.extensions_mut().insert(caller);
    let (head, body) = buffered(request).await?;
    Ok(next.run(Request::from_parts(head, body.into())).await)
}

/// Whatever its `Content-Type`: `curl -d` names another.
fn parse<T: DeserializeOwned>(body: &[u8], example: &str) -> Result<T, Failure> {
    serde_json::from_slice(body)
        .map_err(|error| Failure::BadRequest(format!("the body is not understood ({error}); {example}")))
}

fn json(value: impl serde::Serialize) -> Reply {
    Ok(Json(value).into_response())
}

async fn metrics(State(context): State<Context>) -> impl IntoResponse {
    ([(header::CONTENT_TYPE, exposition::MEDIA_TYPE)], exposition::page(&context.desk.shared))
}

async fn openapi() -> Reply {
    json(
        serde_saphyr::from_str::<Value>(include_str!("openapi.yaml"))
            .map_err(|error| Failure::Internal(error.to_string()))?,
    )
}

async fn overview(State(context): State<Context>) -> Reply {
    json(context.run(|desk| Ok(desk.overview())).await?)
}

async fn purge(State(context): State<Context>, Extension(caller): Extension<Caller>, body: Bytes) -> Reply {
    let request: PurgeRequest = parse(&body, "send {} to purge everything")?;
    let Purged { summary, delivery } = context.desk.purge(&request).await?;
    // A publish may wait for this reply, so it does not wait for the disk.
    context.desk.record_later(Event::new(&caller.name, request.site.as_deref(), summary));
    json(match delivery {
        None => json!({ "purged": request }),
        Some(Delivery::Sent) => json!({ "purged": request, "cluster": delivery }),
        Some(Delivery::Pending) => {
            json!({ "purged": request, "cluster": delivery, "warning": Delivery::PENDING })
        }
    })
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Parameters {
    url: String,
    from: String,
    name: Option<String>,
    dry_run: bool,
    skip_refused: bool,
    separator: Separator,
    before: Option<u64>,
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Separator {
    #[default]
    Comma = b',' as isize,
    Semicolon = b';' as isize,
}

async fn explain(State(context): State<Context>, Query(parameters): Query<Parameters>) -> Reply {
    json(context.run(move |desk| desk.explain(&parameters.url)).await?)
}

async fn redirects(
    State(context): State<Context>,
    Path(site): Path<String>,
    Query(search): Query<Search>,
) -> Reply {
    context
        .run(move |desk| {
            let listing = desk.browse(&site, &search)?;
            Ok(([("x-total-count", listing.total.to_string())], Json(listing.entries)).into_response())
        })
        .await
}

async fn put(
    State(context): State<Context>,
    Extension(caller): Extension<Caller>,
    Path(site): Path<String>,
    Query(parameters): Query<Parameters>,
    body: Bytes,
) -> Reply {
    let wish: Wish = parse(&body, r#"send {"from": "/old", "to": "/new", "status": 301}"#)?;
    if parameters.dry_run {
        return json(context.run(move |desk| desk.preview(&site, None, wish)).await?);
    }
    let (event, change) = context.run(move |desk| desk.put(&caller.name, &site, None, wish)).await?;
    let status = if change.before.is_none() { StatusCode::CREATED } else { StatusCode::OK };
    Ok((status, Json(json!({ "redirect": change.after, "event": event }))).into_response())
}

async fn delete(
    State(context): State<Context>,
    Extension(caller): Extension<Caller>,
    Path(site): Path<String>,
    Query(parameters): Query<Parameters>,
) -> Reply {
    if parameters.from.is_empty() {
        return Err(Failure::BadRequest("name the row in `from`".to_owned()));
    }
    json(
        json!({ "event": context.run(move |desk| desk.delete(&caller.name, &site, &parameters.from, None)).await? }),
    )
}

async fn import(
    State(context): State<Context>,
    Extension(caller): Extension<Caller>,
    Path(site): Path<String>,
    Query(parameters): Query<Parameters>,
    bytes: Bytes,
) -> Reply {
    let upload = Upload { name: parameters.name.as_deref().unwrap_or("upload").into(), bytes };
    context
        .run(move |desk| {
            let plan = desk.plan_import(&site, &upload)?;
            let is_held_back = !parameters.dry_run && !plan.refused.is_empty() && !parameters.skip_refused;
            let applies = !(parameters.dry_run || is_held_back || plan.does_nothing());
            let event = applies.then(|| desk.import(&caller.name, &site, &upload.name, &plan)).transpose()?;
            let status = if is_held_back { StatusCode::CONFLICT } else { StatusCode::OK };
            Ok((status, Json(json!({ "plan": plan, "event": event }))).into_response())
        })
        .await
}

pub(super) async fn export(
    State(context): State<Context>,
    Path(site): Path<String>,
    Query(parameters): Query<Parameters>,
) -> Reply {
    let name: String =
        site.chars().map(|sign| if sign.is_ascii_alphanumeric() { sign } else { '-' }).collect();
    let text = context.run(move |desk| desk.export(&site, parameters.separator as u8)).await?;
    let disposition = format!("attachment; filename=\"{name}-redirects.csv\"");
    Ok((
        [(header::CONTENT_TYPE, "text/csv; charset=utf-8"), (header::CONTENT_DISPOSITION, &disposition)],
        text,
    )
        .into_response())
}

async fn missing(State(context): State<Context>, Path(site): Path<String>) -> Reply {
    json(context.run(move |desk| desk.missing(&site)).await?)
}

async fn history(State(context): State<Context>, Query(parameters): Query<Parameters>) -> Reply {
    json(context.run(move |desk| desk.history(parameters.before, MOST_EVENTS)).await?)
}

async fn undo(
    State(context): State<Context>,
    Extension(caller): Extension<Caller>,
    Path(id): Path<u64>,
) -> Reply {
    json(json!({ "event": context.run(move |desk| desk.undo(&caller.name, id)).await? }))
}

async fn routers(State(context): State<Context>) -> Reply {
    json(context.desk.snapshot().routers.all_as_json())
}

/// As Traefik's, down to its message.
async fn router(State(context): State<Context>, Path(id): Path<String>) -> Reply {
    let missing = || {
        Ok((StatusCode::NOT_FOUND, Json(json!({ "message": format!("router not found: {id}") })))
            .into_response())
    };
    context.desk.snapshot().routers.one_as_json(&id).map_or_else(missing, json)
}
