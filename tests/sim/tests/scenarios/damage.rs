//! A disk that is full or gives wrong bytes harms no other copy.

mod later_formats;
mod read_errors;

use cesto_common::Key;
use cesto_common::members::{Health, Tenure};
use cesto_common::request::{Get, Op, Reply};
use cesto_node::admin::{Answer, Command};
use cesto_node::probe;
use cesto_node::storage::{Batch, Space, Storage};
use cesto_sim::{Host, World};

use crate::{assert_filled, cluster, fill, read, secs};

fn damaged(keys: usize) -> (World, Vec<Host>) {
    let (mut world, nodes) = cluster(3);
    fill(&mut world, nodes[0], keys);
    world.converge().unwrap();
    // Its cache would go on serving the good copies.
    world.start(nodes[2]);
    world.run_for(secs(3));
    let disk = world.disk(nodes[2]);
    probe::stored(disk).iter().for_each(|copy| disk.damage(&copy.slot));
    (world, nodes)
}

/// How `node` stands in the table of `seen_by`.
fn tenure(world: &mut World, seen_by: Host, node: Host) -> Tenure {
    let id = world.name(node).id();
    world.view(seen_by).unwrap().member(id).unwrap().tenure.clone()
}

#[test]
fn a_node_with_a_full_disk_acknowledges_nothing_and_says_why() {
    let (mut world, nodes) = cluster(3);
    world.fill_disk(nodes[2], true);
    fill(&mut world, nodes[0], 10);
    world.crash(nodes[1]);
    let refusal = world.put(nodes[0], "k", "v", None).unwrap_err();
    assert!(refusal.message.contains("h3: its disk has failed: no storage space"), "{refusal}");

    world.fill_disk(nodes[2], false);
    world.put(nodes[0], "other", "v", None).unwrap();
}

#[test]
fn a_scrub_restores_damaged_records_from_good_copies() {
    let (mut world, nodes) = damaged(20);
    world.admin(nodes[2], Command::StartScrub).unwrap();
    world.run_for(secs(1));
    let Ok(Answer::Scrub(scrub)) = world.admin(nodes[2], Command::ScrubProgress) else { panic!() };
    assert_eq!(
        (scrub.done, scrub.records_checked, scrub.damaged, scrub.restored),
        (true, 20, 20, 20)
    );
    world.check_placement().unwrap();
}

#[test]
fn a_scrub_finds_damage_behind_a_cached_copy() {
    let (mut world, nodes) = cluster(3);
    fill(&mut world, nodes[0], 1);
    world.converge().unwrap();
    let disk = world.disk(nodes[2]);
    disk.damage(&probe::stored(disk)[0].slot);
    assert_filled(&mut world, nodes[2], 1);
    world.admin(nodes[2], Command::StartScrub).unwrap();
    world.run_for(secs(1));
    let Ok(Answer::Scrub(scrub)) = world.admin(nodes[2], Command::ScrubProgress) else { panic!() };
    assert_eq!((scrub.damaged, scrub.restored), (1, 1));
}

#[test]
fn the_background_scrub_finds_damage_that_nobody_reads() {
    let (mut world, nodes) = damaged(20);
    world.config(nodes[2]).scrub_interval = Some(secs(30));
    world.start(nodes[2]);
    world.converge().unwrap();
}

#[test]
fn three_wrong_answers_leave_a_replica_out_of_reads_until_it_is_rebuilt() {
    let (mut world, nodes) = damaged(20);
    let id = world.name(nodes[2]).id();
    let health = |world: &World| world.view(nodes[0]).unwrap().member(id).unwrap().tenure.health;
    for key in ["key-0", "key-1", "key-2"] {
        assert_eq!(health(&world), Health::Whole);
        assert_eq!(read(&mut world, nodes[0], key), [key]);
        world.run_for(secs(1) / 200);
    }
    assert_eq!(health(&world), Health::Rebuilding);
    world.converge().unwrap();
    assert_filled(&mut world, nodes[2], 20);
}

#[test]
fn three_reads_of_one_damaged_key_rebuild_no_replica() {
    let (mut world, nodes) = damaged(1);
    let before = tenure(&mut world, nodes[0], nodes[2]);
    for _ in 0..3 {
        world.submit(nodes[0], &Key::raw("key-0"), Op::Get(Get::default()));
    }
    world.converge().unwrap();
    assert_eq!(tenure(&mut world, nodes[0], nodes[2]), before);
}

#[test]
fn a_damaged_copy_never_passes_for_a_missing_key() {
    let (mut world, nodes) = damaged(1);
    world.crash(nodes[1]);
    world.crash(nodes[0]);
    let refusal = world.get(nodes[2], "key-0").unwrap_err();
    assert!(refusal.message.contains("h3: its copy is damaged"), "{refusal}");
}

#[test]
fn a_record_that_has_vanished_from_under_its_digest_is_damage() {
    let (mut world, nodes) = cluster(3);
    fill(&mut world, nodes[0], 1);
    world.converge().unwrap();
    let (disk, mut loss) = (world.disk(nodes[2]), Batch::default());
    loss.set(Space::Records, probe::stored(disk).remove(0).slot, None);
    disk.commit(&loss).unwrap();
    world.start(nodes[2]);

    let alone = Op::Get(Get { r: Some(1), ..Get::default() });
    let reply = world.call(nodes[2], &Key::raw("key-0"), alone);
    assert!(matches!(&reply, Ok(Reply::Found(found)) if found.values == ["key-0"]), "{reply:?}");
    world.converge().unwrap();
}
