//! Devices in real life: busy, copied and restored homes, lost clusters, wrong clocks, bad siblings.

use std::fs;
use std::path::Path;
use std::process::Command;

use bytes::Bytes;
use cesto_common::Key;
use cesto_common::remote::within;
use cesto_common::request::{Op, Put};
use data_encoding::BASE32_NOPAD;
use ed25519_dalek::SigningKey;

use super::{converge, link, pair, rows};
use crate::harness::{Cluster, DEADLINE, Device, block_on, wait_for};

/// Copies over whatever is there, as a careless restore does.
fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    assert!(Command::new("cp").arg("-Rp").arg(from.join(".")).arg(to).status().unwrap().success());
}

#[test]
fn twenty_commands_at_once_all_succeed_beside_watch() {
    let cluster = Cluster::start(1);
    let (mut laptop, phone) = pair(&cluster, "1 milk");
    laptop.background_sync = true;
    let mut watch = laptop.cmd(&["watch"]).spawn();
    watch.line_with("milk");
    let commands = [&["add", "1 milk"][..], &["add", "1 milk"], &["show"], &["add", "1 milk"]];
    let running: Vec<_> = commands.repeat(5).iter().map(|args| laptop.cmd(args).spawn()).collect();
    for mut command in running {
        command.wait().ok();
    }
    watch.line_with("milk  16");
    converge(&[&laptop, &phone], &["16 milk"]);
}

#[test]
fn a_copied_home_and_its_original_both_edit_and_every_edit_counts_once() {
    let cluster = Cluster::start(1);
    let ((laptop, phone), twin) = (pair(&cluster, "1 milk"), cluster.device());
    laptop.ok(&["add", "2 milk"]);
    copy(&laptop.home(), &twin.home());
    laptop.ok(&["add", "4 milk, figs"]);
    twin.ok(&["add", "8 milk, tea"]);
    converge(&[&laptop, &twin, &phone], &["figs", "15 milk", "tea"]);
}

#[test]
fn a_restored_backup_is_edited_and_every_edit_counts_once() {
    let cluster = Cluster::start(1);
    for in_place in [false, true] {
        let ((laptop, phone), backup) = (pair(&cluster, "1 milk, tea"), cluster.device());
        laptop.ok(&["add", "2 milk"]);
        copy(&laptop.home(), &backup.home());
        laptop.ok(&["add", "4 milk"]);
        laptop.ok(&["remove", "tea"]);
        laptop.ok(&["sync"]);
        if !in_place {
            fs::remove_dir_all(laptop.home()).unwrap();
        }
        copy(&backup.home(), &laptop.home());
        laptop.ok(&["add", "8 milk, figs"]);
        converge(&[&laptop, &phone], &["figs", "15 milk"]);
    }
}

#[test]
fn devices_refill_a_cluster_that_was_wiped_or_swapped() {
    let mut cluster = Cluster::start(1);
    let (mut laptop, mut phone) = pair(&cluster, "2 milk, tea");
    let link = link(&laptop, &[]);
    cluster.nodes[0].wipe();
    cluster.nodes[0].restart();
    cluster.routers[0].restart();
    cluster.settle(1);
    phone.ok(&["sync"]);
    let tablet = cluster.device();
    tablet.ok(&["join", &link]);
    converge(&[&tablet, &laptop, &phone], &["2 milk", "tea"]);

    let other = Cluster::start(1);
    (laptop.server, phone.server) = (other.server(), other.server());
    phone.ok(&["remove", "tea"]);
    converge(&[&laptop, &phone], &["2 milk"]);
}

/// Shifts the wall clock of a process by `SKEW` seconds.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
const SKEW_LIBRARY: &str = "
    #include <stdlib.h>
    #include <sys/syscall.h>
    #include <time.h>
    #include <unistd.h>
    int clock_gettime(clockid_t clock, struct timespec *now) {
        int status = syscall(SYS_clock_gettime, clock, now);
        if (clock == CLOCK_REALTIME) now->tv_sec += atol(getenv(\"SKEW\"));
        return status;
    }
";

#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[test]
fn a_clock_that_is_an_hour_or_a_year_off_makes_no_difference() {
    let cluster = Cluster::start(1);
    let (source, library) = (cluster.folder().join("skew.c"), cluster.folder().join("skew.so"));
    fs::write(&source, SKEW_LIBRARY).unwrap();
    let built =
        Command::new("cc").args(["-shared", "-fPIC", "-o"]).args([&library, &source]).status();
    assert!(built.unwrap().success());
    let mut date = Command::new("date");
    let date = date.arg("+%s").env("LD_PRELOAD", &library).env("SKEW", "9000000000").output();
    assert_eq!(date.unwrap().stdout.trim_ascii().len(), 11, "the library shifts the clock");

    for skew in ["3600", "-3600", "31536000", "-31536000"] {
        let (laptop, phone) = pair(&cluster, "2 milk, tea");
        let skewed = |args: &[&str]| {
            phone.cmd(args).env("LD_PRELOAD", &library).env("SKEW", skew).run().ok();
        };
        skewed(&["set", "5 milk"]);
        laptop.ok(&["set", "3 milk"]);
        skewed(&["remove", "tea"]);
        skewed(&["add", "figs"]);
        skewed(&["sync"]);
        laptop.ok(&["add", "tea"]);
        laptop.ok(&["sync"]);
        laptop.ok(&["remove", "figs"]);
        laptop.ok(&["sync"]);
        skewed(&["sync"]);
        converge(&[&phone, &laptop], &["5 milk", "tea"]);
    }
}

/// The key that signs a list's puts. Its public half names the list in the cluster.
pub fn signer_of(link: &str) -> SigningKey {
    let bytes = BASE32_NOPAD.decode(link["cesto:".len()..].to_uppercase().as_bytes()).unwrap();
    // The secret follows the link's version and kind.
    SigningKey::from_bytes(&blake3::derive_key("cesto 1 list signer", &bytes[2..34]))
}

/// Puts `value` beside a list, as another program that holds the link could.
fn put_sibling(cluster: &Cluster, link: &str, value: &'static [u8]) {
    let signer = signer_of(link);
    let key = Key::List(signer.verifying_key().to_bytes());
    let put = Op::Put(Put::signed(&signer, Bytes::new(), Bytes::from_static(value)));
    block_on(async { cluster.remote().call(key, put, within(DEADLINE)).await }).unwrap();
}

#[test]
fn a_sibling_that_does_not_decrypt_gets_a_warning_and_the_rest_merges() {
    let cluster = Cluster::start(1);
    let (laptop, phone) = pair(&cluster, "milk");
    laptop.ok(&["add", "tea"]);
    put_sibling(&cluster, &link(&laptop, &[]), &[1; 100]);
    phone.run(&["sync"]).fails(0, "cannot be read");
    converge(&[&phone, &laptop], &["milk", "tea"]);
}

#[test]
fn a_sibling_of_a_newer_format_gets_a_warning_and_is_not_overwritten() {
    let cluster = Cluster::start(1);
    let (laptop, phone) = pair(&cluster, "milk");
    laptop.ok(&["add", "tea"]);
    put_sibling(&cluster, &link(&laptop, &[]), &[200; 100]);
    phone.ok(&["add", "figs"]);
    phone.run(&["sync"]).fails(1, "upgrade");
    assert_eq!(rows(&phone), ["figs", "milk", "tea"]);
    laptop.run(&["sync"]).fails(0, "newer");
}

#[cfg(target_os = "linux")]
#[test]
fn a_signal_to_stop_leaves_no_copy_of_the_store_behind() {
    let device = Device::offline();
    let items: Vec<String> = (0..2000).map(|number| format!("item{number}")).collect();
    device.ok(&["add", &items.join(",")]);
    let scratch_of = |pid| {
        let open = std::fs::read_dir(format!("/proc/{pid}/fd")).ok()?.flatten();
        let mut paths = open.filter_map(|entry| std::fs::read_link(entry.path()).ok());
        paths.find(|path| path.is_dir() && path.to_string_lossy().contains("cesto-scratch-"))
    };
    let scratch = wait_for("a command is interrupted with its store open", || {
        let mut command = device.cmd(&["add", "milk"]).spawn();
        while command.is_running() {
            if let Some(scratch) = scratch_of(command.pid()) {
                // A shell's background jobs ignore SIGINT, and the tests may be one.
                command.signal(rustix::process::Signal::TERM);
                return command.wait().status.is_none().then_some(scratch);
            }
        }
        None
    });
    assert!(!scratch.exists(), "{}", scratch.display());
}
