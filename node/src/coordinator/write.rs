//! One put or delete, from its new version to its N copies.

use bytes::Bytes;
use cesto_common::members::{Member, NodeId, Phase};
use cesto_common::request::{Code, Outcome, Put, Refusal, Reply};
use cesto_common::{Actor, Key, Partition};

use super::tally::{Standing, Tally};
use crate::env::Env;
use crate::message::{CallId, Message, Sender};
use crate::record::{Context, Packed, Sibling};
use crate::replica::{self, Ask};
use crate::store::Shelf;

pub struct Write {
    call: CallId,
    key: Key,
    partition: Partition,
    record: Packed,
    w: Option<u8>,
    pub tally: Tally,
}

impl Write {
    /// Makes the new version on this node's copy. With no `put`, it is a delete.
    pub fn start(
        env: &mut Env,
        call: CallId,
        key: Key,
        w: Option<u8>,
        context: &Bytes,
        put: Option<&Put>,
    ) -> Result<Self, Refusal> {
        let partition = key.partition();
        let context = Context::decode(&key, context)?;
        let sibling = put.map(|put| Sibling::new(&key, put, env.rng.u64(..)));
        // A version needs a record to carry its actor. On a node that is no owner that record is
        // a hint, and counts toward no quorum.
        let owners = || env.view.owners(partition).map(Member::id);
        let shelf = match owners().find(|&id| !env.liveness.is_up(id)).or(owners().next()) {
            Some(target) if !env.view.owns(env.me, partition) => Shelf::HintFor(target),
            _ => Shelf::Owned,
        };
        // A leave waits for the node's last hint, so steady writes would hold it up for ever.
        if shelf != Shelf::Owned
            && env.view.member(env.me).is_some_and(|own| own.phase == Phase::Leaving)
        {
            let message = "busy: the node is leaving; use a router or another node";
            return Err(Refusal::new(Code::Busy, message));
        }
        let record = env.store.write(shelf, &key, context, sibling, Actor(env.rng.u64(..)))?;
        let mut tally = Tally::new(env.now);
        if let (Shelf::Owned, Some(me)) = (shelf, env.view.member(env.me)) {
            tally.add(env, me, None);
            replica::acknowledge(env, &Sender { id: env.me, link: None }, call);
        }
        Ok(Self { call, key, partition, record, w, tally })
    }

    pub fn weight(&self) -> usize {
        self.record.bytes.len()
    }

    /// Asks every owner, and a fallback for each owner at rest that is out. Called again after
    /// every event, and always with today's view, so a write follows a change of ownership.
    pub fn spread(&mut self, env: &mut Env) {
        let view = env.view;
        for owner in view.owners(self.partition) {
            if self.tally.standing(owner.id()).is_none() {
                self.tally.add(env, owner, None);
                self.send(env, owner, None);
            }
        }
        let mut uncovered = view
            .owners(self.partition)
            .filter(|owner| owner.phase == Phase::Active && self.lacks_stand_in(owner.id()))
            .collect::<Vec<_>>()
            .into_iter()
            .peekable();
        if uncovered.peek().is_none() {
            return;
        }
        for fallback in view.fallbacks(self.partition).filter(|m| env.liveness.is_up(m.id())) {
            if self.tally.standing(fallback.id()).is_none() {
                let Some(owner) = uncovered.next() else { break };
                self.tally.add(env, fallback, Some(owner.id()));
                self.send(env, fallback, Some(owner.id()));
            }
        }
    }

    pub fn send(&self, env: &mut Env, to: &Member, stands_in_for: Option<NodeId>) {
        let shelf = stands_in_for.map_or(Shelf::Owned, Shelf::HintFor);
        let (key, record) = (self.key.clone(), self.record.clone());
        env.out.send(to, Message::Replica(Ask::Keep { call: Some(self.call), shelf, key, record }));
    }

    /// The client's answer, once there is one.
    pub fn outcome(&self, env: &Env) -> Option<Outcome> {
        let kept = self.tally.count(&Standing::Answered);
        let needed = env.view.replies_needed(self.w);
        if kept >= needed && self.holds_whoever_moves(env) {
            return Some(Ok(Reply::Done));
        }
        self.tally.is_hopeless(env).then(|| {
            let what = format!("{kept} of the {needed} nodes needed stored the write");
            Err(self.tally.refusal(env, &what))
        })
    }

    /// Whether W of the first N have the write, however the joins and leaves under way turn out.
    ///
    /// The worst outcome is that every moving node with the write is off the ring, and every one
    /// without it is on. Nodes that are out are passed over: that is the sloppy quorum.
    fn holds_whoever_moves(&self, env: &Env) -> bool {
        let owners = env.view.owners(self.partition).filter_map(|owner| {
            let standing = self.tally.standing(owner.id())?;
            (owner.phase == Phase::Active || *standing != Standing::Answered).then_some(standing)
        });
        let stand_ins = self.tally.iter().filter(|asked| {
            let stands_in =
                asked.stands_in_for.is_some() && !env.view.owns(asked.node, self.partition);
            stands_in && !self.has_answered(asked.stands_in_for)
        });
        let worst = owners.chain(stand_ins.map(|asked| &asked.standing));
        let (mut kept, mut waiting) = (0, 0);
        for standing in worst.filter(|standing| !standing.is_out()).take(env.view.replicas()) {
            *(if *standing == Standing::Answered { &mut kept } else { &mut waiting }) += 1;
        }
        kept >= self.w.map_or(env.view.replicas() / 2 + 1, usize::from) || waiting == 0
    }

    fn has_answered(&self, node: Option<NodeId>) -> bool {
        node.and_then(|node| self.tally.standing(node)) == Some(&Standing::Answered)
    }

    fn lacks_stand_in(&self, owner: NodeId) -> bool {
        self.tally.standing(owner).is_some_and(Standing::is_out)
            && !self.tally.iter().any(|a| a.stands_in_for == Some(owner) && !a.standing.is_out())
    }
}
