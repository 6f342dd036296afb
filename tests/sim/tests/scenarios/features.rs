//! The wire can grow: an unknown call fails alone, and a feature waits until members have it.

use cesto_common::ClusterSecret;
use cesto_common::call::{Abilities, Batch, Call, Hello, Method, call_frames};
use cesto_common::machine::{Caller, Link, Machine, Time};
use cesto_common::request::{Code, Refusal};
use cesto_node::Node;
use cesto_router::Router;
use cesto_sim::{MemoryDisk, World};
use serde::{Deserialize, Serialize};

use crate::{cluster, read, secs};

#[derive(Serialize, Deserialize)]
struct FromTheFuture(String);

impl Method for FromTheFuture {
    const NAME: &'static str = "from-the-future";
    type Output = ();
}

/// Sends an unknown call between two hellos, all in one frame, and gives each id's outcome.
fn greet(
    server: &mut dyn Machine,
    secret: Option<&ClusterSecret>,
) -> Vec<(u64, Result<Abilities, Refusal>)> {
    let (hello, unknown) = (Hello::default(), FromTheFuture("?".into()));
    let calls = [Call::new(1, &hello), Call::new(2, &unknown), Call::new(3, &hello)];
    let caller = Link::Inbound(Caller { connection: 1, ip: [127, 0, 0, 1].into() });
    server.receive(Time::ZERO, caller, &call_frames(secret, &calls)[0]);
    let frames = server.flush(Time::ZERO);
    let returns = Batch::open(&frames[0].1, secret).unwrap().unwrap().returns;
    returns.into_iter().map(|answer| (answer.id(), answer.outcome::<Hello>())).collect()
}

#[test]
fn a_call_that_a_server_does_not_know_fails_alone() {
    let config = World::new(1).template;
    let secret = config.secret.clone();
    let mut router = Router::new(cesto_router::Config::new(Vec::new(), secret.clone()), 1);
    let mut node = Node::start(config, std::sync::Arc::new(MemoryDisk::default()), 1).unwrap();
    for outcomes in [greet(&mut router, None), greet(&mut node, Some(&secret))] {
        let [(1, Ok(first)), (2, Err(refusal)), (3, Ok(last))] = &outcomes[..] else {
            panic!("{outcomes:?}")
        };
        assert!(first.features.contains("hello") && first == last);
        assert_eq!(refusal.code, Code::Upgrade);
        assert!(refusal.message.contains("from-the-future"), "{refusal}");
    }
}

#[test]
fn a_feature_is_shared_only_once_every_member_has_said_that_it_has_it() {
    let (mut world, nodes) = cluster(3);
    let is_shared =
        |world: &mut World| world.status(nodes[0]).unwrap().shared_features.contains("forward");
    assert!(world.run_until(secs(2), is_shared));

    let older = world.add_machine();
    world.network.lose_calls(older);
    world.set_seeds(older, &nodes);
    world.start(older);
    world.settle().unwrap();
    assert!(!is_shared(&mut world));
    world.crash(older);
    assert!(!world.run_until(secs(20), is_shared), "a member that is down still counts");

    world.network.heal();
    world.start(older);
    assert!(world.run_until(secs(3), is_shared));
}

#[test]
fn a_write_is_not_forwarded_to_owners_that_have_not_said_that_they_take_it() {
    let (mut world, _) = cluster(5);
    let list = world.preference_list("k");
    list[..3].iter().for_each(|&owner| world.network.lose_calls(owner));
    world.start(list[4]);
    world.settle().unwrap();
    let start = world.now();
    world.put(list[4], "k", "v", None).unwrap();
    assert!(world.now() - start < secs(1) / 10, "it waited for an owner");
    assert_eq!(read(&mut world, list[0], "k"), ["v"]);
}

#[test]
fn a_forwarded_write_takes_effect_once_however_many_owners_are_slow_to_answer() {
    for slow in 1..=3 {
        let (mut world, _) = cluster(6);
        let list = world.preference_list("k");
        world.run_for(secs(1));
        list[..slow].iter().for_each(|&owner| world.pause(owner));
        world.put(list[5], "k", "v", None).unwrap();
        let found = world.get(list[5], "k").unwrap();
        world.delete(list[5], "k", &found).unwrap();
        list[..slow].iter().for_each(|&owner| world.resume(owner));
        world.settle().unwrap();
        world.repair(false).unwrap();
        assert_eq!(read(&mut world, list[0], "k"), [""; 0], "{slow} slow");
    }
}
