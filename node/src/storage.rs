//! What a node needs of a disk. fjall provides it for real, and the simulator in memory.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;

use bytes::Bytes;

/// One of three ordered maps from bytes to bytes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Space {
    /// Records and hints. Large values, read by key alone.
    Records,
    /// The digest of each, under the same key. Small values, read by key and by range.
    Digests,
    /// The node's name and member table, and which partitions it holds.
    Meta,
}

impl Space {
    /// All of them.
    pub const ALL: [Self; 3] = [Self::Records, Self::Digests, Self::Meta];
}

/// Changes that reach the disk together or not at all.
#[derive(Debug, Clone, Default)]
pub struct Batch {
    spaces: [BTreeMap<Bytes, Option<Bytes>>; 3],
    bytes: usize,
}

impl Batch {
    /// Sets a key, or removes it if `value` is `None`.
    pub fn set(&mut self, space: Space, key: Bytes, value: Option<Bytes>) {
        self.bytes += key.len() + value.as_ref().map_or(0, Bytes::len);
        self.spaces[space as usize].insert(key, value);
    }

    /// The changes to one space. `None` removes the key.
    pub fn changes(&self, space: Space) -> &BTreeMap<Bytes, Option<Bytes>> {
        &self.spaces[space as usize]
    }

    /// Whether it changes nothing.
    pub fn is_empty(&self) -> bool {
        self.spaces.iter().all(BTreeMap::is_empty)
    }

    /// The bytes put into it.
    pub fn bytes(&self) -> usize {
        self.bytes
    }
}

/// A durable ordered store. Reads go on while another thread commits.
pub trait Storage: Send + Sync {
    /// The value under `key`.
    fn get(&self, space: Space, key: &[u8]) -> io::Result<Option<Bytes>>;

    /// The first `limit` entries within `range`, in key order.
    fn scan(
        &self,
        space: Space,
        range: Range<&[u8]>,
        limit: usize,
    ) -> io::Result<Vec<(Bytes, Bytes)>>;

    /// Applies `batch` atomically, and returns once it has been through fsync.
    fn commit(&self, batch: &Batch) -> io::Result<()>;
}
