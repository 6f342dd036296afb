//! Group commit: writes gather in memory, and go to the disk one batch at a time.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;

use super::interface::{Batch, Space, Storage, scan_through};

/// Numbers the batches, from 1.
pub type BatchNumber = u64;

/// A [`Storage`] as it will be once every write so far is committed.
pub struct WriteBuffer {
    storage: Arc<dyn Storage>,
    open: Batch,
    committing: Option<Arc<Batch>>,
    durable: BatchNumber,
}

impl WriteBuffer {
    pub fn new(storage: Arc<dyn Storage>) -> Self {
        Self { storage, open: Batch::default(), committing: None, durable: 0 }
    }

    pub fn get(&self, space: Space, key: &[u8]) -> io::Result<Option<Bytes>> {
        match self.pending().find_map(|batch| batch.changes(space).get(key)) {
            Some(change) => Ok(change.clone()),
            None => self.storage.get(space, key),
        }
    }

    pub fn scan(
        &self,
        space: Space,
        range: Range<&[u8]>,
        limit: usize,
    ) -> io::Result<Vec<(Bytes, Bytes)>> {
        let stored = |range, limit| self.storage.scan(space, range, limit);
        scan_through(self.pending(), space, range, limit, stored)
    }

    pub fn set(&mut self, space: Space, key: Bytes, value: Option<Bytes>) {
        self.open.set(space, key, value);
    }

    /// The batch to commit next, unless one is being committed.
    pub fn take_batch(&mut self) -> Option<Arc<Batch>> {
        if self.committing.is_some() || self.open.is_empty() {
            return None;
        }
        self.committing = Some(Arc::new(std::mem::take(&mut self.open)));
        self.committing.clone()
    }

    pub fn committed(&mut self) {
        assert!(self.committing.take().is_some(), "a commit follows take_batch");
        self.durable += 1;
    }

    /// The last batch that is through fsync.
    pub fn durable(&self) -> BatchNumber {
        self.durable
    }

    /// The batch whose fsync makes every write so far durable.
    pub fn latest(&self) -> BatchNumber {
        self.durable + u64::from(self.committing.is_some()) + u64::from(!self.open.is_empty())
    }

    pub fn pending_bytes(&self) -> usize {
        self.pending().map(Batch::bytes).sum()
    }

    /// Newest first.
    fn pending(&self) -> impl Iterator<Item = &Batch> {
        [&self.open].into_iter().chain(self.committing.as_deref())
    }
}
