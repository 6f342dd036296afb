//! A data folder at a new address may have been moved, or copied. Its seeds decide.

use cesto_node::Exit;
use cesto_sim::{Host, World};

use crate::{assert_filled, cluster_of, fill, secs, seeded_cluster};

fn filled() -> (World, Vec<Host>) {
    let (mut world, nodes) = seeded_cluster(3);
    fill(&mut world, nodes[0], 10);
    world.converge().unwrap();
    (world, nodes)
}

/// New machines that are each other's seeds, each with a copy of a folder. None is started.
fn copies(world: &mut World, originals: &[Host]) -> Vec<Host> {
    let copies: Vec<Host> = originals.iter().map(|&original| world.add_copy(original)).collect();
    copies.iter().for_each(|&copy| world.set_seeds(copy, &copies));
    copies
}

#[test]
fn a_moved_folder_takes_its_old_place_with_seeds_or_with_none() {
    for seeds in [2, 0] {
        let (mut world, nodes) = filled();
        world.crash(nodes[2]);
        let moved = copies(&mut world, &nodes[2..])[0];
        world.set_seeds(moved, &nodes[..seeds]);
        world.start(moved);
        world.converge().unwrap();
        assert_filled(&mut world, moved, 10);
    }
}

#[test]
fn a_whole_cluster_moves_to_new_addresses() {
    let (mut world, nodes) = filled();
    nodes.iter().for_each(|&node| world.crash(node));
    let moved = copies(&mut world, &nodes);
    for &node in &moved {
        world.set_seeds(node, &moved[..2]);
        world.start(node);
    }
    world.converge().unwrap();
    assert_filled(&mut world, moved[2], 10);
}

#[test]
fn copies_disturb_no_cluster_that_their_seeds_do_not_lead_to() {
    let (mut world, nodes) = filled();
    let before = world.view(nodes[0]).unwrap().digest();
    nodes[1..].iter().for_each(|&node| world.crash(node));
    let copies = copies(&mut world, &nodes[1..]);
    copies.iter().for_each(|&copy| world.start(copy));
    world.run_for(secs(30));
    assert_eq!(world.view(nodes[0]).unwrap().digest(), before);
    assert_eq!([cluster_of(&world, copies[0]), cluster_of(&world, copies[1])], [None; 2]);
}

#[test]
fn a_copy_whose_seed_is_another_clusters_is_refused_and_disturbs_neither() {
    let (mut world, nodes) = filled();
    let other = world.add_node(&[]);
    world.run_for(secs(3));
    let digests = |world: &World| [nodes[0], other].map(|node| world.view(node).unwrap().digest());
    let before = digests(&world);
    world.crash(nodes[2]);
    let copy = copies(&mut world, &nodes[2..])[0];
    world.set_seeds(copy, &[other]);
    world.start(copy);
    world.run_for(secs(30));
    assert_eq!(world.exit(copy), Some(&Exit::OtherCluster { seed: other.address() }));
    assert_eq!(digests(&world), before);
}

#[test]
fn a_copy_does_not_displace_an_original_that_its_seed_can_reach() {
    let (mut world, nodes) = filled();
    let copy = copies(&mut world, &nodes[2..])[0];
    world.set_seeds(copy, &nodes[..1]);
    world.network.partition(&[copy], &nodes[2..]);
    world.start(copy);
    world.run_for(secs(30));
    assert!(matches!(world.exit(copy), Some(Exit::Copied { .. })));
    assert_eq!(world.nodes(), nodes);
}
