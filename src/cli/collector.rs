//! Sends spans to an OpenTelemetry collector, as OTLP in JSON.

use std::time::Duration;

use http::{Request, header};
use tokio::sync::mpsc;

use crate::config::Tracing;
use crate::log::{self, Causes, Span, Throttle};
use crate::metrics;
use crate::upstream::{self, Trust};
use crate::wire::BoxError;

const BATCH: usize = 512;
const GATHERING: Duration = Duration::from_millis(500);

pub async fn export(settings: Tracing, mut spans: mpsc::Receiver<Span>) {
    static NEWS: Throttle = Throttle::new();
    let mut batch = Vec::new();
    while spans.recv_many(&mut batch, BATCH).await > 0 {
        if let Err(error) = send(&settings, &batch).await {
            metrics::DROPPED_SPANS.add(batch.len() as u64);
            if NEWS.is_due() {
                log::warn(format_args!(
                    "spans cannot be sent to {}: {}",
                    settings.url.origin(),
                    Causes(&*error)
                ));
            }
        }
        if std::mem::take(&mut batch).len() < BATCH {
            tokio::time::sleep(GATHERING).await;
        }
    }
}

async fn send(settings: &Tracing, batch: &[Span]) -> Result<(), BoxError> {
    let request = Request::post(settings.url.to_string()).header(header::CONTENT_TYPE, "application/json");
    let mut request = request.body(Span::batch(batch, &settings.service).into())?;
    request.headers_mut().extend(settings.headers.clone());
    let status = upstream::call(request, &Trust::System).await?.status();
    if status.is_success() { Ok(()) } else { Err(format!("it answers {status}").into()) }
}
