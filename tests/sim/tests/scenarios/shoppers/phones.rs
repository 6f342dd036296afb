//! What can happen to a phone: its router fails, it is killed, or its disk goes back in time.

use cesto_sim::{Device, Weather};

use super::*;

#[test]
fn a_sync_goes_on_to_the_next_router_when_one_is_silent() {
    let town = Town::new();
    let (ann, bob) = town.pair("add milk");
    let spare = town.world().add_router(&town.nodes);
    town.stop_router();
    let routers = vec![town.router.address(), spare.address()];
    let [ann, bob] = [ann, bob].map(|person| person.with(|d| d.with_routers(routers.clone())));
    all_show(&[ann.run("add tea"), &bob], "milk, tea");
}

#[test]
fn a_device_that_is_killed_at_any_moment_of_a_sync_loses_and_doubles_nothing() {
    let town = Town::new();
    let (ann, bob) = town.pair("add 1 milk");
    let mut killed_midway = 0;
    for millis in 0..30 {
        let sync = ann.run("add 1 milk").start_sync(secs(5));
        town.world().run_for(Duration::from_millis(millis));
        killed_midway += usize::from(sync.is_running());
        town.world().kill_shopper(&ann.shopper);
        assert!(!sync.is_running());
    }
    assert!(killed_midway >= 10, "{killed_midway}");
    all_show(&[&ann, &bob], "31 milk");
}

#[test]
fn a_disk_that_was_rolled_back_is_found_out_before_the_merge() {
    for edits in ["add 4 milk", "add 1 milk; add 1 milk; add 1 milk; add 1 milk"] {
        let town = Town::new();
        let (ann, bob) = town.pair("add 1 milk, jam");
        // As a disk's snapshot does it: the store cannot tell.
        let snapshot = ann.run("add 8 milk").store().copy_as(ann.store().identity());
        all_show(&[ann.run("add tea; add 2 milk; remove tea"), &bob], "11 milk, jam");
        let ann = ann.with(|_| Device::new(snapshot, ann.shopper.phone.clone()));
        all_show(&[ann.run(edits).run("remove jam"), &bob], "15 milk");
        all_show(&[ann.run("undo; undo"), &bob], ann.shows().as_str());
        assert!(bob.shows().ends_with("jam") && !bob.shows().starts_with("15"));
    }
}

#[test]
fn a_seed_replays_every_byte_that_a_device_sends() {
    let play = || {
        let town = Town::new();
        let (ann, bob) = town.pair("add milk, tea, jam");
        town.world().network.weather =
            Weather { loss: 0.1, repeats: 0.1, stragglers: 0.1, longest: secs(2) };
        for script in ["check milk", "add 2 eggs, rice", "clear; undo", "note tea > green"] {
            let syncs = [&ann, &bob].map(|person| person.run(script).start_sync(secs(5)));
            town.run_until(|| !syncs.iter().any(|sync| sync.is_running()));
        }
        let events = town.world().events();
        (ann.requests(), bob.requests(), events)
    };
    assert!(play() == play());
}
