//! The side of a repair that asks. It has one question out at a time, and is paced.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use cesto_common::machine::Time;
use cesto_common::members::NodeId;
use cesto_common::{Digest, Key, PartitionSet, codec};

use super::{Answer, Ask, PAGE, Scope, branches, list};
use crate::env::Env;
use crate::message::{CallId, Message};
use crate::pace::{PAGE_BYTES, Pace};
use crate::record::Packed;
use crate::store::merkle::LEAF_LEVEL;
use crate::store::{DAMAGED, Shelf, order};

const MIB_PER_SECOND: u32 = 24;
const RESEND_AFTER: Duration = Duration::from_secs(1);
const TRIES: u8 = 6;

struct Question {
    call: CallId,
    ask: Ask,
    resend_at: Time,
    tries: u8,
}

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
            partitions: scope.partitions(env, peer),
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

    pub fn awaits(&self, call: CallId) -> bool {
        self.question.as_ref().is_some_and(|question| question.call == call)
    }

    /// The keys that the last answer showed to differ, and the bytes exchanged since last asked.
    pub fn take_progress(&mut self) -> (Vec<Key>, u64) {
        (std::mem::take(&mut self.differing), std::mem::take(&mut self.bytes))
    }

    /// Asks the next question if it is time. Once the session is over, says whether it succeeded.
    pub fn tick(&mut self, env: &mut Env) -> Option<bool> {
        let Some(peer) = env.view.member(self.peer).filter(|m| env.liveness.is_up(m.id())) else {
            return Some(false);
        };
        if self.question.is_none() {
            if !self.pace.allows(env.now) || env.store.is_backlogged() {
                return None;
            }
            let Some(ask) = self.next_ask(env) else { return Some(true) };
            let call = env.out.new_call();
            self.question = Some(Question { call, ask, resend_at: env.now, tries: 0 });
        }
        let question = self.question.as_mut().filter(|question| env.now >= question.resend_at)?;
        if question.tries == TRIES {
            return Some(false);
        }
        (question.tries, question.resend_at) = (question.tries + 1, env.now + RESEND_AFTER);
        let message = Message::Repair(question.call, question.ask.clone());
        self.spend(env.now, 0, codec::encoded_len(&message));
        env.out.send(peer, message);
        None
    }

    /// Takes in the answer that it [`awaits`](Self::awaits).
    pub fn receive(&mut self, env: &mut Env, answer: Answer) {
        let Some(Question { ask, .. }) = self.question.take() else { return };
        self.spend(env.now, 0, codec::encoded_len(&answer));
        self.differing.clear();
        match (ask, answer) {
            (Ask::Hashes { level, parents, .. }, Answer::Hashes(theirs)) => {
                let tree = env.store.tree();
                let differs =
                    |(i, theirs): &(u16, Digest)| tree.hash(level, *i, &self.partitions) != *theirs;
                let differing =
                    branches(level, &parents).zip(theirs).filter(differs).map(|(i, _)| i);
                self.to_visit[usize::from(level) + 1].extend(differing);
            }
            (Ask::List { leaves, after }, Answer::Listing(theirs)) => {
                self.spend(env.now, theirs.len(), 0);
                self.compare(list(env.store, &leaves, after.as_ref()), theirs, leaves.len());
            }
            (Ask::Swap { want, give }, Answer::Records(records)) => {
                self.spend(env.now, give.len() + records.len(), 0);
                self.take_in(env, want, records);
            }
            _ => {}
        }
    }

    /// Records first, then the deepest level, so that what is remembered stays small.
    fn next_ask(&mut self, env: &mut Env) -> Option<Ask> {
        if !self.to_want.is_empty() || !self.to_give.is_empty() {
            let (mut give, mut bytes) = (Vec::new(), 0);
            while let Some(key) =
                self.to_give.pop_front_if(|_| bytes < PAGE_BYTES && give.len() < PAGE)
            {
                if let Ok(Some(record)) = env.store.load(Shelf::Owned, &key) {
                    bytes += record.bytes.len();
                    give.push((key, record));
                }
            }
            let want = self.to_want.drain(..self.to_want.len().min(PAGE)).collect();
            return Some(Ask::Swap { give, want });
        }
        let level = self.to_visit.iter().rposition(|queue| !queue.is_empty())?;
        let queue = &mut self.to_visit[level];
        Some(if level > LEAF_LEVEL.into() {
            Ask::List {
                leaves: queue.iter().take(PAGE).copied().collect(),
                after: self.listed_to.clone(),
            }
        } else {
            let parents = queue.drain(..queue.len().min(PAGE / 8)).collect();
            Ask::Hashes { scope: self.scope.clone(), level: level as u8, parents }
        })
    }

    /// Compares two pages of the same leaves, as far as both reach.
    fn compare(&mut self, own: Vec<(Key, Digest)>, theirs: Vec<(Key, Digest)>, leaves: usize) {
        let ends = [&own, &theirs].map(|page| page.get(PAGE - 1).map(|(key, _)| key));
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
                if is_wanted { &mut self.to_want } else { &mut self.to_give }.push_back(key);
            }
        }
        let queue = &mut self.to_visit[usize::from(LEAF_LEVEL) + 1];
        match end {
            Some((position, _)) => while queue.pop_front_if(|leaf| *leaf < position).is_some() {},
            None => _ = queue.drain(..leaves),
        }
    }

    fn take_in(&mut self, env: &mut Env, want: Vec<Key>, records: Vec<Option<Packed>>) {
        let mut want = want.into_iter();
        for (record, key) in records.into_iter().zip(&mut want) {
            let same_now = record.and_then(|record| {
                Some(env.store.merge(Shelf::Owned, &key, &record).ok()? == record.digest)
            });
            if same_now.is_none() {
                self.missed.insert(key.partition());
            }
            if same_now != Some(true) {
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
