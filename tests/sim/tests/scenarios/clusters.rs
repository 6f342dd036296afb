//! Two clusters that share a secret stay apart, whatever names and addresses they share too.

use cesto_node::{Exit, probe};
use cesto_sim::{Host, World};

use crate::{assert_filled, cluster, cluster_of, fill, machines, read, secs, seeded_cluster, wipe};

fn keys_on(world: &World, node: Host) -> usize {
    probe::stored(world.disk(node)).len()
}

fn outsiders(world: &mut World, node: Host) -> Vec<String> {
    let outsiders = world.status(node).unwrap().outsiders;
    let mut names: Vec<_> = outsiders.iter().map(|outsider| outsider.name.to_string()).collect();
    names.sort();
    names
}

#[test]
fn an_old_disk_is_refused_by_the_cluster_that_was_restored_in_its_place() {
    let (mut world, nodes) = seeded_cluster(5);
    fill(&mut world, nodes[0], 20);
    for key in (0..20).map(|i| format!("key-{i}")) {
        let found = world.get(nodes[0], &key).unwrap();
        world.delete(nodes[0], &key, &found).unwrap();
    }
    nodes.iter().for_each(|&node| world.crash(node));
    for &node in &nodes[..3] {
        wipe(&mut world, node);
        world.start(node);
    }
    world.settle().unwrap();
    fill(&mut world, nodes[0], 20);
    let restored = cluster_of(&world, nodes[0]);

    world.start(nodes[3]);
    world.run_for(secs(1));
    let router = world.add_router(&nodes);
    world.run_for(secs(90));
    for &server in nodes[..3].iter().chain([&router]) {
        assert_eq!(cluster_of(&world, server), restored);
    }
    assert_ne!(cluster_of(&world, nodes[3]), restored);
    assert_filled(&mut world, router, 20);

    wipe(&mut world, nodes[3]);
    world.start(nodes[3]);
    world.converge().unwrap();
    assert_filled(&mut world, nodes[3], 20);
}

#[test]
fn a_nameless_node_at_the_address_of_another_clusters_dead_node_stays_apart() {
    for is_first in [false, true] {
        let mut world = World::new(1);
        let theirs = machines(&mut world, 3);
        let (reused, other) = (theirs[2], world.add_machine());
        for &node in theirs.iter().chain([&other]) {
            world.config(node).name = None;
        }
        theirs.iter().for_each(|&node| world.start(node));
        let router = world.add_router(&theirs);
        world.settle().unwrap();
        fill(&mut world, router, 10);

        wipe(&mut world, reused);
        let (first, second) = if is_first { (reused, other) } else { (other, reused) };
        world.set_seeds(first, &[]);
        world.set_seeds(second, &[first]);
        world.start(reused);
        world.run_for(secs(3));
        world.start(other);
        world.run_for(secs(10));
        world.put(reused, "ours", "v", None).unwrap();
        // The seed that is now another cluster's may well be the first to answer.
        theirs[..2].iter().for_each(|&node| world.crash(node));
        world.start(theirs[0]);
        world.run_for(secs(10));
        world.start(theirs[1]);
        world.run_for(secs(90));

        assert_eq!(cluster_of(&world, reused), cluster_of(&world, other));
        assert_eq!([reused, other].map(|node| keys_on(&world, node)), [1, 1]);
        assert_eq!([theirs[0], theirs[1]].map(|node| keys_on(&world, node)), [10, 10]);
        assert_filled(&mut world, router, 10);
    }
}

#[test]
fn a_router_stays_with_a_cluster_that_may_be_alive() {
    let (mut world, nodes) = cluster(3);
    let router = world.add_router(&nodes);
    fill(&mut world, router, 10);
    nodes.iter().for_each(|&node| world.crash(node));
    wipe(&mut world, nodes[0]);
    world.start(nodes[0]);
    world.run_for(secs(30));
    assert!(cluster_of(&world, nodes[0]).is_some(), "a node with no seed founds a cluster");
    world.get(router, "key-0").unwrap_err();
    world.put(router, "k", "v", None).unwrap_err();

    nodes[1..].iter().for_each(|&node| world.start(node));
    world.converge().unwrap();
    assert_filled(&mut world, router, 10);
}

#[test]
fn a_router_follows_once_every_node_of_its_cluster_has_been_wiped() {
    let (mut world, nodes) = seeded_cluster(3);
    let router = world.add_router(&nodes);
    fill(&mut world, router, 1);
    nodes.iter().for_each(|&node| wipe(&mut world, node));
    nodes.iter().for_each(|&node| world.start(node));
    world.settle().unwrap();
    world.run_for(secs(3));
    assert_eq!(read(&mut world, router, "key-0"), [""; 0]);
}

#[test]
fn a_cluster_founded_in_error_is_not_merged_once_it_holds_a_record() {
    let (mut world, nodes) = cluster(3);
    fill(&mut world, nodes[0], 10);
    world.network.partition(&nodes[..1], &nodes[1..]);
    wipe(&mut world, nodes[0]);
    world.start(nodes[0]);
    world.run_for(secs(5));
    world.put(nodes[0], "meanwhile", "v", None).unwrap();

    world.network.heal();
    world.run_for(secs(90));
    assert_eq!(nodes.iter().map(|&node| keys_on(&world, node)).collect::<Vec<_>>(), [1, 10, 10]);
    assert_eq!(read(&mut world, nodes[0], "meanwhile"), ["v"]);
    assert_eq!(outsiders(&mut world, nodes[0]), ["h2", "h3"]);
    assert_eq!(outsiders(&mut world, nodes[1]), ["h1"]);

    world.crash(nodes[0]);
    world.run_for(secs(31));
    assert_eq!(outsiders(&mut world, nodes[1]), [""; 0]);
}

#[test]
fn stopping_the_outsider_ends_a_tie_between_seeds() {
    let mut world = World::new(1);
    let seeds = [world.add_node(&[]), world.add_node(&[])];
    world.run_for(secs(3));
    let undecided = [world.add_node(&seeds), world.add_router(&seeds)];
    world.run_for(secs(10));
    assert_eq!(undecided.map(|server| cluster_of(&world, server)), [None; 2]);
    let waiting = world.status(undecided[0]).unwrap().waiting.unwrap();
    assert!(waiting.contains("its seeds are in different clusters"), "{waiting}");

    world.crash(seeds[1]);
    world.run_for(secs(5));
    let survivor = cluster_of(&world, seeds[0]);
    assert_eq!(undecided.map(|server| cluster_of(&world, server)), [survivor; 2]);
}

#[test]
fn a_node_with_the_settings_of_a_member_that_is_away_does_not_take_its_place() {
    let (mut world, nodes) = cluster(3);
    let before = world.view(nodes[0]).unwrap().digest();
    world.crash(nodes[1]);
    let twin = world.add_machine();
    *world.config(twin) = world.config(nodes[1]).clone();
    world.start(twin);
    world.run_for(secs(60));
    let waiting = world.status(twin).unwrap().waiting.unwrap();
    assert!(waiting.contains("does not lead to this node"), "{waiting}");

    world.start(nodes[1]);
    world.settle().unwrap();
    assert!(matches!(world.exit(twin), Some(Exit::AddressTaken { .. })));
    assert_eq!(world.view(nodes[0]).unwrap().digest(), before);
}

#[test]
fn a_wiped_node_that_cannot_reach_its_own_address_takes_its_old_place() {
    let (mut world, nodes) = seeded_cluster(3);
    fill(&mut world, nodes[0], 10);
    world.network.partition(&nodes[..1], &nodes[..1]);
    wipe(&mut world, nodes[0]);
    world.start(nodes[0]);
    world.converge().unwrap();
    assert_filled(&mut world, nodes[0], 10);
}

#[test]
fn a_newcomer_that_advertises_a_live_members_address_is_refused() {
    for is_named in [true, false] {
        let (mut world, nodes) = cluster(3);
        let before = world.view(nodes[0]).unwrap().digest();
        let newcomer = world.add_machine();
        world.config(newcomer).address = nodes[1].address();
        if !is_named {
            world.config(newcomer).name = Some(world.name(nodes[1]));
        }
        world.set_seeds(newcomer, &nodes[..1]);
        // Not even while the member is out of its reach.
        world.network.partition(&[newcomer], &nodes[1..2]);
        world.start(newcomer);
        world.run_for(secs(5));
        world.network.heal();
        world.run_for(secs(5));
        assert!(world.exit(newcomer).unwrap().to_string().contains("live node"));
        assert_eq!(world.view(nodes[0]).unwrap().digest(), before);
    }
}
