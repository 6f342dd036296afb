//! Stories of what a cluster must survive, each played on the simulator.
#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

mod damage;
mod handoff;
mod membership;
mod quorums;
mod repair;
mod seeds;
mod storage;
mod strangers;
mod versions;

use std::time::Duration;

use cesto_common::request::Found;
use cesto_sim::{Host, World};

/// A settled cluster with background repair off, so that each story shows one mechanism.
fn cluster(size: usize) -> (World, Vec<Host>) {
    let mut world = World::new(1);
    world.template.repair_interval = None;
    let nodes = world.grow_to(size).unwrap();
    (world, nodes)
}

fn values(found: &Found) -> Vec<String> {
    let mut values: Vec<_> =
        found.values.iter().map(|v| String::from_utf8_lossy(v).into()).collect();
    values.sort();
    values
}

#[track_caller]
fn read(world: &mut World, via: Host, key: &str) -> Vec<String> {
    values(&world.get(via, key).unwrap())
}

/// Writes `key-0` and on, each with its own name as the value.
fn fill(world: &mut World, via: Host, keys: usize) {
    for key in (0..keys).map(|i| format!("key-{i}")) {
        world.put(via, &key, &key, None).unwrap();
    }
}

#[track_caller]
fn assert_filled(world: &mut World, via: Host, keys: usize) {
    for key in (0..keys).map(|i| format!("key-{i}")) {
        assert_eq!(read(world, via, &key), [key]);
    }
}

/// The hosts that keep a hint for `key`.
fn hint_holders(world: &World, key: &str) -> Vec<Host> {
    let hints = world.copies(key).into_iter().filter(|(_, copy)| copy.hint_for.is_some());
    hints.map(|(host, _)| host).collect()
}

fn secs(seconds: u64) -> Duration {
    Duration::from_secs(seconds)
}
