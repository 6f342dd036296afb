//! A disk in memory. It holds only what has been committed, so a crash loses all else.

use std::collections::BTreeMap;
use std::io;
use std::ops::{Bound, Range};
use std::sync::{Mutex, MutexGuard, PoisonError};

use bytes::Bytes;
use cesto_node::storage::{Batch, Space, Storage};

type Spaces = [BTreeMap<Bytes, Bytes>; 3];

/// The simulator's [`Storage`]. A clone is a copy of the data folder.
#[derive(Default)]
pub struct MemoryDisk(Mutex<Spaces>);

impl MemoryDisk {
    /// Flips a bit at the end of a stored record.
    pub fn damage(&self, slot: &[u8]) {
        if let Some(value) = self.spaces()[Space::Records as usize].get_mut(slot) {
            let mut bytes = value.to_vec();
            bytes.last_mut().into_iter().for_each(|byte| *byte ^= 4);
            *value = bytes.into();
        }
    }

    fn spaces(&self) -> MutexGuard<'_, Spaces> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Clone for MemoryDisk {
    fn clone(&self) -> Self {
        Self(Mutex::new(self.spaces().clone()))
    }
}

impl Storage for MemoryDisk {
    fn get(&self, space: Space, key: &[u8]) -> io::Result<Option<Bytes>> {
        Ok(self.spaces()[space as usize].get(key).cloned())
    }

    fn scan(
        &self,
        space: Space,
        range: Range<&[u8]>,
        limit: usize,
    ) -> io::Result<Vec<(Bytes, Bytes)>> {
        let spaces = self.spaces();
        let bounds = (Bound::Included(range.start), Bound::Excluded(range.end));
        let entries = spaces[space as usize].range::<[u8], _>(bounds).take(limit);
        Ok(entries.map(|(key, value)| (key.clone(), value.clone())).collect())
    }

    fn commit(&self, batch: &Batch) -> io::Result<()> {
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
