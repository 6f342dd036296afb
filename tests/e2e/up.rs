//! `cesto up` as a supervisor. Its children are found through /proc.
#![cfg(target_os = "linux")]

use std::fs;
use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::harness::{Cmd, Port, Process, SECRET, eventually, wait_for};

/// A user with an empty home folder and no secret.
struct User {
    home: TempDir,
    port: Port,
}

impl User {
    fn new() -> Self {
        Self { home: tempfile::tempdir().unwrap(), port: Port::reserve() }
    }

    fn cmd(&self, args: &[&str]) -> Cmd {
        Cmd::new(self.home.path()).args(args)
    }

    fn up(&self, flags: &[&str]) -> Cmd {
        self.cmd(&["up", "--listen", &self.port.address]).args(flags)
    }

    fn folder(&self) -> PathBuf {
        self.home.path().join(".local/share/cesto-cluster")
    }

    fn values(&self, key: &str) -> Value {
        self.cmd(&["kv", "get", key, "--json"]).run().json()["values"].take()
    }

    fn settled_addresses(&self, nodes: usize) -> Vec<Value> {
        wait_for("the cluster settles", || {
            let run = self.cmd(&["admin", "status", "--json"]).run();
            let status: Value = serde_json::from_str(&run.stdout).ok()?;
            let all = status["nodes"].as_array()?;
            let settled = status["settled"] == true && all.len() == nodes;
            settled.then(|| all.iter().map(|node| node["address"].clone()).collect())
        })
    }
}

fn ready(up: Cmd) -> Process {
    let mut up = up.serve();
    up.line_with("ready");
    up
}

fn children(up: &Process) -> Vec<i32> {
    let list = fs::read_to_string(format!("/proc/{0}/task/{0}/children", up.pid())).unwrap();
    list.split_whitespace().map(|pid| pid.parse().unwrap()).collect()
}

/// Empty once the process has exited.
fn command_line(pid: i32) -> String {
    fs::read_to_string(format!("/proc/{pid}/cmdline")).unwrap_or_default()
}

fn state(pid: i32) -> String {
    fs::read_to_string(format!("/proc/{pid}/status")).unwrap_or_default()
}

fn signal(pid: i32, signal: Signal) {
    kill_process(Pid::from_raw(pid).unwrap(), signal).unwrap();
}

#[test]
fn kv_and_admin_find_the_cluster_unaided_and_it_comes_back_with_its_data() {
    let user = User::new();
    let mut up = ready(user.up(&[]));
    user.cmd(&["kv", "put", "k", "v"]).run().ok();
    let addresses = user.settled_addresses(3);
    let secret = user.folder().join("secret");
    assert_eq!(secret.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    let run = up.terminate();
    assert_eq!((run.status, &*run.stderr), (Some(0), ""));
    assert!(run.stdout.contains("cesto add"), "{run:?}");

    let _up = ready(user.up(&[]));
    assert_eq!(user.values("k"), json!(["v"]));
    assert_eq!(user.settled_addresses(3), addresses);
}

#[test]
fn a_server_that_dies_is_started_again_on_its_port() {
    let user = User::new();
    let up = ready(user.up(&["--nodes", "2"]));
    user.cmd(&["kv", "put", "k", "v"]).run().ok();
    let addresses = user.settled_addresses(2);
    let first = children(&up);
    for (&child, how) in first.iter().zip([Signal::KILL, Signal::TERM, Signal::KILL]) {
        signal(child, how);
    }
    eventually("all three are replaced", || {
        children(&up).iter().filter(|child| !first.contains(child)).count() == 3
    });
    assert_eq!(user.settled_addresses(2), addresses);
    eventually("the router serves", || user.cmd(&["kv", "get", "k"]).run().stdout == "v\n");
}

#[test]
fn no_child_is_left_behind_however_it_ends_not_even_a_frozen_one() {
    let user = User::new();
    for how in [Signal::INT, Signal::HUP, Signal::KILL] {
        let mut up = ready(user.up(&["--nodes", "1"]));
        let children = children(&up);
        assert_eq!(children.len(), 2);
        signal(children[0], Signal::STOP);
        eventually("the child is frozen", || state(children[0]).contains("T (stopped)"));
        up.signal(how);
        up.wait();
        eventually("the children are gone", || {
            children.iter().all(|&child| command_line(child).is_empty())
        });
    }
}

#[test]
fn it_starts_again_at_once_after_kill_9() {
    let user = User::new();
    let mut up = ready(user.up(&["--nodes", "1"]));
    user.cmd(&["kv", "put", "k", "v"]).run().ok();
    up.kill();
    let _up = ready(user.up(&[]));
    assert_eq!(user.values("k"), json!(["v"]));
}

#[test]
fn it_grows_on_request_and_a_node_that_leaves_stays_out() {
    let user = User::new();
    ready(user.up(&["--nodes", "1"])).terminate().ok();
    let mut up = ready(user.up(&["--nodes", "2"]));
    user.cmd(&["kv", "put", "k", "v"]).run().ok();
    user.cmd(&["admin", "leave", "node-1"]).run().ok();
    eventually("its folder is gone", || !user.folder().join("node-1").exists());
    assert_eq!(children(&up).len(), 2);
    up.terminate().ok();
    let _up = ready(user.up(&[]));
    user.settled_addresses(1);
    assert_eq!(user.values("k"), json!(["v"]));
}

#[test]
fn a_node_whose_port_was_taken_meanwhile_moves_to_another() {
    let user = User::new();
    let mut up = ready(user.up(&["--nodes", "2"]));
    user.cmd(&["kv", "put", "k", "v"]).run().ok();
    let before = user.settled_addresses(2);
    up.terminate().ok();
    let _squatter = TcpListener::bind(before[0].as_str().unwrap()).unwrap();
    let _up = ready(user.up(&[]));
    let after = user.settled_addresses(2);
    assert!(after[0] != before[0] && after[1] == before[1], "{before:?} {after:?}");
    assert_eq!(user.values("k"), json!(["v"]));
}

#[test]
fn a_wrong_start_is_refused_and_harms_nothing() {
    let user = User::new();
    let mut up = ready(user.up(&["--nodes", "2"]));
    user.cmd(&["kv", "put", "k", "v"]).run().ok();
    user.up(&[]).serve().wait().fails(1, "another `cesto up` is running");
    let elsewhere = user.up(&["--data"]).arg(user.home.path().join("other"));
    elsewhere.serve().wait().fails(1, "the port is in use");
    up.terminate().ok();
    user.up(&["--nodes", "1"]).serve().wait().fails(1, "admin leave");
    user.up(&[]).env("CESTO_CLUSTER_SECRET", SECRET).serve().wait().fails(1, "another secret");
    let _up = ready(user.up(&[]));
    assert_eq!(user.values("k"), json!(["v"]));
}

#[test]
fn the_secret_is_in_no_log_help_text_or_process_list() {
    let user = User::new();
    let cmd = user.up(&["--nodes", "1", "--log-level=debug"]).env("CESTO_CLUSTER_SECRET", SECRET);
    let mut up = ready(cmd.clone());
    user.cmd(&["kv", "put", "k", "v"]).run().ok();
    let wrong = format!("{SECRET}, nearly");
    let get = user.cmd(&["kv", "get", "k"]).env("CESTO_CLUSTER_SECRET", wrong);
    let mut seen = vec![get.run().fails(1, "does not match").stderr, cmd.arg("--help").run().ok()];
    seen.extend(children(&up).into_iter().chain([up.pid() as i32]).map(command_line));
    let run = up.terminate();
    for text in seen.iter().chain([&run.stdout, &run.stderr]) {
        assert!(!text.is_empty() && !text.contains(SECRET), "{text}");
    }
}
