use std::time::Duration;

use super::*;
use crate::{Closure, Update, Watch};

pub async fn until(watch: &mut Watch, wanted: impl Fn(&Update) -> bool) {
    let follow = async { while !wanted(&watch.next().await.unwrap()) {} };
    tokio::time::timeout(Duration::from_secs(60), follow).await.unwrap();
}

fn shows(expected: &str) -> impl Fn(&Update) -> bool {
    move |update| summary(&update.list.items) == expected && !update.list.pending
}

/// Runs the watch until it has a read waiting.
async fn park(world: &World, watch: &mut Watch) {
    let waits = world.cluster.state().waits;
    while world.cluster.state().waits == waits {
        assert!(tokio::time::timeout(Duration::from_millis(20), watch.next()).await.is_err());
    }
}

#[tokio::test]
async fn a_watch_hears_of_an_edit_through_a_waiting_read() {
    let world = World::new();
    let (ann, bob) = world.pair("add milk").await;
    let mut watch = bob.watch(Current);
    until(&mut watch, shows("milk")).await;
    park(&world, &mut watch).await;
    let calls = world.cluster.state().calls;
    assert!(tokio::time::timeout(Duration::from_millis(300), watch.next()).await.is_err());
    assert_eq!(world.cluster.state().calls, calls);
    ann.run("add tea").synced().await;
    until(&mut watch, shows("milk, tea")).await;
}

#[tokio::test]
async fn a_watch_shows_and_sends_what_another_process_edits() {
    let world = World::new();
    let (ann, bob) = world.pair("add milk").await;
    let mut watch = bob.watch(Current);
    until(&mut watch, shows("milk")).await;
    park(&world, &mut watch).await;
    world.device("bob").run("add tea");
    until(&mut watch, shows("milk, tea")).await;
    assert_eq!(summary(&ann.synced().await.list.items), "milk, tea");
}

#[tokio::test]
async fn a_watch_says_that_it_is_offline_and_recovers() {
    let world = World::new();
    let ann = world.device("ann");
    world.cluster.state().down = true;
    let mut watch = ann.run("add milk").watch(Current);
    until(&mut watch, |update| update.trouble.is_some()).await;
    ann.run("add tea");
    until(&mut watch, |update| update.list.items.len() == 2).await;
    world.cluster.state().down = false;
    until(&mut watch, |update| update.trouble.is_none() && !update.list.pending).await;
}

#[tokio::test]
async fn a_watch_follows_a_list_to_its_new_link_and_ends_when_it_is_dropped() {
    let world = World::new();
    let (ann, bob) = world.pair("add milk").await;
    let mut watch = bob.watch(Current);
    let link = ann.rotate(Current, Access::Edit).await.unwrap().link;
    until(&mut watch, |update| update.list.closed == Some(Closure::Rotated)).await;
    bob.join(&link).await.unwrap();
    ann.run("add tea").synced().await;
    until(&mut watch, shows("milk, tea")).await;
    bob.drop_list(Current).unwrap();
    assert!(watch.next().await.is_err());
}
