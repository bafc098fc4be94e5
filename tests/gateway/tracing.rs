//! Request ids, JSON logs and traces.

use serde_json::Value;

use crate::support::*;

const TRACE: &str = "0af7651916cd43dd8448eb211c80319c";
const CALLER: &str = "b7ad6b7169203331";

fn traced(flags: &str) -> Message {
    get("shop.test/page?token=hunter2").with("traceparent", &format!("00-{TRACE}-{CALLER}-{flags}"))
}

#[test]
fn a_request_has_one_id_at_the_backend_in_its_reply_and_in_the_log() {
    let backend =
        Backend::new(|request, _| reply(200).with("X-Request-Id", request.header("x-request-id").unwrap()));
    let gateway = Gateway::start(&shop(&backend.url, "cache = { ttl = '1h' }"));
    let [miss, hit] = [(); 2].map(|()| gateway.send(&get("shop.test/").with("X-Request-Id", "made-up")));
    assert_eq!(miss.lines("x-request-id"), backend.last().lines("x-request-id"));
    assert_ne!(hit.lines("x-request-id"), miss.lines("x-request-id"));
    assert!(!gateway.wait_for_log(hit.header("x-request-id").unwrap()).contains("made-up"));
}

#[test]
fn a_trusted_proxys_id_is_kept_if_it_is_plain() {
    let gateway = Gateway::start(&shop(
        &named("a").url,
        "[listen]\nhttp = '127.0.0.1:0'\ntrusted_proxies = ['127.0.0.1']",
    ));
    let is_kept =
        |id| gateway.send(&get("shop.test/").with("X-Request-Id", id)).header("x-request-id") == Some(id);
    assert_eq!(["lb-1", "two words"].map(is_kept), [true, false]);
}

#[test]
fn in_json_every_line_is_an_object_and_holds_no_secret() {
    let backend = named("a");
    let gateway = Gateway::start(&shop(&backend.url, "[log]\nformat = 'json'"));
    gateway
        .send(&traced("01").with("Referer", "https://a.test/?api_key=hunter2").with("User-Agent", "a\"}\\"));
    let log = gateway.wait_for_log("/page");
    let lines: Vec<Value> = log.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let line = lines.iter().find(|line| line["status"] == 200).unwrap();
    let fields = ["url", "site", "user_agent", "trace_id"].map(|key| line[key].as_str().unwrap());
    assert_eq!(fields, ["http://shop.test/page?token=***", "shop", "a\"}\\", TRACE]);
    assert!(!log.contains("hunter2"));
    assert_eq!(backend.last().header("traceparent"), traced("01").header("traceparent"));
}

#[test]
fn a_sampled_request_is_exported_as_the_span_between_its_caller_and_the_backend() {
    let (backend, collector) = (Backend::always(reply(500)), named(""));
    let gateway = Gateway::start(&shop(
        &backend.url,
        &format!("[tracing]\notlp = '{}'\nsample = 0\nheaders = {{ X-Key = 'k' }}", collector.url),
    ));
    for request in [get("shop.test/"), traced("00"), traced("01")] {
        gateway.send(&request);
    }
    eventually("the collector is called", || !collector.requests().is_empty());
    let call = collector.last();
    assert_eq!((&*call.start, call.header("x-key")), ("POST /v1/traces HTTP/1.1", Some("k")));
    let body: Value = serde_json::from_slice(&call.body).unwrap();
    let [span] = &body["resourceSpans"][0]["scopeSpans"][0]["spans"].as_array().unwrap()[..] else {
        panic!("{body}")
    };
    assert!(
        span["traceId"] == TRACE && span["parentSpanId"] == CALLER && span["status"]["code"] == 2,
        "{span}"
    );
    assert_eq!(
        backend.last().header("traceparent").unwrap(),
        format!("00-{TRACE}-{}-01", span["spanId"].as_str().unwrap())
    );
    assert!(!call.text().contains("hunter2"));
}

#[test]
fn a_collector_that_is_down_costs_only_its_spans() {
    let closed = ClosedPort::new();
    let gateway = Gateway::start(&shop(&named("a").url, &format!("[tracing]\notlp = '{}'", closed.url())));
    assert_eq!(gateway.get("shop.test/").status(), 200);
    gateway.wait_for_log("spans cannot be sent");
    assert_eq!(gateway.metric("dropped_spans_total"), Some(1.0));
}
