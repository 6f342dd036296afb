//! What the store knows of its copies without a look at the disk. It is built at each start.

use std::collections::BTreeMap;

use cesto_common::members::NodeId;
use cesto_common::{Digest, Partition, PartitionSet};

use super::filter::Filter;
use super::merkle::Tree;
use super::{DAMAGED, Shelf, Store};

/// Follows every change of a stored digest.
pub(super) struct Index {
    tree: Tree,
    pub filter: Filter,
    counts: BTreeMap<Shelf, u64>,
    /// For each target, the partitions that have had a hint since its shelf was last empty.
    hinted: BTreeMap<NodeId, PartitionSet>,
    damaged: u64,
}

impl Index {
    pub fn new() -> Self {
        let (counts, hinted) = (BTreeMap::new(), BTreeMap::new());
        Self { tree: Tree::new(), filter: Filter::new(), counts, hinted, damaged: 0 }
    }

    /// Notes that the digest of a copy at `position` went from `old` to `new`.
    pub fn update(
        &mut self,
        shelf: Shelf,
        position: u16,
        old: Option<Digest>,
        new: Option<Digest>,
    ) {
        let step =
            |count: u64, up: bool, down: bool| (count + u64::from(up)).saturating_sub(down.into());
        self.damaged = step(self.damaged, new == Some(DAMAGED), old == Some(DAMAGED));
        match step(self.counts.get(&shelf).copied().unwrap_or(0), new.is_some(), old.is_some()) {
            0 => self.counts.remove(&shelf),
            count => self.counts.insert(shelf, count),
        };
        match shelf {
            Shelf::Owned => self.tree.update(position, old, new),
            Shelf::HintFor(target) if self.counts.contains_key(&shelf) => {
                self.hinted.entry(target).or_default().insert(Partition::at(position));
            }
            Shelf::HintFor(target) => _ = self.hinted.remove(&target),
        }
    }
}

impl Store {
    pub fn tree(&self) -> &Tree {
        &self.index.tree
    }

    /// The shelves that hold something, and how many copies each.
    pub fn counts(&self) -> &BTreeMap<Shelf, u64> {
        &self.index.counts
    }

    pub fn hint_targets(&self) -> Vec<NodeId> {
        self.index.hinted.keys().copied().collect()
    }

    /// At least every partition with a hint for `target`.
    pub fn hinted_partitions(&self, target: NodeId) -> PartitionSet {
        self.index.hinted.get(&target).cloned().unwrap_or_default()
    }

    /// Copies that are marked as damaged now, or whose last read failed.
    pub fn damaged(&self) -> u64 {
        self.index.damaged + self.unreadable.count()
    }
}
