//! The coordinator: runs each request's quorum.
//!
//! A request goes to all of a key's replicas, and is answered once R or W of them have replied.
//! It then lives on until the rest have: a write to leave hints for those that stay silent, a
//! read to repair those that were behind. Only replies count, never nodes that look alive.

mod client;
mod read;
mod replies;
mod waiting;
mod write;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use cesto_common::machine::Time;
use cesto_common::members::NodeId;
use cesto_common::request::{Code, Get, Op, Refusal, Reply, Request};
use cesto_common::{Key, PartitionSet, limits};

pub use self::client::{Client, Origin};
use self::read::Read;
use self::replies::{Cause, Replies, ReplyState};
use self::waiting::Waiting;
use self::write::Write;
use crate::env::Env;
use crate::message::{CorrelationId, ReplicaAnswer, ReplicaCopy};
use crate::outbox::Outbox;
use crate::storage::Fault;

/// Clients that may wait for a quorum at once. Past this, or the next two, the answer is "busy".
const MAX_CLIENTS: usize = 2048;
/// Requests under way, those that only wait for their last replica included.
const MAX_REQUESTS: usize = 65_536;
/// Bytes of records in the writes among them.
const MAX_WRITE_BYTES: usize = 64 << 20;
/// Bytes of records in the reads, at which no more begin. At twice this, those that have begun
/// take no further copy: a read's size is known only once a copy has come.
const MAX_READ_BYTES: usize = 16 << 20;
/// Wrong answers in a row, each for another key, after which a replica is rebuilt.
const STRIKES: usize = 3;

/// A request's exchange with its replicas.
enum Work {
    Read(Read),
    Write(Write),
}

/// A request under way.
struct Pending {
    /// `None` once answered.
    client: Option<Client>,
    work: Work,
    /// For a waiting read: the key was written while the read was under way.
    stale: bool,
}

/// The requests that this node coordinates, and the counts that bound them.
#[derive(Default)]
pub struct Coordinator {
    pending: BTreeMap<CorrelationId, Box<Pending>>,
    clients: usize,
    write_bytes: usize,
    read_bytes: usize,
    waiting: Waiting,
    /// Waiting reads that are under way rather than parked.
    looking: BTreeMap<Key, BTreeSet<CorrelationId>>,
    /// The keys that each replica has answered wrongly since its last right answer.
    strikes: BTreeMap<NodeId, BTreeSet<Key>>,
    read_repairs: u64,
}

impl Work {
    fn replies(&mut self) -> &mut Replies {
        match self {
            Self::Read(read) => &mut read.replies,
            Self::Write(write) => &mut write.replies,
        }
    }
}

impl Coordinator {
    /// Begins a request that has passed [`Request::check`].
    pub fn start(&mut self, env: &mut Env, held: &PartitionSet, client: Client, request: Request) {
        if let Err(refusal) = self.admit(env, &request) {
            return client.answer(env.now, env.out, Err(refusal));
        }
        let Request { key, op, .. } = request;
        let id = env.out.new_id();
        let write = match op {
            Op::Get(get) => return self.read(env, held, client, key, get),
            Op::Put(put) => Write::start(env, id, key.clone(), put.w, &put.context, Some(&put)),
            Op::Delete(delete) => {
                Write::start(env, id, key.clone(), delete.w, &delete.context, None)
            }
            Op::Addresses => {
                return client.answer(env.now, env.out, Ok(Reply::Addresses(Vec::new())));
            }
        };
        match write {
            Ok(write) => {
                self.write_bytes += write.weight();
                self.begin(env, id, client, Work::Write(write));
                self.key_written(env, held, &key);
            }
            Err(refusal) => client.answer(env.now, env.out, Err(refusal)),
        }
    }

    /// Takes in a replica's answer. Returns the replica if it is now to be rebuilt.
    pub fn receive(
        &mut self,
        env: &mut Env,
        from: NodeId,
        answer: ReplicaAnswer,
    ) -> Option<NodeId> {
        let (ReplicaAnswer::Kept(id)
        | ReplicaAnswer::Fetched { id, .. }
        | ReplicaAnswer::Refused(id, _)) = answer;
        let mut wrong_key = None;
        match (answer, &mut self.pending.get_mut(&id)?.work) {
            (ReplicaAnswer::Kept(_), Work::Write(write)) => {
                _ = write.replies.settle(from, ReplyState::Answered)
            }
            (ReplicaAnswer::Refused(_, why), Work::Write(write)) => {
                _ = write.replies.settle(from, ReplyState::Failed(why.into()))
            }
            (ReplicaAnswer::Refused(_, why), Work::Read(read)) => {
                read.go_without(env, from, why.into())
            }
            (ReplicaAnswer::Fetched { copy: ReplicaCopy::Other(_), .. }, Work::Read(read))
                if self.read_bytes >= 2 * MAX_READ_BYTES =>
            {
                read.go_without(env, from, Cause::Other("no room for its copy just now".into()));
            }
            (ReplicaAnswer::Fetched { copy, complete, .. }, Work::Read(read)) => {
                self.read_bytes -= read.weight();
                match read.receive(env, from, copy, complete) {
                    Ok(()) => _ = self.strikes.remove(&from),
                    Err(Fault::Damaged) => wrong_key = Some(read.key.clone()),
                    Err(Fault::Unreadable | Fault::Newer) => {}
                }
                self.read_bytes += read.weight();
            }
            _ => {}
        }
        self.advance(env, id);
        self.strike(from, wrong_key?).then_some(from)
    }

    pub fn tick(&mut self, env: &mut Env, held: &PartitionSet) {
        for id in self.pending.keys().copied().collect::<Vec<_>>() {
            let Some(pending) = self.pending.get_mut(&id) else { continue };
            let slow = pending.work.replies().expire(env.now);
            // A frame may have been lost with its connection, so ask again while a client waits.
            for (node, stands_in_for) in slow.into_iter().filter(|_| pending.client.is_some()) {
                match (env.view.member(node), &pending.work) {
                    (Some(member), Work::Read(read)) => read.send(env, member),
                    (Some(member), Work::Write(write)) => write.send(env, member, stands_in_for),
                    (None, _) => {}
                }
            }
            self.advance(env, id);
        }
        for (key, waiter) in self.waiting.take_due(env.now) {
            self.read(env, held, waiter.client, key, waiter.get);
        }
    }

    /// Wakes the reads that wait for `key` to change.
    pub fn key_written(&mut self, env: &mut Env, held: &PartitionSet, key: &Key) {
        for id in self.looking.get(key).into_iter().flatten() {
            self.pending.entry(*id).and_modify(|pending| pending.stale = true);
        }
        for waiter in self.waiting.take_for(key) {
            self.read(env, held, waiter.client, key.clone(), waiter.get);
        }
    }

    /// Answers every client with `refusal`, and forgets all work.
    pub fn abandon(&mut self, now: Time, out: &mut Outbox, refusal: &Refusal) {
        let Self { pending, mut waiting, .. } = std::mem::take(self);
        let parked = waiting.take_due(Time::MAX).into_iter().map(|(_, waiter)| waiter.client);
        for client in pending.into_values().filter_map(|pending| pending.client).chain(parked) {
            client.answer(now, out, Err(refusal.clone()));
        }
    }

    /// Copies that reads have repaired since the start.
    pub fn read_repairs(&self) -> u64 {
        self.read_repairs
    }

    /// Refuses a request that cannot succeed, is not allowed, or finds no room.
    fn admit(&self, env: &Env, Request { key, op, .. }: &Request) -> Result<(), Refusal> {
        let (quorum, full) = match op {
            Op::Get(get) => (get.r, get.wait_ms > 0 && self.waiting.is_full()),
            Op::Put(put) => (put.w, env.store.is_backlogged()),
            Op::Delete(delete) => (delete.w, env.store.is_backlogged()),
            Op::Addresses => (None, false),
        };
        let n = env.view.replicas();
        if let Some(quorum) = quorum.filter(|&quorum| !(1..=n).contains(&quorum.into())) {
            let message =
                format!("a quorum of {quorum} is impossible; ask for 1 to N, which is {n}");
            return Err(Refusal::new(Code::Invalid, message));
        }
        let members = env.view.members().len();
        if let Some(quorum) = quorum.filter(|&quorum| usize::from(quorum) > members) {
            let message = format!(
                "unavailable: a quorum of {quorum} needs as many nodes, and the cluster has \
                 {members}; add nodes, or ask for less"
            );
            return Err(Refusal::new(Code::Unavailable, message));
        }
        let crowded = self.clients >= MAX_CLIENTS || self.pending.len() >= MAX_REQUESTS;
        if full || crowded || self.write_bytes >= MAX_WRITE_BYTES {
            return Err(busy());
        }
        match (key, op) {
            (Key::List(list), Op::Put(put)) if !put.is_signed_for(list) => {
                let message = "the put lacks this list's signature; a read-only link cannot edit";
                Err(Refusal::new(Code::Denied, message))
            }
            _ => Ok(()),
        }
    }

    fn read(&mut self, env: &mut Env, held: &PartitionSet, client: Client, key: Key, get: Get) {
        // Here rather than on admission, since one write can wake thousands of waiting reads.
        if self.read_bytes >= MAX_READ_BYTES || env.out.is_full_of_reads() {
            return client.answer(env.now, env.out, Err(busy()));
        }
        let id = env.out.new_id();
        if get.wait_ms > 0 {
            self.looking.entry(key.clone()).or_default().insert(id);
        }
        let held_here = held.contains(key.partition());
        let read = Read::start(env, id, key, get, held_here);
        self.read_bytes += read.weight();
        self.begin(env, id, client, Work::Read(read));
    }

    fn begin(&mut self, env: &mut Env, id: CorrelationId, client: Client, work: Work) {
        self.clients += 1;
        self.pending.insert(id, Box::new(Pending { client: Some(client), work, stale: false }));
        self.advance(env, id);
    }

    /// Asks whoever is still to be asked, answers the client if it can, and ends what is over.
    fn advance(&mut self, env: &mut Env, id: CorrelationId) {
        let Some(pending) = self.pending.get_mut(&id) else { return };
        match &mut pending.work {
            Work::Read(read) => read.spread(env),
            Work::Write(write) => write.spread(env),
        }
        let outcome = match &mut pending.work {
            _ if pending.client.is_none() => None,
            Work::Read(read) => read.outcome(env),
            Work::Write(write) => write.outcome(env),
        };
        if let Some(outcome) = outcome
            && let Some(client) = pending.client.take()
        {
            self.clients -= 1;
            match (&outcome, &pending.work) {
                (Ok(Reply::Unchanged), Work::Read(read)) if env.now < until(&client, &read.get) => {
                    let until = if pending.stale { env.now } else { until(&client, &read.get) };
                    self.waiting.park(env.now, until, read.key.clone(), read.get.clone(), client);
                }
                _ => client.answer(env.now, env.out, outcome),
            }
        }
        let replies = pending.work.replies();
        let quiet = replies.count(&ReplyState::Waiting) == 0 || replies.is_past_deadline(env.now);
        if quiet && pending.client.is_none() {
            self.end(env, id);
        }
    }

    fn end(&mut self, env: &mut Env, id: CorrelationId) {
        match self.pending.remove(&id).map(|pending| pending.work) {
            Some(Work::Write(write)) => self.write_bytes -= write.weight(),
            Some(Work::Read(read)) => {
                self.read_bytes -= read.weight();
                if let Some(ids) = self.looking.get_mut(&read.key) {
                    ids.remove(&id);
                    if ids.is_empty() {
                        self.looking.remove(&read.key);
                    }
                }
                self.read_repairs += read.repair(env);
            }
            None => {}
        }
    }

    /// Counts a wrong answer, and says whether `node` has just given one too many.
    fn strike(&mut self, node: NodeId, key: Key) -> bool {
        let keys = self.strikes.entry(node).or_default();
        keys.insert(key);
        let is_too_many = keys.len() == STRIKES;
        if is_too_many {
            self.strikes.remove(&node);
        }
        is_too_many
    }
}

fn busy() -> Refusal {
    Refusal::new(Code::Busy, "busy: the node's queue is full; try again soon")
}

/// When a waiting read has waited enough.
fn until(client: &Client, get: &Get) -> Time {
    client.asked_at + Duration::from_millis(get.wait_ms.min(limits::WAIT_MS).into())
}
