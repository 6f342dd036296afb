//! One device's copy of a list, and the rules that keep it from using a dot twice.
//!
//! A device whose home was copied, or restored from a backup, would count from a dot that has been
//! used already. Other copies have seen that dot, so a merge would drop the new fact as one that
//! they had removed. Three guards stand in the way:
//!
//! 1. The store gives each home an identity, which changes when it is copied or restored (for
//!    sled, see `client/src/store/home.rs`). A replica that finds itself in another home takes a
//!    new actor ([`Replica::settle_in`]).
//! 2. Every edit ends with a [`Fact::Mark`], a random stamp that replaces the actor's last one. If
//!    the cluster's newest dot of this actor is not a mark that this device made, someone else is
//!    using the actor. The unsent facts then move to a new actor, before the merge
//!    ([`Replica::merge_cluster`]).
//! 3. If one dot names two different facts all the same, both are kept, under new dots
//!    ([`Replica::merge`]).

use std::collections::VecDeque;

use cesto_protocol::dot_map::has_seen;
use cesto_protocol::{Actor, Clock, CvRDT, Digest, Dot, DotMap, codec};
use serde::{Deserialize, Serialize};

use super::editor::{self, MadeNeeds};
use super::fact::{Fact, List};
use super::parsed::ParsedEdit;
use super::undo::Steps;
use crate::ids::Stamp;
use crate::{Error, Random, Result, limits, seal};

/// Unsent marks that are remembered. Forgetting one costs at most a needless change of actor.
const MARKS: usize = 10_000;

/// A device's copy of a list, the actor that it writes as, and what it knows the cluster to have.
/// Its fields are part of format 1 of the store.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Replica {
    list: List,
    /// The identity of the home in which `actor` was chosen.
    home: Digest,
    actor: Actor,
    /// The highest count of `actor` that a cluster has stored.
    acknowledged: u64,
    /// The actor, count and stamp of the mark of each edit that no cluster has stored.
    marks: VecDeque<(Actor, u64, Stamp)>,
    /// The cluster's clock when last asked. An empty `DotMap` encodes smaller than a bare `Clock`.
    cluster: DotMap<()>,
}

impl Replica {
    pub fn new(home: Digest, random: &dyn Random) -> Self {
        Self {
            list: List::default(),
            home,
            actor: Actor(random.id()),
            acknowledged: 0,
            marks: VecDeque::new(),
            cluster: DotMap::default(),
        }
    }

    /// Call after loading, with the identity of the home that it was loaded from.
    pub fn settle_in(&mut self, home: Digest, random: &dyn Random) {
        if self.home != home {
            self.home = home;
            self.take_new_actor(random);
        }
    }

    pub fn list(&self) -> &List {
        &self.list
    }

    pub fn cluster_clock(&self) -> &Clock {
        self.cluster.clock()
    }

    /// Whether the list has dots that the cluster is not known to have.
    pub fn is_pending(&self) -> bool {
        let cluster = self.cluster_clock();
        self.list.clock().dots.iter().any(|(actor, &counter)| cluster.get(actor) < counter)
    }

    /// How many of this device's edits no cluster has stored.
    pub fn pending_edits(&self) -> usize {
        self.marks.len()
    }

    /// Applies an edit. On an error nothing has changed.
    pub fn edit(
        &mut self,
        edit: &ParsedEdit,
        made: &MadeNeeds,
        random: &dyn Random,
    ) -> Result<Steps> {
        self.ensure_dots(random);
        let mut list = self.list.clone();
        let steps = editor::apply(&mut list, self.actor, edit, made, random)?;
        if steps.took_effect() {
            // A full list must let items be checked, so that they can be cleared. That adds at most
            // one fact for each need. Parts can be bought without end, so the limits hold for them.
            let has_parts = steps.added().any(|fact| matches!(fact, Fact::Part(_)));
            if !matches!(edit, ParsedEdit::Check(_)) || has_parts {
                refuse_growth_past_limits(&self.list, &list)?;
            }
            self.list = list;
            self.mark(random);
        }
        Ok(steps)
    }

    /// Reverses an edit, and leaves in each of its changes whether that was reversed.
    pub fn undo(&mut self, steps: &mut Steps, random: &dyn Random) {
        let restored = steps.reverse(&mut self.list);
        if steps.took_effect() {
            self.add_facts(restored, random);
        }
    }

    /// Adds facts, as one edit.
    pub fn add_facts(&mut self, facts: impl IntoIterator<Item = Fact>, random: &dyn Random) {
        self.ensure_dots(random);
        for fact in facts.into_iter().filter(|fact| !matches!(fact, Fact::Mark(_))) {
            self.insert(fact);
        }
        self.mark(random);
    }

    /// Merges in all that a cluster holds. If another device has used this one's actor, the
    /// unsent facts get new dots first, provided that this device `can_write`.
    pub fn merge_cluster(&mut self, siblings: Vec<List>, can_write: bool, random: &dyn Random) {
        if siblings.iter().any(|sibling| self.has_foreign_dots(sibling)) {
            let unsent = self.list.rewind(self.actor, self.acknowledged);
            self.marks.retain(|(actor, ..)| *actor != self.actor);
            self.take_new_actor(random);
            if can_write {
                self.add_facts(unsent.into_iter().map(|(_, fact)| fact), random);
            }
        }
        self.forget_cluster();
        for sibling in siblings {
            let clock = sibling.clock().clone();
            self.merge(sibling, can_write, random);
            self.acknowledge(clock);
        }
    }

    /// Merges in another copy of the list. A device that `can_write` keeps both facts of a dot that
    /// was used twice.
    pub fn merge(&mut self, other: List, can_write: bool, random: &dyn Random) {
        let mut clashes = Vec::new();
        if can_write {
            for (dot, theirs) in other.iter() {
                if self.list.get(dot).is_some_and(|ours| ours != theirs) {
                    clashes.extend(self.list.remove(dot));
                    clashes.push(theirs.clone());
                }
            }
        }
        let actor_is_shared = other.clock().get(&self.actor) > self.list.clock().get(&self.actor);
        self.list.merge(other);
        if actor_is_shared || !clashes.is_empty() {
            self.take_new_actor(random);
        }
        if !clashes.is_empty() {
            self.add_facts(clashes, random);
        }
    }

    /// Notes that the cluster has all that `clock` has seen.
    pub fn acknowledge(&mut self, clock: Clock) {
        self.acknowledged = self.acknowledged.max(clock.get(&self.actor));
        self.marks.retain(|&(actor, counter, _)| !has_seen(&clock, &Dot { actor, counter }));
        self.cluster.merge(DotMap::from_clock(clock));
    }

    /// From now on everything counts as pending.
    pub fn forget_cluster(&mut self) {
        self.cluster = DotMap::default();
    }

    /// From now on all that `clock` has not seen counts as pending.
    pub fn fall_back_to(&mut self, clock: Clock) {
        self.cluster = DotMap::from_clock(clock);
    }

    /// Whether `other` has dots of this device's actor that this device did not make.
    fn has_foreign_dots(&self, other: &List) -> bool {
        let (actor, counter) = (self.actor, other.clock().get(&self.actor));
        let is_ours = match other.get(&Dot { actor, counter }) {
            Some(&Fact::Mark(stamp)) => self.marks.contains(&(actor, counter, stamp)),
            _ => false,
        };
        counter > self.acknowledged && !is_ours
    }

    /// Ends an edit with a new mark, in place of the actor's last.
    fn mark(&mut self, random: &dyn Random) {
        let (actor, stamp) = (self.actor, Stamp::random(random));
        self.list.retain(|dot, fact| dot.actor != actor || !matches!(fact, Fact::Mark(_)));
        let dot = self.insert(Fact::Mark(stamp));
        if self.marks.len() >= MARKS {
            self.marks.pop_front();
        }
        self.marks.push_back((actor, dot.counter, stamp));
    }

    fn insert(&mut self, fact: Fact) -> Dot {
        self.list.insert(self.actor, fact).expect("`ensure_dots` left room")
    }

    /// Takes a new actor if this one could run out of counts. Only a forged clock brings that about.
    fn ensure_dots(&mut self, random: &dyn Random) {
        if self.list.clock().get(&self.actor) > u64::MAX / 2 {
            self.take_new_actor(random);
        }
    }

    fn take_new_actor(&mut self, random: &dyn Random) {
        (self.actor, self.acknowledged) = (Actor(random.id()), 0);
    }
}

/// A list that is past a limit may still shrink, so only an edit that makes it larger is refused.
fn refuse_growth_past_limits(old: &List, new: &List) -> Result<()> {
    let plain = codec::encoded_len(new);
    // Measuring the sealed size is slow. Sealing never adds an eighth, so a list under seven
    // eighths of the limit fits.
    if plain < limits::SEALED_BYTES / 8 * 7 || plain <= codec::encoded_len(old) {
        return Ok(());
    }
    let limit = if plain > limits::PLAIN_BYTES {
        "4 MiB before it is compressed"
    } else if seal::sealed_len(new) > limits::SEALED_BYTES {
        "1 MiB when sealed"
    } else {
        return Ok(());
    };
    Err(Error::Input(format!(
        "a list may take at most {limit}, and this would pass that; clear or remove some items"
    )))
}
