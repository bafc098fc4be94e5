//! A backend's `rate_limit` holds for the whole cluster.

use crate::support::*;

const RATE: usize = 80;

fn start(backend: &Meter) -> Cluster {
    Cluster::new(&pooled(&[&backend.url], &format!("rate_limit = '{RATE}/s'\nqueue = 1000")))
}

fn wait_until_acquainted(nodes: &[&Gateway]) {
    eventually("each node knows the others", || {
        nodes.iter().all(|node| node.nodes_up().len() == nodes.len())
    });
}

/// Sends `count` requests to each node at once.
fn burst(nodes: &[&Gateway], count: usize) -> Vec<Wire> {
    (0..count).flat_map(|_| nodes.iter().map(|node| node.ask(&get("shop.test/")))).collect()
}

#[track_caller]
fn all_succeed_within(rate: usize, visitors: Vec<Wire>, backend: &Meter) {
    for mut visitor in visitors {
        assert_eq!(visitor.receive().status(), 200);
    }
    let busiest = backend.busiest_second();
    assert!(busiest <= rate, "{busiest} requests in one second");
}

#[test]
#[ignore = "needs redis-server"]
fn three_nodes_together_never_send_more_than_80_requests_a_second() {
    let backend = Meter::new();
    let cluster = start(&backend);
    all_succeed_within(RATE, burst(&cluster.nodes::<3>().each_ref(), 80), &backend);
    assert_eq!(backend.count(), 240);
}

#[test]
#[ignore = "needs redis-server"]
fn one_busy_node_is_not_held_to_its_share() {
    let backend = Meter::new();
    // So low that a busy machine keeps up with it.
    let cluster = Cluster::new(&pooled(&[&backend.url], "rate_limit = '9/s'"));
    let nodes = cluster.nodes::<3>();
    wait_until_acquainted(&nodes.each_ref());
    eventually("it gets two shares or more", || {
        all_succeed_within(9, burst(&[&nodes[0]], 9), &backend);
        backend.busiest_second() >= 6
    });
}

#[test]
#[ignore = "needs redis-server"]
fn a_node_that_hears_of_its_slot_too_late_takes_another() {
    let backend = Meter::new();
    let cluster = Cluster::new(&pooled(&[&backend.url], "rate_limit = '2/s'"));
    let ([punctual], (late, link)) = (cluster.nodes(), cluster.node_behind_relay("late"));
    link.hold();
    let mut visitors = burst(&[&late], 1);
    eventually("it has a slot", || !cluster.redis.run(&["KEYS", "*:slot:*"]).is_empty());
    visitors.extend(burst(&[&punctual], 2));
    eventually("the next slot is used", || backend.count() >= 1);
    link.release();
    all_succeed_within(2, visitors, &backend);
}

#[test]
#[ignore = "needs redis-server"]
fn a_post_that_waits_long_for_its_slot_does_not_use_a_connection_that_was_closed_meanwhile() {
    let backend = ManualBackend::new();
    let cluster = Cluster::new(&pooled(&[&backend.url], "rate_limit = '12/m'"));
    let [first, second] = cluster.nodes();
    let _visitor = first.ask(&get("shop.test/"));
    let mut connection = backend.accept();
    connection.receive();
    let mut visitor = second.ask(&request("POST", "shop.test/").with_body("order"));
    drop(backend.accept());
    let mut connection = backend.accept();
    assert_eq!(connection.receive().text(), "order");
    connection.send(&reply(201));
    assert_eq!(visitor.receive().status(), 201);
}

#[test]
#[ignore = "needs redis-server"]
fn the_rate_holds_while_redis_goes_down_and_comes_back_empty() {
    let backend = Meter::new();
    let mut cluster = start(&backend);
    let nodes = cluster.nodes::<3>();
    wait_until_acquainted(&nodes.each_ref());
    let visitors = burst(&nodes.each_ref(), 100);
    eventually("requests flow", || backend.count() >= 40);
    cluster.redis.stop();
    eventually("requests flow without Redis", || backend.count() >= 160);
    cluster.redis.start();
    all_succeed_within(RATE, visitors, &backend);
}

#[test]
#[ignore = "needs redis-server"]
fn the_rate_holds_while_one_node_is_cut_off_and_returns() {
    let backend = Meter::new();
    let cluster = start(&backend);
    let ([a, b], (cut, link)) = (cluster.nodes(), cluster.node_behind_relay("cut"));
    wait_until_acquainted(&[&a, &b, &cut]);
    let mut visitors = burst(&[&a, &b], 160);
    link.cut();
    all_succeed_within(RATE, burst(&[&cut], 50), &backend);
    visitors.extend(burst(&[&cut], 40));
    link.mend();
    all_succeed_within(RATE, visitors, &backend);
}

#[test]
#[ignore = "needs redis-server"]
fn a_node_that_has_never_reached_redis_keeps_to_the_share_that_its_config_gives() {
    let backend = Meter::new();
    let mut cluster = start(&backend);
    cluster.redis.stop();
    let folder = cluster.folder("alone");
    folder.replace_in_config("[cluster]", "[cluster]\nnodes = 4");
    let node = folder.serve();
    all_succeed_within(RATE / 4, burst(&[&node], 30), &backend);
}
