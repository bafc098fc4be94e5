//! Edits to a list reach every node, and none that was answered is lost.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use serde_json::{Value, json};

use crate::support::*;

/// Every node starts with `rows`.
pub fn with_rows(rows: &str) -> Cluster {
    let config = shop("http://127.0.0.1:1", "rules = ['list.csv']");
    Cluster { list: format!("from,to\n{rows}").into(), ..Cluster::new(&config) }
}

pub fn history(node: &Gateway) -> Value {
    node.api("GET", "/api/history", "").json()
}

pub fn undo(node: &Gateway, id: &Value) -> u16 {
    node.api("POST", &format!("/api/history/{id}/undo"), "").status()
}

#[test]
#[ignore = "needs redis-server"]
fn an_edit_on_any_node_is_shown_by_all_at_once_and_then_served() {
    let cluster = with_rows("/old,/x\n");
    let nodes = cluster.nodes::<3>();
    for (editor, to) in nodes.iter().zip(["/1", "/2", "/3"]) {
        editor.edit("/a", to);
        for node in &nodes {
            assert_eq!(node.api("GET", "redirects", "").column("", "to"), ["/x", to]);
        }
    }
    nodes[0].delete("/old");
    for node in &nodes {
        eventually("the deletion is served", || node.get("shop.test/old").status() == 502);
        assert_eq!(node.get("shop.test/a").redirect(), (301, "http://shop.test/3"));
    }
}

#[test]
#[ignore = "needs redis-server"]
fn every_nodes_file_is_the_same_byte_for_byte_in_its_own_dialect() {
    let list = b"Owner;New URL;Old URL\r\nRen\xE9;/b;/a\r\n# Keep\r\n";
    let cluster = Cluster { list: list.into(), ..with_rows("") };
    let [a, b] = cluster.nodes();
    a.edit("/a", "/é");
    b.edit("/c", "/d");
    for node in [a, b] {
        let expected = b"Owner;New URL;Old URL\r\nRen\xE9;/\xE9;/a\r\n# Keep\r\n;/d;/c\r\n";
        settles_at(expected.to_vec(), || node.list_bytes());
    }
}

#[test]
#[ignore = "needs redis-server"]
fn edits_made_at_once_on_three_nodes_are_all_kept_in_one_order() {
    let cluster = with_rows("");
    let nodes = cluster.nodes::<3>();
    let sources: Vec<_> = (0..18).map(|number| format!("/{number}")).collect();
    thread::scope(|scope| {
        for (node, own) in nodes.iter().cycle().zip(sources.chunks(3)) {
            scope.spawn(move || own.iter().for_each(|from| drop(node.edit(from, "/x"))));
        }
    });
    let rows: Vec<_> = sources.iter().map(|from| format!("{from},/x")).collect();
    agreed_list(&nodes.each_ref(), &rows.iter().map(String::as_str).collect::<Vec<_>>());
    assert!(nodes.iter().all(|node| history(node) == history(&nodes[0])));
}

#[test]
#[ignore = "needs redis-server"]
fn two_halves_of_a_loop_sent_to_two_nodes_at_once_are_not_both_taken() {
    let cluster = with_rows("");
    let [a, b] = cluster.nodes();
    for number in 0..3 {
        let (here, there) = (format!("/here/{number}"), format!("/there/{number}"));
        let mut statuses = thread::scope(|scope| {
            [(&a, &here, &there), (&b, &there, &here)]
                .map(|(node, from, to)| {
                    scope.spawn(move || node.put(json!({ "from": from, "to": to })).status())
                })
                .map(|editor| editor.join().unwrap())
        });
        statuses.sort();
        assert_eq!(statuses, [201, 409]);
    }
}

#[test]
#[ignore = "needs redis-server"]
fn the_history_is_the_same_on_all_nodes_and_any_can_undo() {
    let cluster = with_rows("/old,/x\n");
    let [a, b] = cluster.nodes();
    let added = a.edit("/a", "/x");
    let imported = b.api("POST", "import", "/b,/x\n/old,/y\n").json()["event"]["id"].clone();
    let late = cluster.folder("late").join();
    assert_eq!([undo(&late, &added), undo(&a, &imported), undo(&b, &added)], [200, 200, 409]);
    agreed_list(&[&a, &b, &late], &["/old,/x"]);
    assert_eq!(a.api("GET", "/api/history", "").column("", "undoes")[..2], [imported, added]);
    assert_eq!([history(&b), history(&late)], [history(&a), history(&a)]);
}

#[test]
#[ignore = "needs redis-server"]
fn with_redis_down_an_edit_is_refused_with_the_reason_and_the_list_can_be_read() {
    let mut cluster = with_rows("");
    let [node] = cluster.nodes();
    let id = node.edit("/a", "/x");
    cluster.stop_redis(&[&node]);
    for refused in [
        node.put(json!({ "from": "/b", "to": "/x" })),
        node.api("DELETE", "redirects?from=/a", ""),
        node.api("POST", "import", "/b,/x\n"),
        node.api("POST", &format!("/api/history/{id}/undo"), ""),
    ] {
        assert!(refused.status() == 503 && refused.text().contains("Redis"), "{refused:?}");
    }
    assert_eq!(node.list_text(), "from,to\n/a,/x\n");
    assert_eq!(node.api("GET", "redirects", "").column("", "from"), ["/a"]);
    assert_eq!(history(&node)[0]["id"], id);
}

#[test]
#[ignore = "needs redis-server"]
fn an_edit_is_refused_while_redis_hangs_and_holds_up_no_later_one() {
    let cluster = with_rows("");
    let [a, b] = cluster.nodes();
    cluster.redis.hang();
    assert_eq!(a.put(json!({ "from": "/refused", "to": "/x" })).status(), 503);
    b.wait_until_cut_off();
    cluster.redis.resume();
    b.wait_until_connected();
    b.edit("/later", "/x");
    agreed_list(&[&a, &b], &["/later,/x"]);
}

#[test]
#[ignore = "needs redis-server"]
fn a_node_that_edits_without_a_pause_lets_another_have_its_turn() {
    let cluster = with_rows("");
    let [busy, other] = cluster.nodes();
    let (busy, is_over) = (&busy, &AtomicBool::new(false));
    thread::scope(|scope| {
        for script in 0..3 {
            let targets = (0..100).take_while(|_| !is_over.load(Relaxed));
            scope.spawn(move || {
                targets.for_each(|to| drop(busy.edit(&format!("/{script}"), &format!("/to/{to}"))))
            });
        }
        eventually("the scripts run", || busy.list_text().contains("/to/1"));
        other.edit("/patient", "/x");
        is_over.store(true, Relaxed);
    });
    assert!(!busy.list_text().contains("/to/99"), "the edit had to wait for a script to end");
}

#[test]
#[ignore = "needs redis-server"]
fn an_edit_whose_answer_from_redis_is_lost_leaves_the_nodes_agreed() {
    let cluster = with_rows("");
    let ([other], (node, link)) = (cluster.nodes(), cluster.node_behind_relay("cut"));
    link.cut_after("/in-doubt");
    assert_eq!(node.put(json!({ "from": "/in-doubt", "to": "/x" })).status(), 503);
    assert!(link.is_cut());
    node.wait_until_cut_off();
    node.reconnect(&link);
    node.edit("/next", "/x");
    agreed_list(&[&other, &node], &["/in-doubt,/x", "/next,/x"]);
}

#[test]
#[ignore = "needs redis-server"]
fn a_node_that_was_cut_off_or_stopped_gets_the_edits_that_it_missed() {
    let cluster = with_rows("/old,/x\n");
    let ([editor, stopped], (cut, link)) = (cluster.nodes(), cluster.node_behind_relay("cut"));
    let folder = stopped.into_folder();
    cut.cut_off(&link);
    editor.edit("/a", "/x");
    editor.delete("/old");
    link.mend();
    let restarted = folder.join();
    agreed_list(&[&editor, &cut, &restarted], &["/a,/x"]);
    assert_eq!([history(&cut), history(&restarted)], [history(&editor), history(&editor)]);
}

#[test]
#[ignore = "needs redis-server"]
fn the_nodes_restore_the_list_and_its_history_when_redis_comes_back_empty() {
    let mut cluster = with_rows("/old,/x\n");
    let [a, b] = cluster.nodes();
    let added = a.edit("/a", "/x");
    b.delete("/old");
    cluster.restart_redis(&[&a, &b]);
    let late = cluster.folder("late").join();
    agreed_list(&[&a, &b, &late], &["/a,/x"]);
    assert_ne!(b.edit("/b", "/x"), added);
    eventually("the new node has the history", || history(&late) == history(&a));
    assert_eq!(undo(&late, &added), 200);
    agreed_list(&[&a, &b, &late], &["/b,/x"]);
    settles_at([history(&a), history(&a)], || [history(&b), history(&late)]);
}

#[test]
#[ignore = "needs redis-server"]
fn the_newest_list_is_restored_although_a_stale_node_comes_first() {
    let mut cluster = with_rows("/old,/x\n");
    let ((fresh, fresh_link), (stale, stale_link)) =
        (cluster.node_behind_relay("fresh"), cluster.node_behind_relay("stale"));
    stale.cut_off(&stale_link);
    fresh.edit("/a", "/x");
    fresh.delete("/old");
    fresh.cut_off(&fresh_link);
    cluster.restart_redis(&[]);
    stale.reconnect(&stale_link);
    assert_eq!(stale.api("GET", "redirects", "").column("", "from"), ["/old"]);
    fresh_link.mend();
    agreed_list(&[&fresh, &stale], &["/a,/x"]);
}

#[test]
#[ignore = "needs redis-server"]
fn edits_on_top_of_a_stale_restore_are_merged_with_those_that_it_lacked() {
    let mut cluster = with_rows("/1,/x\n/2,/x\n/3,/x\n/4,/x\n");
    let ((fresh, fresh_link), (stale, stale_link)) =
        (cluster.node_behind_relay("fresh"), cluster.node_behind_relay("stale"));
    stale.cut_off(&stale_link);
    fresh.edit("/before", "/x");
    fresh.edit("/1", "/changed");
    fresh.delete("/2");
    fresh.cut_off(&fresh_link);
    cluster.restart_redis(&[]);
    stale.reconnect(&stale_link);
    stale.edit("/after", "/x");
    stale.edit("/3", "/changed");
    stale.delete("/4");
    fresh_link.mend();
    agreed_list(&[&fresh, &stale], &["/1,/changed", "/3,/changed", "/before,/x", "/after,/x"]);
    // Both have numbered from 1. The merge has an entry too.
    eventually("they have one history, with every edit", || {
        history(&fresh) == history(&stale) && history(&stale).as_array().unwrap().len() == 7
    });
}

#[test]
#[ignore = "needs redis-server"]
fn a_merge_that_would_close_a_loop_leaves_a_list_that_loads() {
    let mut cluster = with_rows("");
    let ((fresh, fresh_link), (stale, stale_link)) =
        (cluster.node_behind_relay("fresh"), cluster.node_behind_relay("stale"));
    stale.cut_off(&stale_link);
    fresh.edit("/a", "/b");
    fresh.edit("/harmless", "/x");
    fresh.cut_off(&fresh_link);
    cluster.restart_redis(&[]);
    stale.reconnect(&stale_link);
    stale.edit("/b", "/a");
    fresh.reconnect(&fresh_link);
    eventually("the harmless row is served", || stale.get("shop.test/harmless").status() == 301);
    fresh.edit("/later", "/x");
    eventually("later edits are served", || stale.get("shop.test/later").status() == 301);
    assert_eq!(fresh.list_text(), stale.list_text());
}

#[test]
#[ignore = "needs redis-server"]
fn edits_that_an_older_save_of_redis_lacks_are_restored() {
    let mut cluster = with_rows("");
    let [a, b] = cluster.nodes();
    a.edit("/saved", "/x");
    cluster.redis.save();
    a.edit("/unsaved", "/x");
    a.delete("/saved");
    cluster.restart_redis(&[&a, &b]);
    b.edit("/later", "/x");
    agreed_list(&[&a, &b], &["/unsaved,/x", "/later,/x"]);
    let late = cluster.folder("late").join();
    eventually("a new node gets the whole history", || history(&late) == history(&a));
}

#[test]
#[ignore = "needs redis-server"]
fn an_answered_edit_outlives_a_crash_of_every_node_and_of_redis() {
    let mut cluster = with_rows("/old,/x\n");
    let [editor, other] = cluster.nodes();
    let other = other.into_folder();
    editor.edit("/a", "/x");
    editor.delete("/old");
    let editor = editor.into_folder();
    cluster.restart_redis(&[]);
    agreed_list(&[&other.join(), &editor.join()], &["/a,/x"]);
}
