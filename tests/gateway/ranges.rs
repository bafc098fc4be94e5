//! Parts of stored replies.

use crate::support::*;

fn start() -> (Gateway, Backend) {
    let backend = Backend::new(|request, _| match request.header("range") {
        Some(_) => reply(206).with("Content-Range", "bytes 0-1/10").with_body("01"),
        None => reply(200).with("ETag", "\"a\"").with_body("0123456789"),
    });
    (Gateway::start(&shop(&backend.url, "cache = { ttl = '1h' }")), backend)
}

fn part(range: &str) -> Message {
    get("shop.test/").with("Range", range)
}

#[test]
fn a_range_is_cut_from_the_stored_reply() {
    let (gateway, backend) = start();
    gateway.get("shop.test/");
    for (request, status, range, body) in [
        (part("bytes=2-4"), 206, Some("bytes 2-4/10"), "234"),
        (part("bytes=8-"), 206, Some("bytes 8-9/10"), "89"),
        (part("bytes=-3"), 206, Some("bytes 7-9/10"), "789"),
        (part("bytes=9-99"), 206, Some("bytes 9-9/10"), "9"),
        (part("bytes=10-"), 416, Some("bytes */10"), ""),
        (part("bytes=4-2"), 200, None, "0123456789"),
        (part("bytes=0-1,4-5"), 200, None, "0123456789"),
        (part("bytes=2-4").with("If-Range", "\"a\""), 206, Some("bytes 2-4/10"), "234"),
        (part("bytes=2-4").with("If-Range", "\"b\""), 200, None, "0123456789"),
    ] {
        let got = gateway.send(&request);
        assert_eq!((got.status(), got.header("content-range"), got.served()), (status, range, (body, HIT)));
    }
    assert_eq!(backend.requests().len(), 1);
}

#[test]
fn a_range_that_misses_goes_to_the_backend_and_is_not_stored() {
    let (gateway, backend) = start();
    assert_eq!(gateway.send(&part("bytes=0-1")).served(), ("01", &*not_stored("not a whole reply")));
    assert_eq!(backend.last().header("range"), Some("bytes=0-1"));
    assert_eq!(gateway.get("shop.test/").served(), ("0123456789", STORED));
}
