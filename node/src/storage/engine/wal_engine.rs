//! The database with a write-ahead log in front of it: the `store` folder as one [`Storage`].

use std::fs::{self, File};
use std::io;
use std::ops::Range;
use std::path::Path;
use std::sync::{Mutex, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use bytes::Bytes;

use super::database::Database;
use super::error::OpenError;
use super::journal;
use super::wal::{self, FoundLog, Wal};
use crate::storage::interface::{Batch, Space, Storage, scan_through};

/// Commits to the write-ahead log, and reads from what the log has and then from the database.
pub struct WalEngine {
    database: Database,
    /// Held for the whole of a commit.
    wal: Mutex<Wal>,
    /// What the log has, and the database has not.
    recent: RwLock<Batch>,
}

impl WalEngine {
    /// Opens the store in the data folder at `folder`, or makes one.
    pub fn open(folder: &Path) -> Result<Self, OpenError> {
        let path = folder.join("store");
        if !path.try_exists()? {
            create(folder, &path)?;
        }
        File::open(folder)?.sync_all()?;
        sync_folders(&path)?;
        forget_cached_logs(&path)?;
        let log = FoundLog::read(&path)?;
        journal::recover(&path, &log)?;
        let database = Database::open(&path).map_err(classify)?;
        let generation = database.generation().map_err(classify)?;
        let (wal, recent) = log.open(&path, generation)?;
        Ok(Self { database, wal: Mutex::new(wal), recent: RwLock::new(recent) })
    }

    /// Bytes in the database's tables and blob files.
    pub fn bytes(&self) -> u64 {
        self.database.bytes()
    }

    fn recent(&self) -> RwLockReadGuard<'_, Batch> {
        self.recent.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn recent_mut(&self) -> RwLockWriteGuard<'_, Batch> {
        self.recent.write().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Storage for WalEngine {
    fn get(&self, space: Space, key: &[u8]) -> io::Result<Option<Bytes>> {
        match self.recent().changes(space).get(key) {
            Some(change) => Ok(change.clone()),
            None => self.database.get(space, key),
        }
    }

    fn scan(
        &self,
        space: Space,
        range: Range<&[u8]>,
        limit: usize,
    ) -> io::Result<Vec<(Bytes, Bytes)>> {
        let stored = |range, limit| self.database.scan(space, range, limit);
        scan_through([&*self.recent()], space, range, limit, stored)
    }

    fn commit(&self, batch: &Batch) -> io::Result<()> {
        let mut wal = self.wal.lock().unwrap_or_else(PoisonError::into_inner);
        if wal.append(batch)? {
            self.recent_mut().extend(batch);
            return Ok(());
        }
        wal.restart(|generation| {
            self.database.checkpoint(&self.recent(), batch, generation)?;
            // Freed once the lock is let go.
            let _moved = std::mem::take(&mut *self.recent_mut());
            Ok(())
        })
    }
}

/// fjall cannot open what an interrupted creation leaves, so it creates under another name.
fn create(folder: &Path, path: &Path) -> io::Result<()> {
    let draft = folder.join("store.new");
    if draft.try_exists()? {
        fs::remove_dir_all(&draft)?;
    }
    let (database, nothing) = (Database::create(&draft)?, Batch::default());
    database.checkpoint(&nothing, &nothing, Wal::create(&draft)?)?;
    drop(database);
    sync_folders(&draft)?;
    fs::rename(draft, path)
}

/// Makes every name below `path` durable. A process that was killed may have left a new journal
/// or a renamed manifest unsynced, and fjall's recovery builds on them and deletes what was before.
fn sync_folders(path: &Path) -> io::Result<()> {
    for entry in fs::read_dir(path)? {
        let entry = entry?;
        if entry.file_type()?.is_dir() {
            sync_folders(&entry.path())?;
        }
    }
    File::open(path)?.sync_all()
}

/// After a failed fsync, Linux keeps the unwritten pages and calls them clean. Recovery must see
/// what the disk has, or later batches would follow a hole and be lost with the next power cut.
fn forget_cached_logs(path: &Path) -> io::Result<()> {
    let journals = journal::list(path)?.into_iter().map(|(_, journal)| journal);
    for path in journals.chain([path.join(wal::NAME)]).filter(|log| log.exists()) {
        let log = File::open(path)?;
        log.sync_data()?;
        #[cfg(target_os = "linux")]
        rustix::fs::fadvise(&log, 0, None, rustix::fs::Advice::DontNeed)?;
    }
    Ok(())
}

/// Tells a store that needs rebuilding from a disk that needs attention.
fn classify(error: io::Error) -> OpenError {
    match error.kind() {
        io::ErrorKind::InvalidData => OpenError::Damaged(error.to_string()),
        io::ErrorKind::UnexpectedEof | io::ErrorKind::InvalidInput => {
            OpenError::Damaged("one of its files is cut short".into())
        }
        // With no version file, fjall tries to create what is there already.
        io::ErrorKind::NotFound | io::ErrorKind::AlreadyExists => {
            OpenError::Damaged("one of its files is missing".into())
        }
        _ => OpenError::System(error),
    }
}
