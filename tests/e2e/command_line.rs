//! The binary as a whole: its help, its exit statuses, and set-ups that it refuses.

use std::fs;

use rustix::process::Signal;

use crate::harness::{Cluster, Cmd, Device, Plan, Port, SECRET, eventually};

#[test]
fn the_version_names_the_formats() {
    let version = Device::offline().ok(&["--version"]);
    for format in ["wire", "record", "backup", "link", "sealed list", "home"] {
        assert!(version.contains(&format!("{format} 1")), "{version}");
    }
    assert!(version.contains("node store 2"), "{version}");
}

#[test]
fn wrong_usage_exits_2() {
    let device = Device::offline();
    device.run(&["frobnicate"]).fails(2, "frobnicate");
    device.run(&["kv", "get"]).fails(2, "KEY");
    device.run(&["kv", "get", "k", "-r", "0"]).fails(2, "-r");
    device.run(&["kv", "get", "k", "--node", "nowhere"]).fails(2, "HOST:PORT");
    let nobody = Port::reserve();
    device.run(&["--server", &nobody.address, "admin", "status"]).fails(2, "with --node");
    device.run(&["admin", "status", "--server", &nobody.address]).fails(2, "with --node");
}

#[test]
fn a_wrong_value_is_blamed_on_the_variable_or_the_flag_that_gave_it() {
    let device = Device::offline();
    let router = device.cmd(&["router", "--listen", "127.0.0.1:0"]);
    router.clone().env("CESTO_SEED", "").run().fails(2, "for 'CESTO_SEED'");
    router.clone().env("CESTO_SEED", "127.0.0.1:1,0.0.0.0:1").run().fails(2, "for 'CESTO_SEED'");
    let seeded = router.env("CESTO_SEED", "127.0.0.1:1");
    seeded.clone().env("CESTO_LOG_LEVEL", "loud").run().fails(2, "for 'CESTO_LOG_LEVEL'");
    seeded.arg("--seed=0.0.0.0:1").run().fails(2, "for '--seed <ADDR>': nothing can connect");
}

#[test]
fn raw_keys_go_to_the_admins_node_unless_a_server_is_named() {
    let (cluster, nobody) = (Cluster::start(1), Port::reserve());
    let put = cluster.cmd(&["kv", "put", "k", "v"]).env("CESTO_NODE", &cluster.nodes[0].address);
    put.run().ok();
    assert_eq!(cluster.get("k").0, ["v"]);
    put.args(["--server", &nobody.address]).run().fails(3, "; start it, or name another");
}

#[test]
fn completions_and_man_pages_cover_the_commands() {
    let device = Device::offline();
    for shell in ["bash", "zsh", "fish"] {
        assert!(device.ok(&["completions", shell]).contains("invite-file"), "{shell}");
    }
    device.cmd(&["man"]).arg(device.home()).run().ok();
    for page in ["cesto.1", "cesto-up.1", "cesto-kv-put.1"] {
        assert!(fs::read_to_string(device.home().join(page)).unwrap().contains(".SH NAME"));
    }
    let node = fs::read_to_string(device.home().join("cesto-node.1")).unwrap();
    assert!(node.contains("CESTO_REPAIR_INTERVAL"), "{node}");
}

#[test]
fn a_router_that_is_set_up_wrongly_says_the_cause_and_the_cure() {
    let cluster = Cluster::start(1);
    let (port, seed) = (Port::reserve(), &cluster.nodes[0].address);
    let router = |listen: &str| cluster.cmd(&["router", "--listen", listen, "--seed", seed]);
    let ends = |cmd: Cmd, words| cmd.serve().wait().fails(1, words);
    let good = || router(&port.address);
    ends(router(&cluster.server()), "the port is in use");
    ends(good().without_env("CESTO_CLUSTER_SECRET"), "no cluster secret");
    ends(good().env("CESTO_CLUSTER_SECRET", "short"), "16 or more");
    ends(good().env("CESTO_CLUSTER_SECRET", "some other cluster's secret"), "does not match");
    ends(good().arg("--secret-file").arg(cluster.folder().join("none")), "secret file");
    ends(good().arg("--invite-file").arg(cluster.folder().join("none")), "invite file");
    good().args(["--advertise", "0.0.0.0:80"]).serve().wait().fails(2, "can connect to that");
}

#[test]
fn a_router_takes_every_setting_from_the_environment_and_stops_cleanly_on_ctrl_c() {
    let cluster = Cluster::start(1);
    let (port, secret) = (Port::reserve(), cluster.folder().join("secret"));
    fs::write(&secret, format!("{SECRET}\n")).unwrap();
    let cmd = Cmd::new(cluster.folder()).arg("router").env("CESTO_SECRET_FILE", &secret);
    let cmd = cmd.env("CESTO_LISTEN", &port.address).env("CESTO_SEED", &cluster.nodes[0].address);
    let mut router = cmd.serve();
    let get = cluster.cmd(&["kv", "--server", &port.address, "get", "k"]);
    eventually("the router serves", || get.run().status == Some(0));
    router.signal(Signal::INT);
    let run = router.wait();
    assert_eq!((run.status, &*run.stderr), (Some(0), ""));
}

#[test]
fn the_log_is_json_on_request() {
    let mut cluster = Cluster::with(Plan {
        nodes: 1,
        router_flags: &["--log-format", "json", "--log-level", "debug"],
        ..Default::default()
    });
    cluster.nodes[0].kill();
    eventually("the router logs", || cluster.routers[0].stderr().contains("no connection"));
    let run = cluster.routers[0].terminate();
    for line in run.stderr.lines() {
        let event: serde_json::Value = serde_json::from_str(line).unwrap();
        assert!(event["level"].is_string() && event["message"].is_string(), "{line}");
    }
    run.ok();
    let router = ["router", "--listen=127.0.0.1:0", "--log-format=json", "--seed=127.0.0.1:1"];
    let refused = cluster.cmd(&router).without_env("CESTO_CLUSTER_SECRET").run();
    let last_words = refused.fails(1, "no cluster secret").stderr;
    assert_eq!(serde_json::from_str::<serde_json::Value>(&last_words).unwrap()["level"], "ERROR");
}
