//! Tells that a key is not stored without a look at the disk.

use std::hash::{DefaultHasher, Hasher};

/// A Bloom filter of every key stored since the start, with one word for each ring position. Of
/// absent keys it lets through about one in seven at a million, and more as a node grows.
pub struct Filter(Vec<u64>);

impl Filter {
    pub fn new() -> Self {
        Self(vec![0; 1 << u16::BITS])
    }

    pub fn insert(&mut self, position: u16, stored_key: &[u8]) {
        self.0[usize::from(position)] |= bits(stored_key);
    }

    pub fn may_have(&self, position: u16, stored_key: &[u8]) -> bool {
        let bits = bits(stored_key);
        self.0[usize::from(position)] & bits == bits
    }
}

fn bits(stored_key: &[u8]) -> u64 {
    let mut hasher = DefaultHasher::new();
    hasher.write(stored_key);
    let hash = hasher.finish();
    1 << (hash & 63) | 1 << (hash >> 58)
}
