//! `admin backup` and `admin restore`.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use super::{assert_filled, fill, settle_with, status, total, without_repair};
use crate::harness::{Cluster, Plan};

fn path_in(cluster: &Cluster, name: &str) -> String {
    cluster.folder().join(name).to_str().unwrap().into()
}

#[test]
fn a_backup_restores_into_a_smaller_and_a_larger_cluster_with_siblings_and_deletes() {
    let mut source = without_repair(3);
    fill(&source, 0..100);
    for args in [["put", "twins", "1"], ["put", "twins", "2"], ["put", "gone", "1"]] {
        source.kv(&args).ok();
    }
    source.kv(&["delete", "gone"]).ok();
    let file = path_in(&source, "backup");
    assert_eq!(source.admin(&["backup", &file, "--json"]).json()["records"], 102);
    assert_eq!(fs::metadata(&file).unwrap().permissions().mode() & 0o777, 0o600);
    for (nodes, copies) in [(1, 102), (4, 306)] {
        let mut target = without_repair(nodes);
        assert_eq!(target.admin(&["restore", &file, "--json"]).json()["records"], 102);
        assert_eq!(total(&status(&mut target), "keys"), copies);
        assert_filled(&target, 0..100);
        assert_eq!(target.get("twins").0, ["1", "2"]);
        assert_eq!(target.get("gone").0, [""; 0]);
    }
}

#[test]
fn a_backup_merges_what_the_replicas_have_over_many_pages() {
    let mut cluster = without_repair(3);
    let large = vec![b'x'; 600_000];
    for (turn, absent) in ["a", "b"].into_iter().enumerate() {
        cluster.node(absent).terminate().ok();
        fill(&cluster, 20 * turn..20 * (turn + 1));
        cluster.kv(&["put", "twins", absent]).ok();
        for key in (0..3).map(|i| format!("large-{absent}-{i}")) {
            let put = cluster.cmd(&["kv", "put", &key, "-", "--server", &cluster.server()]);
            put.input(large.clone()).run().ok();
        }
        cluster.node(absent).restart();
        cluster.settle(3);
    }
    cluster.node("c").kill();
    let file = path_in(&cluster, "backup");
    let saved = cluster.admin(&["backup", &file, "--json"]).fails(0, "c is down").json();
    assert_eq!(saved["records"], 47);
    let mut target = Cluster::start(1);
    target.admin(&["restore", &file]).ok();
    assert_filled(&target, 0..40);
    assert_eq!(target.get("twins").0, ["a", "b"]);
    assert!(target.get("large-b-2").0[0].as_bytes() == large);
}

#[test]
fn a_restore_overwrites_nothing_and_brings_back_nothing_that_was_deleted() {
    let mut cluster = Cluster::start(1);
    fill(&cluster, 0..3);
    let file = path_in(&cluster, "backup");
    cluster.admin(&["backup", &file]).ok();
    cluster.kv(&["put", "key-1", "newer", "--context", &cluster.get("key-1").1]).ok();
    cluster.kv(&["delete", "key-2"]).ok();
    for _ in 0..2 {
        cluster.admin(&["restore", &file]).ok();
    }
    let values = ["key-0", "key-1", "key-2"].map(|key| cluster.get(key).0.join(","));
    assert_eq!(values, ["value 0", "newer", ""]);
}

#[test]
fn a_damaged_or_cut_off_backup_is_refused_before_anything_is_restored() {
    let mut source = Cluster::start(1);
    for key in ["a", "b", "c"] {
        let put = source.cmd(&["kv", "put", key, "-", "--server", &source.server()]);
        put.input(vec![b'x'; 600_000]).run().ok();
    }
    let file = path_in(&source, "backup");
    source.admin(&["backup", &file]).ok();
    let whole = fs::read(&file).unwrap();
    let mut flipped = whole.clone();
    flipped[whole.len() - 100] ^= 1;
    let mut target = Cluster::with(Plan { nodes: 1, routers: 0, ..Plan::default() });
    for (bytes, cause) in [
        (&whole[..whole.len() - 1], "cut off"),
        (&flipped[..], "fails its checksum"),
        (b"milk\neggs\nbread\n", "not a Cesto backup"),
    ] {
        fs::write(&file, bytes).unwrap();
        target.admin(&["restore", &file]).fails(1, cause);
    }
    target.admin(&["restore", &path_in(&source, "absent")]).fails(1, "No such file");
    settle_with(&mut target, 1, 0);
}

#[test]
fn a_backup_replaces_only_a_backup_and_only_with_a_whole_one() {
    let plan = Plan { nodes: 2, node_flags: &["--replicas=1"], ..Plan::default() };
    let mut cluster = Cluster::with(plan);
    let (file, notes) = (path_in(&cluster, "backup"), path_in(&cluster, "notes"));
    fs::write(&notes, "mine").unwrap();
    cluster.admin(&["backup", &notes]).fails(1, "is not a backup");
    assert_eq!(fs::read(&notes).unwrap(), b"mine");
    cluster.admin(&["backup", &path_in(&cluster, "absent/backup")]).fails(1, "is no folder");
    cluster.admin(&["backup", "-"]).fails(1, "name a file");
    cluster.admin(&["backup", &file]).ok();
    fill(&cluster, 0..20);
    assert_eq!(cluster.admin(&["backup", &file, "--json"]).json()["records"], 20);
    let whole = fs::read(&file).unwrap();
    cluster.node("b").kill();
    cluster.admin(&["backup", &file]).fails(3, "would miss whole partitions");
    assert_eq!(fs::read(&file).unwrap(), whole);
    cluster.admin(&["restore", &file]).fails(3, "nothing was restored");
}
