//! A backend's `rate_limit` and `queue`.

use std::sync::{Arc, Mutex, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use crate::support::*;

const SECOND: Duration = Duration::from_secs(1);

fn start(backend: &str, keys: &str) -> Gateway {
    let config = shop(backend, "cache = { ttl = '1h' }");
    Gateway::start(&format!("threads = 2\n{}", config.replacen("servers", &format!("{keys}\nservers"), 1)))
}

#[test]
fn a_burst_of_240_misses_all_succeed_against_a_limit_of_80_a_second() {
    let admitted = Mutex::new(Vec::<Instant>::new());
    let backend = Backend::new(move |request, _| {
        let mut admitted = admitted.lock().unwrap();
        admitted.retain(|time| time.elapsed() < SECOND);
        if admitted.len() >= 80 {
            return reply(429).with("X-Rate-Limit-Reset", "1");
        }
        admitted.push(Instant::now());
        reply(200).with_body(request.target())
    });
    let gateway = start(&backend.url, "rate_limit = '80/s'");
    let started = Instant::now();
    let visitors: Vec<_> = (0..240).map(|number| gateway.ask(&get(&format!("shop.test/{number}")))).collect();
    for (number, mut visitor) in visitors.into_iter().enumerate() {
        let got = visitor.receive();
        assert_eq!((got.status(), got.served()), (200, (&*format!("/{number}"), STORED)));
    }
    // Evenly paced, where three bursts would take two seconds. Load can only lengthen it.
    assert!(started.elapsed() >= SECOND * 239 / 80);
}

#[test]
fn requests_whose_handshakes_end_together_still_leave_one_by_one() {
    let authority = Authority::new();
    let backend = Backend::echo().behind_tls(&authority.issue("127.0.0.1"));
    let link = Relay::to(&[backend.url.replace("https://", "").parse().unwrap()]);
    let config = pooled(&[&format!("https://{}", link.address)], "rate_limit = '4/s'\nca_file = 'ca.pem'");
    let gateway = Folder::with_config(&config).with("ca.pem", authority.pem()).serve();
    link.hold();
    let visitors = [(); 5].map(|()| gateway.ask(&get("shop.test/")));
    eventually("each has a connection", || link.connections() == 5);
    let released = Instant::now();
    link.release();
    assert_eq!(visitors.map(|mut visitor| visitor.receive().status()), [200; 5]);
    assert!(released.elapsed() >= SECOND);
}

#[test]
fn past_the_queue_a_miss_gets_stale_content_or_a_503() {
    let backend = Backend::always(controlled("max-age=0, stale-if-error=3600").with_body("old"));
    let gateway = start(&backend.url, "rate_limit = '1/h'\nqueue = 2\ntimeout = '24h'");
    gateway.get("shop.test/stale");
    // One is next to leave, and two wait behind it. Whichever comes last is refused.
    let (replies, first) = mpsc::channel();
    for number in 0..4 {
        let (mut visitor, replies) = (gateway.ask(&get(&format!("shop.test/{number}"))), replies.clone());
        thread::spawn(move || visitor.try_receive().map(|reply| drop(replies.send(reply))));
    }
    let refused = first.recv_timeout(PATIENCE).unwrap();
    assert_eq!((refused.status(), refused.header("retry-after")), (503, Some("11232")));
    let stood_in = "Foregate; fwd=stale; detail=\"stale, since the backend failed\"";
    assert_eq!(gateway.get("shop.test/stale").served(), ("old", stood_in));
    assert_eq!((first.try_iter().count(), backend.requests().len()), (0, 1));
}

#[test]
fn a_429_pauses_the_queue_for_as_long_as_it_says_and_the_request_is_sent_again() {
    for field in ["Retry-After", "X-Rate-Limit-Reset"] {
        let arrivals = Arc::new(Mutex::new(Vec::new()));
        let noted = Arc::clone(&arrivals);
        let backend = Backend::new(move |_, number| {
            noted.lock().unwrap().push(Instant::now());
            if number == 1 { reply(429).with(field, "2") } else { reply(200).with_body("page") }
        });
        let gateway = start(&backend.url, "rate_limit = '1000/s'");
        assert_eq!(gateway.get("shop.test/").served(), ("page", STORED));
        let [refused, repeated] = arrivals.lock().unwrap()[..] else { panic!("not two requests") };
        assert!(repeated - refused >= 2 * SECOND, "{field}");
    }
}

#[test]
fn during_a_pause_that_outlasts_the_timeout_misses_get_a_503_and_hits_go_on() {
    let backend = Backend::new(
        |_, number| if number == 1 { reply(200) } else { reply(429).with("Retry-After", "3000") },
    );
    let gateway = start(&backend.url, "rate_limit = '1000/s'");
    gateway.get("shop.test/stored");
    for page in ["shop.test/a", "shop.test/b"] {
        let refused = gateway.get(page);
        let seconds: u32 = refused.header("retry-after").unwrap().parse().unwrap();
        assert_eq!((refused.status(), (2900..=3001).contains(&seconds)), (503, true));
    }
    assert_eq!((gateway.get("shop.test/stored").cache_status(), backend.requests().len()), (HIT, 2));
}

#[test]
fn a_post_that_gets_a_429_is_not_sent_again() {
    let backend = Backend::always(reply(429).with("Retry-After", "0"));
    let gateway = start(&backend.url, "rate_limit = '1000/s'");
    assert_eq!(gateway.send(&request("POST", "shop.test/").with_body("order")).status(), 429);
    assert_eq!(backend.requests().len(), 1);
}

#[test]
fn a_faulty_rate_or_a_queue_without_one_is_refused() {
    for (keys, message) in [("rate_limit = '0/s'", "is not a rate"), ("queue = 5", "only for a `rate_limit`")]
    {
        let config = shop("http://127.0.0.1:1", "").replacen("servers", &format!("{keys}\nservers"), 1);
        let outcome = Folder::with_config(&config).run(&["check"]);
        assert_eq!((outcome.code, outcome.text.contains(message)), (1, true), "{}", outcome.text);
    }
}
