//! A disk in memory. It holds only what has been committed, so a crash loses all else.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::ops::{Bound, Range};
use std::sync::{Mutex, MutexGuard, PoisonError};

use bytes::Bytes;
use cesto_node::storage::{Batch, Space, Storage};

type Spaces = [BTreeMap<Bytes, Bytes>; 3];

const EIO: i32 = 5;

/// The simulator's [`Storage`]. A clone is a copy of the data folder, on a disk that works.
#[derive(Default)]
pub struct MemoryDisk {
    spaces: Mutex<Spaces>,
    failing: Mutex<Failing>,
}

/// Which reads fail. A scan of the records never does, since only the simulator makes one.
#[derive(Default)]
struct Failing {
    records: bool,
    digests: bool,
    bad_blocks: BTreeSet<Bytes>,
}

impl Failing {
    fn check(&self, space: Space, key: &[u8]) -> io::Result<()> {
        let fails = match space {
            Space::Records => self.records || self.bad_blocks.contains(key),
            Space::Digests => self.digests,
            Space::Meta => false,
        };
        if fails { Err(io::Error::from_raw_os_error(EIO)) } else { Ok(()) }
    }
}

impl MemoryDisk {
    /// Flips a bit at the end of a stored record.
    pub fn damage(&self, slot: &[u8]) {
        if let Some(value) = self.spaces()[Space::Records as usize].get_mut(slot) {
            let mut bytes = value.to_vec();
            bytes.last_mut().into_iter().for_each(|byte| *byte ^= 4);
            *value = bytes.into();
        }
    }

    /// Makes every read of a record fail with an I/O error, or work again. Nothing stored changes.
    pub fn fail_reads(&self, fail: bool) {
        self.failing().records = fail;
    }

    /// As [`fail_reads`](Self::fail_reads), for digests. That takes a node's store out of use.
    pub fn fail_digest_reads(&self, fail: bool) {
        self.failing().digests = fail;
    }

    /// Makes reads of one stored record fail until it is written again, as a bad block does.
    pub fn make_bad_block(&self, slot: &Bytes) {
        self.failing().bad_blocks.insert(slot.clone());
    }

    fn failing(&self) -> MutexGuard<'_, Failing> {
        self.failing.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn spaces(&self) -> MutexGuard<'_, Spaces> {
        self.spaces.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Clone for MemoryDisk {
    fn clone(&self) -> Self {
        Self { spaces: Mutex::new(self.spaces().clone()), failing: Mutex::default() }
    }
}

impl Storage for MemoryDisk {
    fn get(&self, space: Space, key: &[u8]) -> io::Result<Option<Bytes>> {
        self.failing().check(space, key)?;
        Ok(self.spaces()[space as usize].get(key).cloned())
    }

    fn scan(
        &self,
        space: Space,
        range: Range<&[u8]>,
        limit: usize,
    ) -> io::Result<Vec<(Bytes, Bytes)>> {
        if space != Space::Records {
            self.failing().check(space, range.start)?;
        }
        let spaces = self.spaces();
        let bounds = (Bound::Included(range.start), Bound::Excluded(range.end));
        let entries = spaces[space as usize].range::<[u8], _>(bounds).take(limit);
        Ok(entries.map(|(key, value)| (key.clone(), value.clone())).collect())
    }

    fn commit(&self, batch: &Batch) -> io::Result<()> {
        let written = batch.changes(Space::Records);
        self.failing().bad_blocks.retain(|slot| !written.contains_key(slot));
        let mut spaces = self.spaces();
        for space in Space::ALL {
            for (key, change) in batch.changes(space) {
                match change {
                    Some(value) => spaces[space as usize].insert(key.clone(), value.clone()),
                    None => spaces[space as usize].remove(key),
                };
            }
        }
        Ok(())
    }
}
