//! Three gateways and Redis on the real engine, through one failure after another.
#![cfg(unix)]

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use serde_json::json;

use crate::support::*;

const LISTENERS: &str =
    "[listen]\nhttp = '0.0.0.0:8080'\n[admin]\nlisten = '0.0.0.0:8079'\ntoken = 'sesame'\n";
/// One for each failure, so that no later purge makes up for a lost one.
const PAGES: [&str; 5] = ["killed", "cut-off", "pending", "emptied", "rolled"];

#[test]
#[ignore = "needs Docker, docker-compose, busybox and redis-server"]
fn under_load_no_request_purge_or_edit_is_lost_to_a_kill_a_cut_an_empty_redis_or_restarts() {
    let images = Images::with_gateway().and_redis();
    let site = Site::start(&images);
    let (failing, failed) = mpsc::channel();
    let answered = thread::scope(|scope| {
        let editor = scope.spawn(|| keep_editing(&site.nodes, failed));
        // Dropped on a panic too, which ends the editing.
        let failing = failing;
        let mut loads = site.nodes.each_ref().map(|node| Some(node.load()));
        site.kill_a_node(&mut loads[0]);
        site.cut_a_node_off();
        site.restart_redis_empty();
        site.restart_the_nodes_one_by_one(&mut loads);
        loads.into_iter().flatten().for_each(Load::assert_none_failed);
        drop(failing);
        editor.join().unwrap()
    });

    assert!(answered.len() > 10, "{answered:?}");
    for node in &site.nodes {
        settles_at(Vec::new(), || answered.iter().filter(|path| node.get(path).status() != 301).collect());
        assert_eq!(PAGES.map(|page| node.get(page).text()), ["published"; 5]);
    }
    let list = |index| fs::read(images.context.path(&format!("nodes/{index}/list.csv"))).unwrap();
    eventually("the files are the same", || list(0) == list(1) && list(1) == list(2));
}

/// Goes round the nodes, whatever their state, and gives the paths of the edits that were answered.
fn keep_editing(nodes: &[Node], until: Receiver<()>) -> Vec<String> {
    let goes_on = |_: &_| until.recv_timeout(Duration::from_millis(100)) == Err(RecvTimeoutError::Timeout);
    let edits = nodes.iter().cycle().enumerate().take_while(goes_on).filter_map(|(number, node)| {
        let row = json!({ "from": format!("/old-{number}"), "to": "/new" }).to_string();
        let reply = node.call("POST", "api/sites/shop/redirects", &row)?;
        assert!(matches!(reply.status(), 201 | 503), "{}", reply.text());
        (reply.status() == 201).then(|| format!("old-{number}"))
    });
    edits.collect()
}

struct Site<'a> {
    images: &'a Images,
    project: Project<'a>,
    nodes: [Node; 3],
}

impl<'a> Site<'a> {
    fn start(images: &'a Images) -> Self {
        let files = &images.context;
        files.write("cluster.yml", repository_file("tests/data/docker/cluster.yml"));
        PAGES.iter().chain(&["busy"]).for_each(|page| files.write(&format!("pages/{page}"), "draft"));
        let owner = files.path("").metadata().unwrap();
        let mut project = Project::of_file(images, "failures", "cluster.yml")
            .with_variable("OWNER", format!("{}:{}", owner.uid(), owner.gid()));
        let ports = [(); 3].map(|()| (free_port(), free_port()));
        for (index, (http, admin)) in ports.iter().enumerate() {
            let site =
                shop("http://web", "rules = ['list.csv']\ncache = { ttl = '1h' }\n[log]\naccess = 'off'");
            let table = cluster_table("redis://redis", &format!("node-{index}"));
            files.write(
                &format!("nodes/{index}/foregate.toml"),
                format!("threads = 1\n{site}{LISTENERS}{table}"),
            );
            files.write(&format!("nodes/{index}/list.csv"), "from,to\n");
            project = project
                .with_variable(&format!("HTTP_{index}"), http)
                .with_variable(&format!("ADMIN_{index}"), admin);
        }
        let project = project.started();
        let nodes = [0, 1, 2].map(|index| {
            let (http, admin) = ports[index];
            Node { container: project.container(&format!("node-{index}")), http, admin }
        });
        nodes.iter().for_each(|node| node.wait_until_connected(true));
        Self { images, project, nodes }
    }

    fn kill_a_node(&self, its_load: &mut Option<Load>) {
        let [victim, survivors @ ..] = &self.nodes;
        self.cache_everywhere("killed");
        its_load.take().unwrap().assert_none_failed();
        docker(&["kill", &victim.container]);
        assert_eq!(self.publish("killed", &survivors[0]), "sent");
        survivors.iter().for_each(|node| node.wait_until_published("killed"));
        docker(&["start", &victim.container]);
        victim.wait_until_connected(true);
        *its_load = Some(victim.load());
    }

    /// Its packets to Redis vanish, and visitors still reach it.
    fn cut_a_node_off(&self) {
        let ([other, cut, _], network) = (&self.nodes, format!("{}_cluster", self.project.name));
        ["cut-off", "pending"].iter().for_each(|page| self.cache_everywhere(page));
        docker(&["network", "disconnect", &network, &cut.container]);
        assert_eq!(self.publish("cut-off", other), "sent");
        assert_eq!(self.publish("pending", cut), "pending");
        cut.wait_until_connected(false);
        assert_eq!([cut.get("cut-off").text(), other.get("pending").text()], ["draft"; 2]);
        docker(&["network", "connect", &network, &cut.container]);
        ["cut-off", "pending"].iter().for_each(|page| self.wait_until_published(page));
    }

    fn restart_redis_empty(&self) {
        let redis = self.project.container("redis");
        self.cache_everywhere("emptied");
        docker(&["kill", &redis]);
        self.nodes.iter().for_each(|node| node.wait_until_connected(false));
        assert_eq!(self.publish("emptied", &self.nodes[2]), "pending");
        docker(&["start", &redis]);
        self.nodes.iter().for_each(|node| node.wait_until_connected(true));
        self.wait_until_published("emptied");
    }

    /// As a load balancer would, this keeps visitors from the node that restarts.
    fn restart_the_nodes_one_by_one(&self, loads: &mut [Option<Load>]) {
        for (node, load) in self.nodes.iter().zip(loads) {
            load.take().unwrap().assert_none_failed();
            docker(&["restart", &node.container]);
            node.wait_until_connected(true);
            *load = Some(node.load());
        }
        self.cache_everywhere("rolled");
        assert_eq!(self.publish("rolled", &self.nodes[0]), "sent");
        self.wait_until_published("rolled");
    }

    fn cache_everywhere(&self, page: &str) {
        for node in &self.nodes {
            eventually("the draft is cached", || node.get(page).served() == ("draft", HIT));
        }
    }

    /// Also purges the page that is under load. Gives what the node says of the cluster.
    fn publish(&self, page: &str, node: &Node) -> serde_json::Value {
        self.images.context.write(&format!("pages/{page}"), "published");
        let purge =
            |page| node.call("POST", "api/purge", &json!({ "prefix": format!("/{page}") }).to_string());
        purge("busy");
        purge(page).unwrap().json()["cluster"].clone()
    }

    fn wait_until_published(&self, page: &str) {
        self.nodes.iter().for_each(|node| node.wait_until_published(page));
    }
}

struct Node {
    container: String,
    http: u16,
    admin: u16,
}

impl Node {
    fn get(&self, page: &str) -> Message {
        try_send(self.http, &get(&format!("shop.test/{page}"))).unwrap()
    }

    fn load(&self) -> Load {
        Load::start(([127, 0, 0, 1], self.http).into(), &get("shop.test/busy"))
    }

    /// `None` while it is down.
    fn call(&self, method: &str, path: &str, body: &str) -> Option<Message> {
        let request = request(method, &format!("localhost/{path}")).with("Authorization", "Bearer sesame");
        try_send(self.admin, &request.with_body(body)).ok()
    }

    #[track_caller]
    fn wait_until_connected(&self, is_connected: bool) {
        let line = format!("foregate_cluster_connected {}", u8::from(is_connected));
        eventually(&line, || self.call("GET", "metrics", "").is_some_and(|page| page.text().contains(&line)));
    }

    fn wait_until_published(&self, page: &str) {
        eventually(&format!("/{page} is purged"), || self.get(page).text() == "published");
    }
}
