//! What Sitecore's webhooks send, and what follows a publish.

use crate::support::*;

const NAMED: &str = "a1b2c3d4-e5f6-4a7b-8c9d-0e1f2a3b4c5d";
const OTHER: &str = "0F9E8D7C6B5A44938271605F4E3D2C1B";
const ON_UPDATE: &str = r#"{"invocation_id":"7c1e0b52-93aa-4d10-8f27-5b6c0d4e9a01","continues":false,"updates":[
    {"identifier":"A1B2C3D4E5F64A7B8C9D0E1F2A3B4C5D-layout","operation":"Delete","entity_culture":"en"}]}"#;

fn start(backend: &str, keys: &str) -> Gateway {
    let site = shop(backend, &format!("cache = {{ ttl = '1h' }}\n[publish]\nsecret = 'hush'\n{keys}"));
    Gateway::start(&format!("threads = 1\n{site}"))
}

fn call(body: impl AsRef<[u8]>) -> Message {
    request("POST", "shop.test/.foregate/publish").with_body(body)
}

fn publish(gateway: &Gateway, body: impl AsRef<[u8]>) {
    assert_eq!(gateway.send(&call(body).with("X-Api-Key", "hush")).status(), 200);
}

#[test]
fn the_end_of_a_publish_purges_and_the_cms_other_events_do_not() {
    let gateway = start(&Backend::always(reply(200).with_body(OTHER)).url, "");
    let json = |event| format!(r#"{{"EventName":"{event}","PublisherOptions":{{"RootItemId":"{NAMED}"}}}}"#);
    let xml = |event| format!("<?xml version=\"1.0\"?><Event><EventName>{event}</EventName></Event>");
    let utf16 = |text: String| format!("\u{FEFF}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for (body, purges) in [
        (Vec::new(), true),
        (r#"{"purge":"all"}"#.into(), true),
        (ON_UPDATE.into(), true),
        (json("publish:end").into(), true),
        (xml("publish:end").into(), true),
        (utf16(xml("publish:end")), true),
        (json("publish:begin").into(), false),
        (json("item:saved").into(), false),
        (xml("publish:statusUpdated").into(), false),
        (utf16(xml("publish:fail")), false),
    ] {
        gateway.purge("{}");
        gateway.get("shop.test/");
        publish(&gateway, &body);
        assert_eq!(gateway.peek("shop.test/").status() == 504, purges, "{}", String::from_utf8_lossy(&body));
    }
}

#[test]
fn basic_takes_the_secret_as_the_password() {
    let gateway = start(&Backend::echo().url, "");
    // cm:hush, cm:hus, hush:cm
    for (credentials, status) in [("Y206aHVzaA==", 200), ("Y206aHVz", 401), ("aHVzaDpjbQ==", 401), ("!", 401)]
    {
        let answer = gateway.send(&call("").with("Authorization", &format!("Basic {credentials}")));
        assert_eq!(answer.status(), status, "{credentials}");
    }
}

#[test]
fn by_item_drops_replies_with_a_named_id_or_none_and_refreshes_the_rest() {
    let backend = Backend::new(|request, number| match request.target() {
        "/named" => html(&format!("{OTHER} {{{NAMED}}}")).encoded("gzip"),
        "/other" => html(&format!("{OTHER} {number}")),
        _ => html("no id"),
    });
    let gateway = start(&backend.url, "by_item = true\nsettle = '0s'");
    for page in ["shop.test/named", "shop.test/none", "shop.test/other"] {
        gateway.send(&get(page).with("Accept-Encoding", "gzip"));
    }
    publish(&gateway, ON_UPDATE);
    assert_eq!(["shop.test/named", "shop.test/none"].map(|page| gateway.peek(page).status()), [504; 2]);
    assert_eq!(gateway.get("shop.test/other").served(), (&*format!("{OTHER} 3"), STALE_HIT));
    eventually("the page is refreshed", || {
        gateway.get("shop.test/other").served() == (&format!("{OTHER} 4"), HIT)
    });
    assert_eq!(backend.requests().len(), 4);
}

#[test]
fn by_item_still_purges_everything_for_a_call_that_lists_no_items() {
    let gateway = start(&Backend::always(reply(200).with_body(OTHER)).url, "by_item = true");
    let from_cm = format!(r#"{{"EventName":"publish:end","PublisherOptions":{{"RootItemId":"{NAMED}"}}}}"#);
    for body in ["", &from_cm, r#"{"updates":[{"identifier":"shop","entity_definition":"SiteInfo"}]}"#] {
        assert_eq!(gateway.get("shop.test/").cache_status(), STORED);
        publish(&gateway, body);
        assert_eq!(gateway.peek("shop.test/").status(), 504, "{body}");
    }
}

#[test]
fn warm_refetches_the_most_visited_pages() {
    let backend =
        Backend::new(|request, number| reply(200).with_body(format!("{} {number}", request.target())));
    let gateway = start(&backend.url, "warm = 2\nsettle = '0s'");
    for page in ["/rare", "/second", "/first", "/first", "/first", "/second"] {
        gateway.get(&format!("shop.test{page}"));
    }
    publish(&gateway, "");
    eventually("two pages are refetched", || backend.requests().len() == 5);
    assert_eq!(gateway.get("shop.test/first").served(), ("/first 4", HIT));
    assert_eq!(gateway.get("shop.test/second").text(), "/second 5");
    assert_eq!(gateway.peek("shop.test/rare").status(), 504);
}

#[test]
fn rendering_hosts_get_the_call_with_their_own_secret_and_are_not_waited_for() {
    let host = ManualBackend::new();
    let target =
        format!("{{ url = '{}/api/revalidate?secret=theirs', headers = {{ x-key = 'k' }} }}", host.url);
    let gateway = start(&Backend::echo().url, &format!("revalidate = [{target}]"));
    let sent = call(ON_UPDATE).with("Authorization", "Bearer hush").with("Content-Type", "application/json");
    assert_eq!(gateway.send(&sent).status(), 200);
    let got = host.answer(reply(500));
    assert_eq!(
        (got.method(), got.target(), &*got.text()),
        ("POST", "/api/revalidate?secret=theirs", ON_UPDATE)
    );
    let fields = ["x-key", "content-type", "authorization"].map(|name| got.header(name));
    assert_eq!(fields, [Some("k"), Some("application/json"), None]);
    assert!(!gateway.wait_for_log("/api/revalidate answered 500").contains("theirs"));
}
