//! The console: pages and forms, with no script.

mod cache;
mod explain;
mod form;
mod history;
mod import;
mod layout;
mod missing;
mod overview;
mod parts;
mod redirects;
mod sign_in;

use axum::Router;
use axum::extract::{Request, State};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Redirect, Response};
use axum::routing::{get, post};
use http::{HeaderValue, Method, header};

use super::gate::is_from_own_page;
use super::{Context, Failure, api, buffered};
use crate::config::AdminAccess;

const SIGN_IN: &str = "/dashboard/sign-in";
const POLICY: &str = "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'";
/// The token is each form's first field.
const CSRF_WITHIN: usize = 512;

pub(super) fn routes(context: &Context) -> Router<Context> {
    let asset = |media_type: &'static str, text: &'static str| {
        get(async move || ([(header::CONTENT_TYPE, media_type), (header::CACHE_CONTROL, "no-cache")], text))
    };
    Router::new()
        .route("/dashboard/", get(overview::show))
        .route("/dashboard/redirects", get(redirects::show).post(redirects::act))
        .route("/dashboard/redirects/edit", get(form::show).post(form::submit))
        .route("/dashboard/import", get(import::show).post(import::upload))
        .route("/dashboard/import/apply", post(import::apply))
        .route("/dashboard/export/{site}", get(api::export))
        .route("/dashboard/missing", get(missing::show).post(missing::act))
        .route("/dashboard/explain", get(explain::show))
        .route("/dashboard/cache", get(cache::show).post(cache::purge))
        .route("/dashboard/history", get(history::show).post(history::undo))
        .route("/dashboard/sign-out", post(sign_in::sign_out))
        .layer(middleware::from_fn_with_state(context.clone(), admit))
        .route(SIGN_IN, get(sign_in::show).post(sign_in::submit))
        .route("/dashboard/style.css", asset("text/css; charset=utf-8", include_str!("style.css")))
        .route("/dashboard/icon.svg", asset("image/svg+xml", include_str!("icon.svg")))
        .route("/dashboard", get(async || Redirect::temporary("/dashboard/")))
        .route("/", get(async || Redirect::temporary("/dashboard/")))
        .layer(middleware::from_fn_with_state(context.clone(), protect))
}

async fn protect(State(context): State<Context>, request: Request, next: Next) -> Response {
    if context.desk.snapshot().admin == AdminAccess::Nobody {
        return Failure::NoSuchRoute.into_response();
    }
    let is_forged = request.method() == Method::POST && !is_from_own_page(request.headers());
    let mut response =
        if is_forged { layout::bare_failure(&Failure::ForgedForm) } else { next.run(request).await };
    response.headers_mut().extend([
        (header::CONTENT_SECURITY_POLICY, HeaderValue::from_static(POLICY)),
        (header::REFERRER_POLICY, HeaderValue::from_static("same-origin")),
    ]);
    response
}

async fn admit(State(context): State<Context>, request: Request, next: Next) -> Response {
    let admitted = async {
        let Some(caller) = context.gate.console_caller(&context.desk.snapshot(), request.headers()).await?
        else {
            return Ok(Redirect::to(SIGN_IN).into_response());
        };
        let (mut head, body) = buffered(request).await?;
        let start = &body[..body.len().min(CSRF_WITHIN)];
        if head.method == Method::POST && memchr::memmem::find(start, caller.csrf.as_bytes()).is_none() {
            return Err(Failure::ForgedForm);
        }
        head.extensions.insert(caller);
        Ok(next.run(Request::from_parts(head, body.into())).await)
    };
    admitted.await.unwrap_or_else(|failure| layout::bare_failure(&failure))
}
