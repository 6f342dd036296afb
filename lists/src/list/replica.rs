//! One device's copy of a list, and the rules that keep it from using a dot twice.
//!
//! A home that was copied or restored would go on counting where another has counted already, and
//! a merge would then drop the new facts as "seen and removed". Three guards stand in the way:
//!
//! 1. A home that is no longer the same folder takes a new actor.
//! 2. Every edit ends with a [`Fact::Mark`], a random stamp that replaces the actor's last one.
//!    If the cluster has dots of this actor that end in a stamp which this device never made,
//!    someone else is using the actor. The unsent facts then move to a new one, before the merge.
//! 3. If one dot names two different facts all the same, both are kept, under new dots.
//!
//! Marks also give a removal a dot, so comparing clocks tells whether there is anything to send.

use std::collections::VecDeque;

use cesto_protocol::dot_map::has_seen;
use cesto_protocol::{Actor, Clock, CvRDT, Digest, Dot, DotMap, codec};
use serde::{Deserialize, Serialize};

use super::List;
use super::editor::{Editor, MadeNeeds};
use super::fact::Fact;
use super::undo::Steps;
use crate::ids::Stamp;
use crate::{Edit, Error, Random, Result, limits, seal};

/// Unsent marks that are remembered. Forgetting one costs at most a needless change of actor.
const MARKS: usize = 10_000;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Replica {
    list: List,
    /// The home in which `actor` was minted.
    home: Digest,
    actor: Actor,
    /// The last dot of `actor` that a cluster has taken.
    acknowledged: u64,
    /// The marks of the edits that no cluster has taken.
    marks: VecDeque<(Actor, u64, Stamp)>,
    /// What the cluster had when last asked. A map for its compact encoding.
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

    pub fn is_pending(&self) -> bool {
        let cluster = self.cluster_clock();
        self.list.clock().dots.iter().any(|(actor, &counter)| cluster.get(actor) < counter)
    }

    pub fn pending_edits(&self) -> usize {
        self.marks.len()
    }

    /// Applies an edit other than an undo. On an error nothing has changed.
    pub fn edit(&mut self, edit: &Edit, made: &MadeNeeds, random: &dyn Random) -> Result<Steps> {
        self.ensure_dots(random);
        let mut list = self.list.clone();
        let steps = Editor::new(&mut list, self.actor, made, random).apply(edit)?;
        if steps.took_effect() {
            // Ticking is how an overfull list gets cleared. Parts could grow it without end.
            let has_parts = steps.added().any(|fact| matches!(fact, Fact::Part(_)));
            if !matches!(edit, Edit::Check(_)) || has_parts {
                refuse_growth_past_limits(&self.list, &list)?;
            }
            self.list = list;
            self.mark(random);
        }
        Ok(steps)
    }

    pub fn undo(&mut self, steps: &mut Steps, random: &dyn Random) {
        let restored = steps.reverse(&mut self.list);
        if steps.took_effect() {
            self.state(restored, random);
        }
    }

    /// Adds facts, as one edit.
    pub fn state(&mut self, facts: impl IntoIterator<Item = Fact>, random: &dyn Random) {
        self.ensure_dots(random);
        for fact in facts.into_iter().filter(|fact| !matches!(fact, Fact::Mark(_))) {
            self.insert(fact);
        }
        self.mark(random);
    }

    /// Merges in all that a cluster holds. A device that `can_write` also mends what a shared
    /// actor did.
    pub fn merge_cluster(&mut self, siblings: Vec<List>, can_write: bool, random: &dyn Random) {
        if siblings.iter().any(|sibling| self.has_foreign_dots(sibling)) {
            let unsent = self.list.rewind(self.actor, self.acknowledged);
            self.marks.retain(|(actor, ..)| *actor != self.actor);
            self.take_new_actor(random);
            if can_write {
                self.state(unsent.into_iter().map(|(_, fact)| fact), random);
            }
        }
        self.forget_cluster();
        for sibling in siblings {
            let clock = sibling.clock().clone();
            self.merge(sibling, can_write, random);
            self.acknowledge(clock);
        }
    }

    /// Merges in another copy of the list.
    pub fn merge(&mut self, other: List, can_write: bool, random: &dyn Random) {
        let mut clashes = Vec::new();
        for (dot, theirs) in other.iter().filter(|_| can_write) {
            if self.list.get(dot).is_some_and(|ours| ours != theirs) {
                clashes.extend(self.list.remove(dot).into_iter().chain([theirs.clone()]));
            }
        }
        let shared = other.clock().get(&self.actor) > self.list.clock().get(&self.actor);
        self.list.merge(other);
        if shared || !clashes.is_empty() {
            self.take_new_actor(random);
        }
        if !clashes.is_empty() {
            self.state(clashes, random);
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

    fn has_foreign_dots(&self, other: &List) -> bool {
        let (actor, counter) = (self.actor, other.clock().get(&self.actor));
        let is_ours = match other.get(&Dot { actor, counter }) {
            Some(&Fact::Mark(stamp)) => self.marks.contains(&(actor, counter, stamp)),
            _ => false,
        };
        counter > self.acknowledged && !is_ours
    }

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

    /// Only a forged clock comes near the end of a counter.
    fn ensure_dots(&mut self, random: &dyn Random) {
        if self.list.clock().get(&self.actor) > u64::MAX / 2 {
            self.take_new_actor(random);
        }
    }

    fn take_new_actor(&mut self, random: &dyn Random) {
        (self.actor, self.acknowledged) = (Actor(random.id()), 0);
    }
}

fn refuse_growth_past_limits(old: &List, new: &List) -> Result<()> {
    let plain = codec::encoded_len(new);
    // Deflating is slow, and never adds this much.
    if plain < limits::SEALED_BYTES / 8 * 7 || plain <= codec::encoded_len(old) {
        return Ok(());
    }
    let limit = match plain {
        _ if plain > limits::PLAIN_BYTES => "4 MiB before it is compressed",
        _ if seal::sealed_len(new) > limits::SEALED_BYTES => "1 MiB when sealed",
        _ => return Ok(()),
    };
    Err(Error::Input(format!(
        "a list may take at most {limit}, and this would pass that; clear or remove some items"
    )))
}
