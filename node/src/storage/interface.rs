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
///
/// Its encoding is part of the store's format: the write-ahead log holds it.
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
    /// The value under `key`. An error of the kind `InvalidData` or `UnexpectedEof` says that the
    /// stored bytes are damaged. After any other, the node takes it that they may be good.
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

/// Scans as if the `pending` batches, newest first, were committed already. `stored` scans what
/// really is.
pub(crate) fn scan_through<'a>(
    pending: impl IntoIterator<Item = &'a Batch>,
    space: Space,
    range: Range<&'a [u8]>,
    limit: usize,
    stored: impl FnOnce(Range<&'a [u8]>, usize) -> io::Result<Vec<(Bytes, Bytes)>>,
) -> io::Result<Vec<(Bytes, Bytes)>> {
    let bounds = (Bound::Included(range.start), Bound::Excluded(range.end));
    let mut changes: BTreeMap<&Bytes, &Option<Bytes>> = BTreeMap::new();
    for batch in pending {
        // Once one batch has filled the page, its further keys cannot be on it.
        let mut wanted = limit;
        let mut in_range = batch.changes(space).range::<[u8], _>(bounds);
        while let Some((key, change)) = in_range.next().filter(|_| wanted > 0) {
            wanted -= usize::from(changes.entry(key).or_insert(change).is_some());
        }
    }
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

#[cfg(test)]
mod tests {
    use super::*;

    fn present(batch: &Batch, limit: usize) -> Vec<(Bytes, Bytes)> {
        let changes = batch.changes(Space::Meta).clone().into_iter();
        changes.filter_map(|(key, value)| Some((key, value?))).take(limit).collect()
    }

    #[test]
    fn a_scan_through_pending_batches_gives_what_committing_them_would() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let [mut stored, older, newer] = [0, 1, 2].map(|age| {
                let mut batch = Batch::default();
                for _ in 0..rng.usize(..20) {
                    let value = rng.bool().then(|| vec![age].into());
                    batch.set(Space::Meta, vec![rng.u8(..20)].into(), value);
                }
                batch
            });
            let (all, limit) = (&[0][..]..&[20][..], rng.usize(..12));
            let read = |_, limit| Ok(present(&stored, limit));
            let scanned = scan_through([&newer, &older], Space::Meta, all, limit, read).unwrap();
            stored.extend(&older);
            stored.extend(&newer);
            assert_eq!(scanned, present(&stored, limit));
        }
    }
}
