//! One get: gather R copies, merge them, and repair the replicas that were behind.

use cesto_common::members::{Member, NodeId};
use cesto_common::request::{Get, Outcome, Reply};
use cesto_common::{Digest, Key, Partition};

use super::replies::{Cause, Replies, ReplyState};
use crate::env::Env;
use crate::message::{CorrelationId, Message, ReplicaAsk, ReplicaCopy};
use crate::placement::Placement;
use crate::record::{Packed, Record};
use crate::storage::Fault;

/// One get, and the merge of the copies that have come so far.
pub struct Read {
    id: CorrelationId,
    pub key: Key,
    pub get: Get,
    partition: Partition,
    /// The digest of this node's copy when the read began. A replica with the same need not send
    /// it.
    own: Option<Digest>,
    merged: Record,
    /// The digest of `merged`, while it is still a single copy.
    digest: Option<Digest>,
    /// What each replica had.
    copies: Vec<(NodeId, Option<Digest>)>,
    /// Those who answered for a partition that they have caught up on.
    complete: Vec<NodeId>,
    /// A live primary could not give its copy just now, so only primaries count toward R.
    strict: bool,
    /// Some copy has a later format, so an answer from the others could hide a write.
    met_newer: bool,
    pub replies: Replies,
}

impl Read {
    pub fn start(env: &mut Env, id: CorrelationId, key: Key, get: Get, held_here: bool) -> Self {
        let partition = key.partition();
        let own = env.store.read(&key);
        let mut read = Self {
            id,
            key,
            get,
            partition,
            own: own.as_ref().ok().and_then(|own| Some(own.as_ref()?.digest)),
            merged: Record::default(),
            digest: None,
            copies: Vec::new(),
            complete: Vec::new(),
            strict: false,
            met_newer: false,
            replies: Replies::new(env.now),
        };
        if let Some(me) = env.view.primaries(partition).find(|member| member.id() == env.me) {
            read.replies.add(env, me, None);
        }
        let copy = match own {
            Ok(own) => own.map_or(ReplicaCopy::Absent, ReplicaCopy::Other),
            Err(Fault::Damaged) => ReplicaCopy::Damaged,
            Err(fault) => {
                read.go_without(env, env.me, fault.into());
                return read;
            }
        };
        // Damage here is counted when another coordinator meets it.
        if read.receive(env, env.me, copy, held_here).is_err() {
            read.own = None;
        }
        read
    }

    /// The bytes that it keeps in memory.
    pub fn weight(&self) -> usize {
        self.merged.value_bytes()
    }

    /// Takes in a replica's copy, unless it is wrong or in a later format.
    pub fn receive(
        &mut self,
        env: &Env,
        from: NodeId,
        copy: ReplicaCopy,
        complete: bool,
    ) -> Result<(), Fault> {
        let had = match copy {
            ReplicaCopy::Absent => Ok(None),
            ReplicaCopy::Same => Ok(self.own),
            ReplicaCopy::Damaged => Err(Fault::Damaged),
            ReplicaCopy::Other(packed) => self.open(env, from, &packed).map(|record| {
                if self.merged == Record::default() {
                    (self.merged, self.digest) = (record, Some(packed.digest));
                } else if self.digest != Some(packed.digest) {
                    self.merged.merge(record);
                    self.digest = None;
                }
                Some(packed.digest)
            }),
        };
        let trusted = complete && env.view.member(from).is_some_and(Member::is_whole);
        let state = match had {
            Err(Fault::Newer) => {
                self.go_without(env, from, Cause::LaterFormat);
                return Err(Fault::Newer);
            }
            Err(fault) => ReplyState::Failed(fault.into()),
            Ok(_) if !trusted && self.is_primary(env, from) => {
                ReplyState::Failed(Cause::Other("it is still being filled".into()))
            }
            Ok(_) => ReplyState::Answered,
        };
        if self.replies.settle(from, state) {
            self.copies.push((from, had.ok().flatten()));
            self.complete.extend((trusted && had.is_ok()).then_some(from));
        }
        had.map(|_| ())
    }

    /// Does without a copy that may be good, as when its node or this one is too busy.
    ///
    /// If that node is a live primary, no fallback may answer in its place. A fallback has only
    /// what was written while a primary was down, so its answer would hide writes under mere load.
    pub fn go_without(&mut self, env: &Env, node: NodeId, why: Cause) {
        self.met_newer |= why == Cause::LaterFormat;
        let is_news = self.replies.settle(node, ReplyState::Failed(why));
        self.strict |= is_news && env.liveness.is_up(node) && self.is_primary(env, node);
    }

    /// Asks every primary, and a fallback for each that is out.
    pub fn spread(&mut self, env: &mut Env) {
        let view = env.view;
        let mut missing = 0;
        for primary in view.primaries(self.partition) {
            missing += usize::from(self.ask_once(env, primary).is_out());
        }
        if missing == 0 || self.strict {
            return;
        }
        // Owners that are no primaries have taken the same writes, so they stand in first.
        let others = view.owners(self.partition).chain(view.fallbacks(self.partition));
        for other in others.filter(|member| member.phase.serves_reads()) {
            if missing > 0 && env.liveness.is_up(other.id()) && !self.is_primary(env, other.id()) {
                missing -= usize::from(!self.ask_once(env, other).is_out());
            }
        }
    }

    pub fn send(&self, env: &mut Env, to: &Member) {
        let ask = ReplicaAsk::Fetch { id: self.id, key: self.key.clone(), have: self.own };
        env.out.send(to, Message::Replica(ask));
    }

    /// The client's answer, once there is one. Primaries are judged by today's view.
    pub fn outcome(&mut self, env: &Env) -> Option<Outcome> {
        if self.met_newer {
            return Some(Err(Fault::Newer.into()));
        }
        let needed = env.view.replies_needed(self.get.r);
        let primaries = env.view.primaries(self.partition);
        let primaries = primaries.filter(|member| self.complete.contains(&member.id())).count();
        let answered =
            if self.strict { primaries } else { self.replies.count(&ReplyState::Answered) };
        // Short of R primaries, fallbacks count too. Any one of them may have the only hint, so all
        // that were asked are waited for.
        let sloppy = answered >= needed && self.replies.count(&ReplyState::Waiting) == 0;
        // That fallbacks lack a key proves nothing, so "not found" takes a primary.
        let credible = primaries > 0 || self.merged.values().next().is_some();
        if primaries >= needed || (sloppy && credible) {
            let digest = *self.digest.get_or_insert_with(|| self.merged.pack(&self.key).digest);
            return Some(Ok(if self.get.seen == Some(digest) {
                Reply::Unchanged
            } else {
                Reply::Found(self.merged.found(&self.key, digest))
            }));
        }
        self.replies.is_hopeless(env).then(|| {
            let what = if answered >= needed {
                "none of the key's own nodes answered, and the others do not have it".into()
            } else {
                format!("{answered} of the {needed} nodes needed answered the read")
            };
            Err(self.replies.refusal(env, &what))
        })
    }

    /// Sends the merge to the owners that had something else.
    pub fn repair(self, env: &mut Env) -> u64 {
        let all_agree = self.copies.iter().all(|(_, had)| had.is_some() && *had == self.digest);
        if all_agree || self.merged == Record::default() {
            return 0;
        }
        let record = self.merged.pack(&self.key);
        let mut repaired = 0;
        for owner in env.view.owners(self.partition) {
            if self.copies.iter().any(|&(id, had)| id == owner.id() && had != Some(record.digest)) {
                let (key, record) = (self.key.clone(), record.clone());
                let ask = ReplicaAsk::Keep { id: None, placement: Placement::Owned, key, record };
                env.out.send(owner, Message::Replica(ask));
                repaired += 1;
            }
        }
        repaired
    }

    /// This node's store has checked its own copy already.
    fn open(&self, env: &Env, from: NodeId, copy: &Packed) -> Result<Record, Fault> {
        if from == env.me { copy.decode() } else { copy.unpack(&self.key) }.map_err(Fault::from)
    }

    fn is_primary(&self, env: &Env, node: NodeId) -> bool {
        env.view.primaries(self.partition).any(|member| member.id() == node)
    }

    fn ask_once(&mut self, env: &mut Env, member: &Member) -> &ReplyState {
        if self.replies.state_of(member.id()).is_none() {
            self.replies.add(env, member, None);
            self.send(env, member);
        }
        self.replies.state_of(member.id()).unwrap_or(&ReplyState::Waiting)
    }
}
