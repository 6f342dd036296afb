//! What a node needs of a disk. fjall provides it for real, and the simulator in memory.

use std::collections::BTreeMap;
use std::io;
use std::ops::{Bound, Range};

use bytes::Bytes;
use serde::{Deserialize, Serialize};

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
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Batch {
    spaces: [BTreeMap<Bytes, Option<Bytes>>; 3],
    #[serde(skip)]
    bytes: usize,
}

impl Batch {
    /// Sets a key, or removes it if `value` is `None`.
    pub fn set(&mut self, space: Space, key: Bytes, value: Option<Bytes>) {
        self.bytes += key.len() + value.as_ref().map_or(0, Bytes::len);
        self.spaces[space as usize].insert(key, value);
    }

    /// Adds the changes of a `later` batch.
    pub(crate) fn extend(&mut self, later: &Self) {
        for space in Space::ALL {
            for (key, change) in later.changes(space) {
                self.set(space, key.clone(), change.clone());
            }
        }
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

/// What a scan will give once the `pending` batches, oldest first, are among what is `stored`.
pub(crate) fn scan_through<'a>(
    pending: impl IntoIterator<Item = &'a Batch>,
    space: Space,
    range: Range<&'a [u8]>,
    limit: usize,
    stored: impl FnOnce(Range<&'a [u8]>, usize) -> io::Result<Vec<(Bytes, Bytes)>>,
) -> io::Result<Vec<(Bytes, Bytes)>> {
    let bounds = (Bound::Included(range.start), Bound::Excluded(range.end));
    let changes: BTreeMap<&Bytes, &Option<Bytes>> = pending
        .into_iter()
        .flat_map(|batch| batch.changes(space).range::<[u8], _>(bounds))
        .collect();
    // Each pending removal may hide one stored entry.
    let removals = changes.values().filter(|change| change.is_none()).count();
    let stored = stored(range, limit + removals)?;
    if changes.is_empty() {
        return Ok(stored);
    }
    let mut entries: BTreeMap<Bytes, Bytes> = stored.into_iter().collect();
    for (key, change) in changes {
        match change {
            Some(value) => entries.insert(key.clone(), value.clone()),
            None => entries.remove(key),
        };
    }
    Ok(entries.into_iter().take(limit).collect())
}
