//! The folder in which sled works on its copy of a store: private, and in memory if possible.

use std::fs::{self, File, Permissions};
use std::io;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use rustix::fs::{Mode, OFlags};
use tempfile::TempDir;

use super::interrupts::Deferral;

const PREFIX: &str = "cesto-scratch-";
/// What a place should have free beyond twice the store, for the largest commit.
const HEADROOM_BYTES: u64 = 32 << 20;
/// Tries at making a folder, since another process may delete a new one as a leftover.
const TRIES: usize = 16;

/// A folder that is deleted when dropped. If its process is killed, the next process deletes it.
pub struct Scratch {
    folder: TempDir,
    /// Locked for as long as the folder is in use.
    _lock: File,
    /// Last, so that it ends only once the folder is gone.
    _deferral: Deferral,
}

/// Where a store of `bytes` can be copied to, best first. Memory comes before any disk: it is
/// quicker, and has room when the home's disk is full.
pub fn places(home: &Path, bytes: usize) -> Vec<PathBuf> {
    let runtime = std::env::var_os("XDG_RUNTIME_DIR").map(PathBuf::from);
    let places = [Some("/dev/shm".into()), runtime, Some(home.into()), Some(std::env::temp_dir())];
    let mut places: Vec<_> = places.into_iter().flatten().filter(|place| place.is_dir()).collect();
    let wanted = 2 * bytes as u64 + HEADROOM_BYTES;
    places.sort_by_cached_key(|place| wanted.saturating_sub(free_bytes(place)));
    places
}

fn free_bytes(place: &Path) -> u64 {
    rustix::fs::statvfs(place).map_or(0, |disk| disk.f_bavail.saturating_mul(disk.f_frsize))
}

impl Scratch {
    pub fn new_in(place: &Path) -> io::Result<Self> {
        remove_leftovers(place);
        let _deferral = Deferral::begin();
        let mut builder = tempfile::Builder::new();
        // sled makes its files readable to all, and they hold the lists' secrets.
        builder.prefix(PREFIX).permissions(Permissions::from_mode(0o700));
        for _ in 0..TRIES {
            let folder = builder.tempdir_in(place)?;
            match lock(folder.path()) {
                Ok(Some(_lock)) if folder.path().exists() => {
                    return Ok(Self { folder, _lock, _deferral });
                }
                Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
                // Until it was locked, it looked like a leftover to another process.
                _ => {}
            }
        }
        Err(io::Error::other("another program keeps deleting it"))
    }

    pub fn path(&self) -> &Path {
        self.folder.path()
    }
}

/// `None` if the folder is in use, or is another user's.
fn lock(folder: &Path) -> io::Result<Option<File>> {
    // Anyone can make an entry of this name in a shared place.
    let flags = OFlags::RDONLY | OFlags::DIRECTORY | OFlags::NOFOLLOW | OFlags::CLOEXEC;
    let file = File::from(rustix::fs::open(folder, flags, Mode::empty())?);
    let is_ours = file.metadata()?.uid() == rustix::process::geteuid().as_raw();
    Ok((is_ours && file.try_lock().is_ok()).then_some(file))
}

fn remove_leftovers(place: &Path) {
    for entry in fs::read_dir(place).into_iter().flatten().flatten() {
        if entry.file_name().to_string_lossy().starts_with(PREFIX)
            && let Ok(Some(_lock)) = lock(&entry.path())
        {
            let _ = fs::remove_dir_all(entry.path());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_killed_process_s_folder_is_deleted_and_one_in_use_is_not() {
        let place = TempDir::new().unwrap();
        let (leftover, other) = (place.path().join(PREFIX), place.path().join("other"));
        for folder in [&leftover, &other] {
            fs::create_dir_all(folder.join("blobs")).unwrap();
        }
        let first = Scratch::new_in(place.path()).unwrap();
        drop(Scratch::new_in(place.path()).unwrap());
        assert!(first.path().exists() && other.exists());
        assert_eq!(fs::read_dir(place.path()).unwrap().count(), 2);
        assert_eq!(fs::metadata(first.path()).unwrap().mode() & 0o777, 0o700);
    }
}
