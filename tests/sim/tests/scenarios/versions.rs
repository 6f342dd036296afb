//! Concurrent writes become siblings, and what was replaced stays replaced.

use cesto_common::Key;
use cesto_common::request::{Op, Put};
use cesto_sim::MemoryDisk;

use crate::{cluster, hint_holders, read, secs};

#[test]
fn writes_from_one_context_through_two_nodes_are_siblings_until_merged() {
    let (mut world, nodes) = cluster(3);
    world.put(nodes[0], "k", "v1", None).unwrap();
    let first = world.get(nodes[0], "k").unwrap();
    world.put(nodes[1], "k", "v2", Some(&first)).unwrap();
    world.put(nodes[2], "k", "v3", Some(&first)).unwrap();
    assert_eq!(read(&mut world, nodes[0], "k"), ["v2", "v3"]);

    let both = world.get(nodes[0], "k").unwrap();
    world.put(nodes[1], "k", "v4", Some(&both)).unwrap();
    assert_eq!(read(&mut world, nodes[2], "k"), ["v4"]);
}

#[test]
fn two_writers_that_alternate_never_make_more_than_two_siblings() {
    let (mut world, nodes) = cluster(3);
    let mut last_reads = [None, None];
    for turn in 0..1000 {
        let (via, last_read) = (nodes[turn % 3], &mut last_reads[turn % 2]);
        world.put(via, "k", &format!("v{turn}"), last_read.as_ref()).unwrap();
        let found = last_read.insert(world.get(via, "k").unwrap());
        assert_eq!(found.values.len(), (turn + 1).min(2), "turn {turn}");
    }
}

#[test]
fn a_clock_does_not_grow_with_writes_through_a_node_that_does_not_own_the_key() {
    let (mut world, _) = cluster(5);
    let list = world.preference_list("k");
    world.run_for(secs(1));
    let mut context_bytes = Vec::new();
    for write in 0..40 {
        let found = world.get(list[4], "k").unwrap();
        context_bytes.push(found.context.len());
        match write % 4 {
            0 => world.put(list[4], "k", "blind", None),
            3 => world.delete(list[4], "k", &found),
            _ => world.put(list[4], "k", "v", Some(&found)),
        }
        .unwrap();
        // Long enough for a hint to be handed over, and its actor to go with it.
        world.run_for(secs(1));
    }
    assert_eq!(context_bytes[36..], context_bytes[4..8]);
}

#[test]
fn a_coordinator_that_was_wiped_or_restored_makes_no_dot_twice() {
    for wiped in [true, false] {
        let (mut world, nodes) = cluster(3);
        let (coordinator, other) = (nodes[1], nodes[2]);
        world.put(coordinator, "k", "v1", None).unwrap();
        world.converge().unwrap();
        let backup = world.disk(coordinator).clone();
        world.put(coordinator, "k", "v2", None).unwrap();
        world.converge().unwrap();

        // It must write before it has heard of its own past.
        world.network.deafen(coordinator, cesto_node::probe::Topic::Repair);
        world.swap_disk(coordinator, if wiped { MemoryDisk::default() } else { backup });
        world.start(coordinator);
        world.run_for(secs(2));
        world.put(coordinator, "k", "v3", None).unwrap();
        assert_eq!(read(&mut world, other, "k"), ["v1", "v2", "v3"]);
    }
}

#[test]
fn an_old_hint_and_a_long_absent_replica_bring_back_nothing() {
    let (mut world, _) = cluster(5);
    let list = world.preference_list("k");
    let (via, absent, slow, holder) = (list[0], list[1], list[2], list[3]);
    world.crash(slow);
    world.put(via, "k", "old", None).unwrap();
    assert!(world.run_until(secs(5), |world| hint_holders(world, "k") == [holder]));
    world.crash(holder);
    world.crash(absent);
    world.start(slow);
    world.run_for(secs(3));

    let old = world.get(via, "k").unwrap();
    world.delete(via, "k", &old).unwrap();
    world.put(via, "k", "new", None).unwrap();
    world.run_for(secs(60));
    world.start(holder);
    world.start(absent);

    world.settle().unwrap();
    for via in list {
        assert_eq!(read(&mut world, via, "k"), ["new"]);
    }
    world.converge().unwrap();
}

#[test]
fn a_put_that_was_retried_through_another_node_is_deleted_once_and_for_all() {
    let (mut world, nodes) = cluster(3);
    let put = Put { value: "v".into(), nonce: 7, ..Put::default() };
    world.network.partition(&nodes[..1], &nodes[1..]);
    world.call(nodes[0], &Key::raw("k"), Op::Put(put.clone())).unwrap_err();
    world.call(nodes[1], &Key::raw("k"), Op::Put(Put { retry: true, ..put })).unwrap();
    let found = world.get(nodes[1], "k").unwrap();
    world.delete(nodes[1], "k", &found).unwrap();

    world.network.heal();
    world.settle().unwrap();
    world.repair(false).unwrap();
    assert_eq!(read(&mut world, nodes[0], "k"), [""; 0]);
}
