//! One node orders a certificate, and all serve it.

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};

use crate::support::*;

const HOST: &str = "www.shop.example";

struct Certified {
    cluster: Cluster,
    nodes: [Gateway; 3],
    pebble: Pebble,
    /// In front of the nodes' HTTP and HTTPS listeners. Pebble checks each challenge three times,
    /// so each node has to answer it.
    balancers: [Relay; 2],
}

impl Certified {
    fn start(seconds: u32, challenge: &str) -> Self {
        Self::start_on(3, seconds, challenge)
    }

    /// Only the first `count` nodes get `[acme]`.
    fn start_on(count: usize, seconds: u32, challenge: &str) -> Self {
        let site = format!(
            "[backend.web]\nservers = ['http://127.0.0.1:1']\n[[site]]\nhosts = ['{HOST}']\nbackend = 'web'\n"
        );
        let mut cluster = Cluster::new(&site);
        let nodes = cluster.nodes();
        let balancers =
            ["http", "https"].map(|kind| Relay::to(&nodes.each_ref().map(|node| node.address(kind))));
        let pebble = Pebble::challenging(balancers[0].address.port(), balancers[1].address.port(), seconds);
        let table = format!("{}challenge = '{challenge}'\n", pebble.table);
        for node in &nodes[..count] {
            node.folder.replace_in_config("[cluster]", &format!("{table}[cluster]"));
        }
        cluster.config += &table;
        Self { cluster, nodes, pebble, balancers }
    }

    fn served_by(&self, node: &Gateway) -> CertificateDer<'static> {
        eventually("the node has a certificate", || node.handshake(HOST, &self.pebble.root, "h2").is_ok());
        node.certificate(HOST, &self.pebble.root)
    }

    fn served_by_all(&self) -> CertificateDer<'static> {
        let [a, b, c] = self.nodes.each_ref().map(|node| self.served_by(node));
        assert!(a == b && b == c, "the nodes serve different certificates");
        a
    }
}

#[test]
#[ignore = "needs redis-server, pebble and curl"]
fn three_nodes_make_one_order_and_each_answers_either_challenge() {
    for (index, challenge) in ["http-01", "tls-alpn-01"].into_iter().enumerate() {
        let certified = Certified::start(3600, challenge);
        certified.served_by_all();
        assert_eq!(certified.pebble.orders(), 1, "{challenge}");
        assert!(certified.balancers[index].connections() >= 3, "{challenge}");
    }
}

#[test]
#[ignore = "needs redis-server, pebble and curl"]
fn a_new_node_gets_the_certificate_without_an_order_even_after_redis_was_emptied() {
    let mut certified = Certified::start(3600, "http-01");
    let certificate = certified.served_by_all();
    assert_eq!(certified.served_by(&certified.cluster.folder("new").join()), certificate);
    certified.cluster.restart_redis(&certified.nodes.each_ref());
    eventually("the nodes have put it back", || {
        certified.cluster.redis.run(&["KEYS", "*:sealed:*"]).contains(HOST)
    });
    assert_eq!(certified.served_by(&certified.cluster.folder("newer").join()), certificate);
    assert_eq!(certified.pebble.orders(), 1);
}

#[test]
#[ignore = "needs redis-server, pebble and curl"]
fn a_renewal_is_one_more_order_and_reaches_every_node() {
    let certified = Certified::start(18, "http-01");
    let first = certified.served_by_all();
    for node in &certified.nodes {
        eventually("the node has a new certificate", || certified.served_by(node) != first);
    }
    certified.served_by_all();
    assert_eq!(certified.pebble.orders(), 2);
}

#[test]
#[ignore = "needs redis-server, pebble and curl"]
fn redis_holds_no_readable_key() {
    let certified = Certified::start(3600, "tls-alpn-01");
    certified.served_by_all();
    let mut folders = certified.nodes[0].folder.path("data/acme").read_dir().unwrap();
    let pem =
        std::fs::read_to_string(folders.next().unwrap().unwrap().path().join(format!("{HOST}.pem"))).unwrap();
    let key = PrivateKeyDer::from_pem_slice(pem.as_bytes()).unwrap();
    let second_line = pem.split("PRIVATE KEY-----").nth(1).unwrap().split_whitespace().nth(1).unwrap();
    let dump = certified.cluster.redis.save();
    let holds = |bytes: &[u8]| memchr::memmem::find(&dump, bytes).is_some();
    assert!(holds(HOST.as_bytes()));
    // `key_pkcs8` names the account's key in its file.
    for text in ["PRIVATE KEY", second_line, "key_pkcs8", CLUSTER_SECRET] {
        assert!(!holds(text.as_bytes()), "{text}");
    }
    assert!(!holds(key.secret_der()));
}

#[test]
#[ignore = "needs redis-server, pebble and curl"]
fn nodes_that_do_not_have_the_new_config_yet_answer_the_challenge_too() {
    let certified = Certified::start_on(1, 3600, "http-01");
    certified.served_by(&certified.nodes[0]);
    assert_eq!(certified.pebble.orders(), 1);
}
