//! A node's data folder: a lock, and a fjall database that serves as its [`Storage`].
//!
//! ```text
//! lock            held while the node runs; holds its process id
//! store/          the database
//! store/wal       its latest commits
//! store/receipt   how far those have been through fsync
//! ```

mod database;
mod journal;
mod logged;
mod receipt;
#[cfg(test)]
mod tests;
mod wal;

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io::{self, Write};
use std::ops::Range;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::sync::{PoisonError, RwLock};
use std::time::{Duration, Instant};

use bytes::Bytes;

use self::logged::Logged;
use crate::config::Exit;
use crate::storage::{Batch, Space, Storage};

/// The format version of a node's data folder. Format 2 changed the layout of the write-ahead log.
pub const STORE_VERSION: u8 = 2;

/// A process that was killed a moment ago may still hold the lock.
const LOCK_PATIENCE: Duration = Duration::from_secs(1);
/// Free bytes without which a failed store stays closed: it would only fail again.
const ROOM_TO_REOPEN: u64 = 8 << 20;

/// Why a data folder did not open.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum OpenError {
    /// Another process has it. The text names that process.
    #[error("it is in use by {0}; stop that node, or give this one a folder of its own")]
    InUse(String),
    /// The system refused. The stored data may well be sound.
    #[error("{}; {}", .0, cure(.0))]
    System(io::Error),
    /// What is stored cannot be read.
    #[error("{}", Exit::Unreadable(.0.clone()))]
    Damaged(String),
    /// A later release wrote it, in this format.
    #[error("{}", Exit::Newer(*.0))]
    Newer(u8),
}

impl From<io::Error> for OpenError {
    fn from(error: io::Error) -> Self {
        Self::System(error)
    }
}

fn cure(error: &io::Error) -> &'static str {
    match error.kind() {
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => "free some space on its disk",
        io::ErrorKind::PermissionDenied
        | io::ErrorKind::ReadOnlyFilesystem
        | io::ErrorKind::NotADirectory
        | io::ErrorKind::AlreadyExists
        | io::ErrorKind::NotFound => "name a folder that this user may write to",
        _ => "check its disk",
    }
}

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
    database: RwLock<Option<Logged>>,
    /// Ours rather than fjall's, since it must outlast a reopening.
    _lock: File,
}

impl DataFolder {
    /// Opens the folder, and makes it if it is not there.
    pub fn open(path: &Path) -> Result<Self, OpenError> {
        let path = std::path::absolute(path)?;
        create_durably(&path)?;
        let lock = lock(&path.join("lock"))?;
        let database = RwLock::new(Some(Logged::open(&path)?));
        Ok(Self { path, database, _lock: lock })
    }

    /// Closes the database and recovers it from the disk: after a failed write or fsync, nothing
    /// that it holds in memory can be trusted.
    pub(crate) fn reopen(&self) -> Result<(), OpenError> {
        drop(self.replace(None));
        if free_bytes(&self.path)? < ROOM_TO_REOPEN {
            let cause = format!("less than {} MiB is free", ROOM_TO_REOPEN >> 20);
            return Err(io::Error::new(io::ErrorKind::StorageFull, cause).into());
        }
        self.replace(Some(Logged::open(&self.path)?));
        Ok(())
    }

    pub(crate) fn usage(&self) -> Usage {
        let used = self.with(|database| Ok(database.bytes())).unwrap_or(0);
        Usage { used, free: free_bytes(&self.path).unwrap_or(0) }
    }

    fn replace(&self, new: Option<Logged>) -> Option<Logged> {
        let mut database = self.database.write().unwrap_or_else(PoisonError::into_inner);
        std::mem::replace(&mut database, new)
    }

    fn with<T>(&self, work: impl FnOnce(&Logged) -> io::Result<T>) -> io::Result<T> {
        match &*self.database.read().unwrap_or_else(PoisonError::into_inner) {
            Some(database) => work(database),
            None => Err(io::Error::other("the store is closed")),
        }
    }
}

impl Storage for DataFolder {
    fn get(&self, space: Space, key: &[u8]) -> io::Result<Option<Bytes>> {
        self.with(|database| database.get(space, key))
    }

    fn scan(
        &self,
        space: Space,
        range: Range<&[u8]>,
        limit: usize,
    ) -> io::Result<Vec<(Bytes, Bytes)>> {
        self.with(|database| database.scan(space, range, limit))
    }

    fn commit(&self, batch: &Batch) -> io::Result<()> {
        self.with(|database| database.commit(batch))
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
