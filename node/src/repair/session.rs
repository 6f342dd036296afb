//! The side of a repair that asks. It has one question out at a time, and is paced.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use cesto_common::machine::Time;
use cesto_common::members::NodeId;
use cesto_common::{Digest, Key, PartitionSet, codec};

use super::responder::{branches, list, partitions_in};
use crate::env::Env;
use crate::merkle::LEAF_LEVEL;
use crate::message::{CorrelationId, Message, REPAIR_PAGE, RepairAnswer, RepairAsk, Scope};
use crate::pace::{PAGE_BYTES, Pace};
use crate::placement::Placement;
use crate::record::Packed;
use crate::storage::{DAMAGED, order};

const MIB_PER_SECOND: u32 = 24;
const RESEND_AFTER: Duration = Duration::from_secs(1);
const TRIES: u8 = 6;

/// Whether a [`Session`] is over, and how it ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SessionState {
    Running,
    /// Nothing is left to compare.
    Succeeded,
    /// The peer is down, or has stopped answering.
    Failed,
}

/// The question that awaits its answer.
struct Question {
    id: CorrelationId,
    ask: RepairAsk,
    resend_at: Time,
    tries: u8,
}

/// One comparison with one peer, from the root of the tree down to the records that differ.
pub struct Session {
    peer: NodeId,
    scope: Scope,
    partitions: PartitionSet,
    /// Those with a record that the peer listed, and that did not get into the store here.
    missed: PartitionSet,
    dry_run: bool,
    /// For each level, the parents whose children are yet to be compared; then differing leaves.
    to_visit: [VecDeque<u16>; LEAF_LEVEL as usize + 2],
    /// How far the first leaves have been listed.
    listed_to: Option<Key>,
    to_want: VecDeque<Key>,
    to_give: VecDeque<Key>,
    question: Option<Question>,
    pace: Pace,
    differing: Vec<Key>,
    bytes: u64,
}

impl Session {
    /// A dry run finds the keys that differ, and changes nothing.
    pub fn start(env: &mut Env, peer: NodeId, scope: Scope, dry_run: bool) -> Self {
        let mut session = Self {
            peer,
            partitions: partitions_in(&scope, env, peer),
            missed: PartitionSet::default(),
            scope,
            dry_run,
            to_visit: Default::default(),
            listed_to: None,
            to_want: VecDeque::new(),
            to_give: VecDeque::new(),
            question: None,
            pace: Pace::new(MIB_PER_SECOND),
            differing: Vec::new(),
            bytes: 0,
        };
        session.to_visit[0].extend((!session.partitions.is_empty()).then_some(0));
        session.tick(env);
        session
    }

    pub fn peer(&self) -> NodeId {
        self.peer
    }

    pub fn partitions(&self) -> &PartitionSet {
        &self.partitions
    }

    /// Those of its partitions that even a session that succeeds has not caught up on.
    pub fn missed(&self) -> &PartitionSet {
        &self.missed
    }

    pub fn awaits(&self, id: CorrelationId) -> bool {
        self.question.as_ref().is_some_and(|question| question.id == id)
    }

    /// The keys that the last answer showed to differ, and the bytes exchanged since last asked.
    pub fn take_progress(&mut self) -> (Vec<Key>, u64) {
        (std::mem::take(&mut self.differing), std::mem::take(&mut self.bytes))
    }

    /// Asks the next question, or the last one again, if it is time.
    pub fn tick(&mut self, env: &mut Env) -> SessionState {
        let Some(peer) = env.view.member(self.peer).filter(|m| env.liveness.is_up(m.id())) else {
            return SessionState::Failed;
        };
        if self.question.is_none() {
            if !self.pace.allows(env.now) || env.store.is_backlogged() {
                return SessionState::Running;
            }
            let Some(ask) = self.next_ask(env) else { return SessionState::Succeeded };
            let id = env.out.new_id();
            self.question = Some(Question { id, ask, resend_at: env.now, tries: 0 });
        }
        let Some(question) = self.question.as_mut().filter(|q| env.now >= q.resend_at) else {
            return SessionState::Running;
        };
        if question.tries == TRIES {
            return SessionState::Failed;
        }
        (question.tries, question.resend_at) = (question.tries + 1, env.now + RESEND_AFTER);
        let message = Message::Repair(question.id, question.ask.clone());
        self.spend(env.now, 0, codec::encoded_len(&message));
        env.out.send(peer, message);
        SessionState::Running
    }

    /// Takes in the answer that it [`awaits`](Self::awaits).
    pub fn receive(&mut self, env: &mut Env, answer: RepairAnswer) {
        let Some(Question { ask, .. }) = self.question.take() else { return };
        self.spend(env.now, 0, codec::encoded_len(&answer));
        self.differing.clear();
        match (ask, answer) {
            (RepairAsk::Hashes { level, parents, .. }, RepairAnswer::Hashes(theirs)) => {
                let tree = env.store.index.tree();
                let differs =
                    |(i, theirs): &(u16, Digest)| tree.hash(level, *i, &self.partitions) != *theirs;
                let differing =
                    branches(level, &parents).zip(theirs).filter(differs).map(|(i, _)| i);
                self.to_visit[usize::from(level) + 1].extend(differing);
            }
            (RepairAsk::List { leaves, after }, RepairAnswer::Listing(theirs)) => {
                self.spend(env.now, theirs.len(), 0);
                self.compare(list(env.store, &leaves, after.as_ref()), theirs, leaves.len());
            }
            (RepairAsk::Swap { want, give }, RepairAnswer::Records(records)) => {
                self.spend(env.now, give.len() + records.len(), 0);
                self.take_in(env, want, records);
            }
            _ => {}
        }
    }

    /// Records first, then the deepest level, so that what is remembered stays small.
    fn next_ask(&mut self, env: &mut Env) -> Option<RepairAsk> {
        if !self.to_want.is_empty() || !self.to_give.is_empty() {
            let (mut give, mut bytes) = (Vec::new(), 0);
            while let Some(key) =
                self.to_give.pop_front_if(|_| bytes < PAGE_BYTES && give.len() < REPAIR_PAGE)
            {
                if let Ok(Some(record)) = env.store.load(Placement::Owned, &key) {
                    bytes += record.bytes.len();
                    give.push((key, record));
                }
            }
            let want = self.to_want.drain(..self.to_want.len().min(REPAIR_PAGE)).collect();
            return Some(RepairAsk::Swap { give, want });
        }
        let level = self.to_visit.iter().rposition(|queue| !queue.is_empty())?;
        let queue = &mut self.to_visit[level];
        Some(if level > LEAF_LEVEL.into() {
            RepairAsk::List {
                leaves: queue.iter().take(REPAIR_PAGE).copied().collect(),
                after: self.listed_to.clone(),
            }
        } else {
            let parents = queue.drain(..queue.len().min(REPAIR_PAGE / 8)).collect();
            RepairAsk::Hashes { scope: self.scope.clone(), level: level as u8, parents }
        })
    }

    /// Compares this node's page of keys with the peer's, for the same leaves. A full page may stop
    /// short of the other one, so only keys up to the earlier end are compared, and the next
    /// question goes on from there.
    fn compare(&mut self, own: Vec<(Key, Digest)>, theirs: Vec<(Key, Digest)>, leaves: usize) {
        let ends = [&own, &theirs].map(|page| page.get(REPAIR_PAGE - 1).map(|(key, _)| key));
        self.listed_to = ends.into_iter().flatten().min_by_key(|key| order(key)).cloned();
        let mut both: BTreeMap<Key, [Option<Digest>; 2]> = BTreeMap::new();
        for (side, page) in [own, theirs].into_iter().enumerate() {
            page.into_iter()
                .for_each(|(key, digest)| both.entry(key).or_default()[side] = Some(digest));
        }
        let end = self.listed_to.as_ref().map(order);
        for (key, [_, theirs]) in both.into_iter().filter(|(_, [own, theirs])| own != theirs) {
            if end.is_some_and(|end| order(&key) > end)
                || !self.partitions.contains(key.partition())
            {
                continue;
            }
            self.differing.push(key.clone());
            if !self.dry_run {
                let is_wanted = theirs.is_some_and(|digest| digest != DAMAGED);
                if is_wanted {
                    self.to_want.push_back(key);
                } else {
                    self.to_give.push_back(key);
                }
            }
        }
        let queue = &mut self.to_visit[usize::from(LEAF_LEVEL) + 1];
        match end {
            Some((position, _)) => while queue.pop_front_if(|leaf| *leaf < position).is_some() {},
            None => _ = queue.drain(..leaves),
        }
    }

    /// Merges the peer's `records`, which answer the first keys of `want`. The rest is asked for
    /// again.
    fn take_in(&mut self, env: &mut Env, want: Vec<Key>, records: Vec<Option<Packed>>) {
        let mut want = want.into_iter();
        for (record, key) in records.into_iter().zip(&mut want) {
            let theirs = record.as_ref().map(|record| record.digest);
            let stored =
                record.and_then(|record| env.store.merge(Placement::Owned, &key, &record).ok());
            if stored.is_none() {
                self.missed.insert(key.partition());
            }
            // Unless the merge equals the peer's copy, this node has something that the peer lacks.
            if stored.is_none() || stored != theirs {
                self.to_give.push_back(key);
            }
        }
        self.to_want.extend(want);
    }

    fn spend(&mut self, now: Time, keys: usize, bytes: usize) {
        self.bytes += bytes as u64;
        self.pace.spend(now, keys, bytes);
    }
}
