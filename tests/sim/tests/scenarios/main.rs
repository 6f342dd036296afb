//! Stories of what a cluster must survive, each played on the simulator.
#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

mod anonymous;
mod clusters;
mod damage;
mod features;
mod founding;
mod handoff;
mod membership;
mod moves;
mod quorums;
mod repair;
mod seeds;
mod shoppers;
mod storage;
mod versions;

use std::time::Duration;

use cesto_common::members::ClusterId;
use cesto_common::request::Found;
use cesto_sim::{Host, MemoryDisk, World};

/// A settled cluster with background repair off, so that each story shows one mechanism.
fn cluster(size: usize) -> (World, Vec<Host>) {
    let mut world = World::new(1);
    world.template.repair_interval = None;
    let nodes = world.grow_to(size).unwrap();
    (world, nodes)
}

/// Machines that all have all of them as seeds, as the manual says. None is started.
fn machines(world: &mut World, count: usize) -> Vec<Host> {
    let hosts: Vec<Host> = (0..count).map(|_| world.add_machine()).collect();
    hosts.iter().for_each(|&host| world.set_seeds(host, &hosts));
    hosts
}

/// As [`cluster`], set up as the manual says.
fn seeded_cluster(size: usize) -> (World, Vec<Host>) {
    let mut world = World::new(1);
    let nodes: Vec<Host> = (0..size).map(|_| world.add_machine()).collect();
    world.start_together(&nodes);
    world.settle().unwrap();
    (world, nodes)
}

fn wipe(world: &mut World, host: Host) {
    world.swap_disk(host, MemoryDisk::default());
}

/// The cluster that a node is in, or that a router follows.
fn cluster_of(world: &World, host: Host) -> Option<ClusterId> {
    world.view(host).map(|view| view.table().cluster())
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
