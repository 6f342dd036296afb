//! The records in use, kept in memory for reads.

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

/// Tells the cache how many bytes a record costs.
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
