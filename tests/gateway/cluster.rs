//! `[cluster]`: reaching Redis, and doing without it.

use crate::support::*;

const PASSWORD: &str = "hunter2";

/// A node of its own, with `keys` added to `[cluster]`.
fn folder(redis: &str, keys: &str) -> Folder {
    Folder::with_config(&(shop("http://127.0.0.1:1", "") + &cluster_table(redis, "only") + keys))
}

fn cached_and_listed() -> (Cluster, Backend) {
    let backend = Backend::counting(reply(200));
    let config = shop(&backend.url, "rules = ['list.csv']\ncache = { ttl = '1h' }");
    (Cluster { list: b"from,to\n/a,/b\n".into(), ..Cluster::new(&config) }, backend)
}

#[test]
#[ignore = "needs redis-server"]
fn a_node_starts_and_serves_with_redis_down_and_joins_when_it_is_up() {
    let (mut cluster, _backend) = cached_and_listed();
    cluster.redis.stop();
    let node = cluster.folder("early").serve();
    node.wait_for_log(UNREACHED);
    assert_eq!(["shop.test/", "shop.test/a"].map(|address| node.get(address).status()), [200, 301]);
    assert_eq!(node.api("GET", "/ping", "").status(), 200);
    assert_eq!(node.metric("cluster_connected"), Some(0.0));
    node.after(|_| cluster.redis.start(), JOINED);
    node.wait_until_connected();
}

#[test]
#[ignore = "needs redis-server"]
fn the_loss_and_return_of_redis_show_in_the_log_and_the_overview() {
    let (mut cluster, _backend) = cached_and_listed();
    let [node] = cluster.nodes();
    let is_connected = || node.api("GET", "/api/overview", "").json()["cluster"]["is_connected"].clone();
    node.after(|_| cluster.redis.stop(), UNREACHED);
    settles_at(false.into(), is_connected);
    node.after(|_| cluster.redis.start(), JOINED);
    settles_at(true.into(), is_connected);
}

#[test]
#[ignore = "needs redis-server"]
fn every_node_shows_which_nodes_are_up() {
    let (cluster, _backend) = cached_and_listed();
    let [a, b, c] = cluster.nodes();
    for node in [&a, &b, &c] {
        eventually("all are up", || node.nodes_up() == ["node-1", "node-2", "node-3"]);
    }
    drop(c);
    eventually("the killed node is down", || a.nodes_up() == ["node-1", "node-2"]);
}

#[test]
#[ignore = "needs redis-server"]
fn a_node_tells_itself_from_another_of_the_same_name() {
    let (cluster, _backend) = cached_and_listed();
    let (node, _twin) = (cluster.folder("twin").join(), cluster.folder("twin").join());
    eventually("both are up", || node.nodes_up() == ["twin", "twin"]);
    let page = node.api("GET", "/dashboard/", "").text();
    assert_eq!(page.matches("(this one)").count(), 1, "{page}");
}

#[test]
#[ignore = "needs redis-server"]
fn a_hit_and_a_redirect_are_served_while_redis_hangs() {
    let (cluster, _backend) = cached_and_listed();
    let [node] = cluster.nodes();
    node.get("shop.test/");
    cluster.redis.hang();
    eventually("the node gives Redis up", || {
        assert_eq!(node.get("shop.test/").served(), ("1", HIT));
        assert_eq!(node.get("shop.test/a").status(), 301);
        node.metric("cluster_connected") == Some(0.0)
    });
    node.after(|_| cluster.redis.resume(), JOINED);
    assert_eq!(node.get("shop.test/").served(), ("1", HIT));
}

#[test]
#[ignore = "needs redis-server"]
fn clusters_of_different_names_on_one_redis_do_not_touch_each_other() {
    let (cluster, _backend) = cached_and_listed();
    let [a, b] = cluster.nodes();
    let [stranger, its_peer] = ["stranger", "its-peer"].map(|node| {
        let folder = cluster.folder(node);
        folder.replace_in_config("name = 'test'", "name = 'other'");
        folder.join()
    });
    stranger.get("shop.test/");
    a.purge("{}");
    a.edit("/ours", "/x");
    its_peer.edit("/theirs", "/x");
    agreed_list(&[&a, &b], &["/a,/b", "/ours,/x"]);
    agreed_list(&[&stranger, &its_peer], &["/a,/b", "/theirs,/x"]);
    assert_eq!(stranger.peek("shop.test/").status(), 200);
    eventually("each sees its own", || a.nodes_up() == ["node-1", "node-2"]);
    let keys = cluster.redis.run(&["KEYS", "*"]);
    assert!(
        keys.lines().all(|key| key.starts_with("foregate:test:") || key.starts_with("foregate:other:")),
        "{keys}"
    );
}

#[test]
#[ignore = "needs redis-server"]
fn a_password_is_taken_from_its_key_or_from_the_address() {
    let user = "user ops on >p@ss ~foregate:* resetchannels &foregate:* +@all";
    let redis = Redis::with_settings(&format!("requirepass {PASSWORD}\n{user}"));
    for (credentials, keys) in [
        (String::new(), format!("password = '{PASSWORD}'")),
        (format!(":{PASSWORD}@"), String::new()),
        ("ops:p%40ss@".to_owned(), String::new()),
        ("ops@".to_owned(), "password = 'p@ss'".to_owned()),
    ] {
        let node = folder(&redis.url().replace("//", &format!("//{credentials}")), &keys).join();
        assert_eq!(node.api("POST", "/api/purge", "{}").json()["cluster"], "sent", "{credentials}{keys}");
        let shown = node.log() + &node.api("GET", "/api/overview", "").text();
        assert!(
            [PASSWORD, "p@ss", "p%40ss", CLUSTER_SECRET].iter().all(|secret| !shown.contains(secret)),
            "{shown}"
        );
    }
}

#[test]
#[ignore = "needs redis-server"]
fn a_wrong_or_missing_password_is_reported_but_not_repeated() {
    let redis = Redis::with_settings("requirepass another");
    for credentials in [format!(":{PASSWORD}@"), String::new()] {
        let node = folder(&redis.url().replace("//", &format!("//{credentials}")), "").serve();
        let log = node.wait_for_log("cluster: Redis refuses").to_lowercase();
        assert!(log.contains("password") && !log.contains(PASSWORD) && !log.contains(JOINED), "{log}");
    }
}

#[test]
#[ignore = "needs redis-server"]
fn redis_is_reached_over_tls_only_if_its_certificate_is_trusted() {
    let authority = Authority::new();
    let redis = Redis::with_tls(&authority);
    let trusting = |authority: &Authority| {
        folder(&redis.url().replace("redis:", "rediss:"), "ca_file = 'ca.pem'")
            .with("ca.pem", authority.pem())
    };
    assert_eq!(trusting(&authority).join().api("POST", "/api/purge", "{}").json()["cluster"], "sent");
    let log = trusting(&Authority::new()).serve().wait_for_log(UNREACHED);
    assert!(log.contains("certificate") && !log.contains(JOINED), "{log}");
}

#[test]
fn a_faulty_table_is_refused_with_the_key_and_no_password() {
    let address = format!("redis://:{PASSWORD}@127.0.0.1:1");
    for (old, new, news) in [
        ("redis://", "http://", "redis://"),
        ("127.0.0.1:1'\nname", "127.0.0.1:port'\nname", "redis://"),
        ("secret =", "secrte =", "secret"),
        ("name = 'test'", "name = ''", "name"),
        ("name = 'test'", "name = 'a:b'", "name"),
        ("node = 'only'", "nodes = 0", "zero"),
        ("node = 'only'", "ca_file = 'absent.pem'", "ca_file"),
    ] {
        let folder = folder(&address, "");
        folder.replace_in_config(old, new);
        let outcome = folder.run(&["check"]);
        assert_eq!(outcome.code, 1, "{new}: {}", outcome.text);
        assert!(outcome.text.contains(news) && !outcome.text.contains(PASSWORD), "{new}: {}", outcome.text);
    }
    assert_eq!(folder(&address, "").run(&["check"]).code, 0);
}

#[test]
fn a_short_secret_gets_a_warning() {
    let folder = folder("redis://127.0.0.1:1", "");
    folder.replace_in_config(CLUSTER_SECRET, "short");
    let outcome = folder.run(&["check"]);
    assert!(outcome.code == 0 && outcome.text.contains("at least 16"), "{outcome:?}");
}

#[test]
fn without_the_table_nothing_speaks_of_a_cluster() {
    let gateway = with_list("http://127.0.0.1:1", "from,to\n");
    assert_eq!(gateway.api("POST", "/api/purge", "{}").json().get("cluster"), None);
    assert!(gateway.api("GET", "/api/overview", "").json()["cluster"].is_null());
    assert_eq!(gateway.metric("cluster_connected"), None);
}
