//! Checks every stored copy against its checksum, and asks the other owners for good ones.
//!
//! It also tries again the copies whose read failed. Those may be good, so the store lets only an
//! equal copy replace them, until they are known to be lost to a bad block.

use std::collections::VecDeque;
use std::time::Duration;

use cesto_common::Key;
use cesto_common::machine::Time;

use crate::env::Env;
use crate::message::admin::ScrubProgress;
use crate::message::{Message, MissingCopy, ReplicaAsk, Sender};
use crate::pace::{PAGE_BYTES, Pace};
use crate::placement::Placement;
use crate::storage::{EVERYWHERE, Fault};

const PAGE_KEYS: usize = 128;
const BACKGROUND_MIB_PER_SECOND: u32 = 4;
const URGENT_MIB_PER_SECOND: u32 = 64;
/// How long good copies get to arrive before a scrub reports. Repair brings any later ones.
const GRACE: Duration = Duration::from_secs(3);
/// A node that is restarted more often than the interval must still get to scrub.
const FIRST_WITHIN: Duration = Duration::from_secs(60 * 60);

/// How far a scrub under way has come.
struct Run {
    placements: VecDeque<Placement>,
    after: Option<Key>,
    pace: Pace,
    restored_before: u64,
    report_at: Time,
}

/// When scrubs run, and what the last one found.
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
        retry_unreadable(env);
        if self.run.is_none() && self.interval.is_some() && env.now >= self.next_run {
            self.begin(env, BACKGROUND_MIB_PER_SECOND);
        }
        let (Some(run), Some(progress)) = (&mut self.run, &mut self.progress) else { return };
        while !run.placements.is_empty() && run.pace.allows(env.now) {
            run.check_page(env, progress);
        }
        progress.restored = (env.store.restored() - run.restored_before).min(progress.damaged);
        progress.done =
            run.placements.is_empty() && (env.store.damaged() == 0 || env.now >= run.report_at);
        if progress.done {
            self.run = None;
            self.next_run = env.now.saturating_add(self.interval.unwrap_or_default());
        }
    }

    fn begin(&mut self, env: &mut Env, mib_per_second: u32) {
        let (job, records) = (env.out.new_id().0, env.store.index.counts().values().sum());
        self.progress = Some(ScrubProgress { job, records, ..ScrubProgress::default() });
        self.run = Some(Run {
            placements: env.store.index.counts().keys().copied().collect(),
            after: None,
            pace: Pace::new(mib_per_second),
            restored_before: env.store.restored(),
            report_at: env.now,
        });
    }
}

impl Run {
    fn check_page(&mut self, env: &mut Env, progress: &mut ScrubProgress) {
        let Some(&placement) = self.placements.front() else { return };
        let page = env.store.list(placement, [EVERYWHERE], self.after.take().as_ref(), PAGE_KEYS);
        if page.is_empty() {
            self.placements.pop_front();
        }
        let (mut keys, mut bytes) = (0, 0);
        for (key, digest) in page {
            keys += 1;
            match env.store.verify(placement, &key, digest) {
                Ok(record) => bytes += record.bytes.len(),
                Err(Fault::Newer) => {}
                Err(fault) => {
                    progress.damaged += 1;
                    self.report_at = env.now + GRACE;
                    if placement == Placement::Owned {
                        ask_for_copies(env, &key);
                    } else if fault == Fault::Damaged {
                        // A hint has no twin to restore it from. Its target gets the write by repair.
                        env.store.discard_damaged(placement, &key);
                    }
                }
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

/// Reads one copy whose last read failed, if one is due.
fn retry_unreadable(env: &mut Env) {
    let Some((placement, key)) = env.store.unreadable.next_due(env.now) else { return };
    // A hint is never given up: nothing would take its place.
    if env.store.load(placement, &key) != Err(Fault::Unreadable) || placement != Placement::Owned {
        return;
    }
    if env.view.owns(env.me, key.partition()) {
        let others_read = reads_another_record(env);
        if env.store.unreadable.is_lost(env.now, placement, &key, others_read) {
            env.store.give_up(placement, &key);
        }
    }
    ask_for_copies(env, &key);
}

/// Tells a bad block from a disk that is failing as a whole, by a few records.
fn reads_another_record(env: &mut Env) -> bool {
    [env.rng.u16(..)..=u16::MAX, EVERYWHERE].into_iter().any(|range| {
        let sample = env.store.list(Placement::Owned, [range], None, 2);
        sample.iter().any(|(key, _)| env.store.load(Placement::Owned, key).is_ok())
    })
}

fn ask_for_copies(env: &mut Env, key: &Key) {
    for owner in env.view.owners(key.partition()).filter(|owner| owner.id() != env.me) {
        env.out.send(owner, Message::Scrub(MissingCopy(key.clone())));
    }
}

/// Sends a good copy, if there is one here.
pub fn serve(env: &mut Env, from: &Sender, MissingCopy(key): MissingCopy) {
    if let Ok(Some(record)) = env.store.load(Placement::Owned, &key) {
        let keep = ReplicaAsk::Keep { id: None, placement: Placement::Owned, key, record };
        env.out.reply(from, Message::Replica(keep));
    }
}
