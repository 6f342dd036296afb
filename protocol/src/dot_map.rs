//! The one merge rule, for server records and for lists alike.
//!
//! A [`DotMap`] is a vector clock plus values, each keyed by the dot that created it. A value
//! survives a merge if both sides have it, or if the other side's clock has not seen its dot.
//! So a removed value needs no tombstone: the clock remembers it.
//!
//! **Invariant:** a dot names one value for ever. Whoever inserts under an actor must hold every
//! dot that the actor has made; when that is in doubt, take a new actor.

use std::collections::BTreeMap;
use std::convert::Infallible;

use crdts::{CvRDT, VClock};
use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{codec, limits};

/// Who made a dot. Random, and never shared by two writers.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Actor(#[serde(with = "codec::fixed")] pub u64);

/// One event: an actor, and its count from 1.
pub type Dot = crdts::dot::OrdDot<Actor>;

/// For each actor, the count up to which every dot has been seen.
pub type Clock = VClock<Actor>;

/// Values keyed by the dot that created them, and a clock of every dot seen.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct DotMap<V> {
    clock: Clock,
    values: BTreeMap<Dot, V>,
}

/// Whether `clock` has seen `dot`.
pub fn has_seen(clock: &Clock, dot: &Dot) -> bool {
    clock.get(&dot.actor) >= dot.counter
}

impl<V> Default for DotMap<V> {
    fn default() -> Self {
        Self { clock: Clock::new(), values: BTreeMap::new() }
    }
}

impl<V> DotMap<V> {
    /// A map that has seen `clock` and holds nothing. Merging it removes what `clock` has seen.
    pub fn from_clock(mut clock: Clock) -> Self {
        clock.dots.retain(|_, counter| *counter > 0);
        Self { clock, values: BTreeMap::new() }
    }

    /// Every dot seen, those of removed values included.
    pub fn clock(&self) -> &Clock {
        &self.clock
    }

    /// Adds a value under the next dot of `actor`. `None` if its counter is spent, which only a
    /// forged clock brings about: take a new actor.
    #[must_use = "the value was not added if this is None"]
    pub fn insert(&mut self, actor: Actor, value: V) -> Option<Dot> {
        let dot = Dot { actor, counter: self.clock.get(&actor).checked_add(1)? };
        self.clock.dots.insert(actor, dot.counter);
        self.values.insert(dot.clone(), value);
        Some(dot)
    }

    /// Removes a value. The clock keeps its dot, so no merge brings it back.
    pub fn remove(&mut self, dot: &Dot) -> Option<V> {
        self.values.remove(dot)
    }

    /// Removes the values for which `keep` is false.
    pub fn retain(&mut self, mut keep: impl FnMut(&Dot, &V) -> bool) {
        self.values.retain(|dot, value| keep(dot, value));
    }

    /// Forgets the dots of `actor` above `counter`, as if they had never been made, and returns
    /// their values. Only for dots that no other map has seen.
    pub fn rewind(&mut self, actor: Actor, counter: u64) -> Vec<(Dot, V)> {
        match counter.min(self.clock.get(&actor)) {
            0 => self.clock.dots.remove(&actor),
            kept => self.clock.dots.insert(actor, kept),
        };
        self.values.extract_if(.., |dot, _| dot.actor == actor && dot.counter > counter).collect()
    }

    /// The value under `dot`.
    pub fn get(&self, dot: &Dot) -> Option<&V> {
        self.values.get(dot)
    }

    /// Dots and values, in an order that is the same on every replica.
    pub fn iter(&self) -> impl Iterator<Item = (&Dot, &V)> {
        self.values.iter()
    }

    /// The values, in the order of [`iter`](Self::iter).
    pub fn values(&self) -> impl Iterator<Item = &V> {
        self.values.values()
    }

    /// How many values there are.
    pub fn len(&self) -> usize {
        self.values.len()
    }

    /// Whether there is no value. The clock may still have seen some.
    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }
}

impl<V> CvRDT for DotMap<V> {
    type Validation = Infallible;

    fn validate_merge(&self, _other: &Self) -> Result<(), Infallible> {
        Ok(())
    }

    fn merge(&mut self, other: Self) {
        self.values.retain(|dot, _| other.values.contains_key(dot) || !has_seen(&other.clock, dot));
        for (dot, value) in other.values {
            if !has_seen(&self.clock, &dot) {
                self.values.insert(dot, value);
            }
        }
        self.clock.merge(other.clock);
    }
}

/// One actor's part of the encoding, so that its 8 bytes are written once.
#[derive(Serialize, Deserialize)]
#[serde(bound(deserialize = "V: Deserialize<'de>"))]
struct Run<V> {
    actor: Actor,
    seen: u64,
    #[serde(deserialize_with = "codec::capped::<_, _, { limits::DOTS }>")]
    values: Vec<(u64, V)>,
}

impl<V: Serialize> Serialize for DotMap<V> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.clock.dots.iter().map(|(&actor, &seen)| {
            let own = Dot { actor, counter: 0 }..=Dot { actor, counter: u64::MAX };
            let values = self.values.range(own).map(|(dot, value)| (dot.counter, value)).collect();
            Run { actor, seen, values }
        }))
    }
}

impl<'de, V: Deserialize<'de>> Deserialize<'de> for DotMap<V> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let runs: Vec<Run<V>> = codec::capped::<_, _, { limits::ACTORS }>(deserializer)?;
        if !runs.is_sorted_by(|a, b| a.actor < b.actor) {
            return Err(D::Error::custom("actors are out of order"));
        }
        let mut map = Self::default();
        for Run { actor, seen, values } in runs {
            let in_order = values.is_sorted_by(|a, b| a.0 < b.0);
            let all_seen = values.iter().all(|(counter, _)| (1..=seen).contains(counter));
            if seen == 0 || !in_order || !all_seen {
                return Err(D::Error::custom("dots disagree with their clock"));
            }
            map.clock.dots.insert(actor, seen);
            map.values.extend(values.into_iter().map(|(counter, v)| (Dot { actor, counter }, v)));
        }
        Ok(map)
    }
}
