//! The ring and the member table.
#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

use std::collections::BTreeSet;

use cesto_protocol::members::{ClusterId, DiskId, Health, Member, Members, NodeId, Phase, Tenure};
use cesto_protocol::view::View;
use cesto_protocol::{CvRDT, Key, Partition};

fn member(number: u64, phase: Phase) -> Member {
    let address = format!("node{number}:1").parse().unwrap();
    let tenure = Tenure { version: 0, disk: DiskId(number), address, health: Health::Whole };
    Member { name: format!("node{number}").parse().unwrap(), life: 0, phase, tenure }
}

fn table(members: impl IntoIterator<Item = Member>) -> Members {
    let mut table = Members::new(ClusterId(1), 3);
    members.into_iter().for_each(|member| table.update(member));
    table
}

fn active(size: u64) -> impl Iterator<Item = Member> {
    (0..size).map(|number| member(number, Phase::Active))
}

fn ids<'a>(members: impl Iterator<Item = &'a Member>) -> BTreeSet<NodeId> {
    members.map(Member::id).collect()
}

#[test]
fn at_every_size_a_preference_list_names_each_node_once() {
    for size in 1..=12 {
        let view = View::new(table(active(size)));
        for partition in Partition::all() {
            assert_eq!(view.preference_list(partition).count() as u64, size);
            assert_eq!(ids(view.preference_list(partition)).len() as u64, size);
            assert_eq!(view.primaries(partition).count() as u64, size.min(3));
        }
    }
}

#[test]
fn at_every_size_a_join_moves_only_what_the_new_node_takes() {
    for size in 1..=12 {
        let newcomer = member(size, Phase::Joining);
        let before = View::new(table(active(size)));
        let during = View::new(table(active(size).chain([newcomer.clone()])));
        let after = View::new(table(active(size + 1)));
        for partition in Partition::all() {
            let (old, new) = (ids(before.primaries(partition)), ids(after.primaries(partition)));
            assert!(new.difference(&old).all(|id| *id == newcomer.id()));
            assert_eq!(ids(during.primaries(partition)), old);
            assert_eq!(ids(during.owners(partition)), &old | &new);
        }
        let fair = 1.0 / (size + 1) as f64;
        assert!((after.share(newcomer.id()) / fair - 1.0).abs() < 0.12, "size {size}");
    }
}

/// Stored data lies where this says, so it can never change.
#[test]
fn placement_is_fixed() {
    let view = View::new(table(active(5)));
    let partition = Key::raw("milk").partition();
    let names: Vec<&str> = view.preference_list(partition).map(|m| m.name.as_str()).collect();
    assert_eq!(
        (partition.index(), names.join(" ")),
        (3889, "node2 node4 node0 node3 node1".into())
    );
}

#[test]
fn member_tables_merge_in_any_order_any_number_of_times() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut random_table = || {
        table((0..rng.usize(..6)).map(|_| {
            let phases = [Phase::Joining, Phase::Active, Phase::Leaving, Phase::Gone];
            let mut member = member(rng.u64(..3), phases[rng.usize(..4)]);
            (member.life, member.tenure.version) = (rng.u64(..2), rng.u64(..2));
            member.tenure.health = if rng.bool() { Health::Whole } else { Health::Refilling };
            member
        }))
    };
    let merged = |a: &Members, b: &Members| {
        let mut merged = a.clone();
        merged.merge(b.clone());
        merged
    };
    for _ in 0..500 {
        let (a, b, c) = (random_table(), random_table(), random_table());
        assert_eq!(merged(&a, &a), a);
        assert_eq!(merged(&a, &b).digest(), merged(&b, &a).digest());
        assert_eq!(merged(&merged(&a, &b), &c), merged(&a, &merged(&b, &c)));
    }
}

#[test]
fn a_quorum_is_capped_at_the_number_of_members() {
    let quorum = |size, asked| View::new(table(active(size))).quorum(asked);
    assert_eq!([quorum(1, None), quorum(2, None), quorum(5, None)], [1, 2, 2]);
    assert_eq!([quorum(2, Some(3)), quorum(5, Some(3))], [2, 3]);
}
