//! A list that is deployed as a file, in a cluster whose console also edits it.

use serde_json::Value;

use crate::cluster_edits::{history, undo, with_rows};
use crate::support::*;

/// By a rename, so that no half of it is seen.
fn deploy(folder: &Folder, rows: &str) {
    folder.write("next", format!("from,to\n{rows}"));
    std::fs::rename(folder.path("next"), folder.path("list.csv")).unwrap();
}

/// Their ids in the history, the latest first.
fn deployments(node: &Gateway) -> Vec<Value> {
    let history = history(node);
    let events = history.as_array().unwrap().iter();
    let deployed = events.filter(|event| event["summary"].as_str().unwrap().starts_with("Deployed"));
    deployed.map(|event| event["id"].clone()).collect()
}

#[test]
#[ignore = "needs redis-server"]
fn a_new_node_with_no_rows_or_with_a_file_deployed_before_gets_the_clusters_list() {
    let cluster = with_rows("/old,/x\n");
    let [first] = cluster.nodes();
    first.edit("/a", "/x");
    first.delete("/old");
    let before = history(&first);
    for list in ["", "from,to,status\n", "from,to\n/old,/x\n"] {
        agreed_list(&[&first, &cluster.folder("new").with("list.csv", list).join()], &["/a,/x"]);
    }
    assert_eq!(history(&first), before);
}

#[test]
#[ignore = "needs redis-server"]
fn a_changed_file_reaches_all_nodes_and_keeps_the_consoles_edits() {
    let cluster = with_rows("/dropped,/x\n/deleted,/x\n/changed,/x\n");
    let [a, b] = cluster.nodes();
    b.edit("/added", "/console");
    b.edit("/changed", "/console");
    b.delete("/deleted");
    agreed_list(&[&a, &b], &["/dropped,/x", "/changed,/console", "/added,/console"]);
    deploy(&a.folder, "/deleted,/x\n/changed,/x\n/new,/file\n");
    agreed_list(&[&a, &b], &["/changed,/console", "/new,/file", "/added,/console"]);
    eventually("the deployed row is served", || b.get("shop.test/new").status() == 301);
}

#[test]
#[ignore = "needs redis-server"]
fn console_edits_outlive_several_deployments() {
    let cluster = with_rows("");
    let [a, b] = cluster.nodes();
    a.edit("/added", "/console");
    for row in ["/first,/file", "/second,/file"] {
        deploy(&a.folder, &format!("{row}\n"));
        agreed_list(&[&a, &b], &[row, "/added,/console"]);
    }
}

#[test]
#[ignore = "needs redis-server"]
fn where_both_changed_one_address_the_file_wins_and_that_can_be_undone() {
    let cluster = with_rows("/a,/x\n");
    let [a, b] = cluster.nodes();
    a.edit("/a", "/console");
    let before = deployments(&b).len();
    deploy(&a.folder, "/a,/file\n");
    agreed_list(&[&a, &b], &["/a,/file"]);
    let ids = deployments(&b);
    assert_eq!((ids.len(), undo(&b, &ids[0])), (before + 1, 200));
    agreed_list(&[&a, &b], &["/a,/console"]);
}

#[test]
#[ignore = "needs redis-server"]
fn a_new_nodes_unknown_file_is_a_deployment() {
    let cluster = with_rows("/old,/x\n");
    let [first] = cluster.nodes();
    first.edit("/a", "/console");
    let new = cluster.folder("new").with("list.csv", "from,to\n/new,/file\n").join();
    agreed_list(&[&first, &new], &["/new,/file", "/a,/console"]);
    assert_eq!(history(&first)[0]["id"], deployments(&new)[0]);
}

#[test]
#[ignore = "needs redis-server"]
fn the_same_file_deployed_on_a_second_node_does_not_revert_newer_edits() {
    let cluster = with_rows("");
    let [a, b, c] = cluster.nodes();
    let rows = "/1,/file\n/2,/file\n";
    deploy(&a.folder, rows);
    agreed_list(&[&a, &b, &c], &["/1,/file", "/2,/file"]);
    a.edit("/1", "/console");
    a.delete("/2");
    agreed_list(&[&a, &b, &c], &["/1,/console"]);
    let before = deployments(&a);

    deploy(&b.folder, rows);
    // As an init container does it.
    let stopped = c.into_folder();
    deploy(&stopped, rows);
    agreed_list(&[&a, &b, &stopped.join()], &["/1,/console"]);
    assert_eq!(deployments(&a), before);
}

#[test]
#[ignore = "needs redis-server"]
fn a_file_deployed_while_redis_is_down_is_served_here_and_shared_later() {
    let cluster = with_rows("");
    let ([other], (node, link)) = (cluster.nodes(), cluster.node_behind_relay("cut"));
    node.cut_off(&link);
    other.edit("/a", "/console");
    deploy(&node.folder, "/new,/file\n");
    eventually("the deployed row is served", || node.get("shop.test/new").status() == 301);
    link.mend();
    agreed_list(&[&other, &node], &["/new,/file", "/a,/console"]);
}

#[test]
#[ignore = "needs redis-server"]
fn a_faulty_file_does_not_spread() {
    let cluster = with_rows("/a,/x\n");
    let [a, b] = cluster.nodes();
    a.after(|folder| deploy(folder, "/a,/b\n/b,/a\n"), "loop");
    b.edit("/c", "/console");
    assert_eq!(b.list_text(), "from,to\n/a,/x\n/c,/console\n");
    deploy(&a.folder, "/a,/mended\n");
    agreed_list(&[&a, &b], &["/a,/mended", "/c,/console"]);
}

#[test]
#[ignore = "needs redis-server"]
fn a_rollback_to_an_earlier_file_is_a_deployment_too() {
    let cluster = with_rows("/a,/first\n");
    let [a, b] = cluster.nodes();
    for row in ["/a,/second", "/a,/first"] {
        deploy(&a.folder, &format!("{row}\n"));
        agreed_list(&[&a, &b], &[row]);
    }
}

#[test]
#[ignore = "needs redis-server"]
fn a_file_put_back_while_its_node_was_stopped_is_a_deployment() {
    let cluster = with_rows("");
    let [a, b] = cluster.nodes();
    for row in ["/first,/file", "/second,/file"] {
        deploy(&a.folder, &format!("{row}\n"));
        agreed_list(&[&a, &b], &[row]);
    }
    // Answered only once the node has finished with its file.
    history(&b);
    let stopped = b.into_folder();
    deploy(&stopped, "/first,/file\n");
    agreed_list(&[&a, &stopped.join()], &["/first,/file"]);
}
