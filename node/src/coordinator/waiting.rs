//! Reads that found nothing new and asked to wait for a change.

use std::collections::BTreeMap;
use std::time::Duration;

use cesto_common::Key;
use cesto_common::machine::Time;
use cesto_common::request::Get;

use super::client::Client;

const MAX_WAITING: usize = 20_000;
/// A write that reaches this node wakes its readers at once. This catches one that did not.
const LOOK_AGAIN: Duration = Duration::from_secs(3);

/// A get that is parked until its key changes, or until it is time to look again.
pub struct Waiter {
    pub client: Client,
    pub get: Get,
    wake_at: Time,
}

/// All parked gets.
#[derive(Default)]
pub struct Waiting {
    by_key: BTreeMap<Key, Vec<Waiter>>,
    len: usize,
}

impl Waiting {
    pub fn is_full(&self) -> bool {
        self.len >= MAX_WAITING
    }

    pub fn park(&mut self, now: Time, until: Time, key: Key, get: Get, client: Client) {
        let wake_at = until.min(now + LOOK_AGAIN);
        self.by_key.entry(key).or_default().push(Waiter { client, get, wake_at });
        self.len += 1;
    }

    pub fn take_for(&mut self, key: &Key) -> Vec<Waiter> {
        let waiters = self.by_key.remove(key).unwrap_or_default();
        self.len -= waiters.len();
        waiters
    }

    pub fn take_due(&mut self, now: Time) -> Vec<(Key, Waiter)> {
        let mut due = Vec::new();
        self.by_key.retain(|key, waiters| {
            due.extend(waiters.extract_if(.., |w| w.wake_at <= now).map(|w| (key.clone(), w)));
            !waiters.is_empty()
        });
        self.len -= due.len();
        due
    }
}
