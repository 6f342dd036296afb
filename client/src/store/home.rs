//! The home folder: its lock, its identity, and the file that tells others of a change.

use std::fs::{self, DirBuilder, File, Metadata, OpenOptions, TryLockError};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{DirBuilderExt, FileExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, UNIX_EPOCH};

use cesto_common::Digest;

use crate::random;

const LOCK_WAIT: Duration = Duration::from_secs(60);

/// Stands for the state of a home. It changes whenever any process writes there.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Revision([u8; 8]);

#[derive(Debug, Clone)]
pub struct Home(pub PathBuf);

/// Held by the one process that has the store open.
pub struct Lock(File);

impl Home {
    pub fn store_folder(&self) -> PathBuf {
        self.0.join("store")
    }

    /// Makes the folders if need be, and waits for whoever is using them.
    pub fn lock(&self) -> io::Result<Lock> {
        // sled makes its files readable to all, and they hold the lists' secrets.
        DirBuilder::new().recursive(true).mode(0o700).create(self.store_folder())?;
        let file = self.private_file("lock")?;
        let busy = |error: &TryLockError| matches!(error, TryLockError::WouldBlock);
        match retry(LOCK_WAIT, busy, || file.try_lock()) {
            Ok(()) => Ok(Lock(file)),
            Err(TryLockError::WouldBlock) => Err(io::ErrorKind::ResourceBusy.into()),
            Err(TryLockError::Error(error)) => Err(error),
        }
    }

    /// Changes when the folder is moved or copied, or its files are replaced.
    ///
    /// Nothing ever writes to the lock file, so its change time moves only if a restore writes
    /// over it, or its owner touches it.
    pub fn identity(&self, lock: &Lock) -> io::Result<Digest> {
        let lock = lock.0.metadata()?;
        Ok(Digest::of(&[
            fs::canonicalize(&self.0)?.as_os_str().as_bytes(),
            &birth(&fs::metadata(&self.0)?),
            &birth(&fs::metadata(self.store_folder().join("db"))?),
            &birth(&lock),
            &lock.ctime().to_le_bytes(),
            &lock.ctime_nsec().to_le_bytes(),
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

impl Drop for Lock {
    fn drop(&mut self) {
        // Closing is not enough while a child that is being spawned shares the descriptor.
        let _ = self.0.unlock();
    }
}

fn birth(file: &Metadata) -> Vec<u8> {
    let born = file.created().ok().and_then(|time| time.duration_since(UNIX_EPOCH).ok());
    [&file.ino().to_le_bytes()[..], &born.unwrap_or_default().as_nanos().to_le_bytes()].concat()
}

/// Repeats `attempt` while it is `busy`, for at most `patience`.
pub fn retry<T, E>(
    patience: Duration,
    busy: impl Fn(&E) -> bool,
    mut attempt: impl FnMut() -> Result<T, E>,
) -> Result<T, E> {
    let (start, mut pause) = (Instant::now(), Duration::from_micros(100));
    loop {
        match attempt() {
            Err(error) if busy(&error) && start.elapsed() < patience => std::thread::sleep(pause),
            outcome => return outcome,
        }
        pause = (2 * pause).min(Duration::from_millis(5));
    }
}

pub fn fsync(path: &Path) -> io::Result<()> {
    #[cfg(test)]
    super::tests::note_fsync(path)?;
    File::open(path)?.sync_all()
}
