//! A cluster that takes puts, but cannot be read.

use cesto_lists::device::Synced;

use super::watching::Watch;
use super::*;

/// A sync whose get arrives only after its blind put has been stored.
fn sync_with_slow_get(town: &Town, person: &Person) -> Synced {
    person.set_fate_of_gets(Fate::Held);
    let sync = person.sync_up_to_its_put(secs(5));
    town.world().run_for(Duration::from_millis(200));
    person.release();
    town.world().finish(sync).unwrap()
}

#[test]
fn edits_are_stored_while_the_primaries_are_out_of_reach() {
    let town = Town::with_nodes(6);
    let (ann, bob) = town.pair("add milk");
    bob.run("add jam").synced();
    town.cut_off_primaries(&ann);
    let synced = ann.run("add tea").synced();
    assert_eq!((synced.sent, synced.list.pending), (true, false));
    assert_eq!(synced.warnings, [Warning::NotRead]);
    town.heal();
    assert_eq!(summary(&bob.synced().list.items), "milk, jam, tea");
}

#[test]
fn with_nothing_to_send_a_list_that_cannot_be_read_is_a_failure() {
    let town = Town::with_nodes(6);
    let (ann, _) = town.pair("add milk");
    town.cut_off_primaries(&ann);
    let puts = ann.puts();
    assert!(matches!(ann.sync(), Err(Error::Unreachable(_))));
    assert_eq!(ann.puts(), puts);
}

#[test]
fn siblings_do_not_pile_up_in_a_long_outage() {
    let town = Town::with_nodes(6);
    let (ann, bob) = town.pair("add 1 milk");
    town.cut_off_primaries(&ann);
    for person in [&ann, &bob].repeat(10) {
        assert!(person.run("add 1 milk").synced().sent);
        assert_eq!(town.values().len(), 1);
    }
    town.heal();
    all_show(&[&ann, &bob], "21 milk");
}

#[test]
fn edits_are_stored_although_the_get_is_never_answered() {
    let town = Town::with_nodes(6);
    let (ann, bob) = town.pair("add milk");
    ann.set_fate_of_gets(Fate::Lost);
    assert_eq!(ann.run("add tea").synced().warnings, [Warning::NotRead]);
    assert_eq!(summary(&bob.synced().list.items), "milk, tea");
}

#[test]
fn a_slow_get_still_brings_its_news_and_keeps_the_siblings_few() {
    let town = Town::with_nodes(6);
    let (ann, bob) = town.pair("add 1 milk");
    bob.run("add jam").synced();
    for siblings in [2, 3, 1] {
        let synced = sync_with_slow_get(&town, ann.run("add 1 milk"));
        assert!(synced.sent && !synced.list.pending && synced.warnings.is_empty());
        assert_eq!((synced.list.items.len(), town.values().len()), (2, siblings));
    }
}

#[test]
fn a_slow_get_that_brings_back_only_the_blind_put_does_not_pass_for_a_read() {
    let town = Town::with_nodes(6);
    let (ann, _) = town.pair("add milk");
    town.cut_off_primaries(&ann);
    assert_eq!(sync_with_slow_get(&town, ann.run("add tea")).warnings, [Warning::NotRead]);
}

#[test]
fn a_put_that_finds_no_quorum_is_sent_again_while_there_is_time() {
    let town = Town::new();
    let (ann, _) = town.pair("add milk");
    let crash_all_but_one = || {
        town.nodes[1..].iter().for_each(|&node| town.world().crash(node));
        town.let_all_notice();
    };
    crash_all_but_one();
    let (puts, sync) = (ann.puts().len(), ann.run("add tea").start_sync(secs(60)));
    town.run_until(|| ann.puts().len() > puts + 2);
    town.nodes[1..].iter().for_each(|&node| town.world().start(node));
    assert!(town.world().finish(sync).unwrap().sent);
    crash_all_but_one();
    // Time for the router to refuse the put once, but not twice.
    let outcome = ann.run("add jam").sync_within(secs(6));
    let is_routers_word = |text: &str| text.starts_with("unavailable");
    assert!(matches!(&outcome, Err(Error::Unreachable(t)) if is_routers_word(t)), "{outcome:?}");
    assert!(ann.now().pending);
}

#[test]
fn a_copy_of_a_newer_format_that_could_not_be_read_is_not_overwritten() {
    let town = Town::with_nodes(6);
    let (ann, _) = town.pair("add milk");
    town.add_sibling(&ann.link(), &[SEALED_VERSION + 1; 99]);
    let values = town.values();
    town.cut_off_primaries(&ann);
    ann.run("add tea").synced();
    ann.run("add jam").synced();
    town.heal();
    assert_eq!(ann.synced().warnings, [Warning::NewerFormat]);
    assert!(values.iter().all(|value| town.values().contains(value)));
}

#[test]
fn edits_stored_under_an_unseen_rotation_are_pending_again_and_are_carried_over() {
    let town = Town::with_nodes(6);
    let (ann, bob) = town.pair("add milk");
    let link = ann.rotate().unwrap().link;
    town.cut_off_primaries(&bob);
    bob.run("add tea").synced();
    assert!(!bob.run("add jam").synced().list.pending);
    town.heal_all_but_handoff();
    let list = bob.synced().list;
    assert_eq!((list.closed, list.pending), (Some(Closure::Rotated), true));
    let pending: Vec<_> = list.items.iter().map(|item| item.pending).collect();
    assert_eq!(pending, [false, true, true]);
    bob.join(&link).unwrap();
    all_show(&[&ann, &bob], "milk, jam, tea");
}

#[test]
fn edits_that_two_devices_traded_under_an_unseen_closure_are_pending_again() {
    let town = Town::with_nodes(6);
    let (ann, bob) = town.pair("add milk");
    let eve = town.person();
    eve.join(&ann.link()).unwrap();
    eve.drop_everywhere().unwrap();
    town.cut_off_primaries(&ann);
    all_show(&[ann.run("add tea"), bob.run("add jam")], "milk, jam, tea");
    town.heal();
    for person in [&ann, &bob] {
        let list = person.synced().list;
        assert_eq!((list.closed, list.pending), (Some(Closure::Dropped), true));
    }
}

#[test]
fn a_closure_after_the_outage_leaves_nothing_pending() {
    let town = Town::with_nodes(6);
    let (ann, bob) = town.pair("add milk");
    town.cut_off_primaries(&ann);
    ann.run("add tea").synced();
    town.heal();
    all_show(&[&ann, &bob], "milk, tea");
    bob.drop_everywhere().unwrap();
    assert!(!ann.synced().list.pending);
}

#[test]
fn a_list_that_cannot_be_read_is_not_rotated() {
    let town = Town::with_nodes(6);
    let (ann, _) = town.pair("add milk");
    let link = ann.link();
    town.cut_off_primaries(&ann);
    let outcome = ann.run("add tea").rotate();
    assert!(matches!(outcome, Err(Error::Unreachable(_))));
    assert_eq!(ann.link(), link);
}

#[test]
fn a_list_is_not_rotated_while_only_fallbacks_answer_for_it() {
    let town = Town::with_nodes(6);
    let (ann, bob) = town.pair("add milk");
    let eve = town.person();
    eve.join(&ann.link()).unwrap();
    bob.run("add eggs").synced();
    town.cut_off_primaries(&ann);
    ann.run("add bread").synced();
    // The fallbacks now answer gets, with a copy that lacks the eggs.
    for person in [&ann, &eve] {
        assert!(matches!(person.rotate(), Err(Error::Unreachable(_))));
    }
    town.heal();
    assert_eq!(summary(&ann.rotate().unwrap().list.items), "bread, eggs, milk");
}

#[test]
fn a_watch_stores_its_edits_in_an_outage_and_catches_up_after_it() {
    let town = Town::with_nodes(6);
    let (ann, bob) = town.pair("add milk");
    bob.run("add jam").synced();
    town.cut_off_primaries(&ann);
    let watch = Watch::start(&town, ann.run("add tea"));
    watch.until(|update| !update.list.pending && update.warnings == [Warning::NotRead]);
    town.heal();
    watch.until(|update| update.list.items.len() == 3 && update.warnings.is_empty());
}
