//! sled's files as bytes in memory, and the one way in which they reach a home.
//!
//! No file of a home's store is ever written in place. Its successor is written under another name,
//! fsynced, and renamed over it. A commit does that twice, with an fsync of the folder after each:
//!
//! 1. The *snapshot*, which is sled's index of its log. sled writes it as it opens, before it takes
//!    the commit, so it fits the old log as well as the new one.
//! 2. The *log*. This rename is the commit.
//!
//! So whatever a power cut keeps of what was not synced, it leaves a whole log and a snapshot that
//! fits it.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::fsync::fsync;

const LOG: &str = "db";
const SETTINGS: &str = "conf";
/// The folder for pages that are too large for the log.
const BLOBS: &str = "blobs";
/// A file's successor, until it is whole.
const NEXT: &str = "next";

/// The files of a sled database, by their paths within its folder.
#[derive(Default)]
pub struct Image {
    /// All but the log and the snapshots.
    files: BTreeMap<PathBuf, Vec<u8>>,
    log: Option<Vec<u8>>,
    /// The one that was written last is last. A restore over the folder can leave several.
    snapshots: Vec<(PathBuf, Vec<u8>)>,
}

impl Image {
    /// Leaves out what an interrupted write has left behind.
    pub fn read(folder: &Path) -> io::Result<Self> {
        let (mut image, mut snapshots) = (Self::default(), BTreeMap::new());
        for entry in fs::read_dir(folder)? {
            let entry = entry?;
            let (name, path) = (PathBuf::from(entry.file_name()), entry.path());
            match name.to_str().unwrap_or_default() {
                LOG => image.log = Some(fs::read(path)?),
                SETTINGS => _ = image.files.insert(name, fs::read(path)?),
                BLOBS => {
                    for blob in fs::read_dir(path)? {
                        let blob = blob?;
                        image.files.insert(name.join(blob.file_name()), fs::read(blob.path())?);
                    }
                }
                text if text.starts_with("snap.") && !text.ends_with(".generating") => {
                    let file = entry.metadata()?;
                    snapshots.insert((file.ctime(), file.ctime_nsec(), name), fs::read(path)?);
                }
                _ => {}
            }
        }
        image.snapshots = snapshots.into_iter().map(|((.., name), bytes)| (name, bytes)).collect();
        Ok(image)
    }

    pub fn snapshot_count(&self) -> usize {
        self.snapshots.len()
    }

    pub fn log_bytes(&self) -> usize {
        self.log.as_ref().map_or(0, Vec::len)
    }

    /// Fills an empty folder for sled to open, with the latest snapshot or with none.
    pub fn unpack(&self, folder: &Path, with_snapshot: bool) -> io::Result<()> {
        // With no log, the rest is from a creation that was interrupted.
        let Some(log) = &self.log else { return Ok(()) };
        fs::create_dir(folder.join(BLOBS))?;
        fs::write(folder.join(LOG), log)?;
        let snapshot = self.snapshots.last().filter(|_| with_snapshot);
        let mut files = self.files.iter().chain(snapshot.map(|(name, bytes)| (name, bytes)));
        files.try_for_each(|(name, bytes)| fs::write(folder.join(name), bytes))
    }

    /// Durably takes the place of `old`, which `folder` holds, and from which sled has made this.
    pub fn install(&self, folder: &Path, old: &Self) -> io::Result<()> {
        let (Some(log), [(name, snapshot)]) = (&self.log, &self.snapshots[..]) else {
            return Err(io::Error::other("sled has left no log, or not one snapshot"));
        };
        for (name, bytes) in self.files.iter().filter(|(n, b)| old.files.get(*n) != Some(b)) {
            let parent = folder.join(name.parent().unwrap_or(name));
            fs::create_dir_all(&parent)?;
            replace(folder, name, bytes)?;
            fsync(&parent)?;
        }
        // sled reads nothing into a snapshot's name. With the old name there are never two
        // snapshots, not even after a backup is restored over the folder.
        let (former, surplus) = old.snapshots.split_last().unzip();
        if former.is_none_or(|(_, bytes)| bytes != snapshot) {
            replace(folder, former.map_or(name, |(name, _)| name), snapshot)?;
        }
        fsync(folder)?;
        replace(folder, Path::new(LOG), log)?;
        fsync(folder)?;

        let unused = old.files.keys().filter(|name| !self.files.contains_key(*name));
        for name in unused.chain(surplus.into_iter().flatten().map(|(name, _)| name)) {
            // The commit stands, and the next one tries again.
            let _ = fs::remove_file(folder.join(name));
        }
        Ok(())
    }

    /// Makes ready for a store's first commit. A log that `folder` has holds nothing, and would
    /// not fit the first snapshot.
    pub fn prepare_first(&self, folder: &Path) -> io::Result<()> {
        if self.log.is_some() {
            fs::remove_file(folder.join(LOG))?;
        }
        // Any of the folders above may be new. One that we cannot read is not.
        for folder in fs::canonicalize(folder)?.ancestors() {
            match fsync(folder) {
                Err(error) if is_foreign(&error) => break,
                outcome => outcome?,
            }
        }
        Ok(())
    }
}

/// Leaves `name` as it was, or with all of `bytes` on disk. The folder is still to be fsynced.
fn replace(folder: &Path, name: &Path, bytes: &[u8]) -> io::Result<()> {
    let next = folder.join(NEXT);
    // Writing into a leftover could change a file that shares its inode.
    let _ = fs::remove_file(&next);
    let outcome = File::create_new(&next)
        .and_then(|mut file| file.write_all(bytes))
        .and_then(|()| fsync(&next))
        .and_then(|()| fs::rename(&next, folder.join(name)));
    if outcome.is_err() {
        // A full disk gets its last free space back.
        let _ = fs::remove_file(&next);
    }
    outcome
}

fn is_foreign(error: &io::Error) -> bool {
    use io::ErrorKind::{InvalidInput, PermissionDenied, ReadOnlyFilesystem};
    matches!(error.kind(), PermissionDenied | ReadOnlyFilesystem | InvalidInput)
}
