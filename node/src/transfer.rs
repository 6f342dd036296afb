//! Fetching the partitions that a node has come to own.
//!
//! One rule serves a join, a leave, a removal and a refill: a node *holds* a partition once it has
//! caught up on it, answers reads only for what it holds, and works to hold all that it owns.
//!
//! It first waits until every live member knows that it is an owner. From then on each write
//! counts it in its quorum, and each earlier write is on W of the primaries. Then it runs a Merkle
//! repair with every live primary, so a transfer that is cut short resumes where it stopped.

use std::collections::BTreeMap;
use std::time::Duration;

use cesto_common::machine::Time;
use cesto_common::members::{Member, NodeId, Phase};
use cesto_common::{Partition, PartitionSet};

use crate::env::Env;
use crate::message::{CorrelationId, RepairAnswer, Scope};
use crate::repair::{Session, SessionState};
use crate::storage::meta::Held;

const RETRY: Duration = Duration::from_millis(500);

/// Which of its partitions this node has caught up on, and the fetching of the others.
pub struct Transfer {
    held: PartitionSet,
    /// Owned and not held.
    wanted: PartitionSet,
    /// Wanted, and known by every live member to be owned.
    announced: PartitionSet,
    /// What has been fetched from each source.
    fetched: BTreeMap<NodeId, PartitionSet>,
    session: Option<Session>,
    /// Sources take turns, so that one that fails does not keep the others waiting.
    last_source: Option<NodeId>,
    plan_at: Time,
}

impl Transfer {
    pub fn new(held: PartitionSet) -> Self {
        Self {
            held,
            wanted: PartitionSet::default(),
            announced: PartitionSet::default(),
            fetched: BTreeMap::new(),
            session: None,
            last_source: None,
            plan_at: Time::ZERO,
        }
    }

    pub fn held(&self) -> &PartitionSet {
        &self.held
    }

    /// Partitions still to fetch.
    pub fn wanted(&self) -> &PartitionSet {
        &self.wanted
    }

    /// Whether the live members have yet to learn of some partition that this node wants.
    pub fn is_unannounced(&self) -> bool {
        self.announced != self.wanted
    }

    /// Adjusts to a new view. A partition that is lost and won back has missed writes meanwhile,
    /// so all that is known of a partition goes when it does.
    pub fn follow(&mut self, env: &mut Env) {
        let owned = env.view.owned_by(env.me);
        self.wanted = &owned - &self.held;
        self.announced = &self.announced & &self.wanted;
        self.fetched.values_mut().for_each(|fetched| *fetched = &*fetched & &self.wanted);
        self.session.take_if(|session| !(session.partitions() - &self.wanted).is_empty());
        self.plan_at = env.now;
        self.hold(env, &self.held & &owned);
    }

    /// Trusts nothing on the disk any more, and fetches everything again.
    pub fn start_over(&mut self, env: &mut Env) {
        *self = Self::new(PartitionSet::default());
        env.store.save_meta(&Held::default());
        self.follow(env);
    }

    /// Whether the answer under `id` is for this transfer, and not for a round of repair.
    pub fn awaits(&self, id: CorrelationId) -> bool {
        self.session.as_ref().is_some_and(|session| session.awaits(id))
    }

    /// Takes in the answer that it [`awaits`](Self::awaits).
    pub fn receive(&mut self, env: &mut Env, answer: RepairAnswer) {
        if let Some(session) = &mut self.session {
            session.receive(env, answer);
            self.tick(env);
        }
    }

    pub fn tick(&mut self, env: &mut Env) {
        if let Some(session) = &mut self.session {
            match session.tick(env) {
                SessionState::Running => return,
                SessionState::Succeeded => {
                    let fetched = self.fetched.entry(session.peer()).or_default();
                    *fetched = &*fetched | &(session.partitions() - session.missed());
                }
                SessionState::Failed => {}
            }
            self.plan_at = if session.missed().is_empty() { env.now } else { env.now + RETRY };
            self.session = None;
        }
        if self.is_unannounced() && env.liveness.all_have_seen(env.view) {
            self.announced = self.wanted.clone();
            self.plan_at = env.now;
        }
        if !self.announced.is_empty() && env.now >= self.plan_at {
            self.plan_at = env.now + RETRY;
            self.plan(env);
        }
    }

    /// Holds what is complete, and starts a session for what is not.
    fn plan(&mut self, env: &mut Env) {
        let mut to_fetch: BTreeMap<NodeId, PartitionSet> = BTreeMap::new();
        let mut complete = PartitionSet::default();
        for partition in self.announced.iter() {
            let sources = env.view.primaries(partition).filter(|source| source.id() != env.me);
            let mut waiting = false;
            for source in sources.clone().filter(|source| env.liveness.is_up(source.id())) {
                if !self.has_fetched(source, partition) {
                    to_fetch.entry(source.id()).or_default().insert(partition);
                    waiting = true;
                }
            }
            // If every whole copy is down, wait for one: an empty partition must not be served.
            let mut whole =
                sources.filter(|s| s.is_whole() && s.phase != Phase::Evicted).peekable();
            let none_is_whole = whole.peek().is_none();
            let has_a_whole_copy = whole.any(|source| self.has_fetched(source, partition));
            if !waiting && (none_is_whole || has_a_whole_copy) {
                complete.insert(partition);
            }
        }
        self.wanted = &self.wanted - &complete;
        self.announced = &self.announced - &complete;
        self.hold(env, &self.held | &complete);
        let mut sources = to_fetch.keys().copied();
        self.last_source =
            sources.clone().find(|&id| Some(id) > self.last_source).or(sources.next());
        if let Some((source, partitions)) =
            self.last_source.and_then(|id| to_fetch.remove_entry(&id))
        {
            self.session = Some(Session::start(env, source, Scope::Only(partitions), false));
        } else if self.wanted.is_empty() {
            self.fetched.clear();
        }
    }

    fn has_fetched(&self, source: &Member, partition: Partition) -> bool {
        self.fetched.get(&source.id()).is_some_and(|fetched| fetched.contains(partition))
    }

    /// Stores which partitions are held. That reaches the disk no sooner than their records do.
    fn hold(&mut self, env: &mut Env, held: PartitionSet) {
        if held != self.held {
            env.store.save_meta(&Held(held.clone()));
            self.held = held;
        }
    }
}
