//! An operator's mistakes about which cluster a node is in lose nothing, and are explained.

use serde_json::json;

use super::{assert_filled, fill, status};
use crate::harness::{Cluster, Plan, Port, eventually};

fn none() -> Cluster {
    Cluster::with(Plan { nodes: 0, routers: 0, ..Plan::default() })
}

/// Nodes that all have all of them as seeds, as the manual says, and a router.
fn seeded(nodes: usize) -> Cluster {
    let mut cluster = none();
    cluster.add_seeded_nodes(nodes);
    cluster.add_router(&[]);
    cluster.settle(nodes);
    cluster
}

#[test]
fn a_wiped_node_whose_seeds_are_down_waits_and_says_for_whom() {
    let mut cluster = seeded(3);
    let id = status(&mut cluster)["cluster"].as_str().unwrap().to_owned();
    let logs: String = cluster.nodes.iter().map(|node| node.log()).collect();
    assert!(logs.contains(&format!("founded the new cluster {id} with ")), "{logs}");
    fill(&cluster, 0..10);
    cluster.nodes.iter_mut().for_each(|node| node.kill());
    cluster.node("a").wipe();
    cluster.node("a").restart();

    let awaited = [1, 2].map(|node| cluster.nodes[node].address.clone());
    let names_both = |text: String| awaited.iter().all(|address| text.contains(address));
    eventually("a says for whom it waits", || names_both(cluster.node("a").stderr()));
    assert!(names_both(cluster.admin(&["status"]).fails(3, "it waits for").stderr));
    cluster.kv(&["get", "key-0", "-r", "2"]).fails(3, "");
    cluster.kv(&["put", "k", "v", "-w", "3"]).fails(3, "");

    cluster.nodes[1..].iter_mut().for_each(|node| node.restart());
    assert_eq!(cluster.settle(3)["cluster"], id);
    assert_filled(&cluster, 0..10);
}

#[test]
fn an_old_disk_is_refused_by_a_restored_cluster_and_both_sides_say_so() {
    let mut cluster = seeded(5);
    fill(&cluster, 0..20);
    let (old, file) = (status(&mut cluster)["cluster"].take(), cluster.folder().join("backup"));
    cluster.admin(&["backup", file.to_str().unwrap()]).ok();
    for key in 0..20 {
        cluster.kv(&["delete", &format!("key-{key}")]).ok();
    }
    cluster.nodes.iter_mut().for_each(|node| node.kill());
    for node in &mut cluster.nodes[..3] {
        node.wipe();
        node.restart();
    }
    let router = &cluster.routers[0].address;
    let get = cluster.cmd(&["kv", "get", "key-0", "--server", router]);
    eventually("the router says why it stays", || get.run().stderr.contains("restart the router"));
    cluster.routers[0].restart();
    let new = cluster.settle(3)["cluster"].take();
    cluster.admin(&["restore", file.to_str().unwrap()]).ok();

    cluster.node("d").restart();
    cluster.node("d").line_with("listening");
    let outsiders = |cluster: &Cluster, node| {
        cluster.admin_at(node, &["status", "--json"]).json()["outsiders"].take()
    };
    let d = json!([{"name": "d", "address": cluster.nodes[3].address, "cluster": old}]);
    eventually("the cluster names d", || outsiders(&cluster, 0) == d);
    eventually("d names the cluster", || outsiders(&cluster, 3)[0]["cluster"] == new);
    for node in [0, 3] {
        cluster.admin_at(node, &["status"]).fails(0, "move its data folder away");
        eventually("it is logged", || cluster.nodes[node].stderr().contains("refusing the node"));
    }
    assert_filled(&cluster, 0..20);

    cluster.node("d").wipe();
    cluster.node("d").restart();
    assert_eq!(cluster.settle(4)["cluster"], new);
    assert_filled(&cluster, 0..20);
}

#[test]
fn a_newcomer_with_a_live_members_address_is_refused() {
    let mut cluster = Cluster::with(Plan { nodes: 2, routers: 0, ..Plan::default() });
    let advertise = format!("--advertise={}", cluster.nodes[1].address);
    cluster.add_node(&[&advertise]).wait().fails(1, "another live node answers at");
    cluster.settle(2);
}

#[test]
fn servers_that_are_given_a_cluster_go_into_no_other() {
    let mut cluster = Cluster::with(Plan { nodes: 1, routers: 0, ..Plan::default() });
    let id = status(&mut cluster)["cluster"].as_str().unwrap().to_owned();
    let (right, wrong) = (format!("--cluster={id}"), "--cluster=0123456789abcdef");
    cluster.add_node(&[&right]);
    cluster.add_router(&[&right]);
    cluster.settle(2);

    cluster.add_node(&[wrong]).line_with("listening");
    cluster.admin_at(2, &["status"]).fails(3, "a member of cluster 0123456789abcdef");
    let router = cluster.add_router(&[wrong]).address.clone();
    let get = cluster.cmd(&["kv", "get", "k", "--server", &router]);
    eventually("the router says why", || get.run().stderr.contains("check --seed and --cluster"));
    cluster.node("a").kill();
    cluster.node("a").cmd.clone().arg(wrong).run().fails(1, &format!("belongs to cluster {id}"));
    let port = Port::reserve();
    let mistyped = ["router", "--seed=a:1", "--cluster=abc", "--listen", &port.address];
    cluster.cmd(&mistyped).run().fails(2, "16 hexadecimal digits");
}
