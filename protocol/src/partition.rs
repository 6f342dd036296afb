//! Partitions, the unit of placement, and sets of them.

use std::fmt;
use std::ops::{BitAnd, BitOr, RangeInclusive, Sub};

use serde::{Deserialize, Serialize};

/// One of 4,096 equal slices of the hash space.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Partition(u16);

impl Partition {
    /// How many there are.
    pub const COUNT: usize = 4096;

    /// The partition that holds a position on the ring.
    pub fn at(position: u16) -> Self {
        Self(position >> 4)
    }

    /// Every partition, in order.
    pub fn all() -> impl Iterator<Item = Self> {
        (0..Self::COUNT as u16).map(Self)
    }

    /// Its number, below [`COUNT`](Self::COUNT).
    pub fn index(self) -> usize {
        self.0.into()
    }

    /// The positions that it holds.
    pub fn positions(self) -> RangeInclusive<u16> {
        self.0 << 4..=self.0 << 4 | 0xf
    }
}

/// A bit for each partition.
#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct PartitionSet(Box<[u128; 32]>);

impl PartitionSet {
    /// Whether `partition` is in the set.
    pub fn contains(&self, partition: Partition) -> bool {
        self.0[partition.index() / 128] >> (partition.index() % 128) & 1 == 1
    }

    /// Adds `partition`.
    pub fn insert(&mut self, partition: Partition) {
        self.0[partition.index() / 128] |= 1 << (partition.index() % 128);
    }

    /// Takes `partition` out.
    pub fn remove(&mut self, partition: Partition) {
        self.0[partition.index() / 128] &= !(1 << (partition.index() % 128));
    }

    /// How many partitions there are.
    pub fn len(&self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    /// Whether there is none.
    pub fn is_empty(&self) -> bool {
        *self.0 == [0; 32]
    }

    /// The partitions, in order.
    pub fn iter(&self) -> impl Iterator<Item = Partition> {
        self.0.iter().zip(0u16..).flat_map(|(&word, index)| {
            let rests = std::iter::successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1)));
            let rests = rests.take_while(|&rest| rest != 0);
            rests.map(move |rest| Partition(index * 128 + rest.trailing_zeros() as u16))
        })
    }

    fn combine(&self, other: &Self, words: impl Fn(u128, u128) -> u128) -> Self {
        Self(Box::new(std::array::from_fn(|i| words(self.0[i], other.0[i]))))
    }
}

impl FromIterator<Partition> for PartitionSet {
    fn from_iter<I: IntoIterator<Item = Partition>>(partitions: I) -> Self {
        let mut set = Self::default();
        partitions.into_iter().for_each(|partition| set.insert(partition));
        set
    }
}

impl BitAnd for &PartitionSet {
    type Output = PartitionSet;

    fn bitand(self, other: Self) -> PartitionSet {
        self.combine(other, |a, b| a & b)
    }
}

impl BitOr for &PartitionSet {
    type Output = PartitionSet;

    fn bitor(self, other: Self) -> PartitionSet {
        self.combine(other, |a, b| a | b)
    }
}

impl Sub for &PartitionSet {
    type Output = PartitionSet;

    fn sub(self, other: Self) -> PartitionSet {
        self.combine(other, |a, b| a & !b)
    }
}

impl fmt::Debug for PartitionSet {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} partitions", self.len())
    }
}
