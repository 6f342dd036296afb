//! Handing over what a node has but does not own: hints, and partitions that have moved away.
//!
//! The node offers a page of keys with their digests, delivers the records that the receivers
//! want, and deletes a copy once every receiver has it on disk and it has not changed since.
//! Receivers are chosen by today's view, so hints follow changes of ownership.
//!
//! Two nodes cannot each delete on the other's word. A receiver vouches only for what it owns,
//! and a page is dropped when the view changes, so nobody vouches for a copy while giving it up.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use cesto_common::codec::capped;
use cesto_common::machine::Time;
use cesto_common::members::{Member, NodeId, Phase};
use cesto_common::{Digest, Key, Partition, PartitionSet};
use serde::{Deserialize, Serialize};

use crate::env::Env;
use crate::message::{self, CallId, Sender};
use crate::pace::{PAGE_BYTES, Pace};
use crate::record::Packed;
use crate::store::{Fault, Shelf};

const PAGE_KEYS: usize = 256;
const MIB_PER_SECOND: u32 = 16;
const SWEEP_EVERY: Duration = Duration::from_millis(500);
const PATIENCE: Duration = Duration::from_secs(3);

#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Message {
    Offer(CallId, #[serde(deserialize_with = "capped::<_, _, PAGE_KEYS>")] Vec<(Key, Digest)>),
    Deliver(CallId, #[serde(deserialize_with = "capped::<_, _, PAGE_KEYS>")] Vec<(Key, Packed)>),
    /// One for each key, sent after fsync.
    Verdicts(CallId, #[serde(deserialize_with = "capped::<_, _, PAGE_KEYS>")] Vec<Verdict>),
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub enum Verdict {
    Has,
    Wants,
    NotNow,
}

struct Copy {
    key: Key,
    digest: Digest,
    /// Receivers that have yet to vouch for it.
    missing: usize,
}

/// The exchange with one receiver. The numbers are places in the page.
struct Exchange {
    call: CallId,
    asked: Vec<usize>,
    wanted: VecDeque<usize>,
}

/// One pass over one shelf.
struct Sweep {
    shelf: Shelf,
    partitions: PartitionSet,
    page: Vec<Copy>,
    exchanges: BTreeMap<NodeId, Exchange>,
    give_up_at: Time,
}

pub struct Handoff {
    sweeps: VecDeque<Sweep>,
    next_round: Time,
    pace: Pace,
    handed_over: u64,
}

impl Handoff {
    pub fn new() -> Self {
        let pace = Pace::new(MIB_PER_SECOND);
        Self { sweeps: VecDeque::new(), next_round: Time::ZERO, pace, handed_over: 0 }
    }

    /// Copies handed over and deleted since the start.
    pub fn handed_over(&self) -> u64 {
        self.handed_over
    }

    /// Drops the work in hand, since its receivers were chosen under the old view.
    pub fn follow(&mut self, now: Time) {
        self.sweeps.clear();
        self.next_round = now;
    }

    pub fn tick(&mut self, env: &mut Env) {
        if self.sweeps.is_empty() && env.now >= self.next_round {
            self.next_round = env.now + SWEEP_EVERY;
            self.sweeps = env.store.counts().keys().filter_map(|&s| Sweep::plan(env, s)).collect();
        }
        while let Some(sweep) = self.sweeps.front_mut() {
            if !sweep.exchanges.is_empty() && env.now < sweep.give_up_at {
                return;
            }
            for copy in sweep.page.iter_mut().filter(|copy| copy.missing == 0) {
                self.handed_over +=
                    u64::from(env.store.release(sweep.shelf, &copy.key, copy.digest));
                copy.missing = usize::MAX;
            }
            if !self.pace.allows(env.now) {
                return;
            }
            if sweep.offer_next_page(env) {
                self.pace.spend(env.now, sweep.page.len(), 0);
            } else {
                self.sweeps.pop_front();
            }
        }
    }

    pub fn receive(&mut self, env: &mut Env, from: &Sender, message: Message) {
        let (call, verdicts) = match message {
            Message::Offer(call, keys) => {
                (call, keys.iter().map(|(key, digest)| judge(env, key, *digest)).collect())
            }
            Message::Deliver(call, records) => {
                (call, records.iter().map(|(key, record)| accept(env, key, record)).collect())
            }
            Message::Verdicts(call, verdicts) => {
                if let Some(sweep) = self.sweeps.front_mut() {
                    self.pace.spend(env.now, 0, sweep.hear(env, from.id, call, &verdicts));
                }
                return self.tick(env);
            }
        };
        env.out.reply_when_durable(&env.store.disk, from, wrap(Message::Verdicts(call, verdicts)));
    }
}

/// The partitions that have records here and belong to others.
pub fn strays(env: &Env) -> PartitionSet {
    env.store.tree().occupied() - &env.view.owned_by(env.me)
}

/// A hint goes to its target while that is an owner at rest. All else goes to every owner
/// that has not been declared dead.
fn receivers<'a>(env: &Env<'a>, shelf: Shelf, partition: Partition) -> Vec<&'a Member> {
    let owners = env.view.owners(partition).filter(|owner| owner.phase != Phase::Evicted);
    let is_target = |m: &&Member| shelf == Shelf::HintFor(m.id()) && m.phase == Phase::Active;
    owners.clone().find(is_target).map_or_else(|| owners.collect(), |target| vec![target])
}

fn judge(env: &mut Env, key: &Key, digest: Digest) -> Verdict {
    if !env.view.owns(env.me, key.partition()) {
        return Verdict::NotNow;
    }
    match env.store.load(Shelf::Owned, key) {
        Ok(Some(own)) if own.digest == digest => Verdict::Has,
        _ => Verdict::Wants,
    }
}

fn accept(env: &mut Env, key: &Key, record: &Packed) -> Verdict {
    let welcome = env.view.owns(env.me, key.partition()) && !env.store.is_backlogged();
    if welcome && env.store.merge(Shelf::Owned, key, record).is_ok() {
        Verdict::Has
    } else {
        Verdict::NotNow
    }
}

impl Sweep {
    /// Leaves out partitions with a receiver that is down, so an outage costs no disk reads.
    fn plan(env: &Env, shelf: Shelf) -> Option<Self> {
        let deliverable = |&partition: &Partition| {
            let receivers = receivers(env, shelf, partition);
            !receivers.is_empty() && receivers.iter().all(|member| env.liveness.is_up(member.id()))
        };
        let partitions: PartitionSet = match shelf {
            Shelf::Owned => strays(env).iter().filter(deliverable).collect(),
            Shelf::HintFor(target) => {
                let hinted = env.store.hinted_partitions(target);
                hinted.iter().filter(deliverable).collect()
            }
        };
        let (page, exchanges) = (Vec::new(), BTreeMap::new());
        (!partitions.is_empty()).then_some(Self {
            shelf,
            partitions,
            page,
            exchanges,
            give_up_at: env.now,
        })
    }

    /// False at the end of the shelf.
    fn offer_next_page(&mut self, env: &mut Env) -> bool {
        let after = self.page.pop().map(|copy| copy.key);
        let ranges = self.partitions.iter().map(Partition::positions);
        let listed = env.store.list(self.shelf, ranges, after.as_ref(), PAGE_KEYS);
        let mut offers: BTreeMap<NodeId, Vec<usize>> = BTreeMap::new();
        self.page.clear();
        for (key, digest) in listed {
            let receivers = receivers(env, self.shelf, key.partition());
            receivers
                .iter()
                .for_each(|to| offers.entry(to.id()).or_default().push(self.page.len()));
            self.page.push(Copy { key, digest, missing: receivers.len() });
        }
        self.exchanges.clear();
        self.give_up_at = env.now + PATIENCE;
        for (id, asked) in offers {
            let Some(receiver) = env.view.member(id) else { continue };
            let keys = asked.iter().map(|&i| (self.page[i].key.clone(), self.page[i].digest));
            let call = env.out.new_call();
            env.out.send(receiver, wrap(Message::Offer(call, keys.collect())));
            self.exchanges.insert(id, Exchange { call, asked, wanted: VecDeque::new() });
        }
        !self.page.is_empty()
    }

    /// Takes in verdicts and delivers the next wanted records. Returns the bytes sent.
    fn hear(&mut self, env: &mut Env, from: NodeId, call: CallId, verdicts: &[Verdict]) -> usize {
        let Some(exchange) = self.exchanges.get_mut(&from).filter(|e| e.call == call) else {
            return 0;
        };
        for (index, verdict) in exchange.asked.drain(..).zip(verdicts) {
            match verdict {
                Verdict::Has => self.page[index].missing -= 1,
                Verdict::Wants => exchange.wanted.push_back(index),
                Verdict::NotNow => {}
            }
        }
        let (mut records, mut bytes) = (Vec::new(), 0);
        while let Some(index) = exchange.wanted.pop_front_if(|_| bytes < PAGE_BYTES) {
            let key = &self.page[index].key;
            // A copy only grows, so a later version covers the one that was offered.
            match env.store.load(self.shelf, key) {
                Ok(Some(record)) => {
                    bytes += record.bytes.len();
                    records.push((key.clone(), record));
                    exchange.asked.push(index);
                }
                // Nothing repairs a copy that is not owned; the write has its other copies.
                Err(Fault::Damaged) => env.store.discard_damaged(self.shelf, key),
                Ok(None) | Err(Fault::Unreadable | Fault::Newer) => {}
            }
        }
        match env.view.member(from).filter(|_| !records.is_empty()) {
            Some(receiver) => {
                exchange.call = env.out.new_call();
                env.out.send(receiver, wrap(Message::Deliver(exchange.call, records)));
                self.give_up_at = env.now + PATIENCE;
            }
            None => _ = self.exchanges.remove(&from),
        }
        bytes
    }
}

fn wrap(message: Message) -> message::Message {
    message::Message::Handoff(message)
}
