//! Purges and publishes reach every node.

use serde_json::{Value, json};

use crate::support::*;

const PAGES: [&str; 3] = ["shop.test/a", "shop.test/b", "shop.test/c"];

/// Each page has its path for a tag.
fn start() -> Cluster {
    let backend = Backend::new(|request, _| reply(200).with("Cache-Tag", request.target()));
    Cluster::new(&config(&backend.url))
}

fn config(backend: &str) -> String {
    shop(backend, "cache = { ttl = '1h' }\n[publish]\nsecret = 'hush'")
}

fn fill(node: &Gateway) {
    PAGES.iter().for_each(|page| drop(node.get(page)));
    assert_eq!(stored(node), PAGES);
}

fn stored(node: &Gateway) -> Vec<&'static str> {
    PAGES.into_iter().filter(|page| node.peek(page).status() == 200).collect()
}

#[track_caller]
fn is_left_with(node: &Gateway, pages: &[&str]) {
    settles_at(pages.to_vec(), || stored(node));
}

/// Gives what the reply says of the cluster.
fn purge(node: &Gateway, path: &str) -> Value {
    let body = json!({ "url": format!("http://shop.test{path}") });
    node.api("POST", "/api/purge", body.to_string()).json()["cluster"].clone()
}

fn publish(node: &Gateway) -> String {
    let reply = node.send(&request("POST", "shop.test/.foregate/publish").with("X-Api-Key", "hush"));
    assert_eq!(reply.status(), 200);
    reply.text()
}

#[test]
#[ignore = "needs redis-server"]
fn each_kind_of_purge_reaches_every_node() {
    let cluster = start();
    let nodes = cluster.nodes::<3>();
    for (taker, (body, left)) in nodes.iter().cycle().zip([
        (json!({ "url": "http://shop.test/a" }), &PAGES[1..]),
        (json!({ "prefix": "/c" }), &PAGES[..2]),
        (json!({ "tag": "/a", "site": "shop" }), &PAGES[1..]),
        (json!({ "site": "shop" }), &[]),
        (json!({}), &[]),
    ]) {
        nodes.iter().for_each(fill);
        assert_eq!(taker.api("POST", "/api/purge", body.to_string()).json()["cluster"], "sent");
        assert_eq!(stored(taker), left);
        nodes.iter().for_each(|node| is_left_with(node, left));
    }
}

#[test]
#[ignore = "needs redis-server"]
fn a_publish_reaches_every_node_with_its_settle_time() {
    let cluster = start();
    let [a, b] = cluster.nodes();
    fill(&b);
    assert!(!publish(&a).contains("Redis"));
    is_left_with(&b, &[]);
    b.get(PAGES[0]);
    let explained = b.api("GET", "/api/explain?url=http://shop.test/a", "").json();
    let left = explained["cache"].as_str().unwrap().trim_start_matches("cached, and fresh for another ");
    assert!(humantime::parse_duration(left).unwrap().as_secs() <= 10, "{explained}");
}

#[test]
#[ignore = "needs redis-server"]
fn a_reply_that_was_under_way_at_another_nodes_purge_is_not_kept() {
    let backend = ManualBackend::new();
    let cluster = Cluster::new(&config(&backend.url));
    let [a, b] = cluster.nodes();
    b.exchange(&get(PAGES[0]), &backend, reply(200));
    let mut visitor = b.ask(&get(PAGES[1]));
    let (_, server) = backend.next_request();
    a.purge("{}");
    is_left_with(&b, &[]);
    server.finish(reply(200));
    visitor.receive();
    assert_eq!(stored(&b), [""; 0]);
}

#[test]
#[ignore = "needs redis-server"]
fn a_purge_that_cannot_be_sent_applies_here_says_so_and_is_sent_later() {
    let cluster = start();
    let ([other], (node, link)) = (cluster.nodes(), cluster.node_behind_relay("cut"));
    [&other, &node].into_iter().for_each(fill);
    node.cut_off(&link);
    assert_eq!(purge(&node, "/a"), "pending");
    assert_eq!((stored(&node), stored(&other)), (PAGES[1..].to_vec(), PAGES.to_vec()));
    link.mend();
    is_left_with(&other, &PAGES[1..]);
}

#[test]
#[ignore = "needs redis-server"]
fn the_webhook_and_the_command_name_redis_while_it_is_down() {
    let mut cluster = start();
    let [node] = cluster.nodes();
    let elsewhere = Folder::with_config(&format!("[admin]\nlisten = '{}'", node.address("admin http")));
    assert!(!elsewhere.run(&["purge"]).text.contains("Redis"));
    cluster.stop_redis(&[&node]);
    let outcome = elsewhere.run(&["purge"]);
    assert!(outcome.code == 0 && outcome.text.contains("Redis"), "{outcome:?}");
    assert!(publish(&node).contains("Redis"));
}

#[test]
#[ignore = "needs redis-server"]
fn a_purge_is_answered_while_redis_hangs_and_sent_when_it_goes_on() {
    let cluster = start();
    let [a, b] = cluster.nodes();
    fill(&b);
    cluster.redis.hang();
    assert_eq!(purge(&a, "/a"), "pending");
    cluster.redis.resume();
    is_left_with(&b, &PAGES[1..]);
}

#[test]
#[ignore = "needs redis-server"]
fn a_pending_purge_outlives_a_crash_of_its_node() {
    let cluster = start();
    let ([other], (node, link)) = (cluster.nodes(), cluster.node_behind_relay("cut"));
    fill(&other);
    node.cut_off(&link);
    assert_eq!(purge(&node, "/a"), "pending");
    let folder = node.into_folder();
    link.mend();
    let _node = folder.serve();
    eventually("the purge arrives", || !stored(&other).contains(&PAGES[0]));
}

#[test]
#[ignore = "needs redis-server"]
fn a_node_that_was_cut_off_catches_up_and_keeps_the_rest_of_its_cache() {
    let cluster = start();
    let ([other], (node, link)) = (cluster.nodes(), cluster.node_behind_relay("cut"));
    fill(&node);
    node.cut_off(&link);
    assert_eq!(["/a", "/b"].map(|path| purge(&other, path)), ["sent"; 2]);
    assert_eq!(stored(&node), PAGES);
    node.reconnect(&link);
    is_left_with(&node, &PAGES[2..]);
}

#[test]
#[ignore = "needs redis-server"]
fn a_node_keeps_its_cache_when_redis_comes_back_with_its_data() {
    let mut cluster = start();
    let [a, b] = cluster.nodes();
    fill(&b);
    purge(&a, "/a");
    is_left_with(&b, &PAGES[1..]);
    cluster.redis.save();
    cluster.restart_redis(&[&a, &b]);
    purge(&a, "/b");
    is_left_with(&b, &PAGES[2..]);
}

#[test]
#[ignore = "needs redis-server"]
fn a_node_empties_its_cache_when_redis_comes_back_empty() {
    let mut cluster = start();
    let [a, b] = cluster.nodes();
    [&a, &b].into_iter().for_each(fill);
    cluster.restart_redis(&[&a, &b]);
    [&a, &b].into_iter().for_each(|node| is_left_with(node, &[]));
    fill(&b);
    purge(&a, "/a");
    is_left_with(&b, &PAGES[1..]);
}

#[test]
#[ignore = "needs redis-server"]
fn a_node_empties_its_cache_when_redis_is_flushed_under_it() {
    let cluster = start();
    let [a, b] = cluster.nodes();
    fill(&b);
    cluster.redis.run(&["FLUSHALL"]);
    purge(&a, "/a");
    is_left_with(&b, &[]);
}

#[test]
#[ignore = "needs redis-server"]
fn a_node_empties_its_cache_when_the_stream_was_trimmed_past_it() {
    let cluster = start();
    let ([other], (node, link)) = (cluster.nodes(), cluster.node_behind_relay("cut"));
    fill(&node);
    node.cut_off(&link);
    assert_eq!(["/a", "/b"].map(|path| purge(&other, path)), ["sent"; 2]);
    assert_ne!(cluster.redis.run(&["XTRIM", "foregate:test:purges", "MAXLEN", "1"]), "0");
    link.mend();
    is_left_with(&node, &[]);
}

#[test]
#[ignore = "needs redis-server"]
fn a_purge_that_an_older_save_of_redis_lacks_still_reaches_a_node_that_missed_it() {
    let mut cluster = start();
    let ([other], (node, link)) = (cluster.nodes(), cluster.node_behind_relay("cut"));
    fill(&node);
    cluster.redis.save();
    node.cut_off(&link);
    assert_eq!(purge(&other, "/a"), "sent");
    cluster.restart_redis(&[&other]);
    link.mend();
    eventually("the page is gone", || !stored(&node).contains(&PAGES[0]));
}
