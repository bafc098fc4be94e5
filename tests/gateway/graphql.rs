//! The content API: which queries share an answer, and which are never stored.

use serde_json::json;

use crate::support::*;

const SETTINGS: &str = "cache = { ttl = '1h', graphql = true, preview_keys = ['{AB-12}'] }";

fn answer(body: &str) -> Message {
    reply(200).with("Content-Type", "application/json").with_body(body)
}

fn start(tables: &str) -> (Gateway, Backend) {
    let backend = Backend::new(|_, number| answer(&format!(r#"{{"data":{number}}}"#)));
    (Gateway::start(&shop(&backend.url, &format!("{SETTINGS}\n{tables}"))), backend)
}

fn post(target: &str, body: &str) -> Message {
    request("POST", &format!("shop.test{target}")).with("Content-Type", "application/json").with_body(body)
}

fn query(text: &str) -> Message {
    post("/graphql", &json!({ "query": text }).to_string())
}

#[test]
fn one_answer_serves_a_query_in_any_layout_and_by_either_method() {
    let (gateway, backend) = start("");
    let first = r#"{"query":"query A($x:Int,$y:Int){a(x:$x,y:$y)}","variables":{"x":1,"y":2}}"#;
    assert_eq!(gateway.send(&post("/graphql", first)).served(), (r#"{"data":1}"#, STORED));
    for same in [
        post(
            "/graphql",
            r#"{"variables":{"y":2,"x":1},"query":"query A($x: Int $y: Int) {\n a(x: $x y: $y) }"}"#,
        ),
        get(
            "shop.test/graphql?query=query+A($x:Int,$y:Int)%7Ba(x:$x,y:$y)%7D&variables=%7B%22y%22:2,%22x%22:1%7D",
        ),
        post("/graphql", first).with("traceparent", "00-1").with("User-Agent", "node"),
    ] {
        assert_eq!(gateway.send(&same).served(), (r#"{"data":1}"#, HIT), "{same:?}");
    }
    let asked = backend.last();
    assert_eq!((backend.requests().len(), asked.method(), &*asked.text()), (1, "POST", first));
}

#[test]
fn arguments_variables_credentials_and_selecting_headers_each_have_their_own_answer() {
    let (gateway, _) = start("");
    let requests = [
        query("{a}"),
        query(r#"{a(path:"/b")}"#),
        query(r#"{a(path:"/B")}"#),
        post("/graphql", r#"{"query":"{a}","variables":{"x":1}}"#),
        post("/graphql?sitecoreContextId=1", r#"{"query":"{a}"}"#),
        post("/graphql?sitecoreContextId=2", r#"{"query":"{a}"}"#),
        query("{a}").with("sc_apikey", "1"),
        query("{a}").with("sc_apikey", "2"),
        query("{a}").with("x-sitecore-contextid", "1"),
        query("{a}").with("X-Tenant", "1"),
        query("{a}").with("Accept-Language", "da"),
        query("{a}").with("Cf-Access-Client-Id", "1"),
        query("{a}").with("X-Amzn-Oidc-Identity", "1"),
        query("{a}").with("X-Vercel-Oidc-Token", "1"),
    ];
    for status in [STORED, HIT] {
        for (request, number) in requests.iter().zip(1..) {
            let body = format!(r#"{{"data":{number}}}"#);
            assert_eq!(gateway.send(request).served(), (&*body, status), "{request:?}");
        }
    }
}

#[test]
fn what_is_not_a_plain_query_for_published_content_reaches_the_backend_unchanged() {
    let (gateway, backend) = start("[limits]\ngraphql_size = 2000");
    let deep = format!("{}{}", "{a".repeat(100), "}".repeat(100));
    for (request, reason) in [
        (query("mutation { a }"), "not a query"),
        (query("subscription { a }"), "not a query"),
        (query("query A { a } mutation B { b }"), "not a query"),
        (get("shop.test/graphql?query=mutation%7Ba%7D"), "not a query"),
        (query("query EditingQuery { a }"), "an editing query"),
        (query("{ a"), "the query does not parse within limits"),
        (query(&deep), "the query does not parse within limits"),
        (
            query(&format!("{{{}}}", "a ".repeat(1000))),
            "the body is slow, or larger than limits.graphql_size",
        ),
        (post("/graphql", r#"[{"query":"{a}"}]"#), "not one GraphQL request"),
        (post("/graphql?query=mutation%7Ba%7D", r#"{"query":"{a}"}"#), "not one GraphQL request"),
        (get("shop.test/graphql?extensions=%7B%22persistedQuery%22:1%7D"), "not one GraphQL request"),
        (query("{a}").with("sc_editMode", "false"), "editing or preview"),
        (post("/sitecore/api/graph/edge", r#"{"query":"{a}"}"#), "editing or preview"),
        (query("{a}").with("Authorization", "Bearer a"), "header authorization"),
        (query("{a}").with("sc_apikey", "ab12"), "preview key"),
        (post("/graphql?sitecoreContextId=AB-12", r#"{"query":"{a}"}"#), "preview key"),
    ] {
        assert_eq!(gateway.send(&request).cache_status(), bypassed(reason), "{request:?}");
        let asked = backend.last();
        assert_eq!((asked.target(), &asked.body), (request.target(), &request.body));
    }
}

#[test]
fn only_an_answer_with_data_and_no_errors_is_stored() {
    let failed = answer(r#"{"data":{"a":1},"errors":[{"message":"too deep"}]}"#);
    for (head, fetches) in [
        (answer(r#"{"data":{"layout":null}}"#), 1),
        (answer(r#"{"data":{"errors":[1]}}"#).encoded("gzip"), 1),
        (failed.clone().encoded("gzip"), 2),
        (failed, 2),
        (answer(r#"{"data":null}"#), 2),
        (answer(r#"{"data":"#), 2),
        (html("Sign in"), 2),
    ] {
        let backend = Backend::always(head.clone());
        let gateway = Gateway::start(&shop(&backend.url, SETTINGS));
        for _ in 0..2 {
            assert_eq!(gateway.send(&query("{a}").with("Accept-Encoding", "gzip")).decoded(), head.decoded());
        }
        assert_eq!(backend.requests().len(), fetches, "{}", head.decoded());
    }
}

#[test]
fn a_query_by_post_is_not_cached_unless_graphql_is_set() {
    let backend = Backend::always(answer(r#"{"data":1}"#));
    let gateway = Gateway::start(&shop(&backend.url, "cache = { ttl = '1h' }"));
    assert_eq!(gateway.send(&query("{a}")).cache_status(), "Foregate; fwd=method");
}

#[test]
fn purging_the_endpoint_drops_its_queries() {
    let (gateway, _) = start("");
    gateway.send(&query("{a}"));
    assert_eq!(gateway.purge(r#"{"url": "/graphql"}"#), 200);
    assert_eq!(gateway.send(&query("{a}")).served(), (r#"{"data":2}"#, STORED));
}
