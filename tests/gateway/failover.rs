//! Servers that stall, trickle, reset or send rubbish, beside one that works.

use std::time::Duration;

use crate::streams::begin;
use crate::support::*;

type Fault = fn(Wire) -> Option<Wire>;

fn reset(server: Wire) -> Option<Wire> {
    socket2::SockRef::from(server.0.get_ref()).set_linger(Some(Duration::ZERO)).unwrap();
    None
}

fn after(mut server: Wire, bytes: &str) -> Wire {
    server.write(bytes);
    server
}

/// Each gives back the connection if it is to stay open.
const FAULTS: [(&str, Fault); 5] = [
    ("stall", Some),
    ("close", |_| None),
    ("reset", reset),
    ("rubbish", |server| Some(after(server, "\x00\x01 not HTTP\r\n\r\n"))),
    ("half a head", |server| Some(after(server, "HTTP/1.1 200 OK\r\nContent-"))),
];

/// The reply to a request whose first server has this fault, and what the second server saw.
fn despite(fault: Fault, request: &Message) -> (Message, Vec<Message>) {
    let (faulty, sound) = (ManualBackend::new(), named("sound"));
    let gateway = Gateway::start(&pooled(&[&faulty.url, &sound.url], "timeout = '1s'"));
    let (mut visitor, server) = begin(&gateway, &faulty, request);
    let _open = fault(server);
    (visitor.receive(), sound.requests())
}

#[test]
fn an_idempotent_request_goes_to_the_other_server_with_its_body() {
    for (name, fault) in FAULTS {
        let (reply, seen) = despite(fault, &request("PUT", "shop.test/").with_body("item"));
        assert_eq!((reply.text(), seen[0].text()), ("sound".to_owned(), "item".to_owned()), "{name}");
    }
}

#[test]
fn a_post_that_may_have_arrived_goes_to_no_other_server() {
    for (name, fault) in FAULTS {
        let (reply, seen) = despite(fault, &request("POST", "shop.test/").with_body("order"));
        assert!(matches!(reply.status(), 502 | 504) && seen.is_empty(), "{name}");
    }
}

#[test]
fn a_reply_that_ends_at_its_head_counts_as_none() {
    let headless =
        Backend::always(reply(200).with("Transfer-Encoding", "chunked").with_body("not a chunk\r\n"));
    assert_eq!(
        Gateway::start(&pooled(&[&headless.url, &named("sound").url], "")).get("shop.test/").text(),
        "sound"
    );
}

#[test]
fn a_reply_that_is_cut_after_its_start_stays_cut() {
    let (faulty, sound) = (ManualBackend::new(), named("sound"));
    let gateway = Gateway::start(&pooled(&[&faulty.url, &sound.url], ""));
    let (mut visitor, server) = begin(&gateway, &faulty, &get("shop.test/"));
    let server = after(server, "HTTP/1.1 200 OK\r\nContent-Length: 10\r\n\r\nstart");
    assert_eq!((visitor.head().header("content-length"), visitor.read(5)), (Some("10"), b"start".to_vec()));
    reset(server);
    assert_eq!((visitor.until_closed(), sound.requests().len()), (Vec::new(), 0));
}

#[test]
fn a_body_that_trickles_outlasts_the_timeout_and_one_that_stalls_is_cut() {
    let backend = ManualBackend::new();
    let gateway = Gateway::start(&pooled(&[&backend.url], "timeout = '1s'"));
    let (mut visitor, server) = begin(&gateway, &backend, &get("shop.test/"));
    let mut server = after(server, "HTTP/1.1 200 OK\r\nContent-Length: 16\r\n\r\n");
    for _ in 0..15 {
        std::thread::sleep(Duration::from_millis(100));
        server.write(".");
    }
    assert_eq!((visitor.head().status(), visitor.until_closed().len()), (200, 15));
}

#[test]
fn retries_stop_at_their_budget() {
    let broken =
        [(); 2].map(|()| Backend::always(Message { start: "rubbish".to_owned(), ..Message::default() }));
    let gateway = Gateway::start(&pooled(&[&broken[0].url, &broken[1].url], ""));
    let mut visitor = gateway.connect();
    for _ in 0..300 {
        visitor.send(&get("shop.test/"));
        assert_eq!(visitor.receive().status(), 502);
    }
    // A hundred to start with, and one for every five requests.
    assert_eq!(broken.iter().map(|backend| backend.requests().len()).sum::<usize>(), 300 + 100 + 60);
}

#[test]
fn no_request_fails_while_one_of_two_servers_is_killed() {
    let backends = ["a", "b"].map(named);
    let gateway =
        Gateway::start(&(pooled(&[&backends[0].url, &backends[1].url], "") + "[log]\naccess = 'off'"));
    let load = Load::start(gateway.address("http"), &get("shop.test/"));
    assert!(!backends[0].requests().is_empty());
    backends[0].kill();
    load.assert_none_failed();
}

#[test]
fn no_request_fails_while_the_config_is_reloaded_a_hundred_times() {
    let backends = ["a", "b"].map(named);
    let config = |round: usize| {
        shop(&backends[round % 2].url, &format!("redirect_max_age = '{round}s'\n[log]\naccess = 'off'"))
    };
    let gateway = Gateway::start(&config(0));
    let load = Load::start(gateway.address("http"), &get("shop.test/"));
    (1..=100).for_each(|round| {
        drop(gateway.after(|folder| folder.write_config(&config(round)), "reloaded the config"))
    });
    load.assert_none_failed();
    assert!(backends.iter().all(|backend| !backend.requests().is_empty()));
}
