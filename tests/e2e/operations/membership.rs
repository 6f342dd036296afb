//! Joining, leaving, removing and replacing nodes, and the steps that are refused.

use serde_json::json;

use super::{assert_filled, entry, fill, settle_with, status, without_repair};
use crate::harness::{Cluster, Plan, eventually};

#[test]
fn two_nodes_join_at_once_and_every_key_ends_with_three_copies() {
    let mut cluster = without_repair(3);
    fill(&cluster, 0..150);
    settle_with(&mut cluster, 3, 450);
    cluster.add_node(&["--repair-interval=off"]);
    cluster.add_node(&["--repair-interval=off"]);
    fill(&cluster, 150..200);
    assert_filled(&cluster, 0..200);
    settle_with(&mut cluster, 5, 600);
    let seen = status(&mut cluster);
    for joined in ["d", "e"].map(|name| entry(&seen, name)) {
        assert_eq!(joined["state"], "active");
        assert!((0.15..0.25).contains(&joined["share"].as_f64().unwrap()), "{joined}");
        assert!(joined["keys"].as_u64().unwrap() > 60, "{joined}");
    }
}

#[test]
fn a_node_leaves_through_itself_hands_everything_over_and_exits() {
    let mut cluster = without_repair(4);
    fill(&cluster, 0..100);
    assert_eq!(cluster.admin(&["leave", "a", "--json"]).json(), json!({"left": "a"}));
    assert_eq!(cluster.node("a").wait().status, Some(0));
    settle_with(&mut cluster, 3, 300);
    assert_filled(&cluster, 0..100);
    cluster.node("a").restart();
    cluster.node("a").wait().fails(0, "no longer a member");
}

#[test]
fn removing_a_node_that_has_just_died_restores_three_copies() {
    let mut cluster = without_repair(4);
    fill(&cluster, 0..100);
    settle_with(&mut cluster, 4, 300);
    cluster.admin(&["remove", "d"]).fails(1, "cesto admin leave d");
    cluster.node("d").kill();
    cluster.admin(&["leave", "d"]).fails(1, "cesto admin remove d");
    cluster.admin(&["remove", "d"]).ok();
    assert_eq!(super::total(&status(&mut cluster), "keys"), 300);
    assert_filled(&cluster, 0..100);
}

#[test]
fn a_wiped_node_with_no_seed_takes_its_old_place_and_refills() {
    let mut cluster = without_repair(3);
    fill(&cluster, 0..100);
    settle_with(&mut cluster, 3, 300);
    cluster.node("a").wipe();
    cluster.node("a").restart();
    settle_with(&mut cluster, 3, 300);
}

#[test]
fn a_step_that_would_lose_data_is_refused_with_the_reason() {
    let plan = Plan { nodes: 2, routers: 0, node_flags: &["--replicas=1"], ..Plan::default() };
    let mut cluster = Cluster::with(plan);
    cluster.admin(&["leave", "z"]).fails(1, "the members are a, b");
    cluster.node("b").kill();
    cluster.admin(&["remove", "b"]).fails(1, "their data would be lost");
    cluster.admin(&["remove", "b", "--force"]).ok();
    cluster.admin(&["leave", "a"]).fails(1, "last active node");
    cluster.settle(1);
}

#[test]
fn status_warns_of_a_capped_quorum_and_of_a_lost_one() {
    let mut cluster = Cluster::with(Plan { nodes: 1, routers: 0, ..Plan::default() });
    let alone = cluster.admin(&["status"]).fails(0, "the quorum is capped at 1");
    assert!(alone.stdout.contains("Settled: 1 node, N=3 R=1 W=1."), "{alone:?}");
    cluster.add_node(&[]);
    cluster.add_node(&[]);
    cluster.settle(3);
    assert_eq!(cluster.admin(&["status"]).stderr, "");
    cluster.nodes[1..].iter_mut().for_each(|node| node.kill());
    eventually("status names the nodes that are down", || {
        let run = cluster.admin(&["status"]);
        run.stdout.contains("Not settled: b, c are down") && run.stderr.contains("requests fail")
    });
}
