//! A list whose three nodes are all out of reach, on a cluster with two more.

use cesto_common::Key;
use serde_json::json;

use super::devices::signer_of;
use super::{converge, link, pair, rows};
use crate::harness::{Cluster, Device, eventually};

/// The names of the nodes that keep the device's current list.
fn primaries(cluster: &mut Cluster, device: &Device) -> Vec<String> {
    let list = Key::List(signer_of(&link(device, &[])).verifying_key().to_bytes());
    let mut names = (0..).map(|number: u32| number.to_string());
    let neighbour = names.find(|name| Key::raw(name.clone()).partition() == list.partition());
    let located = cluster.admin(&["locate", &neighbour.unwrap(), "--json"]).json();
    serde_json::from_value(located["primaries"].clone()).unwrap()
}

#[test]
fn edits_are_stored_while_a_lists_three_nodes_are_frozen() {
    let mut cluster = Cluster::start(5);
    let (laptop, phone) = pair(&cluster, "1 milk");
    phone.ok(&["add", "figs"]);
    let primaries = primaries(&mut cluster, &phone);
    primaries.iter().for_each(|name| cluster.node(name).freeze());

    laptop.ok(&["add", "1 milk"]);
    let first = laptop.run(&["sync"]).fails(0, "your edits are stored on the server");
    assert_eq!(first.stdout, "groceries: sent; the edits of others could not be fetched\n");
    // More than a list may have siblings.
    for _ in 0..9 {
        laptop.ok(&["add", "1 milk"]);
        let synced = &laptop.run(&["sync", "--json"]).json()["lists"][0];
        assert_eq!([&synced["sent"], &synced["pending"]], [&json!(true), &json!(false)]);
    }

    primaries.iter().for_each(|name| cluster.node(name).thaw());
    eventually("the edits arrive with no further word from the laptop", || {
        phone.run(&["sync"]);
        rows(&phone) == ["figs", "11 milk"]
    });
    cluster.settle(5);
    converge(&[&laptop, &phone], &["figs", "11 milk"]);
}
