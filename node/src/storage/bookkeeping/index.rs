//! What the store knows of its copies without a look at the disk. It is built at each start.

use std::collections::BTreeMap;

use cesto_common::members::NodeId;
use cesto_common::{Digest, Partition, PartitionSet};

use super::filter::Filter;
use crate::merkle::Tree;
use crate::placement::Placement;
use crate::storage::DAMAGED;

/// Summaries of the stored copies, which follow every change of a stored digest.
pub struct Index {
    tree: Tree,
    pub(in crate::storage) filter: Filter,
    counts: BTreeMap<Placement, u64>,
    /// For each target, the partitions that have had a hint since it last had none.
    hinted: BTreeMap<NodeId, PartitionSet>,
    damaged: u64,
}

impl Index {
    pub fn new() -> Self {
        let (counts, hinted) = (BTreeMap::new(), BTreeMap::new());
        Self { tree: Tree::new(), filter: Filter::new(), counts, hinted, damaged: 0 }
    }

    /// Notes that the digest of a copy at `position` went from `old` to `new`.
    pub(in crate::storage) fn update(
        &mut self,
        placement: Placement,
        position: u16,
        old: Option<Digest>,
        new: Option<Digest>,
    ) {
        self.damaged += u64::from(new == Some(DAMAGED));
        self.damaged = self.damaged.saturating_sub(u64::from(old == Some(DAMAGED)));
        let count = self.counts.entry(placement).or_default();
        *count += u64::from(new.is_some());
        *count = count.saturating_sub(u64::from(old.is_some()));
        if *count == 0 {
            self.counts.remove(&placement);
        }
        match placement {
            Placement::Owned => self.tree.update(position, old, new),
            Placement::HintFor(target) if self.counts.contains_key(&placement) => {
                self.hinted.entry(target).or_default().insert(Partition::at(position));
            }
            Placement::HintFor(target) => _ = self.hinted.remove(&target),
        }
    }

    pub fn tree(&self) -> &Tree {
        &self.tree
    }

    /// How many copies there are of each placement. Those with none are left out.
    pub fn counts(&self) -> &BTreeMap<Placement, u64> {
        &self.counts
    }

    /// Copies that are marked as damaged now.
    pub fn damaged(&self) -> u64 {
        self.damaged
    }

    /// The nodes that there are hints for.
    pub fn hint_targets(&self) -> Vec<NodeId> {
        self.hinted.keys().copied().collect()
    }

    /// At least every partition with a hint for `target`.
    pub fn hinted_partitions(&self, target: NodeId) -> PartitionSet {
        self.hinted.get(&target).cloned().unwrap_or_default()
    }
}
