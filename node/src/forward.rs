//! A write that reaches a node which does not own its key goes on to an owner.
//!
//! A coordinator's actor is stored beside its copy of the record. On a node that is no owner that
//! copy is a hint, and the actor goes when the hint is handed over. So each write there would add
//! an actor to the key's clock. Only when no owner takes the write does the node coordinate it
//! itself, and then its hint, and so its actor, stays until an owner is back.

use std::collections::BTreeMap;
use std::time::Duration;

use cesto_common::PartitionSet;
use cesto_common::machine::Time;
use cesto_common::members::{Member, NodeId};
use cesto_common::request::{Code, Op, Outcome, Refusal, Request};

use crate::coordinator::{Client, Coordinator};
use crate::env::Env;
use crate::membership::features::{Features, Support};
use crate::message::Forward;
use crate::outbox::Outbox;

/// For one owner's answer, before the next is asked too.
const HEDGE_AFTER: Duration = Duration::from_millis(250);
/// For any owner's answer. It is enough for an owner to turn to a fallback.
const PATIENCE: Duration = Duration::from_millis(700);
/// Writes that wait for an owner. Past this, or the next, the answer is "busy".
const MAX_WRITES: usize = 2048;
const MAX_BYTES: usize = 64 << 20;

/// A write that waits for an owner.
struct Forwarded {
    client: Client,
    request: Request,
    asked: Vec<NodeId>,
    /// How many of those have said that they cannot do it.
    declined: usize,
    hedge_at: Time,
}

/// What is left to do after a step of the [`Forwarder`].
pub enum Next {
    Nothing,
    /// No owner has taken the write, so this node coordinates it.
    Coordinate(Client, Request),
    /// An owner has done this write.
    Written(Request),
}

impl Next {
    /// `held` are the partitions that this node has caught up on.
    pub fn carry_out(self, env: &mut Env, coordinator: &mut Coordinator, held: &PartitionSet) {
        match self {
            Self::Nothing => {}
            Self::Coordinate(client, request) => coordinator.start(env, held, client, request),
            Self::Written(request) => coordinator.key_written(env, held, &request.key),
        }
    }
}

/// The writes that this node has forwarded, by the id of their calls.
#[derive(Default)]
pub struct Forwarder {
    writes: BTreeMap<u64, Forwarded>,
    bytes: usize,
}

impl Forwarder {
    /// Sends a write on to an owner of its key.
    pub fn start(
        &mut self,
        env: &mut Env,
        features: &Features,
        client: Client,
        mut request: Request,
    ) -> Next {
        if self.writes.len() >= MAX_WRITES || self.bytes >= MAX_BYTES {
            let busy = Refusal::new(Code::Busy, "busy: the node's queue is full; try again soon");
            client.answer(env.now, env.out, Err(busy));
            return Next::Nothing;
        }
        // Every attempt must have the same nonce, or the put would take effect twice.
        if let Op::Put(put) = &mut request.op
            && put.nonce == 0
        {
            put.nonce = env.rng.u64(1..);
        }
        let call = env.out.new_id().0;
        self.bytes += request.weight();
        let write =
            Forwarded { client, request, asked: Vec::new(), declined: 0, hedge_at: env.now };
        self.writes.insert(call, write);
        self.advance(env, features, call)
    }

    /// Takes in an owner's answer.
    pub fn receive(
        &mut self,
        env: &mut Env,
        features: &Features,
        call: u64,
        outcome: Outcome,
    ) -> Next {
        let Some(write) = self.writes.get_mut(&call) else { return Next::Nothing };
        match outcome.as_ref().map_err(|refusal| refusal.code) {
            Err(code @ (Code::Busy | Code::Unavailable)) => {
                write.client.may_take_effect |= code == Code::Unavailable;
                (write.declined, write.hedge_at) = (write.declined + 1, env.now);
                self.advance(env, features, call)
            }
            _ => {
                write.declined += 1;
                let Some((client, request)) = self.end(call) else { return Next::Nothing };
                let next = if outcome.is_ok() { Next::Written(request) } else { Next::Nothing };
                client.answer(env.now, env.out, outcome);
                next
            }
        }
    }

    pub fn tick(&mut self, env: &mut Env, features: &Features) -> Vec<Next> {
        let calls: Vec<u64> = self.writes.keys().copied().collect();
        calls.into_iter().map(|call| self.advance(env, features, call)).collect()
    }

    /// Answers every client with `refusal`, and forgets all writes.
    pub fn abandon(&mut self, now: Time, out: &mut Outbox, refusal: &Refusal) {
        for write in std::mem::take(self).writes.into_values() {
            write.client.answer(now, out, Err(refusal.clone()));
        }
    }

    fn advance(&mut self, env: &mut Env, features: &Features, call: u64) -> Next {
        let Some(write) = self.writes.get_mut(&call) else { return Next::Nothing };
        let is_late = env.now >= write.client.asked_at + PATIENCE;
        if !is_late && env.now >= write.hedge_at {
            write.ask_next_owner(env, features, call);
        }
        if !is_late && write.is_awaited() {
            return Next::Nothing;
        }
        self.end(call).map_or(Next::Nothing, |(client, request)| Next::Coordinate(client, request))
    }

    fn end(&mut self, call: u64) -> Option<(Client, Request)> {
        let mut write = self.writes.remove(&call)?;
        self.bytes -= write.request.weight();
        write.client.may_take_effect |= write.is_awaited();
        Some((write.client, write.request))
    }
}

impl Forwarded {
    fn is_awaited(&self) -> bool {
        self.declined < self.asked.len()
    }

    /// Prefers an owner that has the key's record: a whole one that serves reads.
    fn ask_next_owner(&mut self, env: &mut Env, features: &Features, call: u64) {
        let is_open = |owner: &&Member| {
            let takes_it = features.support::<Forward>(owner.id()) == Support::Yes;
            takes_it && env.liveness.is_up(owner.id()) && !self.asked.contains(&owner.id())
        };
        let owners = env.view.owners(self.request.key.partition()).filter(is_open);
        let Some(owner) = owners.min_by_key(|m| !(m.is_whole() && m.phase.serves_reads())) else {
            return;
        };
        let forward =
            Forward { cluster: env.view.table().cluster(), request: self.request.clone() };
        env.out.call_as(call, owner.address(), &forward);
        self.asked.push(owner.id());
        self.hedge_at = env.now + HEDGE_AFTER;
        if let Op::Put(put) = &mut self.request.op {
            put.retry = true;
        }
    }
}
