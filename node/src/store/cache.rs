//! Two shortcuts past the disk: the records in use, and a filter for keys that are not there.

use std::hash::{DefaultHasher, Hasher};

use cesto_common::Key;
use quick_cache::{Weighter, unsync};

use crate::record::Packed;

/// What an entry costs beside its key and record.
const OVERHEAD: usize = 256;
/// Sizes the cache's memory of evicted keys.
const USUAL_BYTES: usize = 2048;

/// Owned records that have passed their checksum. It serves only clients' reads: whatever
/// acknowledges, hands over or scrubs a record looks at the disk.
pub type Cache = unsync::Cache<Key, Packed, Size>;

#[derive(Clone)]
pub struct Size;

impl Weighter<Key, Packed> for Size {
    fn weight(&self, key: &Key, record: &Packed) -> u64 {
        (2 * key.parts().1.len() + record.bytes.len() + OVERHEAD) as u64
    }
}

pub fn new(bytes: usize) -> Cache {
    Cache::with_weighter(bytes / USUAL_BYTES + 1, bytes as u64, Size)
}

/// A Bloom filter of every slot filled since the start, with one word for each ring position. Of
/// absent keys it lets through about one in seven at a million, and more as a node grows.
pub struct Filter(Vec<u64>);

impl Filter {
    pub fn new() -> Self {
        Self(vec![0; 1 << u16::BITS])
    }

    pub fn insert(&mut self, position: u16, slot: &[u8]) {
        self.0[usize::from(position)] |= bits(slot);
    }

    pub fn may_have(&self, position: u16, slot: &[u8]) -> bool {
        let bits = bits(slot);
        self.0[usize::from(position)] & bits == bits
    }
}

fn bits(slot: &[u8]) -> u64 {
    let mut hasher = DefaultHasher::new();
    hasher.write(slot);
    let hash = hasher.finish();
    1 << (hash & 63) | 1 << (hash >> 58)
}
