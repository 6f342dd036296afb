//! A cluster that takes puts, but cannot be read.

use std::time::Duration;

use super::watching::until;
use super::*;
use crate::{Closure, Error, SEALED_VERSION, Warning};

#[tokio::test]
async fn edits_are_stored_while_the_primaries_are_out_of_reach() {
    let world = World::new();
    let (ann, bob) = world.pair("add milk").await;
    bob.run("add jam").synced().await;
    world.cluster.cut_off_primaries();
    let synced = ann.run("add tea").synced().await;
    assert_eq!((synced.sent, synced.list.pending), (true, false));
    assert_eq!(synced.warnings, [Warning::NotRead]);
    world.cluster.hand_off(world.cluster.heal());
    assert_eq!(summary(&bob.synced().await.list.items), "milk, jam, tea");
}

#[tokio::test]
async fn with_nothing_to_send_a_list_that_cannot_be_read_is_a_failure() {
    let world = World::new();
    let (ann, _) = world.pair("add milk").await;
    world.cluster.cut_off_primaries();
    assert!(matches!(ann.sync(Current).await, Err(Error::Unreachable(_))));
    assert!(world.cluster.values().is_empty());
}

#[tokio::test]
async fn siblings_do_not_pile_up_in_a_long_outage() {
    let world = World::new();
    let (ann, bob) = world.pair("add 1 milk").await;
    world.cluster.cut_off_primaries();
    for device in [&ann, &bob].repeat(10) {
        assert!(device.run("add 1 milk").synced().await.sent);
        assert_eq!(world.cluster.values().len(), 1);
    }
    world.cluster.hand_off(world.cluster.heal());
    all_show(&[&ann, &bob], "21 milk").await;
}

#[tokio::test]
async fn edits_are_stored_although_the_get_is_never_answered() {
    let world = World::new();
    let (ann, bob) = world.pair("add milk").await;
    world.cluster.state().loses_gets = true;
    assert_eq!(ann.run("add tea").synced().await.warnings, [Warning::NotRead]);
    world.cluster.state().loses_gets = false;
    assert_eq!(summary(&bob.synced().await.list.items), "milk, tea");
}

#[tokio::test]
async fn a_slow_get_still_brings_its_news_and_keeps_the_siblings_few() {
    let world = World::new();
    let (ann, bob) = world.pair("add 1 milk").await;
    bob.run("add jam").synced().await;
    world.cluster.state().holds_gets = true;
    for siblings in [2, 3, 1] {
        let synced = ann.run("add 1 milk").synced().await;
        assert!(synced.sent && !synced.list.pending && synced.warnings.is_empty());
        assert_eq!((synced.list.items.len(), world.cluster.values().len()), (2, siblings));
    }
}

#[tokio::test]
async fn a_slow_get_that_brings_back_only_the_blind_put_does_not_pass_for_a_read() {
    let world = World::new();
    let (ann, _) = world.pair("add milk").await;
    world.cluster.cut_off_primaries();
    world.cluster.state().holds_gets = true;
    assert_eq!(ann.run("add tea").synced().await.warnings, [Warning::NotRead]);
}

#[tokio::test]
async fn a_put_that_finds_no_quorum_is_sent_again_while_there_is_time() {
    let world = World::new();
    let (ann, _) = world.pair("add milk").await;
    world.cluster.state().unavailable_puts = 2;
    assert!(ann.run("add tea").synced().await.sent);
    world.cluster.state().unavailable_puts = usize::MAX;
    let outcome = ann.run("add jam").sync_within(Current, Duration::from_millis(300)).await;
    assert!(matches!(outcome, Err(Error::Unreachable(text)) if text.contains("too few nodes")));
    assert!(ann.now().pending);
}

#[tokio::test]
async fn a_copy_of_a_newer_format_that_could_not_be_read_is_not_overwritten() {
    let world = World::new();
    let (ann, _) = world.pair("add milk").await;
    world.cluster.add_sibling(&[SEALED_VERSION + 1; 99]);
    let values = world.cluster.values();
    world.cluster.cut_off_primaries();
    ann.run("add tea").synced().await;
    ann.run("add jam").synced().await;
    world.cluster.hand_off(world.cluster.heal());
    assert_eq!(ann.synced().await.warnings, [Warning::NewerFormat]);
    assert!(values.iter().all(|value| world.cluster.values().contains(value)));
}

#[tokio::test]
async fn edits_stored_under_an_unseen_rotation_are_pending_again_and_are_carried_over() {
    let world = World::new();
    let (ann, bob) = world.pair("add milk").await;
    let link = ann.rotate(Current, Access::Edit).await.unwrap().link;
    world.cluster.cut_off_primaries();
    bob.run("add tea").synced().await;
    assert!(!bob.run("add jam").synced().await.list.pending);
    let _still_on_their_way = world.cluster.heal();
    let list = bob.synced().await.list;
    assert_eq!((list.closed, list.pending), (Some(Closure::Rotated), true));
    let pending: Vec<_> = list.items.iter().map(|item| item.pending).collect();
    assert_eq!(pending, [false, true, true]);
    bob.join(&link).await.unwrap();
    all_show(&[&ann, &bob], "milk, jam, tea").await;
}

#[tokio::test]
async fn edits_that_two_devices_traded_under_an_unseen_closure_are_pending_again() {
    let world = World::new();
    let (ann, bob) = world.pair("add milk").await;
    let eve = world.device("eve");
    eve.join(&ann.link().await).await.unwrap();
    eve.drop_everywhere(Current).await.unwrap();
    world.cluster.cut_off_primaries();
    all_show(&[ann.run("add tea"), bob.run("add jam")], "milk, jam, tea").await;
    world.cluster.hand_off(world.cluster.heal());
    for device in [&ann, &bob] {
        let list = device.synced().await.list;
        assert_eq!((list.closed, list.pending), (Some(Closure::Dropped), true));
    }
}

#[tokio::test]
async fn a_closure_after_the_outage_leaves_nothing_pending() {
    let world = World::new();
    let (ann, bob) = world.pair("add milk").await;
    world.cluster.cut_off_primaries();
    ann.run("add tea").synced().await;
    world.cluster.hand_off(world.cluster.heal());
    all_show(&[&ann, &bob], "milk, tea").await;
    bob.drop_everywhere(Current).await.unwrap();
    assert!(!ann.synced().await.list.pending);
}

#[tokio::test]
async fn a_list_that_cannot_be_read_is_not_rotated() {
    let world = World::new();
    let (ann, _) = world.pair("add milk").await;
    let link = ann.link().await;
    world.cluster.cut_off_primaries();
    let outcome = ann.run("add tea").rotate(Current, Access::Edit).await;
    assert!(matches!(outcome, Err(Error::Unreachable(_))));
    assert_eq!(ann.link().await, link);
}

#[tokio::test]
async fn a_watch_stores_its_edits_in_an_outage_and_catches_up_after_it() {
    let world = World::new();
    let (ann, bob) = world.pair("add milk").await;
    bob.run("add jam").synced().await;
    world.cluster.cut_off_primaries();
    let mut watch = ann.run("add tea").watch(Current);
    until(&mut watch, |update| !update.list.pending && update.warnings == [Warning::NotRead]).await;
    world.cluster.hand_off(world.cluster.heal());
    until(&mut watch, |update| update.list.items.len() == 3 && update.warnings.is_empty()).await;
}
