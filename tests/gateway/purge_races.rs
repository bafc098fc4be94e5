//! Once a purge has been answered, no new request gets what was fetched before it.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::thread;

use crate::support::*;

const PURGES: [&str; 5] =
    ["{}", r#"{"site": "shop"}"#, r#"{"url": "/news"}"#, r#"{"prefix": "/n"}"#, r#"{"tag": "news"}"#];

fn start() -> (Gateway, ManualBackend) {
    let backend = ManualBackend::new();
    (Gateway::start(&shop(&backend.url, "cache = true")), backend)
}

fn news() -> Message {
    get("shop.test/news")
}

fn edition(directives: &str, text: &str) -> Message {
    controlled(directives).with("Surrogate-Key", "news").with("ETag", "\"same\"").with_body(text)
}

#[test]
fn a_fill_begun_before_a_purge_is_not_joined_and_does_not_replace_a_later_one() {
    for purge in PURGES {
        let (gateway, backend) = start();
        let mut early = gateway.ask(&news());
        let (_, server) = backend.next_request();
        assert_eq!(gateway.purge(purge), 200);
        let late = gateway.exchange(&news(), &backend, edition("max-age=3600", "new"));
        assert_eq!(late.served(), ("new", STORED), "{purge}");
        server.finish(edition("max-age=3600", "old"));
        assert_eq!(early.receive().text(), "old");
        assert_eq!(gateway.send(&news()).served(), ("new", HIT), "{purge}");
    }
}

#[test]
fn a_revalidation_begun_before_a_purge_does_not_bring_the_entry_back() {
    for purge in PURGES {
        let (gateway, backend) = start();
        gateway.exchange(&news(), &backend, edition("max-age=0", "old"));
        let mut early = gateway.ask(&news());
        let (_, server) = backend.next_request();
        assert_eq!(gateway.purge(purge), 200);
        server.finish(reply(304).with("Cache-Control", "max-age=3600"));
        early.receive();
        let mut late = gateway.ask(&news());
        assert_eq!(backend.answer(edition("max-age=3600", "new")).header("if-none-match"), None, "{purge}");
        assert_eq!(late.receive().served(), ("new", STORED));
    }
}

#[test]
fn a_purged_entry_does_not_stand_in_even_for_a_request_under_way() {
    let (gateway, backend) = start();
    gateway.exchange(&news(), &backend, edition("max-age=0, stale-if-error=3600", "old"));
    let mut visitor = gateway.ask(&news());
    let (_, server) = backend.next_request();
    assert_eq!(gateway.purge("{}"), 200);
    server.finish(reply(500));
    assert_eq!(visitor.receive().status(), 500);
}

/// The backend confirms any tag, as one does whose validators miss a change.
#[test]
fn no_old_edition_is_served_under_concurrent_fills_and_revalidations() {
    const LAST: usize = 100;
    for directives in ["max-age=3600", "max-age=0", "max-age=0, stale-while-revalidate=3600"] {
        let (published, purged) = (Arc::new(AtomicUsize::new(0)), AtomicUsize::new(0));
        let current = Arc::clone(&published);
        let backend = Backend::new(move |request, _| match request.header("if-none-match") {
            Some(_) => reply(304),
            None => edition(directives, &current.load(SeqCst).to_string()),
        });
        let gateway = Gateway::start(&format!("threads = 2\n{}", shop(&backend.url, "cache = true")));
        let check = |visitor: &mut Wire| {
            let oldest = purged.load(SeqCst);
            visitor.send(&news());
            let served: usize = visitor.receive().text().parse().unwrap();
            assert!(served >= oldest, "{directives}: edition {served} after the purge for {oldest}");
        };
        thread::scope(|scope| {
            let publisher = Arc::new(scope.spawn(|| {
                let mut visitor = gateway.connect();
                for (number, purge) in (1..=LAST).zip(PURGES.iter().cycle()) {
                    published.store(number, SeqCst);
                    assert_eq!(gateway.purge(purge), 200);
                    purged.store(number, SeqCst);
                    check(&mut visitor);
                }
            }));
            for _ in 0..6 {
                let (publisher, mut visitor, check) = (Arc::clone(&publisher), gateway.connect(), &check);
                scope.spawn(move || {
                    while !publisher.is_finished() {
                        check(&mut visitor);
                    }
                });
            }
        });
    }
}
