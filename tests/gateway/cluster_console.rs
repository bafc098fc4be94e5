//! One console, whichever node the load balancer picks.

use serde_json::{Value, json};

use crate::support::*;

fn start(more: &str) -> Cluster {
    let config = shop(&Backend::always(reply(404)).url, &format!("rules = ['list.csv']\n{more}"));
    Cluster { list: b"from,to\n/a,/b\n".into(), ..Cluster::new(&config) }
}

fn with_token() -> Cluster {
    start("[admin]\nlisten = '127.0.0.1:0'\ntoken = 'sesame'")
}

fn form(path: &str, body: &str) -> Message {
    request("POST", &format!("gateway.test/dashboard/{path}"))
        .with("Content-Type", "application/x-www-form-urlencoded")
        .with_body(body)
}

fn hidden_field(page: &Message, name: &str) -> String {
    let page = page.text();
    let rest = page.split(&format!("name=\"{name}\" value=\"")).nth(1).unwrap_or_else(|| panic!("{page}"));
    rest.split('"').next().unwrap().to_owned()
}

struct Session {
    cookie: String,
    csrf: String,
}

impl Session {
    fn on(node: &Gateway) -> Self {
        let reply = node.send_admin(&form("sign-in", "password=sesame"));
        let cookie = reply.header("set-cookie").expect("a session").split(';').next().unwrap().to_owned();
        let mut session = Self { cookie, csrf: String::new() };
        session.csrf = hidden_field(&session.open(node), "csrf");
        session
    }

    fn open(&self, node: &Gateway) -> Message {
        node.send_admin(&get("gateway.test/dashboard/").with("Cookie", &self.cookie))
    }

    fn post(&self, node: &Gateway, path: &str, fields: &str) -> u16 {
        let request = form(path, &format!("csrf={}&{fields}", self.csrf));
        node.send_admin(&request.with("Cookie", &self.cookie)).status()
    }

    fn upload(&self, node: &Gateway, file: &str) -> Message {
        let part = "--part\r\nContent-Disposition: form-data; name=";
        let body = format!(
            "{part}\"csrf\"\r\n\r\n{}\r\n{part}\"file\"; filename=\"new.csv\"\r\n\r\n{file}\r\n--part--\r\n",
            self.csrf
        );
        let request = request("POST", "gateway.test/dashboard/import")
            .with("Content-Type", "multipart/form-data; boundary=part");
        node.send_admin(&request.with("Cookie", &self.cookie).with_body(body))
    }
}

/// The row's hits, and the requests for the missing page.
fn counts(node: &Gateway) -> [Value; 2] {
    [("redirects", "hits"), ("missing", "requests")]
        .map(|(path, key)| node.api("GET", path, "").json()[0][key].clone())
}

fn visit(node: &Gateway, times: usize) {
    for _ in 0..times {
        assert_eq!(["shop.test/a", "shop.test/lost"].map(|address| node.get(address).status()), [301, 404]);
    }
}

#[track_caller]
fn all_count(nodes: &[&Gateway], visits: usize) {
    for node in nodes {
        settles_at([json!(visits), json!(visits)], || counts(node));
    }
}

#[test]
#[ignore = "needs redis-server"]
fn a_session_and_its_forms_work_on_every_node() {
    let cluster = with_token();
    let [a, b] = cluster.nodes();
    let session = Session::on(&a);
    assert_eq!(session.post(&b, "missing", "path=/c&to=/d"), 303);
    agreed_list(&[&a, &b], &["/a,/b", "/c,/d"]);
    eventually("the overview names the other node", || session.open(&b).text().contains("node-1"));
}

#[test]
#[ignore = "needs redis-server"]
fn signing_out_ends_that_session_on_every_node() {
    let cluster = with_token();
    let [a, b] = cluster.nodes();
    let (leaver, stayer) = (Session::on(&a), Session::on(&a));
    leaver.post(&b, "sign-out", "");
    for node in [a, b, cluster.folder("late").join()] {
        settles_at([303, 200], || [&leaver, &stayer].map(|session| session.open(&node).status()));
    }
}

#[test]
#[ignore = "needs redis-server"]
fn a_session_that_has_ended_does_not_return_when_redis_comes_back_empty() {
    let mut cluster = with_token();
    let [a] = cluster.nodes();
    let session = Session::on(&a);
    session.post(&a, "sign-out", "");
    a.after(|_| cluster.restart_redis(&[]), JOINED);
    for node in [a, cluster.folder("late").join()] {
        settles_at(303, || session.open(&node).status());
    }
}

#[test]
#[ignore = "needs redis-server"]
fn a_sign_out_on_a_node_that_is_cut_off_reaches_the_others_later() {
    let cluster = with_token();
    let ([other], (node, link)) = (cluster.nodes(), cluster.node_behind_relay("cut"));
    let session = Session::on(&node);
    node.after(|_| link.cut(), UNREACHED);
    session.post(&node, "sign-out", "");
    link.mend();
    settles_at(303, || session.open(&other).status());
}

#[test]
#[ignore = "needs redis-server"]
fn the_console_can_be_entered_while_redis_is_down() {
    let mut cluster = with_token();
    let [node] = cluster.nodes();
    node.after(|_| cluster.redis.stop(), UNREACHED);
    let session = Session::on(&node);
    assert!(session.open(&node).text().contains("Redis"));
    assert_eq!(session.post(&node, "missing", "path=/c&to=/d"), 503);
}

#[test]
#[ignore = "needs redis-server"]
fn an_import_previewed_on_one_node_is_applied_on_another() {
    let cluster = with_token();
    let [a, b] = cluster.nodes();
    let session = Session::on(&a);
    let preview = session.upload(&a, "/c,/d\n");
    let approval = ["upload", "digest"].map(|name| format!("{name}={}", hidden_field(&preview, name)));
    assert_eq!(session.post(&b, "import/apply", &approval.join("&")), 303);
    agreed_list(&[&a, &b], &["/a,/b", "/c,/d"]);
}

#[test]
#[ignore = "needs redis-server"]
fn hits_and_missing_pages_are_summed_over_the_nodes() {
    let cluster = start("");
    let [a, b, idle] = cluster.nodes();
    visit(&a, 1);
    visit(&b, 2);
    all_count(&[&a, &b, &idle], 3);
}

#[test]
#[ignore = "needs redis-server"]
fn counts_are_restored_without_doubling_when_redis_comes_back_empty() {
    let mut cluster = start("");
    let [a, b] = cluster.nodes();
    visit(&a, 3);
    visit(&b, 4);
    all_count(&[&a, &b], 7);
    cluster.stop_redis(&[&a, &b]);
    visit(&a, 1);
    cluster.start_redis(&[&a, &b]);
    visit(&b, 1);
    all_count(&[&a, &b, &cluster.folder("late").join()], 9);
}

#[test]
#[cfg(unix)]
#[ignore = "needs redis-server"]
fn a_node_that_restarts_adds_to_its_counts() {
    let cluster = start("");
    let [mut a, b] = cluster.nodes();
    visit(&a, 3);
    all_count(&[&b], 3);
    a.terminate();
    a.child.wait().unwrap();
    let a = a.into_folder().join();
    visit(&a, 1);
    all_count(&[&a, &b], 4);
}

#[test]
#[ignore = "needs redis-server"]
fn a_sticky_visitor_stays_with_one_server_through_every_node() {
    let servers = [named("a"), named("b")];
    let cluster = Cluster::new(&pooled(&[&servers[0].url, &servers[1].url], "sticky = true"));
    let [first, second] = cluster.nodes();
    for _ in servers.iter() {
        let welcome = first.get("shop.test/");
        let cookie = welcome.header("set-cookie").unwrap().split(';').next().unwrap();
        for _ in 0..4 {
            let reply = second.send(&get("shop.test/").with("Cookie", cookie));
            assert_eq!((reply.text(), reply.header("set-cookie")), (welcome.text(), None));
        }
    }
}
