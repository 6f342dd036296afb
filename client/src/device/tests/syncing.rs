use std::time::Duration;

use super::*;
use crate::{Action, Error, SEALED_VERSION, Warning};

#[tokio::test]
async fn offline_edits_meet_and_a_third_device_joins() {
    let world = World::new();
    let (ann, bob) = world.pair("add 2 milk").await;
    ann.run("check milk; add eggs").synced().await;
    let synced = bob.run("add 1 milk").synced().await;
    assert!(synced.sent);
    assert!(synced.news.iter().any(|change| change.action == Action::Added));
    let eve = world.device("eve");
    assert_eq!(eve.join(&bob.link().await).await.unwrap().list.name, "shopping");
    all_show(&[&ann, &bob, &eve], "eggs, 1 milk").await;
    let holds = |value: &[u8], text: &[u8]| value.windows(text.len()).any(|part| part == text);
    assert!(!world.cluster.values().iter().any(|v| holds(v, b"milk") || holds(v, b"shopping")));
}

#[tokio::test]
async fn a_sync_with_nothing_new_writes_nothing_anywhere() {
    let world = World::new();
    let (_, bob) = world.pair("add milk").await;
    let (revision, puts) = (bob.revision(), world.cluster.state().puts.len());
    assert!(!bob.synced().await.sent);
    assert_eq!((bob.revision(), world.cluster.state().puts.len()), (revision, puts));
}

#[tokio::test]
async fn with_no_server_edits_stay_pending_and_are_said_to_be_safe() {
    let world = World::new();
    let (ann, _) = world.pair("add milk, tea").await;
    world.cluster.state().down = true;
    let error = ann.run("add eggs; remove tea").sync(Current).await.unwrap_err();
    assert!(matches!(error, Error::Unreachable(text) if text.contains("edits are safe")));
    let list = ann.now();
    assert_eq!((list.pending, list.pending_edits), (true, 2));
    assert_eq!(list.items.iter().map(|item| item.pending).collect::<Vec<_>>(), [true, false]);
}

#[tokio::test]
async fn a_server_that_stalls_holds_up_no_edit_and_no_sync_past_its_deadline() {
    let world = World::new();
    let ann = world.device("ann");
    world.cluster.state().stalled = true;
    let stalled = ann.run("add milk").sync_within(Current, Duration::from_secs(3600));
    let meanwhile = async {
        while world.cluster.state().calls == 0 {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
        assert_eq!(ann.run("add eggs").shows(), "eggs, milk");
        ann.sync_within(Current, Duration::from_millis(10)).await
    };
    tokio::select! {
        _ = stalled => panic!("the server did not stall"),
        outcome = meanwhile => assert!(matches!(outcome, Err(Error::Unreachable(_)))),
    }
}

#[tokio::test]
async fn a_put_whose_reply_was_lost_doubles_nothing_and_brings_nothing_back() {
    let world = World::new();
    let (ann, bob) = world.pair("add 1 milk").await;
    world.cluster.state().loses_put_replies = true;
    assert!(ann.run("add 2 milk, tea").sync(Current).await.is_err());
    assert!(ann.now().pending);
    world.cluster.state().loses_put_replies = false;
    bob.synced().await;
    bob.run("remove tea").synced().await;
    all_show(&[ann.run("add jam"), &bob], "3 milk, jam").await;
}

#[tokio::test]
async fn three_ticks_while_a_sync_is_in_flight_stay_and_are_sent() {
    let world = World::new();
    let (ann, bob) = world.pair("add a, b, c").await;
    let thumb = ann.clone();
    let ticks = move || assert!(thumb.run("check a; check b; check c").now().pending);
    world.cluster.state().during_put = Some(Box::new(ticks));
    assert_eq!(ann.run("add d").synced().await.list.pending_edits, 3);
    all_show(&[&ann, &bob], "d, [x] a, [x] b, [x] c").await;
}

#[tokio::test]
async fn twenty_edits_and_syncs_at_once_on_one_home_all_count() {
    let world = World::new();
    let (ann, bob) = world.pair("add 1 milk").await;
    let command = async |device: Device| {
        let editor = device.clone();
        tokio::task::spawn_blocking(move || editor.run("add 1 milk").shows()).await.unwrap();
        device.sync_within(Current, Duration::from_secs(120)).await.unwrap();
    };
    futures_util::future::join_all((0..20).map(|_| command(world.device("ann")))).await;
    assert!(!ann.now().pending);
    all_show(&[&bob, &ann], "21 milk").await;
}

#[tokio::test]
async fn a_wiped_or_rolled_back_cluster_is_refilled() {
    let world = World::new();
    let (ann, bob) = world.pair("add milk, tea").await;
    let old = world.cluster.state().records.clone();
    all_show(&[ann.run("remove tea"), &bob], "milk").await;
    for (name, records) in [("wiped", Default::default()), ("rolled back", old)] {
        world.cluster.state().records = records;
        assert!(bob.synced().await.sent, "{name}");
        let joined = world.device(name).join(&ann.link().await).await.unwrap();
        assert_eq!(summary(&joined.list.items), "milk");
    }
}

#[tokio::test]
async fn a_sibling_that_does_not_decrypt_is_a_warning_and_the_rest_merges() {
    let world = World::new();
    let (ann, bob) = world.pair("add milk").await;
    ann.run("add tea").synced().await;
    world.cluster.add_sibling(&[SEALED_VERSION; 99]);
    assert_eq!(bob.synced().await.warnings, [Warning::Unreadable]);
    assert_eq!(bob.shows(), "milk, tea");
    assert_eq!(ann.synced().await.warnings, []);
}

#[tokio::test]
async fn a_sibling_of_a_newer_format_is_never_overwritten() {
    let world = World::new();
    let (ann, bob) = world.pair("add milk").await;
    ann.run("add tea").synced().await;
    world.cluster.add_sibling(&[SEALED_VERSION + 1; 99]);
    let values = world.cluster.values();
    for device in [&ann, &ann, bob.run("add jam")] {
        assert_eq!(device.synced().await.warnings, [Warning::NewerFormat]);
    }
    assert_eq!((bob.shows().as_str(), bob.now().pending), ("milk, jam, tea", true));
    assert!(matches!(ann.rotate(Current, Access::Edit).await, Err(Error::Upgrade(_))));
    assert!(matches!(ann.drop_everywhere(Current).await, Err(Error::Upgrade(_))));
    assert_eq!(world.cluster.values(), values);
}

#[tokio::test]
async fn replayed_puts_change_no_list_and_block_no_edit() {
    let world = World::new();
    let (ann, bob) = world.pair("add milk, tea").await;
    ann.run("remove tea").synced().await;
    let (cluster, (key, put)) = (world.cluster.clone(), world.cluster.state().puts[0].clone());
    let flood = move || {
        cluster.state().records.clear();
        while cluster.put(key.clone(), put.clone()).is_ok() {}
    };
    world.cluster.state().during_put = Some(Box::new(flood));
    assert!(ann.run("add jam").synced().await.sent);
    all_show(&[&bob, &ann], "milk, jam").await;
    assert_eq!(world.cluster.values().len(), 1);
}

#[tokio::test]
async fn four_thousand_needs_from_three_devices_add_up() {
    let world = World::new();
    let (ann, bob) = world.pair("add soap").await;
    let eve = world.device("eve");
    eve.join(&ann.link().await).await.unwrap();
    let lines = (0..1350).map(|n| format!("1x item{}", n % 150)).collect::<Vec<_>>().join(", ");
    for device in [&ann, &bob, &eve] {
        device.run(&format!("add {lines}")).synced().await;
    }
    let items = ann.synced().await.list.items;
    assert_eq!(items.iter().filter(|item| item.amounts.to_string() == "27").count(), 150);
    assert_eq!(ann.sealed_size(Current).unwrap(), world.cluster.values()[0].len());
}
