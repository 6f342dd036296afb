//! Golden data folders and backups, which every later release must open.
//!
//! When a format's version is raised, the test writes the new sample and fails once, so that it
//! gets committed. The old samples stay.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use cesto_node::{BACKUP_VERSION, RECORD_VERSION, STORE_VERSION};

use crate::harness::{Cluster, Plan};

/// A node's address is in its folder. One that never changes, and leads nowhere, keeps a node
/// from asking at its old one.
const FLAGS: &[&str] = &["--advertise=golden.invalid:1"];
/// Long enough to go into a blob file.
const LONG: usize = 2000;

fn no_node() -> Cluster {
    Cluster::with(Plan { nodes: 0, routers: 0, ..Plan::default() })
}

fn start(mut cluster: Cluster) -> Cluster {
    cluster.add_node(FLAGS);
    cluster.settle(1);
    cluster
}

fn kv(cluster: &Cluster, args: &[&str]) -> String {
    cluster.kv(&[args, &["--node", &cluster.nodes[0].address]].concat()).ok()
}

/// A node's first commit empties its log.
fn checkpoint(cluster: &mut Cluster) {
    cluster.nodes[0].terminate().ok();
    cluster.nodes[0].restart();
    cluster.settle(1);
}

/// A node with records in tables, in a blob file, in its journal and in its write-ahead log.
fn write_sample() -> Cluster {
    let mut cluster = start(no_node());
    for (key, value) in [("twins", "1"), ("twins", "2"), ("gone", "1"), ("long", &"x".repeat(LONG))]
    {
        kv(&cluster, &["put", key, value]);
    }
    checkpoint(&mut cluster);
    cluster.nodes[0].terminate().ok();
    let database = fjall::Database::builder(cluster.nodes[0].data.join("store")).open().unwrap();
    for name in database.list_keyspace_names() {
        database.keyspace(&name, Default::default).unwrap().rotate_memtable_and_wait().unwrap();
    }
    drop(database);
    cluster.nodes[0].restart();
    cluster.settle(1);
    kv(&cluster, &["delete", "gone"]);
    checkpoint(&mut cluster);
    kv(&cluster, &["put", "recent", "3"]);
    cluster
}

fn assert_holds_sample(cluster: &mut Cluster) {
    let mut values = ["twins", "gone", "long", "recent"].map(|key| kv(cluster, &["get", key]));
    values[0] = values[0].replace("2\n1\n", "1\n2\n");
    assert_eq!(values, ["1\n2\n".into(), "".into(), "x".repeat(LONG) + "\n", "3\n".into()]);
    let scrubbed = cluster.admin(&["scrub", "--json"]).json();
    assert_eq!([&scrubbed["records_checked"], &scrubbed["damaged"]], [4, 0]);
}

/// Every sample of a kind, once `write` has made sure of the one for today's formats.
fn samples(kind: &str, today: &str, write: impl FnOnce(&Path)) -> Vec<PathBuf> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/e2e/golden").join(kind);
    if !folder.join(today).exists() {
        fs::create_dir_all(&folder).unwrap();
        write(&folder.join(today));
        panic!("wrote the golden file {kind}/{today}; commit it");
    }
    fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect()
}

fn tar(mode: &str, archive: &Path, cluster: &Cluster) {
    let mut tar = Command::new("tar");
    tar.arg(mode).arg(archive).arg("-C").arg(cluster.folder()).arg("a/store");
    assert!(tar.status().unwrap().success());
}

#[test]
fn the_data_folder_of_every_release_opens() {
    let today = format!("store-{STORE_VERSION}-record-{RECORD_VERSION}.tar.gz");
    let write = |archive: &Path| {
        let mut cluster = write_sample();
        cluster.nodes[0].terminate().ok();
        tar("-czf", archive, &cluster);
    };
    for archive in samples("node", &today, write) {
        let cluster = no_node();
        tar("-xzf", &archive, &cluster);
        let mut cluster = start(cluster);
        assert_holds_sample(&mut cluster);
        // By now the folder has today's format, whichever it had.
        kv(&cluster, &["delete", "gone"]);
        checkpoint(&mut cluster);
        assert_holds_sample(&mut cluster);
    }
}

#[test]
fn the_backup_of_every_release_restores() {
    let today = format!("backup-{BACKUP_VERSION}-record-{RECORD_VERSION}");
    let write = |file: &Path| drop(write_sample().admin(&["backup", file.to_str().unwrap()]).ok());
    for file in samples("backup", &today, write) {
        let mut cluster = start(no_node());
        cluster.admin(&["restore", file.to_str().unwrap()]).ok();
        assert_holds_sample(&mut cluster);
    }
}
