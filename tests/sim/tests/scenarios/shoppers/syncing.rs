//! Edits that meet, whatever becomes of the requests that carry them.

use cesto_common::limits::LIST_SIBLINGS;
use cesto_lists::Action;
use cesto_lists::store::Store;

use super::*;

#[test]
fn offline_edits_meet_and_a_third_device_joins() {
    let town = Town::new();
    let (ann, bob) = town.pair("add 2 milk");
    ann.run("check milk; add eggs").synced();
    let synced = bob.run("add 1 milk").synced();
    assert!(synced.sent);
    assert!(synced.news.iter().any(|change| change.action == Action::Added));
    let eve = town.person();
    assert_eq!(eve.join(&bob.link()).unwrap().list.name, "shopping");
    all_show(&[&ann, &bob, &eve], "eggs, 1 milk");
    let holds = |value: &[u8], text: &[u8]| value.windows(text.len()).any(|part| part == text);
    assert!(!town.values().iter().any(|v| holds(v, b"milk") || holds(v, b"shopping")));
}

#[test]
fn a_sync_with_nothing_new_writes_nothing_anywhere() {
    let town = Town::new();
    let (_, bob) = town.pair("add milk");
    let (revision, puts) = (bob.store().revision(), bob.puts().len());
    assert!(!bob.synced().sent);
    assert_eq!((bob.store().revision(), bob.puts().len()), (revision, puts));
}

#[test]
fn with_no_server_edits_stay_pending_and_are_said_to_be_safe() {
    let town = Town::new();
    let (ann, _) = town.pair("add milk, tea");
    town.stop_router();
    let error = ann.run("add eggs; remove tea").sync().unwrap_err();
    assert!(matches!(error, Error::Unreachable(text) if text.contains("edits are safe")));
    let list = ann.now();
    assert_eq!((list.pending, list.pending_edits), (true, 2));
    assert_eq!(list.items.iter().map(|item| item.pending).collect::<Vec<_>>(), [true, false]);
}

#[test]
fn a_server_that_stalls_holds_up_no_edit_and_no_sync_past_its_deadline() {
    let town = Town::new();
    let ann = town.person();
    town.world().pause(town.router);
    let stalled = ann.run("add milk").start_sync(secs(3600));
    town.run_until(|| !ann.requests().is_empty());
    assert_eq!(ann.run("add eggs").shows(), "eggs, milk");
    assert!(matches!(ann.sync_within(Duration::from_millis(10)), Err(Error::Unreachable(_))));
    assert!(stalled.is_running());
}

#[test]
fn a_put_whose_reply_was_lost_doubles_nothing_and_brings_nothing_back() {
    let town = Town::new();
    let (ann, bob) = town.pair("add 1 milk");
    ann.set_fate_of_puts(Fate::AnswerLost);
    assert!(ann.run("add 2 milk, tea").sync().is_err());
    assert!(ann.now().pending);
    ann.set_fate_of_puts(Fate::Sent);
    bob.synced();
    bob.run("remove tea").synced();
    all_show(&[ann.run("add jam"), &bob], "3 milk, jam");
}

#[test]
fn three_ticks_while_a_sync_is_in_flight_stay_and_are_sent() {
    let town = Town::new();
    let (ann, bob) = town.pair("add a, b, c");
    ann.set_fate_of_puts(Fate::Held);
    let sync = ann.run("add d").sync_up_to_its_put(secs(5));
    assert!(ann.run("check a; check b; check c").now().pending);
    ann.release();
    assert_eq!(town.world().finish(sync).unwrap().list.pending_edits, 3);
    all_show(&[&ann, &bob], "d, [x] a, [x] b, [x] c");
}

#[test]
fn twenty_edits_and_syncs_at_once_on_one_home_all_count() {
    let town = Town::new();
    let (ann, bob) = town.pair("add 1 milk");
    let command = |_| {
        town.world().run_for(Duration::from_millis(1));
        ann.run("add 1 milk").start_sync(secs(120))
    };
    for sync in (0..20).map(command).collect::<Vec<_>>() {
        town.world().finish(sync).unwrap();
    }
    assert!(!ann.now().pending);
    all_show(&[&bob, &ann], "21 milk");
}

#[test]
fn a_wiped_or_rolled_back_cluster_is_refilled() {
    let town = Town::new();
    let (ann, bob) = town.pair("add milk, tea");
    let old = town.disks();
    all_show(&[ann.run("remove tea"), &bob], "milk");
    for (name, disks) in [("wiped", None), ("rolled back", Some(old))] {
        match disks {
            Some(disks) => town.roll_back(&disks),
            None => town.wipe(),
        }
        assert!(bob.synced().sent, "{name}");
        let joined = town.person().join(&ann.link()).unwrap();
        assert_eq!(summary(&joined.list.items), "milk");
    }
}

#[test]
fn a_sibling_that_does_not_decrypt_is_a_warning_and_the_rest_merges() {
    let town = Town::new();
    let (ann, bob) = town.pair("add milk");
    ann.run("add tea").synced();
    town.add_sibling(&ann.link(), &[SEALED_VERSION; 99]);
    assert_eq!(bob.synced().warnings, [Warning::Unreadable]);
    assert_eq!(bob.shows(), "milk, tea");
    assert_eq!(ann.synced().warnings, []);
}

#[test]
fn a_sibling_of_a_newer_format_is_never_overwritten() {
    let town = Town::new();
    let (ann, bob) = town.pair("add milk");
    ann.run("add tea").synced();
    town.add_sibling(&ann.link(), &[SEALED_VERSION + 1; 99]);
    let values = town.values();
    for person in [&ann, &ann, bob.run("add jam")] {
        assert_eq!(person.synced().warnings, [Warning::NewerFormat]);
    }
    assert_eq!((bob.shows().as_str(), bob.now().pending), ("milk, jam, tea", true));
    assert!(matches!(ann.rotate(), Err(Error::Upgrade(_))));
    assert!(matches!(ann.drop_everywhere(), Err(Error::Upgrade(_))));
    assert_eq!(town.values(), values);
}

#[test]
fn replayed_puts_change_no_list_and_block_no_edit() {
    let town = Town::new();
    let (ann, bob) = town.pair("add milk, tea");
    ann.run("remove tea").synced();
    // Puts of one sealed value count as one sibling, so filling a key takes several old puts.
    // Blind ones are the worst, since none replaces another.
    ann.set_fate_of_gets(Fate::Lost);
    for _ in 0..LIST_SIBLINGS {
        ann.run("add gin").synced();
        bob.synced();
    }
    let old_puts = ann.puts();
    ann.release();
    ann.run("remove gin").synced();

    ann.set_fate_of_puts(Fate::Held);
    let sync = ann.run("add jam").sync_up_to_its_put(secs(120));
    town.wipe();
    let refused = old_puts.into_iter().filter(|put| town.put(put.clone()).is_err()).count();
    assert!(refused > 0 && town.values().len() == LIST_SIBLINGS);
    ann.release();
    assert!(town.world().finish(sync).unwrap().sent);
    all_show(&[&bob, &ann], "milk, jam");
    assert_eq!(town.values().len(), 1);
}

#[test]
fn four_thousand_needs_from_three_devices_add_up() {
    let town = Town::new();
    let (ann, bob) = town.pair("add soap");
    let eve = town.person();
    eve.join(&ann.link()).unwrap();
    let lines = (0..1350).map(|n| format!("1x item{}", n % 150)).collect::<Vec<_>>().join(", ");
    for person in [&ann, &bob, &eve] {
        person.run(&format!("add {lines}")).synced();
    }
    let items = ann.synced().list.items;
    assert_eq!(items.iter().filter(|item| item.amounts.to_string() == "27").count(), 150);
    assert_eq!(ann.sealed_size(Current).unwrap(), town.values()[0].len());
}

#[test]
fn suggestions_are_what_was_bought_most_often_and_is_not_open() {
    let town = Town::new();
    let (ann, bob) = town.pair("add oat milk, mint, Müsli, tea, mango");
    bob.run("check mint").synced();
    ann.synced();
    ann.run("check oat, müsli, tea; clear; add oat milk; check oat; add müsli");
    let suggested = |typed| {
        ann.suggestions(Current, typed).unwrap().iter().map(|n| n.to_string()).collect::<Vec<_>>()
    };
    assert_eq!(suggested("M"), ["oat milk", "mint"]);
    assert_eq!(suggested("").len(), 3);
}
