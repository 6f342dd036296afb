//! What a later release has stored is not damage: it stays as it is, and callers must upgrade.

use bytes::Bytes;
use cesto_common::request::{Code, Get, Op};
use cesto_common::{Digest, Key};
use cesto_node::admin::{Answer, Command};
use cesto_node::probe;
use cesto_node::storage::{Batch, Space, Storage};
use cesto_sim::{Host, World};

use super::tenure;
use crate::{cluster, fill, secs};

const KEYS: [&str; 3] = ["key-0", "key-1", "key-2"];
/// Where the digest and the record begin in a stored value.
const DIGEST: usize = 17;
const RECORD: usize = 33;

fn raise_value_version(_: &Key, value: &mut [u8]) {
    value[0] += 1;
}

fn raise_record_version(key: &Key, value: &mut [u8]) {
    value[RECORD] += 1;
    let (namespace, name) = key.parts();
    let digest = Digest::of(&[&[namespace], name, &value[RECORD..]]);
    value[DIGEST..RECORD].copy_from_slice(&digest.0);
}

fn rewrite(world: &mut World, node: Host, raise: fn(&Key, &mut [u8])) {
    let (disk, mut batch) = (world.disk(node), Batch::default());
    for copy in probe::stored(disk) {
        let mut value = disk.get(Space::Records, &copy.slot).unwrap().unwrap().to_vec();
        raise(&copy.key, &mut value);
        batch.set(Space::Digests, copy.slot.clone(), Some(value[DIGEST..RECORD].to_vec().into()));
        batch.set(Space::Records, copy.slot, Some(value.into()));
    }
    disk.commit(&batch).unwrap();
    world.start(node);
}

fn values(world: &World, node: Host) -> Vec<(Bytes, Bytes)> {
    world.disk(node).scan(Space::Records, &[0][..]..&[2][..], usize::MAX).unwrap()
}

fn is_left_alone(raise: fn(&Key, &mut [u8])) {
    let (mut world, nodes) = cluster(3);
    fill(&mut world, nodes[0], KEYS.len());
    world.converge().unwrap();
    nodes[1..].iter().for_each(|&node| rewrite(&mut world, node, raise));
    world.run_for(secs(3));
    let before = (values(&world, nodes[2]), tenure(&mut world, nodes[0], nodes[2]));

    for via in [nodes[0], nodes[2]] {
        for key in KEYS {
            let refusal = world.call(via, &Key::raw(key), Op::Get(Get::default())).unwrap_err();
            assert_eq!(refusal.code, Code::Upgrade, "{refusal}");
        }
        let refusal = world.put(via, KEYS[0], "v", None).unwrap_err();
        assert_eq!(refusal.code, Code::Upgrade, "{refusal}");
    }
    world.repair(false).unwrap();
    world.admin(nodes[2], Command::StartScrub).unwrap();
    world.run_for(secs(5));
    let Ok(Answer::Scrub(scrub)) = world.admin(nodes[2], Command::ScrubProgress) else { panic!() };
    assert_eq!((scrub.done, scrub.damaged), (true, 0));
    assert_eq!((values(&world, nodes[2]), tenure(&mut world, nodes[0], nodes[2])), before);
}

#[test]
fn a_record_of_a_later_version_is_left_alone() {
    is_left_alone(raise_record_version);
}

#[test]
fn a_stored_value_of_a_later_version_is_left_alone() {
    is_left_alone(raise_value_version);
}
