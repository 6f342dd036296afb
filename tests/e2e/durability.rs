//! Versions and acknowledged writes, through `cesto kv` and across kills.

use std::cell::RefCell;
use std::time::Duration;

use cesto_common::Key;
use cesto_common::remote::{CallError, Remote, within};
use cesto_common::request::{Get, Op, Put, Reply};
use futures_util::future::join_all;
use serde_json::json;

use crate::harness::{Cluster, DEADLINE, Plan, block_on};

async fn put(remote: &Remote, key: &str) -> Result<Reply, CallError> {
    let put = Put { value: format!("value of {key}").into(), ..Put::default() };
    remote.call(Key::raw(key), Op::Put(put), within(DEADLINE)).await
}

async fn assert_stored(remote: &Remote, key: &str) {
    match remote.call(Key::raw(key), Op::Get(Get::default()), within(DEADLINE)).await {
        Ok(Reply::Found(found)) => assert_eq!(found.values, [format!("value of {key}")]),
        other => panic!("{key}: {other:?}"),
    }
}

#[test]
fn writes_from_one_context_through_two_nodes_are_siblings_until_resolved() {
    let cluster = Cluster::start(3);
    let put = |node: usize, value, context: &str| {
        let node = &cluster.nodes[node].address;
        cluster.kv(&["put", "k", value, "--context", context, "--node", node]).ok();
    };
    put(0, "v1", "");
    let (_, v1) = cluster.get("k");
    put(1, "v2", &v1);
    put(2, "v3", &v1);
    let (siblings, both) = cluster.get("k");
    assert_eq!(siblings, ["v2", "v3"]);
    cluster.kv(&["put", "k", "v4", "--context", &both]).ok();
    assert_eq!(cluster.get("k").0, ["v4"]);
    cluster.kv(&["delete", "k"]).ok();
    assert_eq!(cluster.get("k").0, [""; 0]);
}

#[test]
fn values_are_any_bytes_and_equal_siblings_show_once() {
    let cluster = Cluster::start(1);
    let from_input = cluster.cmd(&["kv", "put", "bytes", "-", "--server", &cluster.server()]);
    from_input.input([0xff, 0, b'\n']).run().ok();
    let found = cluster.kv(&["get", "bytes", "--json"]).json();
    assert_eq!(found["values"], json!([{"base64": "/wAK"}]));
    for _ in 0..2 {
        cluster.kv(&["put", "número", "-5"]).ok();
    }
    assert_eq!(cluster.kv(&["get", "número"]).ok(), "-5\n");
    cluster.kv(&["put", "número", "6", "--context", "?!"]).fails(1, "no context");
    cluster.kv(&["put", "número", "6", "--context", "AAAAAAAA"]).fails(1, "context");
    assert_eq!(cluster.get("número").0, ["-5"]);
}

#[test]
fn reads_and_writes_go_on_with_any_one_of_three_nodes_killed() {
    let mut cluster = Cluster::start(3);
    let remote = cluster.remote();
    let mut keys = Vec::new();
    for victim in 0..3 {
        cluster.nodes[victim].kill();
        let new: Vec<_> = (0..20).map(|i| format!("{victim}-{i}")).collect();
        let written = block_on(join_all(new.iter().map(|key| put(&remote, key))));
        assert_eq!(written, vec![Ok(Reply::Done); 20]);
        keys.extend(new);
        block_on(join_all(keys.iter().map(|key| assert_stored(&remote, key))));
        cluster.nodes[victim].restart();
        cluster.settle(3);
    }
}

#[test]
fn every_acknowledged_write_reads_back_after_every_server_is_killed_under_load() {
    let mut cluster = Cluster::start(3);
    let remote = cluster.remote();
    let acknowledged = RefCell::new(Vec::new());
    let write_until_cut_off = async |writer: usize| {
        for key in (0..10_000).map(|i| format!("{writer}-{i}")) {
            match put(&remote, &key).await {
                Ok(_) => acknowledged.borrow_mut().push(key),
                Err(_) => break,
            }
        }
    };
    block_on(async {
        let kill_all = async {
            let deadline = within(DEADLINE);
            while acknowledged.borrow().len() < 300 {
                assert!(tokio::time::Instant::now() < deadline, "too few writes");
                tokio::time::sleep(Duration::from_millis(1)).await;
            }
            cluster.nodes.iter_mut().chain(&mut cluster.routers).for_each(|server| server.kill());
        };
        tokio::join!(join_all((0..16).map(write_until_cut_off)), kill_all)
    });
    cluster.nodes.iter_mut().chain(&mut cluster.routers).for_each(|server| server.restart());
    cluster.settle(3);
    block_on(join_all(acknowledged.take().iter().map(|key| assert_stored(&remote, key))));
}

#[test]
fn without_a_quorum_or_a_router_the_status_is_3_and_a_second_router_takes_over() {
    let mut cluster = Cluster::with(Plan { routers: 2, ..Plan::default() });
    cluster.routers[0].freeze();
    cluster.kv(&["put", "k", "past a frozen router"]).ok();
    cluster.routers[0].kill();
    assert_eq!(cluster.get("k").0, ["past a frozen router"]);
    cluster.nodes[..2].iter_mut().for_each(|node| node.kill());
    cluster.kv(&["put", "k", "v"]).fails(3, "unavailable");
    cluster.routers[1].kill();
    cluster.kv(&["get", "k"]).fails(3, "connection refused");
}
