//! Hinted handoff, repair on demand, and restarts under load.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::thread;

use cesto_common::Key;
use cesto_common::remote::{Remote, within};
use cesto_common::request::{Get, Op, Put, Reply};
use serde_json::{Value, json};

use super::{assert_filled, entry, fill, settle_with, status, without_repair};
use crate::harness::{Cluster, DEADLINE, Plan, block_on, eventually, wait_for};

fn copies(cluster: &mut Cluster, key: &str) -> Vec<Value> {
    cluster.admin(&["inspect", key, "--json"]).json()["copies"].as_array().unwrap().clone()
}

#[test]
fn a_hint_outlasts_its_holders_restart_and_reaches_its_target_with_no_traffic() {
    let mut cluster = without_repair(4);
    let located = cluster.admin(&["locate", "k", "--json"]).json();
    assert_eq!(located["partition"], Key::raw("k").partition().index());
    let primaries: Vec<String> = serde_json::from_value(located["primaries"].clone()).unwrap();
    let target = primaries[2].as_str();
    cluster.node(target).kill();
    cluster.kv(&["put", "k", "v"]).ok();
    let hint = wait_for("a fallback has the hint", || {
        copies(&mut cluster, "k").into_iter().find(|copy| copy["hint_for"] == target)
    });
    let holder = hint["node"].as_str().unwrap();
    assert!(!primaries.iter().any(|primary| primary == holder));
    let seen = status(&mut cluster);
    assert_eq!((&seen["settled"], &entry(&seen, holder)["hints"]), (&json!(false), &json!(1)));
    let down = entry(&seen, target);
    assert_eq!([&down["up"], &down["keys"]], [&json!(false), &Value::Null]);

    cluster.node(holder).terminate().ok();
    cluster.node(holder).restart();
    cluster.node(target).restart();
    settle_with(&mut cluster, 4, 3);
    let copies = copies(&mut cluster, "k");
    assert_eq!(Value::from_iter(copies.iter().map(|c| c["node"].clone())), located["primaries"]);
    assert!(copies.iter().all(|c| c["hint_for"].is_null() && c["digest"] == hint["digest"]));
    assert!(cluster.admin(&["inspect", "k"]).ok().contains("The copies agree"));
}

#[test]
fn repair_mends_what_a_node_missed_and_a_dry_run_only_counts_it() {
    let mut cluster = without_repair(3);
    fill(&cluster, 0..100);
    settle_with(&mut cluster, 3, 300);
    cluster.node("c").terminate().ok();
    fill(&cluster, 100..106);
    let without_c = cluster.admin(&["repair", "--json"]);
    assert!(without_c.stderr.contains("c is down"), "{without_c:?}");
    cluster.node("c").restart();
    settle_with(&mut cluster, 3, 312);
    assert!(cluster.admin(&["inspect", "key-100"]).ok().contains("no copy on c"));

    assert_eq!(cluster.admin(&["repair", "--dry-run", "--json"]).json()["keys_repaired"], 6);
    assert_eq!(entry(&status(&mut cluster), "c")["keys"], 100);
    let repaired = cluster.admin(&["repair", "--json"]).json();
    assert_eq!([&repaired["keys_repaired"], &repaired["partitions_compared"]], [6, 4096]);
    assert_eq!(entry(&status(&mut cluster), "c")["keys"], 106);
    let again = cluster.admin(&["repair", "--json"]).json();
    assert_eq!(again["keys_repaired"], 0);
    assert!(again["bytes_exchanged"].as_u64().unwrap() < 1000, "{again}");
}

/// Writes a fresh key and reads it back, again and again. Any failure is a panic.
async fn keep_busy(remote: Remote, next: &AtomicUsize, stop: &AtomicBool) {
    while !stop.load(Relaxed) {
        let i = next.fetch_add(1, Relaxed);
        let (key, value) = (Key::raw(format!("key-{i}")), format!("value {i}"));
        let put = Op::Put(Put { value: value.clone().into(), ..Put::default() });
        assert_eq!(remote.call(key.clone(), put, within(DEADLINE)).await, Ok(Reply::Done));
        match remote.call(key, Op::Get(Get::default()), within(DEADLINE)).await {
            Ok(Reply::Found(found)) => assert_eq!(found.values, [value]),
            other => panic!("key-{i}: {other:?}"),
        }
    }
}

/// Ends the load, also when the test fails.
struct Stop<'a>(&'a AtomicBool);

impl Drop for Stop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

#[test]
fn a_rolling_restart_under_load_fails_no_request() {
    let mut cluster = Cluster::with(Plan { routers: 2, ..Plan::default() });
    let (next, stop) = (&AtomicUsize::new(0), &AtomicBool::new(false));
    thread::scope(|scope| {
        let _stop = Stop(stop);
        let clients = [cluster.remote(), cluster.remote()]
            .map(|remote| scope.spawn(move || block_on(keep_busy(remote, next, stop))));
        let some_requests = || {
            let until = next.load(Relaxed) + 20;
            eventually("requests are served", || {
                assert!(!clients.iter().any(|client| client.is_finished()), "a request failed");
                next.load(Relaxed) >= until
            });
        };
        for turn in 0..5 {
            some_requests();
            let server = cluster.nodes.iter_mut().chain(&mut cluster.routers).nth(turn).unwrap();
            server.terminate().ok();
            some_requests();
            server.restart();
            cluster.settle(3);
        }
    });
    assert_filled(&cluster, 0..next.load(Relaxed));
}
