//! The home folder: its lock, its identity, and the file that tells others of a change.

use std::fs::{self, DirBuilder, File, Metadata, OpenOptions, TryLockError};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{DirBuilderExt, FileExt, MetadataExt, OpenOptionsExt};
use std::path::PathBuf;
use std::time::{Duration, Instant, UNIX_EPOCH};

use cesto_common::Digest;

use super::fsync::fsync;
use crate::random;

const LOCK_WAIT: Duration = Duration::from_secs(60);

/// Stands for the state of a home. It changes whenever any process writes there.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Revision([u8; 8]);

/// The path of a home folder.
#[derive(Debug, Clone)]
pub struct Home(pub PathBuf);

/// Held by the one process that has the store open, or shared by those that cannot write to it.
pub struct Lock {
    /// `None` if the home has no lock file, and none can be made.
    file: Option<File>,
    /// Why the holder may only read.
    read_only: Option<io::Error>,
}

impl Home {
    pub fn store_folder(&self) -> PathBuf {
        self.0.join("store")
    }

    /// Makes the folders if need be, and waits for whoever is using them. A home that cannot be
    /// written to is locked for reading.
    pub fn lock(&self) -> io::Result<Lock> {
        // The store's files hold the lists' secrets.
        DirBuilder::new().recursive(true).mode(0o700).create(self.store_folder())?;
        let path = self.0.join("lock");
        let mut lock = match self.private_file("lock") {
            Ok(file) => Lock { file: Some(file), read_only: None },
            Err(error) if path.try_exists()? => {
                Lock { file: Some(File::open(path)?), read_only: Some(error) }
            }
            Err(error) => Lock { file: None, read_only: Some(error) },
        };
        lock.wait()?;
        // A process may have been killed between its commit's rename and the fsync. Nothing is to
        // be built on that commit, or sent, while a power cut could take it back.
        let unsynced = fsync(&self.store_folder()).err();
        lock.read_only = lock.read_only.take().or(unsynced);
        Ok(lock)
    }

    /// Changes when the folder is moved or copied, or its files are replaced.
    ///
    /// Nothing ever writes to the lock file, so its change time moves only if a restore writes
    /// over it, or its owner touches it.
    pub fn identity(&self, lock: &Lock) -> io::Result<Digest> {
        let lock = lock.file.as_ref().map(File::metadata).transpose()?;
        let changed = lock.as_ref().map(|lock| [lock.ctime(), lock.ctime_nsec()]);
        let [seconds, nanoseconds] = changed.unwrap_or_default().map(i64::to_le_bytes);
        Ok(Digest::of(&[
            fs::canonicalize(&self.0)?.as_os_str().as_bytes(),
            &birth(&fs::metadata(&self.0)?),
            &birth(&fs::metadata(self.store_folder())?),
            &lock.as_ref().map(birth).unwrap_or_default(),
            &seconds,
            &nanoseconds,
        ]))
    }

    pub fn revision(&self) -> Revision {
        let bytes = fs::read(self.0.join("revision")).unwrap_or_default();
        Revision(bytes.try_into().unwrap_or_default())
    }

    /// Stands for the last write. No restore brings it back, as nobody can set a change time.
    pub fn last_write(&self) -> Digest {
        let changed = fs::metadata(self.0.join("revision")).map(|f| [f.ctime(), f.ctime_nsec()]);
        let [seconds, nanoseconds] = changed.unwrap_or_default().map(i64::to_le_bytes);
        Digest::of(&[&self.revision().0, &seconds, &nanoseconds])
    }

    /// Call under the lock and before the write, so that no crash leaves a change unannounced.
    pub fn announce_change(&self) -> io::Result<()> {
        self.private_file("revision")?.write_all_at(&random::bytes::<8>(), 0)
    }

    fn private_file(&self, name: &str) -> io::Result<File> {
        let mut options = OpenOptions::new();
        options.write(true).create(true).truncate(false).mode(0o600).open(self.0.join(name))
    }
}

impl Lock {
    /// Fails with the cause if the holder may only read.
    pub fn allow_write(&mut self) -> io::Result<()> {
        self.read_only.take().map_or(Ok(()), Err)
    }

    fn wait(&self) -> io::Result<()> {
        let Some(file) = &self.file else { return Ok(()) };
        let (start, mut pause) = (Instant::now(), Duration::from_micros(100));
        while start.elapsed() < LOCK_WAIT {
            match if self.read_only.is_some() { file.try_lock_shared() } else { file.try_lock() } {
                Ok(()) => return Ok(()),
                Err(TryLockError::WouldBlock) => std::thread::sleep(pause),
                Err(TryLockError::Error(error)) => return Err(error),
            }
            pause = (2 * pause).min(Duration::from_millis(5));
        }
        Err(io::ErrorKind::ResourceBusy.into())
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        // Closing is not enough while a child that is being spawned shares the descriptor.
        let _ = self.file.as_ref().map(File::unlock);
    }
}

fn birth(file: &Metadata) -> Vec<u8> {
    let born = file.created().ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok());
    [&file.ino().to_le_bytes()[..], &born.unwrap_or_default().as_nanos().to_le_bytes()].concat()
}
