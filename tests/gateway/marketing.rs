//! Marketing parameters neither split the cache nor pass from one visitor to the next.

use crate::support::*;

fn start(backend: &Backend) -> Gateway {
    Gateway::start(&shop(&backend.url, "cache = { ttl = '1h' }"))
}

#[test]
fn one_page_without_them_serves_every_campaign() {
    let backend = Backend::echo();
    let gateway = start(&backend);
    assert_eq!(gateway.get("shop.test/a?utm_source=ann&b=1&gclid=1").served(), ("/a?b=1", STORED));
    assert_eq!(gateway.get("shop.test/a?b=1&fbclid=2").served(), ("/a?b=1", HIT));
    assert_eq!(gateway.get("shop.test/a?b=1").served(), ("/a?b=1", HIT));
    assert_eq!(backend.requests().len(), 1);
}

#[test]
fn a_stored_redirect_carries_each_visitors_own() {
    let gateway = start(&Backend::always(reply(301).with("Location", "https://other.test/b#c")));
    for query in ["?utm_source=ann", "?gclid=bo", ""] {
        let location = format!("https://other.test/b{query}#c");
        assert_eq!(gateway.get(&format!("shop.test/a{query}")).redirect(), (301, &*location));
    }
}

#[test]
fn a_private_page_is_asked_for_with_them() {
    let backend = Backend::new(|request, _| controlled("private").with_body(request.target()));
    let gateway = start(&backend);
    for target in ["/?gclid=ann", "/?gclid=bo"] {
        assert_eq!(gateway.get(&format!("shop.test{target}")).served(), (target, &*not_stored("private")));
    }
    let targets: Vec<_> = backend.requests().iter().map(|request| request.target().to_owned()).collect();
    assert_eq!(targets, ["/", "/?gclid=ann", "/?gclid=bo"]);
}

#[test]
fn campaign_traffic_alone_gets_a_page_stored_that_is_no_longer_private() {
    let backend = Backend::new(|request, number| {
        controlled(if number == 1 { "private" } else { "public" }).with_body(request.target())
    });
    let gateway = start(&backend);
    gateway.get("shop.test/");
    let own = not_stored("the request has marketing parameters");
    assert_eq!(gateway.get("shop.test/?gclid=ann").served(), ("/?gclid=ann", &*own));
    assert_eq!(gateway.get("shop.test/?gclid=bo").served(), ("/", STORED));
}
