//! A node's data folder: its lock, and the engine in it, which is opened anew after a failure.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io::{self, Write};
use std::ops::Range;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::sync::{PoisonError, RwLock};
use std::time::{Duration, Instant};

use bytes::Bytes;

use super::error::OpenError;
use super::wal_engine::WalEngine;
use crate::storage::{Batch, Space, Storage};

/// A process that was killed a moment ago may still hold the lock.
const LOCK_PATIENCE: Duration = Duration::from_secs(1);
/// Free bytes without which a failed store stays closed: it would only fail again.
const ROOM_TO_REOPEN: u64 = 8 << 20;

/// The room that a data folder takes and has.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Usage {
    pub used: u64,
    pub free: u64,
}

/// The [`Storage`] of a real node. One process at a time may have a folder open.
pub struct DataFolder {
    path: PathBuf,
    /// `None` from a failure until a [`reopen`](Self::reopen) works.
    engine: RwLock<Option<WalEngine>>,
    /// Ours rather than fjall's, since it must outlast a reopening.
    _lock: File,
}

impl DataFolder {
    /// Opens the folder, and makes it if it is not there.
    pub fn open(path: &Path) -> Result<Self, OpenError> {
        let path = std::path::absolute(path)?;
        create_durably(&path)?;
        let lock = lock(&path.join("lock"))?;
        let engine = RwLock::new(Some(WalEngine::open(&path)?));
        Ok(Self { path, engine, _lock: lock })
    }

    /// Closes the database and recovers it from the disk: after a failed write or fsync, nothing
    /// that it holds in memory can be trusted.
    pub(crate) fn reopen(&self) -> Result<(), OpenError> {
        drop(self.replace(None));
        if free_bytes(&self.path)? < ROOM_TO_REOPEN {
            let cause = format!("less than {} MiB is free", ROOM_TO_REOPEN >> 20);
            return Err(io::Error::new(io::ErrorKind::StorageFull, cause).into());
        }
        self.replace(Some(WalEngine::open(&self.path)?));
        Ok(())
    }

    pub(crate) fn usage(&self) -> Usage {
        let used = self.with(|engine| Ok(engine.bytes())).unwrap_or(0);
        Usage { used, free: free_bytes(&self.path).unwrap_or(0) }
    }

    fn replace(&self, new: Option<WalEngine>) -> Option<WalEngine> {
        let mut engine = self.engine.write().unwrap_or_else(PoisonError::into_inner);
        std::mem::replace(&mut engine, new)
    }

    fn with<T>(&self, work: impl FnOnce(&WalEngine) -> io::Result<T>) -> io::Result<T> {
        match &*self.engine.read().unwrap_or_else(PoisonError::into_inner) {
            Some(engine) => work(engine),
            None => Err(io::Error::other("the store is closed")),
        }
    }
}

impl Storage for DataFolder {
    fn get(&self, space: Space, key: &[u8]) -> io::Result<Option<Bytes>> {
        self.with(|engine| engine.get(space, key))
    }

    fn scan(
        &self,
        space: Space,
        range: Range<&[u8]>,
        limit: usize,
    ) -> io::Result<Vec<(Bytes, Bytes)>> {
        self.with(|engine| engine.scan(space, range, limit))
    }

    fn commit(&self, batch: &Batch) -> io::Result<()> {
        self.with(|engine| engine.commit(batch))
    }
}

/// Syncs the parent of each folder that it makes, or a power cut could take all that is below.
fn create_durably(path: &Path) -> io::Result<()> {
    let missing = path.ancestors().take_while(|folder| !folder.exists()).count();
    DirBuilder::new().recursive(true).mode(0o700).create(path)?;
    path.ancestors().skip(1).take(missing).try_for_each(|parent| File::open(parent)?.sync_all())
}

fn lock(path: &Path) -> Result<File, OpenError> {
    let mut file = File::options().create(true).append(true).open(path)?;
    let deadline = Instant::now() + LOCK_PATIENCE;
    loop {
        match file.try_lock() {
            Ok(()) => break,
            Err(TryLockError::Error(error)) => return Err(error.into()),
            Err(TryLockError::WouldBlock) if Instant::now() < deadline => {
                std::thread::sleep(Duration::from_millis(20));
            }
            Err(TryLockError::WouldBlock) => {
                let id = fs::read_to_string(path).ok().and_then(|id| id.trim().parse::<u32>().ok());
                let holder = id.map_or("another process".into(), |id| format!("process {id}"));
                return Err(OpenError::InUse(holder));
            }
        }
    }
    // The id is only a courtesy, which a full disk may refuse.
    file.set_len(0).and_then(|()| writeln!(file, "{}", std::process::id())).ok();
    Ok(file)
}

fn free_bytes(path: &Path) -> io::Result<u64> {
    let disk = rustix::fs::statvfs(path)?;
    Ok(disk.f_bavail.saturating_mul(disk.f_frsize))
}
