//! Links: sharing, joining, rotating and closing, and what servers get to see.

use std::fs;
use std::path::Path;

use super::{converge, link, pair, rows};
use crate::harness::{Cluster, Device, Plan, eventually};

#[test]
fn two_devices_edit_with_no_server_then_agree_and_a_third_joins() {
    let mut cluster = Cluster::start(3);
    let (laptop, phone) = pair(&cluster, "2 milk, 500 g rice, tea");
    cluster.nodes.iter_mut().chain(&mut cluster.routers).for_each(|server| server.kill());
    laptop.ok(&["add", "1 kg rice, 2 limes"]);
    laptop.ok(&["check", "milk"]);
    phone.ok(&["add", "1 milk, 3 limes"]);
    phone.ok(&["remove", "tea"]);
    phone.run(&["sync"]).fails(3, "safe");

    cluster.nodes.iter_mut().chain(&mut cluster.routers).for_each(|server| server.restart());
    cluster.settle(3);
    phone.ok(&["sync"]);
    assert!(laptop.ok(&["sync"]).contains("  removed tea\n"));
    let tablet = cluster.device();
    tablet
        .cmd(&["join", "-"])
        .without_env("CESTO_SERVER")
        .input(link(&phone, &[]) + "\n")
        .run()
        .ok();
    converge(&[&laptop, &phone, &tablet], &["5 limes", "1 milk", "1.5 kg rice"]);
    assert_eq!(tablet.show(), laptop.show());
}

fn all_bytes(folder: &Path) -> Vec<u8> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let read = |path: &Path| if path.is_dir() { all_bytes(path) } else { fs::read(path).unwrap() };
    let mut bytes = paths.map(|path| read(&path)).collect::<Vec<_>>().concat();
    bytes.dedup_by(|a, b| *a == 0 && *b == 0);
    bytes
}

#[test]
fn no_name_title_note_or_link_appears_in_a_servers_files_or_logs() {
    let flags = &["--log-level", "debug"];
    let mut cluster =
        Cluster::with(Plan { node_flags: flags, router_flags: flags, ..Plan::default() });
    let device = cluster.device();
    device.ok(&["new", "Zanzibar"]);
    device.ok(&["add", "quinces"]);
    device.ok(&["note", "quinces", "overripe"]);
    let link = link(&device, &[]);
    cluster.device().ok(&["join", &link]);
    cluster.kv(&["put", "key", "unencrypted"]).ok();

    let mut seen = String::new();
    for server in cluster.routers.iter_mut().chain(&mut cluster.nodes) {
        server.kill();
        seen += &server.log();
    }
    seen += &String::from_utf8_lossy(&all_bytes(cluster.folder()));
    assert!(seen.contains("unencrypted"), "the search would find plain text");
    for secret in ["Zanzibar", "quinces", "overripe", &link[10..40]] {
        assert!(!seen.contains(secret), "{secret}");
    }
}

#[test]
fn share_prints_the_link_alone_and_warns_of_loopback_beside_the_qr_code() {
    let device = Device::offline();
    device.ok(&["add", "milk"]);
    let run = device.run(&["share", "--qr"]).fails(0, "loopback").fails(0, "█▀").fails(0, "sync");
    assert_eq!(run.stdout.split_whitespace().count(), 1);
}

#[test]
fn a_link_that_is_cut_short_or_mistyped_is_refused_by_its_checksum() {
    let (device, other) = (Device::offline(), Device::offline());
    device.ok(&["add", "milk"]);
    let link = link(&device, &[]);
    let slip = if &link[20..21] == "a" { "b" } else { "a" };
    for broken in [link[..link.len() - 3].to_owned(), [&link[..20], slip, &link[21..]].concat()] {
        other.run(&["join", &broken]).fails(1, "checksum");
    }
    assert_eq!(other.ok(&["lists"]), "");
}

#[test]
fn a_link_joined_offline_is_remembered_and_fetched_by_the_next_sync() {
    let mut cluster = Cluster::start(1);
    let (laptop, phone) = (cluster.device(), cluster.device());
    laptop.ok(&["add", "milk"]);
    let link = link(&laptop, &[]);
    cluster.routers[0].kill();
    phone.run(&["join", &link]).fails(3, "remembered");
    cluster.routers[0].restart();
    cluster.settle(1);
    converge(&[&phone], &["milk"]);
    assert_eq!(phone.show()["name"], "shopping");
}

#[test]
fn a_read_only_link_follows_the_list_and_cannot_edit_it() {
    let cluster = Cluster::start(1);
    let (laptop, guest) = (cluster.device(), cluster.device());
    laptop.ok(&["add", "milk"]);
    guest.ok(&["join", &link(&laptop, &["--read-only"])]);
    guest.run(&["check", "milk"]).fails(1, "read-only");
    laptop.ok(&["add", "tea"]);
    converge(&[&laptop, &guest], &["milk", "tea"]);
}

#[test]
fn rotation_shuts_out_the_old_link_and_the_new_one_carries_unsent_edits_over() {
    let cluster = Cluster::start(1);
    let (laptop, phone) = pair(&cluster, "milk");
    phone.ok(&["add", "figs"]);
    let new = link(&laptop, &["--rotate"]);
    laptop.ok(&["add", "tea"]);
    laptop.ok(&["sync"]);
    phone.run(&["sync"]).fails(1, "new link");
    assert_eq!(rows(&phone), ["figs", "milk"]);
    phone.ok(&["join", &new]);
    converge(&[&laptop, &phone], &["figs", "milk", "tea"]);
}

#[test]
fn a_list_dropped_everywhere_says_so_and_keeps_its_copy() {
    let cluster = Cluster::start(1);
    let (laptop, phone) = pair(&cluster, "milk");
    laptop.ok(&["drop", "--everywhere", "--yes"]);
    assert!(phone.ok(&["sync"]).contains("closed") && phone.ok(&["show"]).contains("closed"));
    phone.run(&["add", "tea"]).fails(1, "closed");
    assert_eq!(rows(&phone), ["milk"]);
}

#[test]
fn an_invite_comes_from_a_file_or_the_environment_and_reaches_the_background_sync() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("invites");
    fs::write(&file, "# for the household\nsome long invite\n").unwrap();
    let router_flags = &["--invite-file", file.to_str().unwrap()];
    let cluster = Cluster::with(Plan { nodes: 1, router_flags, ..Plan::default() });
    let (laptop, phone) = (cluster.device(), cluster.device());
    laptop.ok(&["add", "milk"]);
    laptop.run(&["sync"]).fails(1, "invite");
    laptop.cmd(&["sync"]).env("CESTO_INVITE", "some long invite").run().ok();
    phone.cmd(&["add", "tea"]).args(router_flags).without_env("CESTO_NO_SYNC").run().ok();
    eventually("the edit is sent", || phone.show()["pending"] == false);
}
