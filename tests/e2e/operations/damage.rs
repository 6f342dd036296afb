//! Damaged bytes on a node's disk.

use std::fs;
use std::path::{Path, PathBuf};

use cesto_node::DataFolder;
use cesto_node::storage::{Batch, Space, Storage};
use serde_json::json;

use super::{assert_filled, entry, fill, settle_with, status, without_repair};
use crate::harness::{Cluster, eventually, wait_for};

/// Changes a byte in each of a node's first records, in a way that the database cannot notice.
fn damage_records(cluster: &mut Cluster, name: &str, records: usize) {
    let node = cluster.node(name);
    node.terminate().ok();
    let (folder, mut batch) = (DataFolder::open(&node.data).unwrap(), Batch::default());
    for (key, value) in folder.scan(Space::Records, &[0][..]..&[1][..], records).unwrap() {
        let mut value = value.to_vec();
        *value.iter_mut().rev().nth(4).unwrap() ^= 1;
        batch.set(Space::Records, key, Some(value.into()));
    }
    folder.commit(&batch).unwrap();
    drop(folder);
    node.restart();
    cluster.settle(3);
}

/// Changes a byte of the first `text` in a file.
fn damage_file(path: &Path, text: &[u8]) {
    let mut bytes = fs::read(path).unwrap();
    let at = bytes.windows(text.len()).position(|window| window == text).unwrap();
    bytes[at] ^= 1;
    fs::write(path, bytes).unwrap();
}

#[test]
fn scrub_finds_damaged_records_and_restores_them() {
    let mut cluster = without_repair(3);
    fill(&cluster, 0..50);
    settle_with(&mut cluster, 3, 150);
    damage_records(&mut cluster, "b", 5);
    let scrubbed = cluster.admin(&["scrub", "--json"]).json();
    assert_eq!(
        scrubbed,
        json!({"records_checked": 150, "damaged": 5, "restored": 5, "skipped": []})
    );
    assert!(cluster.admin(&["scrub"]).ok().contains("none is damaged"));
    assert_eq!(cluster.admin(&["repair", "--json"]).json()["keys_repaired"], 0);
    assert_filled(&cluster, 0..50);
}

#[test]
fn scrub_restores_a_record_whose_file_was_damaged() {
    let mut cluster = without_repair(3);
    // Just more than the write buffer holds.
    for i in 0..18 {
        let put = cluster.cmd(&["kv", "put", &format!("{i}"), "-", "-w", "3"]);
        put.args(["--server", &cluster.server()]).input(vec![b'x'; 1_000_000]).run().ok();
    }
    let records = cluster.node("b").data.join("store/keyspaces/1");
    let first_in = |folder: &str| -> Option<PathBuf> {
        Some(fs::read_dir(records.join(folder)).ok()?.next()?.ok()?.path())
    };
    // A flush that has begun is finished by a clean stop.
    let blob = wait_for("the write buffer is flushed", || first_in("blobs"));
    eventually("the flush is recorded", || records.join("v1").exists());
    cluster.node("b").terminate().ok();
    damage_file(&blob, &[b'x'; 100]);
    cluster.node("b").restart();
    cluster.settle(3);
    let scrubbed = cluster.admin(&["scrub", "--json"]).json();
    assert_eq!([&scrubbed["damaged"], &scrubbed["restored"]], [1, 1]);
    assert_eq!(cluster.admin(&["scrub", "--json"]).json()["damaged"], 0);
}

#[test]
fn a_replica_that_keeps_answering_wrongly_is_rebuilt_and_taken_back() {
    let mut cluster = without_repair(3);
    fill(&cluster, 0..50);
    settle_with(&mut cluster, 3, 150);
    damage_records(&mut cluster, "b", 50);
    let through = cluster.node("a").address.clone();
    // With the default quorum no get fails, so none is sent again to a copy that it has repaired.
    for i in 0..6 {
        let get = cluster.kv(&["get", &format!("key-{i}"), "--node", &through]);
        assert_eq!(get.ok(), format!("value {i}\n"));
    }
    eventually("b is rebuilding", || cluster.node("b").log().contains("gave wrong answers"));
    cluster.settle(3);
    assert_eq!(entry(&status(&mut cluster), "b")["health"], "whole");
    assert_eq!(cluster.admin(&["scrub", "--json"]).json()["damaged"], 0);
    assert_filled(&cluster, 0..50);
}

#[test]
fn a_store_that_will_not_open_says_how_to_rebuild_it_and_that_works() {
    let mut cluster = without_repair(3);
    fill(&cluster, 0..50);
    settle_with(&mut cluster, 3, 150);
    let node = cluster.node("c");
    node.terminate().ok();
    damage_file(&node.data.join("store/wal"), b"value 7");
    node.restart();
    node.wait().fails(1, "store/wal, is damaged").fails(1, "move the data folder away");
    fs::rename(&node.data, node.data.with_extension("damaged")).unwrap();
    node.restart();
    settle_with(&mut cluster, 3, 150);
    assert_eq!(cluster.admin(&["repair", "--json"]).json()["keys_repaired"], 0);
}
