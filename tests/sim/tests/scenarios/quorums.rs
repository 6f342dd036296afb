//! Only replies count, and a request that cannot be served says so soon.

use std::collections::BTreeSet;

use cesto_common::Key;
use cesto_common::request::{Code, Get, Op, Put, Reply};
use cesto_node::probe::Topic;

use crate::{cluster, hint_holders, read, secs};

#[test]
fn a_write_goes_on_to_fallbacks_when_primaries_look_up_but_never_answer() {
    let (mut world, _) = cluster(5);
    let list = world.preference_list("k");
    world.network.deafen(list[1], Topic::Quorum);
    world.network.deafen(list[2], Topic::Quorum);

    let start = world.now();
    world.put(list[0], "k", "v", None).unwrap();
    assert!(world.now() - start < secs(1));
    assert!(world.copies("k").len() >= 2, "the answer came before a second copy was on disk");
    assert_eq!(world.report(list[0]).unwrap().down, []);
    assert!(hint_holders(&world, "k").iter().all(|holder| list[3..].contains(holder)));
}

#[test]
fn nodes_that_only_look_up_make_no_quorum() {
    let (mut world, nodes) = cluster(3);
    world.network.deafen(nodes[1], Topic::Quorum);
    world.slow_disk(nodes[2], Some(secs(1000)));
    let refusal = world.put(nodes[0], "k", "v", None).unwrap_err();
    assert!(refusal.message.contains("1 of the 2 nodes needed"), "{refusal}");
    assert!(refusal.message.contains("h2: no answer in time"), "{refusal}");
}

#[test]
fn with_every_primary_cut_off_writes_succeed_and_no_read_says_not_found() {
    let (mut world, _) = cluster(6);
    let list = world.preference_list("k");
    let (primaries, others) = list.split_at(3);
    world.put(primaries[0], "k", "before", None).unwrap();
    world.network.partition(primaries, others);

    assert_eq!(world.get(others[0], "k").unwrap_err().code, Code::Unavailable);
    world.put(others[0], "k", "during", None).unwrap();
    assert_eq!(read(&mut world, others[1], "k"), ["during"]);

    world.network.heal();
    world.converge().unwrap();
    assert_eq!(read(&mut world, others[2], "k"), ["before", "during"]);
}

#[test]
fn too_few_nodes_give_unavailable_soon_with_the_counts() {
    let (mut world, nodes) = cluster(3);
    let router = world.add_router(&nodes);
    world.run_for(secs(1));
    world.crash(nodes[1]);
    world.crash(nodes[2]);
    for limit in [secs(3), secs(1)] {
        let start = world.now();
        let refusal = world.put(router, "k", "v", None).unwrap_err();
        assert!(world.now() - start < limit, "it took {:?}", world.now() - start);
        assert_eq!(refusal.code, Code::Unavailable);
        assert!(refusal.message.contains("1 of the 2 nodes needed"), "{refusal}");
    }
    let lone = Put { w: Some(1), value: "w".into(), ..Put::default() };
    assert_eq!(world.call(router, &Key::raw("k"), Op::Put(lone)), Ok(Reply::Done));
}

#[test]
fn a_quorum_that_the_caller_names_is_never_capped() {
    let (mut world, nodes) = cluster(1);
    let put = |w| Op::Put(Put { w, value: "v".into(), ..Put::default() });
    for op in [put(Some(3)), Op::Get(Get { r: Some(2), ..Get::default() })] {
        let refusal = world.call(nodes[0], &Key::raw("k"), op).unwrap_err();
        assert_eq!(refusal.code, Code::Unavailable);
        assert!(refusal.message.contains("the cluster has 1; add nodes"), "{refusal}");
    }
    assert_eq!(world.copies("k").len(), 0);
    assert_eq!(world.call(nodes[0], &Key::raw("k"), put(None)), Ok(Reply::Done));
}

#[test]
fn a_read_repairs_the_replica_that_missed_a_write() {
    let (mut world, nodes) = cluster(3);
    world.crash(nodes[2]);
    world.put(nodes[0], "k", "v", None).unwrap();
    world.run_for(secs(5));
    world.start(nodes[2]);
    world.settle().unwrap();
    assert_eq!(world.copies("k").len(), 2);

    assert_eq!(read(&mut world, nodes[0], "k"), ["v"]);
    world.run_for(secs(1));
    world.check_placement().unwrap();
}

#[test]
fn the_router_serves_within_300_ms_when_a_node_freezes_or_dies() {
    for freeze in [true, false] {
        let (mut world, nodes) = cluster(3);
        let router = world.add_router(&nodes[..1]);
        world.run_for(secs(1));
        let first = world.preference_list("k")[0];
        if freeze {
            world.pause(first)
        } else {
            world.crash(first)
        }
        let start = world.now();
        world.put(router, "k", "v", None).unwrap();
        assert_eq!(read(&mut world, router, "k"), ["v"]);
        assert!((world.now() - start).as_millis() < 300, "it took {:?}", world.now() - start);
    }
}

#[test]
fn a_waiting_read_is_answered_by_the_next_write_or_at_its_time() {
    let (mut world, nodes) = cluster(5);
    let router = world.add_router(&nodes);
    world.put(router, "k", "v1", None).unwrap();
    let found = world.get(router, "k").unwrap();
    let wait = |wait_ms| Op::Get(Get { r: None, seen: Some(found.digest), wait_ms });
    assert_eq!(world.call(router, &Key::raw("k"), wait(2000)), Ok(Reply::Unchanged));

    let waiting = world.submit(router, &Key::raw("k"), wait(20_000));
    world.run_for(secs(10));
    assert_eq!(world.take_outcome(waiting), None);
    world.put(nodes[4], "k", "v2", Some(&found)).unwrap();
    world.run_for(secs(1) / 20);
    assert!(matches!(world.take_outcome(waiting), Some(Ok(Reply::Found(f))) if f.values == ["v2"]));
}

#[test]
fn busy_primaries_are_not_passed_over_for_fallbacks_that_lack_the_key() {
    let (mut world, _) = cluster(5);
    let (list, value) = (world.preference_list("k"), "v".repeat(1 << 20));
    world.network.deafen(list[0], Topic::Quorum);
    world.put(list[1], "k", &value, None).unwrap();
    world.network.heal();

    // The one primary that lacks the write asks the others for more than they will send at once.
    world.pause(list[0]);
    let get = |_| world.submit(list[0], &Key::raw("k"), Op::Get(Get::default()));
    let reads: Vec<u64> = (0..40).map(get).collect();
    world.run_for(secs(1) / 100);
    world.resume(list[0]);
    world.run_for(secs(1));
    let found = |id| match world.take_outcome(id).unwrap() {
        Ok(Reply::Found(found)) => Some(found.values.len()),
        _ => None,
    };
    let found: BTreeSet<_> = reads.into_iter().map(found).collect();
    assert_eq!(found, [None, Some(1)].into());
}
