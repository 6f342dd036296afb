//! sled, made safe for short-lived processes that may be killed. No other module names it.
//!
//! | sled 0.34 | the guard |
//! |---|---|
//! | refuses a second process at once | the home's own lock, which waits |
//! | frees its lock from a background thread | a short retry |
//! | will not open beside a half-written snapshot or settings file | delete them, under the lock |
//! | trusts its newest snapshot, which a restore leaves beside an older log | of several, delete all |
//! | `flush` is no fsync | fsync the log and its folder |
//! | puts large pages in blob files that it never syncs | values are cut into small chunks |
//! | panics if the fsync of its close fails | [`is_failed_close`] lets a command say so instead |

use std::collections::BTreeMap;
use std::panic::PanicHookInfo;
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{fs, io};

use super::home::{Lock, fsync, retry};

/// Every open rewrites the rest of a segment, so smaller is quicker.
const SEGMENT_BYTES: usize = 128 * 1024;
/// A page holds up to 17 values, and becomes a blob at a quarter of a segment.
const CHUNK_BYTES: usize = 1536;
const CACHE_BYTES: u64 = 64 * 1024 * 1024;
const RELEASE_WAIT: Duration = Duration::from_secs(10);

/// New values by key. `None` deletes. No key may be the start of another.
pub type Writes = BTreeMap<Vec<u8>, Option<Vec<u8>>>;

pub struct Database {
    db: sled::Db,
    folder: PathBuf,
}

impl Database {
    pub fn open(folder: &Path, _held: &Lock) -> io::Result<Self> {
        remove_leftovers(folder)?;
        let config = sled::Config::new()
            .path(folder)
            .segment_size(SEGMENT_BYTES)
            .cache_capacity(CACHE_BYTES)
            .flush_every_ms(None);
        let busy = |error: &sled::Error| error.to_string().contains("could not acquire lock");
        let open = || retry(RELEASE_WAIT, busy, || config.open());
        let mut db = open()?;
        if snapshots(folder)?.is_empty() {
            // The second open writes one. A backup must have one, for its restore to be noticed.
            db.flush()?;
            drop(db);
            db = open()?;
        }
        Ok(Self { db, folder: folder.into() })
    }

    pub fn get(&self, key: &[u8]) -> io::Result<Option<Vec<u8>>> {
        let mut value: Option<Vec<u8>> = None;
        for chunk in self.db.scan_prefix(key).values() {
            value.get_or_insert_default().extend_from_slice(&chunk?);
        }
        Ok(value)
    }

    pub fn keys_under(&self, prefix: &[u8]) -> io::Result<Vec<Vec<u8>>> {
        let mut keys = Vec::new();
        for chunk_key in self.db.scan_prefix(prefix).keys() {
            keys.extend(chunk_key?.strip_suffix(&0u32.to_be_bytes()).map(<[u8]>::to_vec));
        }
        Ok(keys)
    }

    /// Makes all of `writes` or none, returns once they are on disk, and closes the store.
    pub fn commit(self, writes: &Writes) -> io::Result<()> {
        let is_first = self.db.is_empty();
        self.db.apply_batch(self.changed_chunks(writes)?)?;
        self.db.flush()?;
        let log = self.folder.join("db");
        if let Err(error) = fsync(&log) {
            if fsync(&log).is_err() {
                // Closing would fsync once more, and panic.
                std::mem::forget(self.db);
            }
            return Err(error);
        }
        // Opening renamed a snapshot into place.
        fsync(&self.folder)?;
        if is_first {
            fsync(&self.folder.join("conf"))?;
            // Any of the folders above may be new. One that we cannot read is not.
            for folder in fs::canonicalize(&self.folder)?.ancestors().skip(1) {
                match fsync(folder) {
                    Err(error) if is_foreign(&error) => break,
                    outcome => outcome?,
                }
            }
        }
        Ok(())
    }

    fn changed_chunks(&self, writes: &Writes) -> io::Result<sled::Batch> {
        let mut batch = sled::Batch::default();
        for (key, value) in writes {
            let mut old: BTreeMap<_, _> = self.db.scan_prefix(key).collect::<Result<_, _>>()?;
            let chunks = value.as_deref().unwrap_or_default().chunks(CHUNK_BYTES);
            for (index, chunk) in (0u32..).zip(chunks) {
                let key = [key, &index.to_be_bytes()[..]].concat();
                if old.remove(&key[..]).is_none_or(|old| old != chunk) {
                    batch.insert(key, chunk);
                }
            }
            old.into_keys().for_each(|key| batch.remove(key));
        }
        Ok(batch)
    }
}

/// Whether sled is panicking over the fsync that it makes as it closes. Nothing can turn that fsync
/// off, and a release build cannot catch a panic.
pub fn is_failed_close(panic: &PanicHookInfo) -> bool {
    panic.location().is_some_and(|at| at.file().ends_with("pagecache/logger.rs"))
        && panic.payload_as_str().is_some_and(|text| text.contains("Os { code"))
}

fn is_foreign(error: &io::Error) -> bool {
    use io::ErrorKind::{InvalidInput, PermissionDenied, ReadOnlyFilesystem};
    matches!(error.kind(), PermissionDenied | ReadOnlyFilesystem | InvalidInput)
}

/// Oldest first.
fn snapshots(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut files: Vec<_> =
        fs::read_dir(folder)?.map(|file| Ok(file?.path())).collect::<io::Result<_>>()?;
    files.retain(|path| path.file_stem().is_some_and(|stem| stem == "snap"));
    files.sort();
    Ok(files)
}

/// Removes what an interrupted open, or a restore over the folder, leaves behind.
fn remove_leftovers(folder: &Path) -> io::Result<()> {
    let has_log = folder.join("db").try_exists()?;
    for file in fs::read_dir(folder)? {
        let path = file?.path();
        let half_snapshot = path.extension().is_some_and(|ending| ending == "generating");
        if half_snapshot || !has_log && path.ends_with("conf") {
            fs::remove_file(path)?;
        }
    }
    // A snapshot only saves reading the whole log. Newest first, so that an interruption leaves
    // none that is ahead of the log.
    let snapshots = snapshots(folder)?;
    if snapshots.len() > 1 {
        snapshots.iter().rev().try_for_each(fs::remove_file)?;
    }
    Ok(())
}
