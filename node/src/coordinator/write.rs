//! One put or delete, from its new version to its N copies.

use bytes::Bytes;
use cesto_common::members::{Member, NodeId, Phase};
use cesto_common::request::{Code, Outcome, Put, Refusal, Reply};
use cesto_common::{Actor, Key, Partition};

use super::replies::{Replies, ReplyState};
use crate::env::Env;
use crate::message::{CorrelationId, Message, ReplicaAsk, Sender};
use crate::placement::Placement;
use crate::record::{Context, Packed, Sibling};
use crate::replica;

/// One put or delete: the record that it made here, and who has stored it so far.
pub struct Write {
    id: CorrelationId,
    key: Key,
    partition: Partition,
    record: Packed,
    w: Option<u8>,
    pub replies: Replies,
}

impl Write {
    /// Makes the new version on this node's copy. With no `put`, it is a delete.
    pub fn start(
        env: &mut Env,
        id: CorrelationId,
        key: Key,
        w: Option<u8>,
        context: &Bytes,
        put: Option<&Put>,
    ) -> Result<Self, Refusal> {
        let partition = key.partition();
        let context = Context::decode(&key, context)?;
        let sibling = put.map(|put| Sibling::new(&key, put, env.rng.u64(..)));
        let placement = own_placement(env, partition);
        // A leave waits for the node's last hint, so steady writes would hold it up for ever.
        if placement != Placement::Owned
            && env.view.member(env.me).is_some_and(|own| own.phase == Phase::Leaving)
        {
            let message = "busy: the node is leaving; use a router or another node";
            return Err(Refusal::new(Code::Busy, message));
        }
        let record = env.store.write(placement, &key, context, sibling, Actor(env.rng.u64(..)))?;
        let mut replies = Replies::new(env.now);
        if let (Placement::Owned, Some(me)) = (placement, env.view.member(env.me)) {
            replies.add(env, me, None);
            replica::acknowledge(env, &Sender { id: env.me, link: None }, id);
        }
        Ok(Self { id, key, partition, record, w, replies })
    }

    /// The bytes that it keeps in memory.
    pub fn weight(&self) -> usize {
        self.record.bytes.len()
    }

    /// Asks every owner, and a fallback for each active owner that is down, slow or has failed. It
    /// runs again after every event, with the view of that moment, so a write follows a change of
    /// ownership.
    pub fn spread(&mut self, env: &mut Env) {
        let view = env.view;
        for owner in view.owners(self.partition) {
            if self.replies.state_of(owner.id()).is_none() {
                self.replies.add(env, owner, None);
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
            if self.replies.state_of(fallback.id()).is_none() {
                let Some(owner) = uncovered.next() else { break };
                self.replies.add(env, fallback, Some(owner.id()));
                self.send(env, fallback, Some(owner.id()));
            }
        }
    }

    pub fn send(&self, env: &mut Env, to: &Member, stands_in_for: Option<NodeId>) {
        let placement = stands_in_for.map_or(Placement::Owned, Placement::HintFor);
        let (key, record) = (self.key.clone(), self.record.clone());
        env.out.send(
            to,
            Message::Replica(ReplicaAsk::Keep { id: Some(self.id), placement, key, record }),
        );
    }

    /// The client's answer, once there is one.
    pub fn outcome(&self, env: &Env) -> Option<Outcome> {
        let kept = self.replies.count(&ReplyState::Answered);
        let needed = env.view.replies_needed(self.w);
        if kept >= needed && self.has_quorum_on_every_ring(env) {
            return Some(Ok(Reply::Done));
        }
        self.replies.is_hopeless(env).then(|| {
            let what = format!("{kept} of the {needed} nodes needed stored the write");
            Err(self.replies.refusal(env, &what))
        })
    }

    /// Whether W of the key's N replicas have the write, however the joins and leaves under way
    /// turn out. Counting any W answers is not enough while the key has more than N owners.
    ///
    /// Say N is 3 and W is 2, and J is joining, so that the owners are J, A, B and C in ring order.
    /// Reads go to A, B and C today, and to J, A and B once the join is done.
    ///
    /// - J and A have the write: too few, as a read from B and C would miss it today.
    /// - A and C have it: too few, as a read from J and B would miss it tomorrow.
    /// - A and B have it: enough, as every read of two meets one of them.
    ///
    /// If all that are left to answer are down or slow, there is no point in waiting, and the W
    /// answers that the caller has counted must do. That is the sloppy quorum.
    fn has_quorum_on_every_ring(&self, env: &Env) -> bool {
        let replicas = self.worst_case_replicas(env);
        let stored = replicas.iter().filter(|state| ***state == ReplyState::Answered).count();
        let w = self.w.map_or(env.view.replicas() / 2 + 1, usize::from);
        stored >= w || stored == replicas.len()
    }

    /// How the first N replicas stand on the ring that is worst for this write. On that ring, each
    /// joining or leaving node is absent if it has the write, and present if it lacks it. Nodes
    /// that are down, slow or have failed are passed over, and fallbacks move up in their place.
    fn worst_case_replicas(&self, env: &Env) -> Vec<&ReplyState> {
        let mut replicas = Vec::new();
        for owner in env.view.owners(self.partition) {
            let Some(state) = self.replies.state_of(owner.id()) else { continue };
            let is_moving = owner.phase != Phase::Active;
            if !(is_moving && *state == ReplyState::Answered) {
                replicas.push(state);
            }
        }
        for fallback in self.replies.iter() {
            let Some(owner) = fallback.stands_in_for else { continue };
            let has_become_an_owner = env.view.owns(fallback.node, self.partition);
            let owner_has_answered = self.replies.state_of(owner) == Some(&ReplyState::Answered);
            if !has_become_an_owner && !owner_has_answered {
                replicas.push(&fallback.state);
            }
        }
        replicas.retain(|state| !state.is_out());
        replicas.truncate(env.view.replicas());
        replicas
    }

    /// Whether `owner` is down, slow or has failed, and no working fallback stands in for it.
    fn lacks_stand_in(&self, owner: NodeId) -> bool {
        self.replies.state_of(owner).is_some_and(ReplyState::is_out)
            && !self.replies.iter().any(|a| a.stands_in_for == Some(owner) && !a.state.is_out())
    }
}

/// Where the coordinator keeps its own copy of a write.
///
/// The actor is stored beside the record, so a node that does not own the key must keep a hint to
/// write at all. That hint counts toward no quorum. It is for an owner that is down, if there is
/// one, so that it stays for as long as the outage does, and later writes use the same actor.
fn own_placement(env: &Env, partition: Partition) -> Placement {
    if env.view.owns(env.me, partition) {
        return Placement::Owned;
    }
    let owners = || env.view.owners(partition).map(Member::id);
    let down = owners().find(|&owner| !env.liveness.is_up(owner));
    down.or(owners().next()).map_or(Placement::Owned, Placement::HintFor)
}
