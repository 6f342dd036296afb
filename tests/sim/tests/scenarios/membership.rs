//! Nodes come and go, and every key stays readable.

use cesto_common::Key;
use cesto_common::members::Phase;
use cesto_common::request::{Op, Put};
use cesto_node::Exit;
use cesto_node::admin::Command;
use cesto_node::probe::Topic;
use cesto_sim::{Host, MemoryDisk, World};

use crate::{assert_filled, cluster, fill, secs};

const KEYS: usize = 60;

fn filled(size: usize) -> (World, Vec<Host>) {
    let (mut world, nodes) = cluster(size);
    fill(&mut world, nodes[0], KEYS);
    (world, nodes)
}

fn phase(world: &mut World, seen_by: Host, node: Host) -> Option<Phase> {
    let id = world.name(node).id();
    Some(world.view(seen_by)?.table().get(id)?.phase)
}

fn leave(world: &mut World, via: Host, node: Host) -> Result<(), String> {
    let name = world.name(node);
    world.admin(via, Command::Leave(name)).map(drop)
}

fn remove(world: &mut World, via: Host, node: Host) -> Result<(), String> {
    let name = world.name(node);
    world.admin(via, Command::Remove { name, force: false }).map(drop)
}

#[test]
fn every_key_reads_while_more_than_n_empty_nodes_join_with_transfers_stalled() {
    let (mut world, nodes) = filled(3);
    let newcomers: Vec<Host> = (0..5).map(|i| world.add_node(&[nodes[i % 3]])).collect();
    newcomers.iter().for_each(|&newcomer| world.network.deafen(newcomer, Topic::Repair));
    world.run_for(secs(5));
    for &newcomer in &newcomers {
        assert_eq!(phase(&mut world, nodes[0], newcomer), Some(Phase::Joining));
        assert_filled(&mut world, newcomer, KEYS);
    }
    world.network.heal();
    world.converge().unwrap();
    assert_filled(&mut world, newcomers[0], KEYS);
}

#[test]
fn a_node_that_dies_while_it_joins_or_leaves_resumes_or_can_be_removed() {
    for (joins, returns) in [(true, true), (true, false), (false, true), (false, false)] {
        let (mut world, nodes) = filled(4);
        let mover = if joins { world.add_node(&nodes) } else { nodes[3] };
        nodes.iter().for_each(|&node| world.network.deafen(node, Topic::Repair));
        if !joins {
            leave(&mut world, nodes[0], mover).unwrap();
        }
        world.run_for(secs(2));
        world.crash(mover);
        world.network.heal();
        world.run_for(secs(5));
        assert_filled(&mut world, nodes[1], KEYS);

        if returns {
            world.start(mover)
        } else {
            remove(&mut world, nodes[0], mover).unwrap()
        }
        world.converge().unwrap();
        assert_eq!(world.is_running(mover), joins && returns);
        assert_filled(&mut world, nodes[1], KEYS);
    }
}

#[test]
fn a_partition_that_outlasts_every_time_out_heals_by_itself() {
    for one_way in [false, true] {
        let mut world = World::new(1);
        let nodes = world.grow_to(5).unwrap();
        let (few, many) = nodes.split_at(2);
        world.network.cut_one_way(few, many);
        if !one_way {
            world.network.cut_one_way(many, few);
        }
        world.run_for(secs(120));
        let newcomer = world.add_node(few);
        world.network.partition(&[newcomer], many);
        fill(&mut world, many[0], KEYS);

        world.network.heal();
        world.converge().unwrap();
        assert_filled(&mut world, newcomer, KEYS);
    }
}

#[test]
fn the_cluster_forms_again_from_disk_with_its_seed_dead_and_a_removed_node_stays_out() {
    let (mut world, nodes) = filled(5);
    let (seed, removed) = (nodes[0], nodes[4]);
    world.crash(removed);
    world.run_for(secs(3));
    remove(&mut world, seed, removed).unwrap();
    world.converge().unwrap();

    nodes.iter().for_each(|&node| world.crash(node));
    nodes[1..].iter().for_each(|&node| world.start(node));
    world.run_for(secs(10));
    assert_filled(&mut world, nodes[1], KEYS);
    assert_eq!(phase(&mut world, nodes[1], removed), Some(Phase::Gone));

    world.start(seed);
    world.converge().unwrap();
    assert_eq!(world.exit(removed), Some(&Exit::Left));
}

#[test]
fn the_seedless_first_node_is_wiped_and_rejoins_even_if_it_starts_cut_off() {
    for cut_off in [false, true] {
        let (mut world, nodes) = filled(3);
        if cut_off {
            world.network.partition(&nodes[..1], &nodes[1..]);
        }
        world.swap_disk(nodes[0], MemoryDisk::default());
        world.start(nodes[0]);
        world.run_for(secs(10));
        world.network.heal();
        world.converge().unwrap();
        assert_eq!(world.report(nodes[0]).unwrap().keys, KEYS as u64);
    }
}

#[test]
fn a_new_machine_replaces_a_dead_node_but_not_a_live_one() {
    let (mut world, nodes) = filled(3);
    let heir = world.add_node(&nodes[..1]);
    world.config(heir).name = Some(world.name(nodes[2]));
    world.start(heir);
    assert!(world.run_until(secs(5), |world| world.exit(heir).is_some()));
    assert!(matches!(world.exit(heir), Some(Exit::NameTaken { .. })));

    world.crash(nodes[2]);
    world.start(heir);
    world.converge().unwrap();
    assert_eq!(world.report(heir).unwrap().keys, KEYS as u64);

    world.start(nodes[2]);
    world.converge().unwrap();
    assert!(matches!(world.exit(nodes[2]), Some(Exit::Replaced { .. })));
}

#[test]
fn a_new_machine_keeps_a_name_although_its_seed_knew_too_little_of_the_dead_node() {
    let (mut world, nodes) = filled(3);
    world.converge().unwrap();
    world.network.partition(&nodes[..1], &nodes[1..]);
    world.config(nodes[2]).seeds = vec![nodes[1].address()];
    for _ in 0..2 {
        world.swap_disk(nodes[2], MemoryDisk::default());
        world.start(nodes[2]);
        world.run_for(secs(3));
    }
    world.crash(nodes[2]);
    let heir = world.add_node(&nodes[..1]);
    world.config(heir).name = Some(world.name(nodes[2]));
    world.start(heir);
    assert!(world.run_until(secs(5), |world| world.view(heir).is_some()));

    world.network.heal();
    world.converge().unwrap();
    assert_eq!(world.report(heir).unwrap().keys, KEYS as u64);
}

#[test]
fn a_new_machine_is_not_refused_on_the_word_of_a_seed_that_has_just_restarted() {
    let (mut world, nodes) = filled(3);
    world.crash(nodes[2]);
    let heir = world.add_node(&nodes[..1]);
    world.config(heir).name = Some(world.name(nodes[2]));
    world.start(heir);
    world.run_for(secs(1) / 4);
    world.crash(nodes[0]);
    world.run_for(secs(20));
    world.start(nodes[0]);
    world.converge().unwrap();
    assert_eq!(world.report(heir).unwrap().keys, KEYS as u64);
}

#[test]
fn a_step_that_would_lose_data_is_refused_with_the_reason() {
    let (mut world, nodes) = filled(5);
    assert!(remove(&mut world, nodes[0], nodes[1]).unwrap_err().contains("is up"));
    nodes[2..].iter().for_each(|&node| world.crash(node));
    world.run_for(secs(3));
    assert!(leave(&mut world, nodes[0], nodes[2]).unwrap_err().contains("is down"));
    assert!(remove(&mut world, nodes[0], nodes[2]).unwrap_err().contains("no copy on a live node"));

    let (mut world, nodes) = filled(1);
    assert!(leave(&mut world, nodes[0], nodes[0]).unwrap_err().contains("last active node"));
}

#[test]
fn a_cluster_shrinks_to_one_node_and_grows_again_with_every_key() {
    let (mut world, nodes) = filled(4);
    nodes[..3].iter().for_each(|&node| leave(&mut world, nodes[3], node).unwrap());
    world.converge().unwrap();
    assert_eq!(world.nodes(), [nodes[3]]);
    let nodes = world.grow_to(6).unwrap();
    world.converge().unwrap();
    assert_filled(&mut world, nodes[5], KEYS);
}

#[test]
fn a_node_that_was_paused_convicts_nobody() {
    let (mut world, nodes) = cluster(3);
    world.pause(nodes[0]);
    world.run_for(secs(30));
    assert_eq!(world.report(nodes[1]).unwrap().down.len(), 1);
    world.resume(nodes[0]);
    assert!(!world.run_until(secs(3), |world| !world.report(nodes[0]).unwrap().down.is_empty()));
}

#[test]
fn a_leave_ends_though_clients_keep_writing_through_the_node_that_leaves() {
    let (mut world, nodes) = cluster(5);
    let leaver = nodes[4];
    for write in 0..4000 {
        if write == 200 {
            let name = world.name(leaver);
            world.command(nodes[0], Command::Leave(name));
        }
        world.submit(leaver, &Key::raw(write.to_string()), Op::Put(Put::default()));
        world.run_for(secs(1) / 400);
        if world.exit(leaver).is_some() {
            break;
        }
    }
    assert_eq!(world.exit(leaver), Some(&Exit::Left));
}
