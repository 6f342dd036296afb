//! A wrong set-up is refused with its cause and its cure, and harms nothing.

use std::fs;

use crate::harness::{Cluster, Cmd, Plan, Port};

const OTHER_SECRET: &str = "the secret of some other cluster";

fn nodes(nodes: usize) -> Cluster {
    Cluster::with(Plan { nodes, routers: 0, ..Plan::default() })
}

/// A node with the data folder `folder`, beside those of the cluster.
fn node(cluster: &Cluster, folder: &str, listen: &str) -> Cmd {
    cluster.cmd(&["node", "--listen", listen, "--data"]).arg(cluster.folder().join(folder))
}

#[test]
fn a_newcomer_that_does_not_fit_is_refused_and_its_folder_stays_free() {
    let mut cluster = nodes(2);
    let port = Port::reserve();
    let new = node(&cluster, "new", &port.address).args(["--seed", &cluster.nodes[0].address]);
    let refused = |cmd: Cmd, cause, cure| cmd.run().fails(1, cause).fails(1, cure);
    let other_secret = new.clone().env("CESTO_CLUSTER_SECRET", OTHER_SECRET);
    refused(other_secret, "has another cluster secret", "give this node the same one");
    refused(new.clone().arg("--replicas=2"), "keeps 3 copies", "--replicas 3");
    for taken in ["--name=a", "--name=b"] {
        refused(new.clone().arg(taken), "is taken by the live node", "--name");
    }
    cluster.settle(2);
    let _fits = new.arg("--name=c").serve();
    cluster.settle(3);
}

#[test]
fn a_data_folder_serves_one_node_of_one_cluster() {
    let (mut cluster, mut other) = (nodes(1), nodes(0));
    other.add_node(&[]);
    other.settle(1);
    let port = Port::reserve();
    let holder = format!("in use by process {}", cluster.nodes[0].pid());
    node(&cluster, "a", &port.address).run().fails(1, &holder).fails(1, "a folder of its own");
    cluster.nodes[0].terminate().ok();
    let again = node(&cluster, "a", &cluster.nodes[0].address);
    let refused = |cmd: Cmd, cause, cure| cmd.run().fails(1, cause).fails(1, cure);
    refused(again.clone().arg("--name=z"), "belongs to the node a", "--name a");
    refused(again.clone().arg("--replicas=5"), "keeps 3 copies", "--replicas 3");
    let other_secret = again.clone().env("CESTO_CLUSTER_SECRET", OTHER_SECRET);
    refused(other_secret, "cluster with another secret", "empty data folder");
    let astray = again.args(["--seed", &other.nodes[0].address]);
    refused(astray, "belongs to another cluster", "empty data folder");
    cluster.nodes[0].restart();
    cluster.settle(1);
    other.settle(1);
}

#[test]
fn addresses_folders_and_secrets_that_cannot_work_are_refused() {
    let cluster = nodes(1);
    let (taken, port) = (&cluster.nodes[0].address, Port::reserve());
    let free = node(&cluster, "new", &port.address);
    node(&cluster, "new", &format!("0.0.0.0:{}", port.number)).run().fails(1, "--advertise");
    assert!(!cluster.folder().join("new").exists());
    node(&cluster, "new", taken).run().fails(1, "the port is in use");
    free.clone().args(["--metrics", taken]).run().fails(1, "another address with --metrics");
    free.clone().without_env("CESTO_CLUSTER_SECRET").run().fails(1, "no cluster secret");
    free.clone().env("CESTO_CLUSTER_SECRET", "short").run().fails(1, "16 or more");
    for flag in ["--advertise=0.0.0.0:1", "--replicas=0", "--repair-interval=0s", "--name=a b"] {
        free.clone().arg(flag).run().fails(2, "invalid value");
    }
    fs::write(cluster.folder().join("file"), "").unwrap();
    node(&cluster, "file", &port.address).run().fails(1, "name a folder");
}

#[test]
fn a_node_takes_its_settings_from_the_environment_and_keeps_its_name() {
    let mut cluster = nodes(1);
    let port = Port::reserve();
    let cmd = cluster.cmd(&["node"]).env("CESTO_DATA", cluster.folder().join("new"));
    let cmd = cmd.env("CESTO_LISTEN", &port.address).env("CESTO_DISCOVER", "0");
    let cmd = cmd.env("CESTO_SEED", &cluster.nodes[0].address);
    let mut named = cmd.clone().env("CESTO_NAME", "pantry").serve();
    cluster.settle(2);
    named.terminate().ok();
    let _unnamed = cmd.serve();
    assert_eq!(cluster.settle(2)["nodes"][1]["name"], "pantry");
}

#[test]
fn an_admin_is_told_of_a_wrong_secret_a_router_and_an_address_with_nobody() {
    let cluster = Cluster::start(1);
    let (node, nobody) = (&cluster.nodes[0].address, Port::reserve());
    let status = |at: &str| cluster.cmd(&["admin", "status", "--node", at]);
    status(node).env("CESTO_CLUSTER_SECRET", OTHER_SECRET).run().fails(1, "secret does not match");
    status(&cluster.routers[0].address).run().fails(1, "this address is a router");
    status(&nobody.address).run().fails(3, "no node answers");
    status(&format!("{},{node}", nobody.address)).run().ok();
    cluster.cmd(&["admin", "status"]).run().fails(3, "--node");
}
