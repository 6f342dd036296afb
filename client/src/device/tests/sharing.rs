use super::*;
use crate::device::Record;
use crate::keys::{Keys, Rotation};
use crate::list::Fact;
use crate::random::SystemRandom;
use crate::{Address, Closure, Error};

fn addresses(text: &str) -> Vec<Address> {
    text.split(',').map(|address| address.parse().unwrap()).collect()
}

#[track_caller]
fn assert_denied<T: std::fmt::Debug>(outcome: crate::Result<T>, cause: &str) {
    assert!(matches!(&outcome, Err(Error::Denied(text)) if text.contains(cause)), "{outcome:?}");
}

#[tokio::test]
async fn a_read_only_link_follows_the_list_and_changes_nothing() {
    let world = World::new();
    let (ann, bob) = (world.device("ann"), world.device("bob"));
    let link = ann.run("add milk").share(Current, Access::ReadOnly).await.unwrap().link;
    bob.join(&link).await.unwrap();
    assert_denied(bob.edit(Current, &typed("add tea")), "read-only");
    assert_denied(bob.rotate(Current, Access::Edit).await, "read-only");
    assert_denied(bob.drop_everywhere(Current).await, "read-only");
    assert!(bob.link().await.is_read_only());
    all_show(&[ann.run("add jam"), &bob], "milk, jam").await;
    world.cluster.state().records.clear();
    all_show(&[&bob], "milk, jam").await;

    bob.join(&ann.link().await).await.unwrap();
    bob.join(&link).await.unwrap();
    all_show(&[bob.run("remove jam"), &ann], "milk").await;
    assert_eq!(bob.lists().unwrap().lists.len(), 1);
}

#[tokio::test]
async fn a_link_that_is_joined_offline_is_fetched_by_a_later_sync() {
    let world = World::new();
    let (ann, bob) = (world.device("ann"), world.device("bob"));
    world.cluster.state().down = true;
    let shared = ann.run("add milk").share(Current, Access::Edit).await.unwrap();
    assert!(shared.unsynced.is_some());
    bob.run("add soap");
    assert!(matches!(bob.join(&shared.link).await, Err(Error::Unreachable(_))));
    world.cluster.state().down = false;
    assert!(bob.join(&shared.link).await.unwrap_err().to_string().contains("not have this list"));
    assert!(!bob.now().fetched);
    all_show(&[bob.run("add tea"), &ann], "milk, tea").await;
    assert_eq!((bob.now().name.as_str(), bob.now().fetched), ("shopping-2", true));
}

#[tokio::test]
async fn an_old_link_sees_no_later_edit_and_the_new_one_carries_unsent_edits_over() {
    let world = World::new();
    let (ann, bob) = world.pair("add 2 milk, tea").await;
    let (old, id) = (bob.link().await, bob.now().id);
    bob.run("add 1 milk; remove tea");
    ann.rotate(Current, Access::Edit).await.unwrap();
    let new = ann.run("add jam").rotate(Current, Access::Edit).await.unwrap().link;

    assert_eq!(bob.synced().await.list.closed, Some(Closure::Rotated));
    assert_eq!(bob.shows(), "3 milk");
    assert_denied(bob.edit(Current, &typed("add gin")), "new link");
    for device in [&ann, &world.device("eve")] {
        assert_denied(device.join(&old).await, "new link");
    }
    assert_eq!(world.device("eve").lists().unwrap().current, None);

    assert_eq!(bob.join(&new).await.unwrap().list.id, id);
    assert_eq!(bob.lists().unwrap().lists.len(), 1);
    all_show(&[&ann, &bob], "3 milk, jam").await;
    assert_eq!(bob.run("undo").shows(), "3 milk, jam, tea");
}

#[tokio::test]
async fn a_rotation_that_is_cut_off_is_finished_by_the_next_sync() {
    for puts in [1, 2] {
        let world = World::new();
        let (ann, bob) = world.pair("add milk").await;
        world.cluster.state().puts_left = Some(puts);
        let shared = ann.rotate(Current, Access::Edit).await.unwrap();
        assert!(shared.unsynced.is_some());
        world.cluster.state().puts_left = None;
        world.cluster.state().down = false;
        ann.run("add tea").synced().await;
        assert_eq!(bob.synced().await.list.closed, Some(Closure::Rotated));
        assert_eq!(summary(&bob.join(&shared.link).await.unwrap().list.items), "milk, tea");
    }
}

#[tokio::test]
async fn a_list_that_only_claims_to_succeed_another_is_kept_apart() {
    let world = World::new();
    let (ann, eve) = (world.device("ann"), world.device("eve"));
    let from = ann.run("add milk").link().await.0.keys.public();
    let to = eve.run("add tea").link().await.0.keys.public();
    let mut claim = Rotation::new(&Keys::generate(&SystemRandom).signer().unwrap(), to);
    claim.from = from;
    let state =
        |record: &mut Record| record.replica.state([Fact::Rotation(claim.into())], &SystemRandom);
    eve.amend(eve.now().id, state).await.unwrap();
    assert_eq!(summary(&ann.join(&eve.link().await).await.unwrap().list.items), "tea");
    assert_eq!(ann.lists().unwrap().lists.len(), 2);
}

#[tokio::test]
async fn a_closed_list_stays_closed_and_others_keep_their_copy() {
    let world = World::new();
    let (ann, bob) = world.pair("add milk").await;
    let link = ann.link().await;
    world.cluster.state().down = true;
    assert!(matches!(ann.drop_everywhere(Current).await, Err(Error::Unreachable(_))));
    world.cluster.state().down = false;
    ann.drop_everywhere(Current).await.unwrap();
    assert_eq!(ann.lists().unwrap().lists, []);

    let (key, put) = world.cluster.state().puts[0].clone();
    world.cluster.put(key, put).unwrap();
    assert_denied(ann.join(&link).await, "closed");
    assert_eq!(bob.run("add tea").synced().await.list.closed, Some(Closure::Dropped));
    assert_eq!(bob.shows(), "milk, tea");
    assert_denied(bob.share(Current, Access::Edit).await, "closed");
    bob.drop_list(Current).unwrap();
}

#[tokio::test]
async fn an_invite_makes_a_list_and_its_link_can_refill_a_wiped_cluster() {
    let world = World::new();
    world.cluster.state().invite = Some("open sesame");
    let (ann, bob) = (world.device("ann"), world.device("bob"));
    assert_denied(ann.run("add milk").sync(Current).await, "invite");
    assert_denied(ann.clone().with_invite("wrong").sync(Current).await, "invite");
    ann.clone().with_invite("open sesame").synced().await;
    bob.join(&ann.link().await).await.unwrap();
    world.cluster.state().records.clear();
    assert!(bob.synced().await.sent);

    assert_denied(bob.rotate(Current, Access::Edit).await, "invite");
    all_show(&[bob.run("add tea"), &ann], "milk, tea").await;

    world.cluster.state().records.clear();
    world.cluster.state().invite = Some("changed");
    assert!(bob.with_invite("changed").synced().await.sent);
}

#[tokio::test]
async fn a_link_names_addresses_that_others_can_reach_or_says_that_it_cannot() {
    let world = World::new();
    let ann = world.device("ann").with_routers(addresses("localhost:1"));
    assert!(ann.run("add milk").link().await.is_loopback_only());
    world.cluster.state().public_addresses = addresses("shop.example:1");
    let link = ann.link().await;
    assert!(!link.is_loopback_only());
    assert_eq!(link.routers(), addresses("shop.example:1"));
}

#[tokio::test]
async fn routers_are_the_given_ones_then_the_lists_own_then_the_homes_then_the_default() {
    let world = World::new();
    let (ann, bob) = (world.device("ann"), world.device("bob"));
    assert_eq!(ann.create("early").unwrap().routers, [Address::default_router()]);
    let (first, second) = (addresses("a.example:1,b.example:1"), addresses("c.example:1"));
    ann.clone().with_routers(first.clone()).synced().await;
    assert_eq!(ann.clone().with_routers(second.clone()).synced().await.list.routers, second);
    assert_eq!(ann.now().routers, first);
    assert_eq!(bob.join(&ann.link().await).await.unwrap().list.routers, first);
    assert_eq!(bob.create("later").unwrap().routers, first);
    assert_eq!(bob.set_routers(Current, &second).unwrap().routers, second);
}

#[tokio::test]
async fn a_list_keeps_the_routers_that_first_answered() {
    let world = World::new();
    let (ann, bob, right) = (world.device("ann"), world.device("bob"), addresses("a.example:1"));
    ann.clone().with_routers(addresses("typo.example:1")).run("add milk");
    ann.clone().with_routers(right.clone()).synced().await;
    assert_eq!(ann.now().routers, right);
    assert_eq!(ann.create("later").unwrap().routers, right);

    let own = bob.run("add tea").synced().await.list.id;
    bob.join(&ann.link().await).await.unwrap();
    assert_eq!(bob.view(own).unwrap().routers, [Address::default_router()]);
}
