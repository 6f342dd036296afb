//! Sync that stays out of the way, whatever the server does.

use std::io::ErrorKind;
use std::net::TcpListener;

use super::relay::{Relay, Trap, ballast};
use super::{converge, pair, rows, rows_of};
use crate::harness::{Cluster, Device, Plan, eventually, wait_for};

/// A server that lets clients connect, and never says a word.
fn stalled() -> (TcpListener, Device) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    listener.set_nonblocking(true).unwrap();
    let device = Device::new(&listener.local_addr().unwrap().to_string());
    (listener, device)
}

#[test]
fn with_no_server_edits_succeed_and_sync_exits_3_saying_that_they_are_safe() {
    let mut device = Device::offline();
    device.background_sync = true;
    assert_eq!(device.run(&["add", "milk"]).stderr, "");
    device.run(&["sync"]).fails(3, "your edits are safe");
    assert!(device.ok(&["show"]).contains("pending (milk)"));
}

#[test]
fn sync_gives_up_on_a_server_that_stalls() {
    let (_listener, device) = stalled();
    device.ok(&["new", "party"]);
    device.ok(&["new", "groceries"]);
    device.run(&["sync"]).fails(3, "your edits are safe").fails(3, "party").fails(3, "groceries");
}

#[test]
fn no_sync_keeps_edits_and_show_off_the_network() {
    let (listener, device) = stalled();
    device.ok(&["add", "milk"]);
    device.ok(&["show"]);
    assert_eq!(listener.accept().unwrap_err().kind(), ErrorKind::WouldBlock);
    assert!(!device.home().join("syncing").exists());
}

#[cfg(target_os = "linux")]
#[test]
fn edits_and_show_leave_a_stalled_server_to_a_few_processes_that_hold_no_pipe_and_end() {
    use std::fs;
    use std::os::unix::ffi::OsStrExt;

    let (_listener, mut device) = stalled();
    device.background_sync = true;
    let home = device.home();
    let left_behind = || {
        let is_ours =
            |line: Vec<u8>| line.split(|&b| b == 0).any(|a| a == home.as_os_str().as_bytes());
        let processes = fs::read_dir("/proc").unwrap().flatten();
        processes.filter(|p| fs::read(p.path().join("cmdline")).is_ok_and(is_ours)).count()
    };
    for command in [&["add", "1 milk"][..], &["show"]].repeat(5) {
        // This reads both pipes to their ends, and the sync is still there afterwards.
        assert!(device.cmd(command).to_command().output().unwrap().status.success());
        let running =
            wait_for("the sync starts", || Some(left_behind()).filter(|&count| count > 0));
        // A third may be on its way out, having given up its lock.
        assert!(running <= 3, "{running}");
    }
    eventually("the background syncs end", || left_behind() == 0);
    device.background_sync = false;
    assert_eq!(rows(&device), ["5 milk"]);
}

#[test]
fn an_edit_reaches_a_watching_device_with_no_sync_typed() {
    let cluster = Cluster::start(1);
    let (mut laptop, phone) = pair(&cluster, "milk");
    laptop.background_sync = true;
    let mut watch = phone.cmd(&["watch", "--json"]).spawn();
    watch.line_with("milk");
    laptop.ok(&["add", "2 limes"]);
    let line = watch.line_with("limes");
    assert_eq!(rows_of(&serde_json::from_str(&line).unwrap()), ["2 limes", "milk"]);
    phone.ok(&["check", "milk"]);
    eventually("show brings the tick", || rows(&laptop) == ["2 limes", "x milk"]);
}

#[test]
fn a_put_whose_reply_is_lost_doubles_nothing() {
    let cluster = Cluster::start(1);
    let (laptop, phone) = pair(&cluster, "2 milk");
    laptop.ok(&["add", "3 milk"]);
    laptop.ok(&["note", "milk", &ballast()]);
    let relay = Relay::start(&cluster.server(), Trap::LoseReply);
    laptop.run(&["sync", "--server", &relay.address]).fails(3, "safe");
    assert!(relay.has_sprung() && laptop.show()["pending"] == true);
    converge(&[&phone], &["5 milk"]);
    converge(&[&laptop, &phone], &["5 milk"]);
}

#[test]
fn three_ticks_made_while_a_sync_is_in_flight_stay_and_are_sent() {
    let cluster = Cluster::start(1);
    let (laptop, phone) = pair(&cluster, "eggs, figs, milk, tea");
    laptop.ok(&["note", "milk", &ballast()]);
    let relay = Relay::start(&cluster.server(), Trap::HoldPut);
    let mut sync = laptop.cmd(&["sync", "--server", &relay.address]).spawn();
    eventually("the put is on its way", || relay.has_sprung());
    for item in ["eggs", "figs", "milk"] {
        laptop.ok(&["check", item]);
    }
    relay.release();
    sync.wait();
    assert_eq!(laptop.show()["pending"], true);
    converge(&[&laptop, &phone], &["x eggs", "x figs", "x milk", "tea"]);
}

#[test]
fn when_a_router_dies_in_mid_request_the_next_one_is_used() {
    let mut cluster = Cluster::with(Plan { nodes: 1, routers: 2, ..Plan::default() });
    let (laptop, phone) = pair(&cluster, "2 milk");
    laptop.ok(&["add", "1 milk"]);
    laptop.ok(&["note", "milk", &ballast()]);
    let relays = [0, 1].map(|at| Relay::start(&cluster.routers[at].address, Trap::HoldPut));
    let servers = format!("{},{}", relays[0].address, relays[1].address);
    let mut sync = laptop.cmd(&["sync", "--server", &servers]).spawn();
    let asked = wait_for("a put is on its way", || relays.iter().position(Relay::has_sprung));
    cluster.routers[asked].kill();
    relays.iter().for_each(Relay::release);
    sync.wait().ok();
    converge(&[&phone, &laptop], &["3 milk"]);
}
