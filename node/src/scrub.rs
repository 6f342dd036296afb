//! Checks every stored copy against its checksum, and asks the other owners for good ones.

use std::collections::VecDeque;
use std::time::Duration;

use cesto_common::Key;
use cesto_common::machine::Time;
use serde::{Deserialize, Serialize};

use crate::admin::ScrubProgress;
use crate::env::Env;
use crate::message::{Message, Sender};
use crate::pace::{PAGE_BYTES, Pace};
use crate::replica;
use crate::store::{EVERYWHERE, Shelf};

const PAGE_KEYS: usize = 128;
const BACKGROUND_MIB_PER_SECOND: u32 = 4;
const URGENT_MIB_PER_SECOND: u32 = 64;
/// How long good copies get to arrive before a scrub reports. Repair brings any later ones.
const GRACE: Duration = Duration::from_secs(3);
/// A node that is restarted more often than the interval must still get to scrub.
const FIRST_WITHIN: Duration = Duration::from_secs(60 * 60);

/// Asks an owner for its copy of a key that is damaged here.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Missing(pub Key);

struct Run {
    shelves: VecDeque<Shelf>,
    after: Option<Key>,
    pace: Pace,
    restored_before: u64,
    report_at: Time,
}

pub struct Scrub {
    interval: Option<Duration>,
    next_run: Time,
    run: Option<Run>,
    progress: Option<ScrubProgress>,
}

impl Scrub {
    pub fn new(now: Time, interval: Option<Duration>) -> Self {
        let next_run = now + interval.unwrap_or_default().min(FIRST_WITHIN);
        Self { interval, next_run, run: None, progress: None }
    }

    pub fn is_running(&self) -> bool {
        self.run.is_some()
    }

    /// How the present or last scrub stands.
    pub fn progress(&self) -> Option<ScrubProgress> {
        self.progress
    }

    /// Starts at once from the beginning, and goes fast.
    pub fn start(&mut self, env: &mut Env) {
        self.begin(env, URGENT_MIB_PER_SECOND);
    }

    pub fn tick(&mut self, env: &mut Env) {
        if self.run.is_none() && self.interval.is_some() && env.now >= self.next_run {
            self.begin(env, BACKGROUND_MIB_PER_SECOND);
        }
        let (Some(run), Some(progress)) = (&mut self.run, &mut self.progress) else { return };
        while !run.shelves.is_empty() && run.pace.allows(env.now) {
            run.check_page(env, progress);
        }
        progress.restored = (env.store.restored() - run.restored_before).min(progress.damaged);
        progress.done =
            run.shelves.is_empty() && (env.store.damaged() == 0 || env.now >= run.report_at);
        if progress.done {
            self.run = None;
            self.next_run = env.now.saturating_add(self.interval.unwrap_or_default());
        }
    }

    fn begin(&mut self, env: &mut Env, mib_per_second: u32) {
        let (job, records) = (env.out.new_call().0, env.store.counts().values().sum());
        self.progress = Some(ScrubProgress { job, records, ..ScrubProgress::default() });
        self.run = Some(Run {
            shelves: env.store.counts().keys().copied().collect(),
            after: None,
            pace: Pace::new(mib_per_second),
            restored_before: env.store.restored(),
            report_at: env.now,
        });
    }
}

impl Run {
    fn check_page(&mut self, env: &mut Env, progress: &mut ScrubProgress) {
        let Some(&shelf) = self.shelves.front() else { return };
        let page = env.store.list(shelf, [EVERYWHERE], self.after.take().as_ref(), PAGE_KEYS);
        if page.is_empty() {
            self.shelves.pop_front();
        }
        let (mut keys, mut bytes) = (0, 0);
        for (key, digest) in page {
            keys += 1;
            if let Ok(record) = env.store.verify(shelf, &key, digest) {
                bytes += record.bytes.len();
            } else {
                progress.damaged += 1;
                self.report_at = env.now + GRACE;
                ask_for_copies(env, shelf, &key);
            }
            self.after = Some(key);
            if bytes >= PAGE_BYTES {
                break;
            }
        }
        progress.records_checked += keys as u64;
        self.pace.spend(env.now, keys, bytes);
    }
}

fn ask_for_copies(env: &mut Env, shelf: Shelf, key: &Key) {
    if shelf != Shelf::Owned {
        // A hint has no twin to restore it from. Its target gets the write by repair.
        return env.store.discard_damaged(shelf, key);
    }
    for owner in env.view.owners(key.partition()).filter(|owner| owner.id() != env.me) {
        env.out.send(owner, Message::Scrub(Missing(key.clone())));
    }
}

/// Sends a good copy, if there is one here.
pub fn serve(env: &mut Env, from: &Sender, Missing(key): Missing) {
    if let Ok(Some(record)) = env.store.load(Shelf::Owned, &key) {
        let keep = replica::Ask::Keep { call: None, shelf: Shelf::Owned, key, record };
        env.out.reply(from, Message::Replica(keep));
    }
}
