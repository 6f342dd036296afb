//! A read that fails says nothing of what is stored, so nothing is overwritten or dropped for it.

use cesto_common::Key;
use cesto_common::request::Code;
use cesto_node::admin::{Answer, Command};
use cesto_node::probe;
use cesto_sim::{Host, World};

use super::tenure;
use crate::{assert_filled, cluster, fill, hint_holders, read, secs};

const HOUR: u64 = 60 * 60;

fn import(world: &mut World, node: Host, key: &str, value: &'static str, actor: u64) {
    let key = Key::raw(key);
    let record = probe::record(&key, value.into(), actor);
    world.admin(node, Command::Import(vec![(key, record)])).unwrap();
}

/// Starts a node again, since its cache would go on serving what it has read.
fn empty_cache(world: &mut World, node: Host) {
    world.start(node);
    world.run_for(secs(3));
}

/// Three nodes with "common" under `k`. The last alone has "rare" too, and cannot read records.
fn with_a_rare_value() -> (World, Vec<Host>) {
    let (mut world, nodes) = cluster(3);
    fill(&mut world, nodes[0], 5);
    world.put(nodes[0], "k", "common", None).unwrap();
    world.converge().unwrap();
    import(&mut world, nodes[2], "k", "rare", 1);
    empty_cache(&mut world, nodes[2]);
    world.disk(nodes[2]).fail_reads(true);
    (world, nodes)
}

#[track_caller]
fn assert_recovers(world: &mut World, nodes: &[Host], values: &[&str]) {
    world.disk(nodes[2]).fail_reads(false);
    world.repair(false).unwrap();
    world.converge().unwrap();
    assert_eq!(read(world, nodes[0], "k"), values);
}

#[test]
fn a_write_from_another_node_does_not_replace_an_unreadable_copy() {
    let (mut world, nodes) = with_a_rare_value();
    world.put(nodes[0], "k", "new", None).unwrap();
    world.run_for(secs(1));
    assert_recovers(&mut world, &nodes, &["common", "new", "rare"]);
}

#[test]
fn a_coordinator_refuses_a_write_to_a_copy_that_it_cannot_read() {
    let (mut world, nodes) = with_a_rare_value();
    let refusal = world.put(nodes[2], "k", "new", None).unwrap_err();
    assert!(refusal.code == Code::Unavailable && refusal.message.contains("disk"), "{refusal}");
    assert_recovers(&mut world, &nodes, &["common", "rare"]);
}

#[test]
fn reads_go_on_and_neither_repair_nor_rebuild_the_replica() {
    let (mut world, nodes) = with_a_rare_value();
    let before = tenure(&mut world, nodes[0], nodes[2]);
    for via in [nodes[0], nodes[2]] {
        assert_eq!(read(&mut world, via, "k"), ["common"]);
        assert_filled(&mut world, via, 5);
    }
    world.run_for(secs(1));
    assert_recovers(&mut world, &nodes, &["common", "rare"]);
    assert_eq!(tenure(&mut world, nodes[0], nodes[2]), before);
}

#[test]
fn neither_a_scrub_nor_a_repair_nor_hours_of_waiting_replace_it() {
    let (mut world, nodes) = with_a_rare_value();
    world.admin(nodes[2], Command::StartScrub).unwrap();
    world.repair(false).unwrap();
    // One node is quicker to simulate for an hour than three.
    nodes[..2].iter().for_each(|&node| world.crash(node));
    world.run_for(secs(HOUR + 600));
    assert!(world.report(nodes[2]).unwrap().damaged > 0);
    nodes[..2].iter().for_each(|&node| world.start(node));
    world.run_for(secs(3));
    world.repair(false).unwrap();
    assert_recovers(&mut world, &nodes, &["common", "rare"]);
}

#[test]
fn an_export_fails_rather_than_leave_a_record_out() {
    let (mut world, nodes) = with_a_rare_value();
    let refusal = world.admin(nodes[2], Command::Export { after: None }).unwrap_err();
    assert!(refusal.contains("cannot read"), "{refusal}");
    world.disk(nodes[2]).fail_reads(false);
    let export = world.admin(nodes[2], Command::Export { after: None });
    assert!(matches!(export, Ok(Answer::Records { records, .. }) if records.len() == 6));
}

#[test]
fn an_unreadable_digest_takes_the_store_out_of_use_and_changes_nothing() {
    let (mut world, nodes) = with_a_rare_value();
    world.disk(nodes[2]).fail_digest_reads(true);
    world.put(nodes[0], "k", "new", None).unwrap();
    world.run_for(secs(1));
    assert!(world.report(nodes[2]).unwrap().disk_failure.is_some());
    world.disk(nodes[2]).fail_digest_reads(false);
    empty_cache(&mut world, nodes[2]);
    assert_recovers(&mut world, &nodes, &["common", "new", "rare"]);
}

#[test]
fn an_unreadable_hint_outlasts_handoff_and_a_scrub_and_is_delivered_later() {
    let (mut world, _) = cluster(4);
    let list = world.preference_list("k");
    world.crash(list[0]);
    world.put(list[1], "k", "v", None).unwrap();
    assert!(world.run_until(secs(5), |world| hint_holders(world, "k") == [list[3]]));
    world.disk(list[3]).fail_reads(true);
    world.start(list[0]);
    world.admin(list[3], Command::StartScrub).unwrap();
    world.run_for(secs(10));
    assert_eq!(hint_holders(&world, "k"), [list[3]]);
    world.disk(list[3]).fail_reads(false);
    world.converge().unwrap();
}

#[test]
fn a_newcomer_does_not_vouch_for_a_record_that_its_source_could_not_read() {
    let (mut world, nodes) = cluster(1);
    fill(&mut world, nodes[0], 1);
    world.disk(nodes[0]).fail_reads(true);
    let newcomer = world.add_node(&nodes);
    world.run_for(secs(10));
    assert_eq!(world.report(newcomer).unwrap().partitions_wanted, 1);
    world.disk(nodes[0]).fail_reads(false);
    world.converge().unwrap();
}

/// From now on only the block of `k` fails, and for good.
fn make_bad_block(world: &mut World, node: Host) {
    let (_, copy) = world.copies("k").into_iter().find(|(host, _)| *host == node).unwrap();
    world.disk(node).fail_reads(false);
    world.disk(node).make_bad_block(&copy.slot);
}

#[test]
fn a_bad_block_is_healed_at_once_from_an_equal_copy() {
    let (mut world, nodes) = cluster(3);
    world.put(nodes[0], "k", "v", None).unwrap();
    world.converge().unwrap();
    empty_cache(&mut world, nodes[2]);
    make_bad_block(&mut world, nodes[2]);
    assert_eq!(read(&mut world, nodes[0], "k"), ["v"]);
    world.run_for(secs(1));
    let report = world.report(nodes[2]).unwrap();
    assert_eq!((report.damaged, report.counters.restored), (0, 1));
}

#[test]
fn a_bad_block_with_no_equal_copy_is_given_up_after_an_hour() {
    let (mut world, nodes) = with_a_rare_value();
    make_bad_block(&mut world, nodes[2]);
    assert_eq!(read(&mut world, nodes[0], "k"), ["common"]);
    nodes[..2].iter().for_each(|&node| world.crash(node));
    world.run_for(secs(HOUR - 60));
    nodes[..2].iter().for_each(|&node| world.start(node));
    world.run_for(secs(10));
    world.repair(false).unwrap();
    assert_eq!(world.report(nodes[2]).unwrap().damaged, 1);
    assert!(world.run_until(secs(600), |world| world.report(nodes[2]).unwrap().damaged == 0));
    world.converge().unwrap();
}
