//! Links, invites, rotations and closures.

use std::fmt::Debug;

use cesto_common::Address;
use cesto_common::request::Op;
use cesto_lists::testing::claim_to_succeed;

use super::*;

fn addresses(text: &str) -> Vec<Address> {
    text.split(',').map(|address| address.parse().unwrap()).collect()
}

/// Someone for whom each of `names` leads to the town's router.
fn person_who_knows(town: &Town, names: &str) -> Person {
    let person = town.person();
    for address in addresses(names) {
        person.shopper.phone.name_router(address, town.router);
    }
    person
}

#[track_caller]
fn assert_denied<T: Debug>(outcome: Result<T, impl Into<Error>>, cause: &str) {
    let outcome = outcome.map_err(Into::into);
    assert!(matches!(&outcome, Err(Error::Denied(text)) if text.contains(cause)), "{outcome:?}");
}

#[test]
fn a_read_only_link_follows_the_list_and_changes_nothing() {
    let town = Town::new();
    let (ann, bob) = (town.person(), town.person());
    let link = ann.run("add milk").share(Access::ReadOnly).unwrap().link;
    bob.join(&link).unwrap();
    assert_denied(bob.edit(Current, &typed("add tea")), "read-only");
    assert_denied(bob.rotate(), "read-only");
    assert_denied(bob.drop_everywhere(), "read-only");
    assert!(bob.link().is_read_only());
    all_show(&[ann.run("add jam"), &bob], "milk, jam");
    town.wipe();
    all_show(&[&bob], "milk, jam");

    bob.join(&ann.link()).unwrap();
    bob.join(&link).unwrap();
    all_show(&[bob.run("remove jam"), &ann], "milk");
    assert_eq!(bob.lists().unwrap().lists.len(), 1);
}

#[test]
fn a_link_that_is_joined_offline_is_fetched_by_a_later_sync() {
    let town = Town::new();
    let (ann, bob) = (town.person(), town.person());
    town.stop_router();
    let shared = ann.run("add milk").share(Access::Edit).unwrap();
    assert!(shared.unsynced.is_some());
    bob.run("add soap");
    assert!(matches!(bob.join(&shared.link), Err(Error::Unreachable(_))));
    town.start_router();
    assert!(bob.join(&shared.link).unwrap_err().to_string().contains("not have this list"));
    assert!(!bob.now().fetched);
    all_show(&[bob.run("add tea"), &ann], "milk, tea");
    assert_eq!((bob.now().name.as_str(), bob.now().fetched), ("shopping-2", true));
}

#[test]
fn an_old_link_sees_no_later_edit_and_the_new_one_carries_unsent_edits_over() {
    let town = Town::new();
    let (ann, bob) = town.pair("add 2 milk, tea");
    let (old, id) = (bob.link(), bob.now().id);
    bob.run("add 1 milk; remove tea");
    ann.rotate().unwrap();
    let new = ann.run("add jam").rotate().unwrap().link;

    assert_eq!(bob.synced().list.closed, Some(Closure::Rotated));
    assert_eq!(bob.shows(), "3 milk");
    assert_denied(bob.edit(Current, &typed("add gin")), "new link");
    let eve = town.person();
    for person in [&ann, &eve] {
        assert_denied(person.join(&old), "new link");
    }
    assert_eq!(eve.lists().unwrap().current, None);

    assert_eq!(bob.join(&new).unwrap().list.id, id);
    assert_eq!(bob.lists().unwrap().lists.len(), 1);
    all_show(&[&ann, &bob], "3 milk, jam");
    assert_eq!(bob.run("undo").shows(), "3 milk, jam, tea");
}

#[test]
fn a_rotation_that_is_cut_off_is_finished_by_the_next_sync() {
    for puts in [1, 2] {
        let town = Town::new();
        let (ann, bob) = town.pair("add milk");
        let mut puts_left = puts;
        ann.set_fate(move |op| {
            if puts_left == 0 {
                return Fate::Lost;
            }
            puts_left -= usize::from(matches!(op, Op::Put(_)));
            Fate::Sent
        });
        let shared = ann.rotate().unwrap();
        assert!(shared.unsynced.is_some());
        ann.set_fate(|_| Fate::Sent);
        ann.run("add tea").synced();
        assert_eq!(bob.synced().list.closed, Some(Closure::Rotated));
        assert_eq!(summary(&bob.join(&shared.link).unwrap().list.items), "milk, tea");
    }
}

#[test]
fn a_list_that_only_claims_to_succeed_another_is_kept_apart() {
    let town = Town::new();
    let (ann, eve) = (town.person(), town.person());
    let (victim, own) = (ann.run("add milk").link(), eve.run("add tea").link());
    town.put(claim_to_succeed(&own, &victim, &eve.shopper.phone)).unwrap();
    assert_eq!(summary(&ann.join(&eve.link()).unwrap().list.items), "tea");
    assert_eq!(ann.lists().unwrap().lists.len(), 2);
}

#[test]
fn a_closed_list_stays_closed_and_others_keep_their_copy() {
    let town = Town::new();
    let (ann, bob) = town.pair("add milk");
    let link = ann.link();
    town.stop_router();
    assert!(matches!(ann.drop_everywhere(), Err(Error::Unreachable(_))));
    town.start_router();
    ann.drop_everywhere().unwrap();
    assert_eq!(ann.lists().unwrap().lists, []);

    town.put(ann.puts().remove(0)).unwrap();
    assert_denied(ann.join(&link), "closed");
    assert_eq!(bob.run("add tea").synced().list.closed, Some(Closure::Dropped));
    assert_eq!(bob.shows(), "milk, tea");
    assert_denied(bob.share(Access::Edit), "closed");
    bob.drop_list(Current).unwrap();
}

#[test]
fn an_invite_makes_a_list_and_its_link_can_refill_a_wiped_cluster() {
    let town = Town::new();
    town.require_invite("open sesame");
    let (ann, bob) = (town.person(), town.person());
    assert_denied(ann.run("add milk").sync(), "invite");
    assert_denied(ann.with(|device| device.with_invite("wrong")).sync(), "invite");
    ann.with(|device| device.with_invite("open sesame")).synced();
    bob.join(&ann.link()).unwrap();
    town.wipe();
    assert!(bob.synced().sent);

    assert_denied(bob.rotate(), "invite");
    all_show(&[bob.run("add tea"), &ann], "milk, tea");

    town.wipe();
    town.require_invite("changed");
    assert!(bob.with(|device| device.with_invite("changed")).synced().sent);
}

#[test]
fn a_link_names_addresses_that_others_can_reach_or_says_that_it_cannot() {
    let town = Town::new();
    let ann = person_who_knows(&town, "localhost:1");
    let ann = ann.with(|device| device.with_routers(addresses("localhost:1")));
    assert!(ann.run("add milk").link().is_loopback_only());
    town.world().router_config(town.router).public_addresses = addresses("shop.example:1");
    town.start_router();
    let link = ann.link();
    assert!(!link.is_loopback_only());
    assert_eq!(link.routers(), addresses("shop.example:1"));
}

#[test]
fn routers_are_the_given_ones_then_the_lists_own_then_the_homes_then_the_default() {
    let town = Town::new();
    let [ann, bob] = [(); 2].map(|()| person_who_knows(&town, "a.example:1,c.example:1"));
    assert_eq!(ann.create("early").unwrap().routers, [Address::default_router()]);
    let (first, second) = (addresses("a.example:1,b.example:1"), addresses("c.example:1"));
    ann.with(|device| device.with_routers(first.clone())).synced();
    assert_eq!(
        ann.with(|device| device.with_routers(second.clone())).synced().list.routers,
        second
    );
    assert_eq!(ann.now().routers, first);
    assert_eq!(bob.join(&ann.link()).unwrap().list.routers, first);
    assert_eq!(bob.create("later").unwrap().routers, first);
    assert_eq!(bob.set_routers(Current, &second).unwrap().routers, second);
}

#[test]
fn a_list_keeps_the_routers_that_first_answered() {
    let town = Town::new();
    let [ann, bob] = [(); 2].map(|()| person_who_knows(&town, "a.example:1"));
    let right = addresses("a.example:1");
    ann.with(|device| device.with_routers(addresses("typo.example:1"))).run("add milk");
    ann.with(|device| device.with_routers(right.clone())).synced();
    assert_eq!(ann.now().routers, right);
    assert_eq!(ann.create("later").unwrap().routers, right);

    let own = bob.run("add tea").synced().list.id;
    bob.join(&ann.link()).unwrap();
    assert_eq!(bob.view(own).unwrap().routers, [Address::default_router()]);
}
