//! Following a list as it changes.

use std::pin::pin;
use std::sync::mpsc;

use cesto_common::request::Op;
use cesto_lists::DetailedResult;
use cesto_lists::device::Update;
use futures_util::StreamExt;

use super::*;

/// A watch that is running on someone's phone, until its first error.
pub struct Watch {
    town: Town,
    updates: mpsc::Receiver<DetailedResult<Update>>,
}

impl Watch {
    pub fn start(town: &Town, person: &Person) -> Self {
        let (sender, updates) = mpsc::channel();
        town.world().spawn(&person.shopper, async move |device| {
            let mut updates = pin!(device.watch(Current));
            while let Some(update) = updates.next().await {
                let has_failed = update.is_err();
                if sender.send(update).is_err() || has_failed {
                    return;
                }
            }
        });
        Self { town: town.clone(), updates }
    }

    #[track_caller]
    pub fn until(&self, wanted: impl Fn(&Update) -> bool) {
        self.town.run_until(|| self.updates.try_iter().any(|update| wanted(&update.unwrap())));
    }

    /// Lets time pass, in which there must be no update.
    #[track_caller]
    fn stays_quiet(&self, duration: Duration) {
        self.town.world().run_for(duration);
        assert_eq!(self.updates.try_recv(), Err(mpsc::TryRecvError::Empty));
    }
}

fn shows(expected: &str) -> impl Fn(&Update) -> bool {
    move |update| summary(&update.list.items) == expected && !update.list.pending
}

/// Runs the watch until it has a get waiting.
fn park(watch: &Watch, person: &Person) {
    watch.stays_quiet(secs(1));
    assert!(matches!(person.requests().pop().unwrap().op, Op::Get(get) if get.wait_ms > 0));
}

#[test]
fn a_watch_hears_of_an_edit_through_a_waiting_read() {
    let town = Town::new();
    let (ann, bob) = town.pair("add milk");
    let watch = Watch::start(&town, &bob);
    watch.until(shows("milk"));
    park(&watch, &bob);
    let calls = bob.requests().len();
    watch.stays_quiet(secs(5));
    assert_eq!(bob.requests().len(), calls);
    ann.run("add tea").synced();
    watch.until(shows("milk, tea"));
}

#[test]
fn a_watch_shows_and_sends_what_another_process_edits() {
    let town = Town::new();
    let (ann, bob) = town.pair("add milk");
    let watch = Watch::start(&town, &bob);
    watch.until(shows("milk"));
    park(&watch, &bob);
    bob.run("add tea");
    watch.until(shows("milk, tea"));
    assert_eq!(summary(&ann.synced().list.items), "milk, tea");
}

#[test]
fn a_watch_says_that_it_is_offline_and_recovers() {
    let town = Town::new();
    let ann = town.person();
    town.stop_router();
    let watch = Watch::start(&town, ann.run("add milk"));
    watch.until(|update| update.trouble.is_some());
    ann.run("add tea");
    watch.until(|update| update.list.items.len() == 2);
    town.start_router();
    watch.until(|update| update.trouble.is_none() && !update.list.pending);
}

#[test]
fn a_watch_follows_a_list_to_its_new_link_and_ends_when_it_is_dropped() {
    let town = Town::new();
    let (ann, bob) = town.pair("add milk");
    let watch = Watch::start(&town, &bob);
    let link = ann.rotate().unwrap().link;
    watch.until(|update| update.list.closed == Some(Closure::Rotated));
    bob.join(&link).unwrap();
    ann.run("add tea").synced();
    watch.until(shows("milk, tea"));
    bob.drop_list(Current).unwrap();
    town.run_until(|| watch.updates.try_iter().any(|update| update.is_err()));
}
