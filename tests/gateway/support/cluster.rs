//! Gateways that share a Redis.

use std::{array, thread};

use serde_json::{Value, json};

use super::{Folder, Gateway, Redis, Relay, eventually};

pub const CLUSTER_SECRET: &str = "known to every node";
pub const JOINED: &str = "cluster: joined";
pub const UNREACHED: &str = "cluster: Redis cannot be reached";

pub struct Cluster {
    pub redis: Redis,
    /// Each node's config, but for `[cluster]`.
    pub config: String,
    /// What a new node has in `list.csv`.
    pub list: Vec<u8>,
}

impl Cluster {
    pub fn new(config: &str) -> Self {
        Self { redis: Redis::new(), config: config.to_owned(), list: b"from,to\n".to_vec() }
    }

    /// They are named `node-1` and so on.
    pub fn nodes<const N: usize>(&self) -> [Gateway; N] {
        let folders: [_; N] = array::from_fn(|index| self.folder(&format!("node-{}", index + 1)));
        folders.map(|folder| thread::spawn(|| folder.join())).map(|starting| starting.join().unwrap())
    }

    /// A node that reaches Redis through a link of its own.
    pub fn node_behind_relay(&self, node: &str) -> (Gateway, Relay) {
        let relay = Relay::to(&[([127, 0, 0, 1], self.redis.port).into()]);
        (self.folder_at(node, &format!("redis://{}", relay.address)).join(), relay)
    }

    /// For a node that is yet to start.
    pub fn folder(&self, node: &str) -> Folder {
        self.folder_at(node, &self.redis.url())
    }

    fn folder_at(&self, node: &str, redis: &str) -> Folder {
        let folder = Folder::in_memory().with("list.csv", &self.list);
        folder.write_config(&format!("threads = 1\n{}\n{}", self.config, cluster_table(redis, node)));
        folder
    }

    /// Returns once `nodes` have noticed.
    pub fn stop_redis(&mut self, nodes: &[&Gateway]) {
        self.redis.stop();
        nodes.iter().for_each(|node| node.wait_until_cut_off());
    }

    /// Returns once `nodes` have joined again.
    pub fn start_redis(&mut self, nodes: &[&Gateway]) {
        self.redis.start();
        nodes.iter().for_each(|node| node.wait_until_connected());
    }

    /// It comes back empty, unless it has been saved.
    pub fn restart_redis(&mut self, nodes: &[&Gateway]) {
        self.stop_redis(nodes);
        self.start_redis(nodes);
    }
}

/// Of the cluster named `test`. More keys may follow it.
pub fn cluster_table(redis: &str, node: &str) -> String {
    format!("[cluster]\nredis = '{redis}'\nname = 'test'\nsecret = '{CLUSTER_SECRET}'\nnode = '{node}'\n")
}

impl Folder {
    /// Serves, and waits until the node has reached Redis.
    pub fn join(self) -> Gateway {
        let node = self.serve();
        node.wait_for_log(JOINED);
        node
    }

    pub fn replace_in_config(&self, old: &str, new: &str) {
        let config = std::fs::read_to_string(self.path("foregate.toml")).unwrap();
        assert!(config.contains(old), "{config}");
        self.write("foregate.toml", config.replace(old, new));
    }
}

impl Gateway {
    pub fn wait_until_connected(&self) {
        eventually("the node is connected", || self.metric("cluster_connected") == Some(1.0));
    }

    pub fn wait_until_cut_off(&self) {
        eventually("the node misses Redis", || self.metric("cluster_connected") == Some(0.0));
    }

    /// Cuts its link to Redis, and waits until it has noticed.
    pub fn cut_off(&self, link: &Relay) {
        link.cut();
        self.wait_until_cut_off();
    }

    pub fn reconnect(&self, link: &Relay) {
        link.mend();
        self.wait_until_connected();
    }

    /// The names, sorted.
    pub fn nodes_up(&self) -> Vec<String> {
        let overview = self.api("GET", "/api/overview", "").json();
        let nodes = overview["cluster"]["nodes"].as_array().unwrap_or_else(|| panic!("{overview}"));
        let up = nodes.iter().filter(|node| node["is_up"] == true);
        let mut names: Vec<_> = up.map(|node| node["name"].as_str().unwrap().to_owned()).collect();
        names.sort();
        names
    }

    /// Adds or changes a row, and gives the id of the history's entry.
    pub fn edit(&self, from: &str, to: &str) -> Value {
        let reply = self.put(json!({ "from": from, "to": to }));
        assert!(matches!(reply.status(), 200 | 201), "{} {}", reply.start, reply.text());
        reply.json()["event"]["id"].clone()
    }

    pub fn delete(&self, from: &str) {
        let reply = self.api("DELETE", &format!("redirects?from={from}"), "");
        assert_eq!(reply.status(), 200, "{}", reply.text());
    }
}

/// Waits until every node's file has these rows under its header, in one order of any, and gives it.
#[track_caller]
pub fn agreed_list(nodes: &[&Gateway], rows: &[&str]) -> String {
    let sorted = |mut rows: Vec<String>| {
        rows.sort();
        rows
    };
    let expected = sorted(rows.iter().map(|row| (*row).to_owned()).collect());
    let mut first = String::new();
    super::settles_at(vec![(expected, true); nodes.len()], || {
        first = nodes[0].list_text();
        let lists = nodes.iter().map(|node| node.list_text());
        lists.map(|list| (sorted(list.lines().skip(1).map(str::to_owned).collect()), list == first)).collect()
    });
    first
}
