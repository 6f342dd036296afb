//! A hint stays on disk until today's owners have it.

use cesto_node::admin::Command;
use cesto_node::probe::Topic;
use cesto_sim::{Host, World};

use crate::{cluster, hint_holders, secs};

/// Five nodes, of which a dead primary has a hint waiting. Gives the preference list of the key,
/// with the target third and the holder fourth.
fn hinted() -> (World, Vec<Host>) {
    let (mut world, _) = cluster(5);
    let list = world.preference_list("k");
    world.crash(list[2]);
    world.put(list[0], "k", "v", None).unwrap();
    world.run_for(secs(4));
    assert_eq!(hint_holders(&world, "k"), [list[3]]);
    (world, list)
}

#[test]
fn a_hint_outlives_its_holders_restart_and_is_delivered_with_no_traffic() {
    let (mut world, list) = hinted();
    world.start(list[3]);
    world.run_for(secs(30));
    assert_eq!(hint_holders(&world, "k"), [list[3]]);

    world.start(list[2]);
    world.converge().unwrap();
    assert_eq!(world.copies("k").len(), 3);
}

#[test]
fn a_hint_stays_until_its_target_has_it_on_disk() {
    let (mut world, list) = hinted();
    world.slow_disk(list[2], Some(secs(1000)));
    world.start(list[2]);
    world.run_for(secs(20));
    assert_eq!(hint_holders(&world, "k"), [list[3]]);
}

#[test]
fn a_hint_for_a_node_that_is_removed_reaches_the_new_owners() {
    let (mut world, list) = hinted();
    let name = world.name(list[2]);
    world.admin(list[0], Command::Remove { name, force: false }).unwrap();
    world.converge().unwrap();
    assert_eq!(world.copies("k").len(), 3);
}

#[test]
fn a_hint_for_a_node_that_leaves_reaches_the_new_owners() {
    let (mut world, list) = hinted();
    world.network.deafen(list[2], Topic::Handoff);
    world.start(list[2]);
    world.run_for(secs(2));
    assert_eq!(hint_holders(&world, "k"), [list[3]]);

    let name = world.name(list[2]);
    world.admin(list[0], Command::Leave(name)).unwrap();
    world.run_for(secs(10));
    assert_eq!(hint_holders(&world, "k"), []);
    let copies = world.copies("k");
    assert!([0, 1, 3].iter().all(|&place| copies.iter().any(|(host, _)| *host == list[place])));

    world.network.heal();
    world.converge().unwrap();
    assert_eq!(world.nodes().len(), 4);
}

#[test]
fn a_holder_that_leaves_waits_to_hand_its_hint_over() {
    let (mut world, list) = hinted();
    let name = world.name(list[3]);
    world.admin(list[0], Command::Leave(name)).unwrap();
    world.run_for(secs(20));
    assert_eq!(hint_holders(&world, "k"), [list[3]]);

    world.start(list[2]);
    world.converge().unwrap();
    assert!(!world.is_running(list[3]));
}

#[test]
fn a_holder_can_leave_while_the_target_is_being_removed() {
    let (mut world, list) = hinted();
    let (holder, target) = (world.name(list[3]), world.name(list[2]));
    world.admin(list[0], Command::Leave(holder)).unwrap();
    world.admin(list[0], Command::Remove { name: target, force: false }).unwrap();
    world.converge().unwrap();
    assert_eq!(world.nodes().len(), 3);
}
