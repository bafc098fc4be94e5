//! Signing in and out.

use axum::Form;
use axum::extract::{Extension, FromRequest, Request, State};
use axum::response::{IntoResponse, Redirect, Response};
use http::{StatusCode, header};
use maud::html;
use serde::Deserialize;

use super::{SIGN_IN, layout, parts};
use crate::admin::gate::{COOKIE, Caller};
use crate::admin::{Context, Failure, buffered};
use crate::config::AdminAccess;
use crate::log;
use crate::wire::{Peer, Scheme, headers};

#[derive(Default, Deserialize)]
#[serde(default)]
struct Credentials {
    name: String,
    password: String,
}

pub async fn show(State(context): State<Context>) -> Response {
    match context.desk.snapshot().admin {
        AdminAccess::Token(_) => page(&context, "", None),
        _ => Redirect::to("/dashboard/").into_response(),
    }
}

pub async fn submit(
    State(context): State<Context>,
    Extension(peer): Extension<Peer>,
    request: Request,
) -> Response {
    // A proxy may have ended TLS, and the browser's `Origin` tells.
    let is_secure = peer.scheme == Scheme::Https
        || headers::text(request.headers(), header::ORIGIN)
            .is_some_and(|origin| origin.starts_with("https:"));
    let Ok((head, body)) = buffered(request).await else { return layout::bare_failure(&Failure::ForgedForm) };
    let Form(Credentials { name, password }) =
        Form::from_request(Request::from_parts(head, body.into()), &()).await.unwrap_or_default();
    match context.gate.sign_in(&context.desk.snapshot(), name.trim(), &password, peer.address).await {
        Ok(cookie) => {
            with_cookie(&format!("{cookie}{}", if is_secure { "; Secure" } else { "" }), "/dashboard/")
        }
        Err(failure) => {
            if matches!(failure, Failure::WrongPassword) {
                // Without the name, in whose place people type their password.
                log::warn(format_args!("console: a sign-in from {} failed", peer.address));
            }
            page(&context, &name, Some(&failure))
        }
    }
}

pub async fn sign_out(State(context): State<Context>, Extension(caller): Extension<Caller>) -> Response {
    if let Some(session) = &caller.session {
        context.gate.sessions.end(session).await;
    }
    with_cookie("; Max-Age=0", SIGN_IN)
}

fn with_cookie(value: &str, next: &str) -> Response {
    (
        [(header::SET_COOKIE, format!("{COOKIE}={value}; Path=/dashboard; HttpOnly; SameSite=Strict"))],
        Redirect::to(next),
    )
        .into_response()
}

fn page(context: &Context, name: &str, failure: Option<&Failure>) -> Response {
    let has_users = !context.desk.snapshot().accounts.roles.is_empty();
    let body = html! {
        main.alone {
            (layout::brand())
            form.card.fields method="post" action=(SIGN_IN) {
                h1 { "Sign in" }
                @if let Some(failure) = failure { (parts::failure(failure)) }
                @if has_users {
                    label { "Name" input name="name" value=(name) autocomplete="username" autofocus; }
                }
                label {
                    @if has_users { "Password" } @else { "Admin token" }
                    input type="password" name="password" autocomplete="current-password" required autofocus[!has_users];
                }
                button.primary { "Sign in" }
                @if has_users { small { "To use the admin token, leave the name empty." } }
            }
        }
    };
    layout::document(failure.map_or(StatusCode::OK, Failure::status), "Sign in", body)
}
