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

use cesto_common::machine::Time;
use cesto_common::members::{Member, NodeId, Phase};
use cesto_common::{Digest, Key, Partition, PartitionSet};

use crate::env::Env;
use crate::message::{CorrelationId, HANDOFF_PAGE, HandoffMessage, Message, Sender, Verdict};
use crate::pace::{PAGE_BYTES, Pace};
use crate::placement::Placement;
use crate::record::Packed;
use crate::storage::Fault;

const MIB_PER_SECOND: u32 = 16;
const SWEEP_EVERY: Duration = Duration::from_millis(500);
const PATIENCE: Duration = Duration::from_secs(3);

/// A copy that has been offered to its receivers.
struct Offered {
    key: Key,
    digest: Digest,
    /// How many receivers have yet to say that they have it.
    missing: usize,
    /// Whether all have said so, and the copy was then released.
    is_done: bool,
}

/// The exchange with one receiver. The numbers are indexes into the page.
struct Exchange {
    id: CorrelationId,
    asked: Vec<usize>,
    wanted: VecDeque<usize>,
}

/// One pass over the hints for one node, or over this node's own copies that have moved away.
struct Sweep {
    placement: Placement,
    partitions: PartitionSet,
    page: Vec<Offered>,
    exchanges: BTreeMap<NodeId, Exchange>,
    give_up_at: Time,
}

/// The sweeps of the present round, which run one after the other.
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
            self.sweeps =
                env.store.index.counts().keys().filter_map(|&s| Sweep::plan(env, s)).collect();
        }
        while let Some(sweep) = self.sweeps.front_mut() {
            if !sweep.exchanges.is_empty() && env.now < sweep.give_up_at {
                return;
            }
            for copy in sweep.page.iter_mut().filter(|copy| copy.missing == 0 && !copy.is_done) {
                self.handed_over +=
                    u64::from(env.store.release(sweep.placement, &copy.key, copy.digest));
                copy.is_done = true;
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

    pub fn receive(&mut self, env: &mut Env, from: &Sender, message: HandoffMessage) {
        let (id, verdicts) = match message {
            HandoffMessage::Offer(id, keys) => {
                (id, keys.iter().map(|(key, digest)| judge(env, key, *digest)).collect())
            }
            HandoffMessage::Deliver(id, records) => {
                (id, records.iter().map(|(key, record)| accept(env, key, record)).collect())
            }
            HandoffMessage::Verdicts(id, verdicts) => {
                if let Some(sweep) = self.sweeps.front_mut() {
                    self.pace.spend(env.now, 0, sweep.hear(env, from.id, id, &verdicts));
                }
                return self.tick(env);
            }
        };
        env.out.reply_when_durable(
            &env.store.buffer,
            from,
            Message::Handoff(HandoffMessage::Verdicts(id, verdicts)),
        );
    }
}

/// The partitions that have records here and belong to others.
pub fn strays(env: &Env) -> PartitionSet {
    env.store.index.tree().occupied() - &env.view.owned_by(env.me)
}

/// Who must have a copy before it is deleted here. For a hint that is its target, while that is an
/// active owner. Otherwise it is every owner that has not been declared dead.
fn receivers<'a>(env: &Env<'a>, placement: Placement, partition: Partition) -> Vec<&'a Member> {
    let owners = env.view.owners(partition).filter(|owner| owner.phase != Phase::Evicted);
    let is_target =
        |m: &&Member| placement == Placement::HintFor(m.id()) && m.phase == Phase::Active;
    owners.clone().find(is_target).map_or_else(|| owners.collect(), |target| vec![target])
}

/// A receiver's answer to the offer of one copy.
fn judge(env: &mut Env, key: &Key, digest: Digest) -> Verdict {
    if !env.view.owns(env.me, key.partition()) {
        return Verdict::NotNow;
    }
    match env.store.load(Placement::Owned, key) {
        Ok(Some(own)) if own.digest == digest => Verdict::Has,
        _ => Verdict::Wants,
    }
}

/// A receiver's answer to the delivery of one copy.
fn accept(env: &mut Env, key: &Key, record: &Packed) -> Verdict {
    let welcome = env.view.owns(env.me, key.partition()) && !env.store.is_backlogged();
    if welcome && env.store.merge(Placement::Owned, key, record).is_ok() {
        Verdict::Has
    } else {
        Verdict::NotNow
    }
}

impl Sweep {
    /// Leaves out partitions with a receiver that is down, so an outage costs no disk reads.
    fn plan(env: &Env, placement: Placement) -> Option<Self> {
        let deliverable = |&partition: &Partition| {
            let receivers = receivers(env, placement, partition);
            !receivers.is_empty() && receivers.iter().all(|member| env.liveness.is_up(member.id()))
        };
        let partitions: PartitionSet = match placement {
            Placement::Owned => strays(env).iter().filter(deliverable).collect(),
            Placement::HintFor(target) => {
                let hinted = env.store.index.hinted_partitions(target);
                hinted.iter().filter(deliverable).collect()
            }
        };
        let (page, exchanges) = (Vec::new(), BTreeMap::new());
        (!partitions.is_empty()).then_some(Self {
            placement,
            partitions,
            page,
            exchanges,
            give_up_at: env.now,
        })
    }

    /// Offers the next keys to their receivers. False if none is left.
    fn offer_next_page(&mut self, env: &mut Env) -> bool {
        let after = self.page.pop().map(|copy| copy.key);
        let ranges = self.partitions.iter().map(Partition::positions);
        let listed = env.store.list(self.placement, ranges, after.as_ref(), HANDOFF_PAGE);
        let mut offers: BTreeMap<NodeId, Vec<usize>> = BTreeMap::new();
        self.page.clear();
        for (key, digest) in listed {
            let receivers = receivers(env, self.placement, key.partition());
            receivers
                .iter()
                .for_each(|to| offers.entry(to.id()).or_default().push(self.page.len()));
            self.page.push(Offered { key, digest, missing: receivers.len(), is_done: false });
        }
        self.exchanges.clear();
        self.give_up_at = env.now + PATIENCE;
        for (node, asked) in offers {
            let Some(receiver) = env.view.member(node) else { continue };
            let keys = asked.iter().map(|&i| (self.page[i].key.clone(), self.page[i].digest));
            let id = env.out.new_id();
            env.out.send(receiver, Message::Handoff(HandoffMessage::Offer(id, keys.collect())));
            self.exchanges.insert(node, Exchange { id, asked, wanted: VecDeque::new() });
        }
        !self.page.is_empty()
    }

    /// Takes in verdicts and delivers the next wanted records. Returns the bytes sent.
    fn hear(
        &mut self,
        env: &mut Env,
        from: NodeId,
        id: CorrelationId,
        verdicts: &[Verdict],
    ) -> usize {
        let Some(exchange) = self.exchanges.get_mut(&from).filter(|e| e.id == id) else {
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
            match env.store.load(self.placement, key) {
                Ok(Some(record)) => {
                    bytes += record.bytes.len();
                    records.push((key.clone(), record));
                    exchange.asked.push(index);
                }
                // Nothing repairs a copy that is not owned; the write has its other copies.
                Err(Fault::Damaged) => env.store.discard_damaged(self.placement, key),
                Ok(None) | Err(Fault::Unreadable | Fault::Newer) => {}
            }
        }
        match env.view.member(from).filter(|_| !records.is_empty()) {
            Some(receiver) => {
                exchange.id = env.out.new_id();
                env.out.send(
                    receiver,
                    Message::Handoff(HandoffMessage::Deliver(exchange.id, records)),
                );
                self.give_up_at = env.now + PATIENCE;
            }
            None => _ = self.exchanges.remove(&from),
        }
        bytes
    }
}
