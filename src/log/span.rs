//! A request as an OpenTelemetry span, and its `traceparent`.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use http::HeaderMap;
use serde_json::{Value, json};
use tokio::sync::mpsc;

use super::record::{Facts, random};
use crate::metrics;
use crate::wire::headers;

const QUEUE: usize = 4096;
const SERVER_KIND: u8 = 2;
const ERROR_STATUS: u8 = 2;
/// Of each text, so that the queue's memory is bounded too.
const LONGEST_TEXT: usize = 512;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TraceContext {
    pub trace: u128,
    span: u64,
    parent: Option<u64>,
    is_sampled: bool,
}

impl TraceContext {
    pub fn of(fields: &HeaderMap) -> Option<Self> {
        let mut parts = headers::text(fields, "traceparent")?.split('-');
        let mut number = |digits: usize| {
            let part = parts
                .next()
                .filter(|part| part.len() == digits && part.bytes().all(|byte| byte.is_ascii_hexdigit()))?;
            u128::from_str_radix(part, 16).ok()
        };
        let (version, trace, span, flags) = (number(2)?, number(32)?, number(16)? as u64, number(2)?);
        (version != 0xff && trace != 0 && span != 0).then_some(Self {
            trace,
            span,
            parent: None,
            is_sampled: flags & 1 == 1,
        })
    }

    pub fn write(&self, fields: &mut HeaderMap) {
        let text = format!("00-{:032x}-{:016x}-0{}", self.trace, self.span, u8::from(self.is_sampled));
        let _ = fields.try_insert("traceparent", headers::value(text));
    }
}

#[derive(Clone)]
pub struct Tracer {
    queue: mpsc::Sender<Span>,
    /// The share of new traces that are kept.
    sample: f64,
}

impl Tracer {
    pub fn new(sample: f64) -> (Self, mpsc::Receiver<Span>) {
        let (queue, spans) = mpsc::channel(QUEUE);
        (Self { queue, sample }, spans)
    }

    pub(super) fn enter(&self, callers: Option<TraceContext>) -> TraceContext {
        let span = random().max(1);
        match callers {
            Some(callers) => TraceContext { span, parent: Some(callers.span), ..callers },
            None => TraceContext {
                trace: u128::from(random()) << 64 | u128::from(random().max(1)),
                span,
                parent: None,
                is_sampled: (random() as f64) < self.sample * u64::MAX as f64,
            },
        }
    }

    pub(super) fn leave(&self, facts: &Facts) {
        // A request that was refused at once has no span of its own.
        let Some(context) = facts.context.filter(|context| context.is_sampled && facts.id.is_some()) else {
            return;
        };
        let text = |value: &Option<http::HeaderValue>| {
            value.as_ref().and_then(|value| value.to_str().ok().map(str::to_owned))
        };
        let attributes = [
            ("http.request.method", Some(facts.method.to_string())),
            ("url.scheme", Some(facts.peer.scheme.as_str().to_owned())),
            ("url.path", facts.target.split('?').next().map(str::to_owned)),
            ("server.address", Some(facts.host.clone())),
            ("client.address", Some(facts.peer.address.to_string())),
            ("foregate.site", facts.site.as_deref().map(str::to_owned)),
            ("foregate.cache", text(&facts.cache)),
            ("foregate.request_id", text(&facts.id)),
        ];
        let cut = |text: String| text[..text.floor_char_boundary(LONGEST_TEXT)].to_owned();
        let attributes = attributes.into_iter().filter_map(|(key, text)| Some((key, cut(text?)))).collect();
        let span = Span {
            context,
            ended: SystemTime::now(),
            took: facts.started.elapsed(),
            status: facts.status,
            attributes,
        };
        if self.queue.try_send(span).is_err() {
            metrics::DROPPED_SPANS.add(1);
        }
    }
}

pub struct Span {
    context: TraceContext,
    ended: SystemTime,
    took: Duration,
    status: u16,
    /// The method comes first.
    attributes: Vec<(&'static str, String)>,
}

impl Span {
    /// The body of an OTLP request.
    pub fn batch(spans: &[Self], service: &str) -> String {
        let resource =
            json!({ "attributes": [{ "key": "service.name", "value": { "stringValue": service } }] });
        let scope = json!({ "name": "foregate", "version": env!("CARGO_PKG_VERSION") });
        let spans: Vec<_> = spans.iter().map(Self::to_json).collect();
        json!({ "resourceSpans": [{ "resource": resource, "scopeSpans": [{ "scope": scope, "spans": spans }] }] }).to_string()
    }

    fn to_json(&self) -> Value {
        let ended = self.ended.duration_since(UNIX_EPOCH).unwrap_or_default();
        let texts =
            self.attributes.iter().map(|(key, text)| json!({ "key": key, "value": { "stringValue": text } }));
        let status =
            json!({ "key": "http.response.status_code", "value": { "intValue": self.status.to_string() } });
        json!({
            "traceId": format!("{:032x}", self.context.trace),
            "spanId": format!("{:016x}", self.context.span),
            "parentSpanId": self.context.parent.map(|parent| format!("{parent:016x}")).unwrap_or_default(),
            "name": self.attributes.first().map(|(_, method)| method),
            "kind": SERVER_KIND,
            "startTimeUnixNano": ended.saturating_sub(self.took).as_nanos().to_string(),
            "endTimeUnixNano": ended.as_nanos().to_string(),
            "attributes": texts.chain([status]).collect::<Vec<_>>(),
            "status": { "code": if self.status >= 500 { ERROR_STATUS } else { 0 } },
        })
    }
}
