//! Merkle trees over the digests of owned records.
//!
//! The ring's 65,536 positions are the leaves of one tree with 16 children to a branch, in which
//! each partition's tree is a branch at [`PARTITION_LEVEL`]. A hash is the wrapping sum of the
//! digests below it, so a write updates it in constant time, in any order, and two nodes can
//! compare just the partitions that they share. The tree lives in memory and is built at start
//! from digests that were committed with their records, so no crash can set the two apart.

use cesto_common::{Digest, Partition, PartitionSet};

/// Children of each branch.
pub const FANOUT: u16 = 16;
/// The level at which a branch is a partition. The root is level 0.
pub const PARTITION_LEVEL: u8 = 3;
/// The level at which a branch is a position on the ring.
pub const LEAF_LEVEL: u8 = 4;

/// The hashes of the leaves and of the partitions. Higher ones are summed when asked for.
#[derive(PartialEq, Eq)]
pub struct Tree {
    leaves: Vec<u128>,
    partitions: Vec<u128>,
    keys: Vec<u64>,
    occupied: PartitionSet,
}

impl Tree {
    pub fn new() -> Self {
        let partitions = Partition::COUNT;
        Self {
            leaves: vec![0; 1 << 16],
            partitions: vec![0; partitions],
            keys: vec![0; partitions],
            occupied: PartitionSet::default(),
        }
    }

    /// Notes that a record at `position` went from `old` to `new`.
    pub fn update(&mut self, position: u16, old: Option<Digest>, new: Option<Digest>) {
        let number = |digest: Option<Digest>| digest.map_or(0, |d| u128::from_le_bytes(d.0));
        let change = number(new).wrapping_sub(number(old));
        let partition = Partition::at(position).index();
        for sum in [&mut self.leaves[usize::from(position)], &mut self.partitions[partition]] {
            *sum = sum.wrapping_add(change);
        }
        let keys = self.keys[partition] + u64::from(new.is_some());
        self.keys[partition] = keys.saturating_sub(old.is_some().into());
        match self.keys[partition] {
            0 => self.occupied.remove(Partition::at(position)),
            _ => self.occupied.insert(Partition::at(position)),
        }
    }

    /// The hash of branch `index` of `level`, counting only partitions in `scope`.
    pub fn hash(&self, level: u8, index: u16, scope: &PartitionSet) -> Digest {
        let sum = if level >= LEAF_LEVEL {
            if scope.contains(Partition::at(index)) { self.leaves[usize::from(index)] } else { 0 }
        } else {
            let width = 1 << (4 * (PARTITION_LEVEL - level));
            let below = (0..width).map(|i| usize::from(index) * width + i);
            below
                .filter(|&p| p < Partition::COUNT && self.keys[p] > 0)
                .filter(|&p| scope.contains(Partition::at(p as u16 * FANOUT)))
                .fold(0, |sum: u128, p| sum.wrapping_add(self.partitions[p]))
        };
        Digest(sum.to_le_bytes())
    }

    pub fn leaf_is_empty(&self, position: u16) -> bool {
        self.leaves[usize::from(position)] == 0
    }

    /// The partitions that have a record.
    pub fn occupied(&self) -> &PartitionSet {
        &self.occupied
    }

    pub fn keys_in(&self, partition: Partition) -> u64 {
        self.keys[partition.index()]
    }
}
