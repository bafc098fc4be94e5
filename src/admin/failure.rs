//! Every way in which an admin request can fail.

use std::time::Duration;

use axum::Json;
use axum::response::{IntoResponse, Response};
use http::{HeaderValue, StatusCode, header};
use serde::Serialize;
use serde_json::json;

use crate::cluster::Outage;
use crate::files::Problem;
use crate::journal::StoreError;
use crate::lists::Clash;

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error("{0}")]
    BadRequest(String),
    #[error("the body is too slow, or larger than {}", bytesize::ByteSize(*.0 as u64))]
    TooLarge(usize),
    #[error("send the admin token as a bearer token")]
    WrongToken,
    #[error("the name or password is wrong")]
    WrongPassword,
    #[error("there have been too many wrong tries; wait for {} seconds", .0.as_secs() + 1)]
    TooManyTries(Duration),
    #[error("without a token, the admin API answers only as localhost, and not to other sites' pages")]
    ForeignPage,
    #[error("the form is out of date, or came from another site; load the page again")]
    ForgedForm,
    #[error("your role does not allow this; ask an admin")]
    Forbidden,
    #[error("there is no such route")]
    NoSuchRoute,
    #[error("{0}")]
    NotFound(String),
    #[error("{0}")]
    Conflict(String),
    #[error("visitors would go round in a loop: {}", LoopRow::list(.0))]
    Loop(Vec<LoopRow>),
    /// The files have a fault that this edit did not make.
    #[error("nothing was saved, since the gateway's files have a fault that must be mended first: {0}")]
    Faulty(String),
    #[error("{0}")]
    Storage(String),
    #[error("this is a fault of the gateway's own: {0}")]
    Internal(String),
    #[error("nothing was saved, since the other nodes could not be told: {0}")]
    Outage(#[from] Outage),
    #[error("the change may or may not be saved; look again once Redis is back ({0})")]
    Unconfirmed(Outage),
    #[error("other nodes kept changing the list, so nothing was saved; try again")]
    Raced,
}

#[derive(Debug, Serialize)]
pub struct LoopRow {
    pub file: String,
    pub line: u32,
    /// Absent for what is no row of a rule file, such as `canonical`.
    pub from: Option<String>,
    pub to: Option<String>,
}

impl LoopRow {
    fn list(rows: &[Self]) -> String {
        let spell = |Self { file, line, from, to }: &Self| match from.as_ref().zip(to.as_ref()) {
            Some((from, to)) => format!("{from} to {to} ({file}:{line})"),
            None => format!("{file}:{line}"),
        };
        rows.iter().map(spell).collect::<Vec<_>>().join(", ")
    }
}

impl Failure {
    pub fn no_such_site(name: &str) -> Self {
        Self::NotFound(format!("there is no site named `{name}`"))
    }

    pub fn status(&self) -> StatusCode {
        match self {
            Self::BadRequest(_) => StatusCode::BAD_REQUEST,
            Self::TooLarge(_) => StatusCode::PAYLOAD_TOO_LARGE,
            Self::WrongToken | Self::WrongPassword => StatusCode::UNAUTHORIZED,
            Self::TooManyTries(_) => StatusCode::TOO_MANY_REQUESTS,
            Self::ForeignPage | Self::ForgedForm | Self::Forbidden => StatusCode::FORBIDDEN,
            Self::NoSuchRoute | Self::NotFound(_) => StatusCode::NOT_FOUND,
            Self::Conflict(_) | Self::Loop(_) | Self::Faulty(_) | Self::Raced => StatusCode::CONFLICT,
            Self::Outage(_) | Self::Unconfirmed(_) => StatusCode::SERVICE_UNAVAILABLE,
            Self::Storage(_) => StatusCode::INSUFFICIENT_STORAGE,
            Self::Internal(_) => StatusCode::INTERNAL_SERVER_ERROR,
        }
    }
}

impl From<Problem> for Failure {
    fn from(problem: Problem) -> Self {
        Self::Faulty(problem.to_string())
    }
}

impl From<Clash> for Failure {
    fn from(clash: Clash) -> Self {
        Self::Conflict(clash.to_string())
    }
}

impl From<StoreError> for Failure {
    fn from(error: StoreError) -> Self {
        Self::Storage(error.to_string())
    }
}

/// As JSON. The console has its own page for it.
impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let body = match &self {
            Self::Loop(rows) => json!({ "error": self.to_string(), "loop": rows }),
            _ => json!({ "error": self.to_string() }),
        };
        let mut response = (self.status(), Json(body)).into_response();
        response.headers_mut().extend(match self {
            Self::WrongToken => Some((header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"))),
            Self::TooManyTries(wait) => Some((header::RETRY_AFTER, (wait.as_secs() + 1).into())),
            _ => None,
        });
        response
    }
}
