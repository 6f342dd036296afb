//! Merkle repair costs what differs, and its trees survive any crash.

use std::collections::BTreeSet;

use cesto_common::Key;
use cesto_common::request::{Op, Put};
use cesto_node::Packed;
use cesto_node::admin::{Command, RECORDS_PER_PAGE};
use cesto_node::probe::{self, Topic};
use cesto_sim::{Host, World};

use crate::{cluster, secs};

fn record(number: usize, bytes: usize, actor: u64) -> (Key, Packed) {
    let key = Key::raw(format!("key-{number}"));
    let record = probe::record(&key, vec![actor as u8; bytes].into(), actor);
    (key, record)
}

fn import(world: &mut World, node: Host, records: &[(Key, Packed)]) {
    for page in records.chunks(RECORDS_PER_PAGE) {
        world.admin(node, Command::Import(page.to_vec())).unwrap();
    }
}

/// The keys that a repair of the whole cluster found to differ, and its bytes on the wire.
fn repair(world: &mut World, dry_run: bool) -> (usize, usize) {
    world.network.take_traffic(Topic::Repair);
    let accounts = world.repair(dry_run).unwrap();
    let keys: BTreeSet<u64> = accounts.into_iter().flat_map(|account| account.keys).collect();
    (keys.len(), world.network.take_traffic(Topic::Repair))
}

/// What it costs to repair six keys of 4 KB that one node of three has missed.
fn cost_of_six_among(keys: usize, bytes_each: usize) -> usize {
    let (mut world, nodes) = cluster(3);
    let same: Vec<_> = (6..keys).map(|number| record(number, bytes_each, 1)).collect();
    let missed: Vec<_> = (0..6).map(|number| record(number, 4096, 1)).collect();
    nodes.iter().for_each(|&node| import(&mut world, node, &same));
    nodes[1..].iter().for_each(|&node| import(&mut world, node, &missed));

    assert_eq!(repair(&mut world, true).0, 6);
    let (repaired, cost) = repair(&mut world, false);
    assert_eq!(repaired, 6);
    let (repaired, second_cost) = repair(&mut world, false);
    assert!(repaired == 0 && second_cost < 400, "{repaired} keys, {second_cost} bytes");
    assert_eq!(world.report(nodes[0]).unwrap().keys, keys as u64);
    println!("6 among {keys}: {cost} bytes, then {second_cost}");
    cost
}

#[test]
fn six_differing_keys_cost_about_the_same_among_300_as_among_100_000() {
    let (few, many) = (cost_of_six_among(300, 4096), cost_of_six_among(100_000, 16));
    assert!(few < 100_000 && many < few * 5 / 4, "{few} and {many} bytes");
}

#[test]
fn an_idle_cluster_exchanges_one_hash_for_each_pair_a_round() {
    let mut world = World::new(1);
    let nodes = world.grow_to(3).unwrap();
    let records: Vec<_> = (0..3000).map(|number| record(number, 16, 1)).collect();
    nodes.iter().for_each(|&node| import(&mut world, node, &records));
    world.network.take_traffic(Topic::Repair);
    world.run_for(world.template.repair_interval.unwrap());
    let bytes = world.network.take_traffic(Topic::Repair);
    assert!((1..6 * 128).contains(&bytes), "{bytes} bytes");
}

#[test]
fn background_repair_fills_a_replica_that_nobody_reads() {
    let mut world = World::new(1);
    let nodes = world.grow_to(3).unwrap();
    let records: Vec<_> = (0..2000).map(|number| record(number, 16, 1)).collect();
    import(&mut world, nodes[0], &records);
    world.converge().unwrap();
    assert_eq!(world.report(nodes[2]).unwrap().keys, 2000);
}

#[test]
fn siblings_that_arrive_in_different_orders_have_one_digest() {
    let (mut world, nodes) = cluster(3);
    for (&node, order) in nodes.iter().zip([[1, 2, 3], [3, 1, 2], [2, 3, 1]]) {
        order.into_iter().for_each(|actor| import(&mut world, node, &[record(0, 8, actor)]));
    }
    world.check_placement().unwrap();
    assert_eq!(repair(&mut world, false).0, 0);
    assert_eq!(world.get(nodes[0], "key-0").unwrap().values.len(), 3);
}

#[test]
fn after_a_crash_at_any_point_the_trees_equal_trees_rebuilt_from_the_records() {
    let (mut world, nodes) = cluster(3);
    for round in 0..60 {
        for write in 0..5 {
            let put = Put { value: format!("{round}").into(), ..Put::default() };
            world.submit(
                nodes[write % 3],
                &Key::raw(format!("{}", round / 4 + write)),
                Op::Put(put),
            );
        }
        world.run_for(secs(1) / 4000 * round as u32);
        world.start(nodes[round % 3]);
        for &node in &nodes {
            assert!(world.node(node).unwrap().trees_match_records(), "round {round}");
        }
    }
    assert!(world.report(nodes[0]).unwrap().keys > 10);
}
