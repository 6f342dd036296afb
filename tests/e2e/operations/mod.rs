//! What an operator does and sees: nodes, admin commands, backups and metrics.

mod backup;
mod clusters;
mod damage;
mod formats;
mod healing;
mod membership;
mod metrics;
mod setup;

use std::ops::Range;

use cesto_common::Key;
use cesto_common::remote::within;
use cesto_common::request::{Get, Op, Put, Reply};
use futures_util::future::join_all;
use serde_json::Value;

use crate::harness::{Cluster, DEADLINE, Plan, block_on, eventually};

/// Requests at once: few enough that a slow machine answers none with "busy".
const AT_ONCE: usize = 16;

/// A cluster in which only what a test asks for mends anything.
fn without_repair(nodes: usize) -> Cluster {
    Cluster::with(Plan { nodes, node_flags: &["--repair-interval=off"], ..Plan::default() })
}

/// Puts `value I` under `key-I`, for each I.
fn fill(cluster: &Cluster, keys: Range<usize>) {
    let put = |i| Op::Put(Put { value: format!("value {i}").into(), ..Put::default() });
    assert!(call_each(cluster, keys, put).iter().all(|reply| *reply == Reply::Done));
}

/// Asserts that each key has just what [`fill`] gave it.
fn assert_filled(cluster: &Cluster, keys: Range<usize>) {
    for (i, reply) in keys.clone().zip(call_each(cluster, keys, |_| Op::Get(Get::default()))) {
        let Reply::Found(found) = reply else { panic!("key-{i}: {reply:?}") };
        assert_eq!(found.values, [format!("value {i}")]);
    }
}

fn call_each(cluster: &Cluster, keys: Range<usize>, op: impl Fn(usize) -> Op) -> Vec<Reply> {
    let (remote, keys) = (cluster.remote(), Vec::from_iter(keys));
    let call = |&i| remote.call(Key::raw(format!("key-{i}")), op(i), within(DEADLINE));
    block_on(async {
        let mut replies = Vec::new();
        for some in keys.chunks(AT_ONCE) {
            replies.extend(join_all(some.iter().map(call)).await.into_iter().map(Result::unwrap));
        }
        replies
    })
}

fn status(cluster: &mut Cluster) -> Value {
    cluster.admin(&["status", "--json"]).json()
}

/// The entry of one node in a status.
fn entry(status: &Value, name: &str) -> Value {
    status["nodes"].as_array().unwrap().iter().find(|node| node["name"] == name).unwrap().clone()
}

/// The sum of a field over the nodes that answered.
fn total(status: &Value, field: &str) -> u64 {
    status["nodes"].as_array().unwrap().iter().filter_map(|node| node[field].as_u64()).sum()
}

/// Waits until `members` nodes are settled and hold `copies` records between them.
fn settle_with(cluster: &mut Cluster, members: usize, copies: u64) {
    let what = format!("the nodes hold {copies} copies");
    eventually(&what, || total(&cluster.settle(members), "keys") == copies);
}
