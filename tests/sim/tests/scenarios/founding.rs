//! A cluster is founded on purpose, and once. Waiting founds nothing.

use std::collections::BTreeSet;

use cesto_node::Exit;
use cesto_node::storage::{Batch, Space, Storage};
use cesto_sim::World;

use crate::{assert_filled, cluster_of, fill, machines, secs, seeded_cluster, wipe};

#[test]
fn an_empty_node_whose_seeds_are_down_waits_for_them() {
    let (mut world, nodes) = seeded_cluster(3);
    let router = world.add_router(&nodes);
    fill(&mut world, router, 10);
    nodes.iter().for_each(|&node| world.crash(node));
    wipe(&mut world, nodes[0]);
    world.start(nodes[0]);
    world.run_for(secs(60));
    assert_eq!(cluster_of(&world, nodes[0]), None);
    let waiting = world.status(nodes[0]).unwrap().waiting.unwrap();
    assert!(waiting.contains("it waits for h2:1, h3:1"), "{waiting}");
    world.get(router, "key-0").unwrap_err();
    world.put(router, "k", "v", None).unwrap_err();

    nodes[1..].iter().for_each(|&node| world.start(node));
    world.converge().unwrap();
    assert_filled(&mut world, router, 10);
}

#[test]
fn nodes_that_first_start_apart_form_one_cluster() {
    let mut world = World::new(1);
    let nodes = machines(&mut world, 3);
    world.network.partition(&nodes[..1], &nodes[1..]);
    world.network.partition(&nodes[1..2], &nodes[2..]);
    nodes.iter().for_each(|&node| world.start(node));
    world.run_for(secs(5));
    world.network.heal();
    world.settle().unwrap();
    assert_eq!(world.nodes(), nodes);
}

#[test]
fn a_majority_founds_the_cluster_and_a_minority_waits_for_it() {
    let mut world = World::new(1);
    let nodes = machines(&mut world, 5);
    let (few, many) = nodes.split_at(2);
    world.network.partition(few, many);
    nodes.iter().for_each(|&node| world.start(node));
    world.run_for(secs(30));
    let clusters: BTreeSet<_> = many.iter().map(|&node| cluster_of(&world, node)).collect();
    assert!(clusters.len() == 1 && !clusters.contains(&None), "{clusters:?}");
    assert_eq!([cluster_of(&world, few[0]), cluster_of(&world, few[1])], [None; 2]);
    fill(&mut world, many[0], 10);

    world.network.heal();
    world.converge().unwrap();
    assert_filled(&mut world, few[0], 10);
}

#[test]
fn a_node_that_agreed_to_one_founding_and_restarted_helps_to_found_no_other() {
    for seed in 0..20 {
        let mut world = World::new(seed);
        let nodes = machines(&mut world, 3);
        nodes[..2].iter().for_each(|&node| world.start(node));
        let founder = |world: &World| nodes.iter().position(|&node| world.view(node).is_some());
        while founder(&world).is_none() && world.now() < secs(30) {
            world.run_for(secs(1) / 2000);
        }
        let first = founder(&world).unwrap();
        let (founder, voter) = (nodes[first], nodes[1 - first]);
        world.network.partition(&[founder], &[voter, nodes[2]]);
        world.start(voter);
        world.start(nodes[2]);
        world.run_for(secs(10));
        assert_eq!(cluster_of(&world, nodes[2]), cluster_of(&world, founder), "seed {seed}");
        world.network.heal();
        world.settle().unwrap();
    }
}

#[test]
fn a_seed_whose_vote_is_damaged_does_not_start() {
    let mut world = World::new(1);
    let nodes = machines(&mut world, 3);
    let mut batch = Batch::default();
    batch.set(Space::Meta, "founding".into(), Some("not a vote with its checksum".into()));
    world.disk(nodes[0]).commit(&batch).unwrap();
    world.start(nodes[0]);
    assert!(matches!(world.exit(nodes[0]), Some(Exit::Unreadable(_))));
}

#[test]
fn a_seed_that_is_listed_under_two_addresses_votes_once() {
    let mut world = World::new(1);
    let nodes = machines(&mut world, 2);
    let alias = nodes[0].address().with_port(2);
    nodes.iter().for_each(|&node| world.config(node).seeds.push(alias.clone()));
    world.start(nodes[0]);
    world.run_for(secs(30));
    assert_eq!(cluster_of(&world, nodes[0]), None);
    world.start(nodes[1]);
    world.settle().unwrap();
}

#[test]
fn seeds_that_disagree_found_nothing_and_say_why() {
    let mut world = World::new(1);
    let nodes = machines(&mut world, 2);
    world.config(nodes[1]).replicas = 2;
    nodes.iter().for_each(|&node| world.start(node));
    world.run_for(secs(30));
    let waiting = world.status(nodes[0]).unwrap().waiting.unwrap();
    assert!(waiting.contains("h2:1 has another --replicas"), "{waiting}");
}

#[test]
fn a_majority_of_wiped_nodes_that_were_given_their_cluster_waits_for_the_survivor() {
    let (mut world, nodes) = seeded_cluster(3);
    let cluster = cluster_of(&world, nodes[0]);
    fill(&mut world, nodes[0], 10);
    world.converge().unwrap();
    world.crash(nodes[2]);
    for &node in &nodes[..2] {
        wipe(&mut world, node);
        world.config(node).cluster = cluster;
        world.start(node);
    }
    world.run_for(secs(30));
    world.start(nodes[2]);
    world.converge().unwrap();
    assert_filled(&mut world, nodes[0], 10);
}

#[test]
fn discovery_founds_a_cluster_with_a_majority_of_n_and_never_alone() {
    let mut world = World::new(1);
    world.template.discover = true;
    let first = world.add_node(&[]);
    world.run_for(secs(30));
    assert_eq!(cluster_of(&world, first), None);

    let second = world.add_node(&[]);
    world.node(first).unwrap().add_seed(second.address());
    world.node(second).unwrap().add_seed(first.address());
    world.settle().unwrap();
}
