use std::cell::{Cell, RefCell};
use std::fs;
use std::os::unix::fs::PermissionsExt;

use tempfile::TempDir;

use super::*;

thread_local! {
    static SYNCED: RefCell<Vec<PathBuf>> = const { RefCell::new(Vec::new()) };
    static FAILURES: Cell<usize> = const { Cell::new(0) };
}

/// Called before each of our own fsyncs.
pub fn note_fsync(path: &Path) -> io::Result<()> {
    if FAILURES.replace(FAILURES.get().saturating_sub(1)) > 0 {
        return Err(io::Error::other("the disk said no"));
    }
    SYNCED.with_borrow_mut(|synced| synced.push(path.into()));
    Ok(())
}

fn store() -> (TempDir, Store) {
    let folder = TempDir::new().unwrap();
    let store = Store::new(folder.path().canonicalize().unwrap().join("new/home"));
    (folder, store)
}

fn put<T: Serialize>(store: &Store, value: T) {
    store.transact(|store| store.put(b"k", &value)).unwrap();
}

fn get<T: DeserializeOwned>(store: &Store) -> Option<T> {
    store.transact(|store| store.get(b"k")).unwrap()
}

fn noise(bytes: usize) -> Vec<u8> {
    (0..bytes).map(|_| fastrand::u8(..)).collect()
}

#[test]
fn twenty_writers_at_once_each_get_their_turn() {
    let (_folder, store) = store();
    let count = |store: &mut Transaction| store.put(b"k", &(store.get(b"k")?.unwrap_or(0u32) + 1));
    std::thread::scope(|scope| {
        for _ in 0..20 {
            scope.spawn(|| store.transact(count).unwrap());
        }
    });
    assert_eq!(get(&store), Some(20u32));
}

#[test]
fn the_home_is_locked_during_a_transaction_and_no_longer() {
    let (_folder, store) = store();
    let is_free = || fs::File::open(store.home().join("lock")).unwrap().try_lock().is_ok();
    assert_eq!(store.transact(|_| Ok(is_free())), Ok(false));
    assert!(is_free());
}

#[test]
fn opening_waits_until_sled_has_let_go_of_its_own_lock() {
    let (_folder, store) = store();
    put(&store, 1u8);
    let log = fs::File::open(store.home().join("store/db")).unwrap();
    log.lock().unwrap();
    std::thread::scope(|scope| {
        let reader = scope.spawn(|| get(&store));
        // Long enough for the reader to have failed, were it to fail.
        std::thread::sleep(std::time::Duration::from_millis(100));
        log.unlock().unwrap();
        assert_eq!(reader.join().unwrap(), Some(1u8));
    });
}

#[test]
fn a_half_written_snapshot_does_not_keep_the_store_shut() {
    let (_folder, store) = store();
    put(&store, 1u8);
    fs::write(store.home().join("store/snap.7FFFFFFFFFFFFFFF.generating"), "").unwrap();
    assert_eq!(get(&store), Some(1u8));
}

#[test]
fn half_written_settings_do_not_keep_a_new_store_shut() {
    let (_folder, store) = store();
    fs::create_dir_all(store.home().join("store")).unwrap();
    let without_checksum = "segment_size: 131072\nuse_compression: false\nversion: 0.34\n";
    fs::write(store.home().join("store/conf"), without_checksum).unwrap();
    put(&store, 1u8);
    assert_eq!(get(&store), Some(1u8));
}

#[test]
fn a_commit_fsyncs_the_log_and_the_first_one_the_new_folders_too() {
    let (_folder, store) = store();
    let paths = ["store/db", "store", "store/conf", "", ".."].map(|path| store.home().join(path));
    put(&store, 1u8);
    assert_eq!(SYNCED.take()[..5], paths.clone().map(|path| path.canonicalize().unwrap()));
    put(&store, 2u8);
    assert_eq!(SYNCED.take(), paths[..2]);
}

#[test]
fn a_failed_fsync_is_an_error_and_the_store_goes_on() {
    let (_folder, store) = store();
    put(&store, 1u8);
    FAILURES.set(1);
    let outcome = store.transact(|store| store.put(b"k", &2u8));
    assert!(matches!(outcome, Err(Error::Storage(text)) if text.contains("the disk said no")));
    put(&store, 3u8);
    assert_eq!(get(&store), Some(3u8));
}

#[test]
fn large_values_stay_out_of_blob_files() {
    let (_folder, store) = store();
    for bytes in [300_000, 40_000, 0, 100_000, 100_000] {
        let value = noise(bytes);
        put(&store, &value);
        assert_eq!(get(&store), Some(value));
        assert_eq!(fs::read_dir(store.home().join("store/blobs")).unwrap().count(), 0);
    }
}

#[test]
fn the_log_is_reused_and_does_not_grow_with_each_write() {
    let (_folder, store) = store();
    (0..120).for_each(|_| put(&store, noise(50_000)));
    let bytes = fs::metadata(store.home().join("store/db")).unwrap().len();
    assert!(bytes < 3_000_000, "{bytes}");
}

#[test]
fn a_transaction_that_fails_writes_nothing() {
    let (_folder, store) = store();
    let failing =
        |store: &mut Transaction| store.put(b"k", &1u8).and(Err::<(), _>(Error::input("")));
    assert!(store.transact(failing).is_err());
    assert_eq!(get::<u8>(&store), None);
}

#[test]
fn the_revision_changes_with_a_write_and_with_nothing_else() {
    let (_folder, store) = store();
    put(&store, 1u8);
    let revision = store.revision();
    put(&store, get::<u8>(&store).unwrap());
    assert_eq!(store.revision(), revision);
    put(&store, 2u8);
    assert_ne!(store.revision(), revision);
}

#[test]
fn a_home_keeps_its_identity_until_it_is_moved_or_written_over() {
    let (folder, store) = store();
    let identity = |store: &Store| store.transact(|store| Ok(store.identity())).unwrap();
    let first = identity(&store);
    put(&store, 1u8);
    assert_eq!(identity(&store), first);

    let log = store.home().join("store/db");
    fs::copy(&log, folder.path().join("restored")).unwrap();
    fs::rename(folder.path().join("restored"), &log).unwrap();
    let second = identity(&store);
    assert_ne!(second, first);

    let moved = Store::new(folder.path().join("moved"));
    fs::rename(store.home(), moved.home()).unwrap();
    assert_ne!(identity(&moved), second);
}

#[test]
fn only_its_owner_can_look_into_the_store() {
    let (_folder, store) = store();
    put(&store, 1u8);
    let mode = fs::metadata(store.home().join("store")).unwrap().permissions().mode();
    assert_eq!(mode & 0o777, 0o700);
}

#[test]
fn a_value_of_a_newer_format_asks_for_an_upgrade() {
    let (_folder, store) = store();
    let newer = |store: &mut Transaction| {
        store.writes.insert(b"k".into(), Some(vec![STORE_VERSION + 1, 0]));
        Ok(())
    };
    store.transact(newer).unwrap();
    assert!(matches!(store.transact(|store| store.get::<u8>(b"k")), Err(Error::Upgrade(_))));
}

#[test]
fn a_home_that_is_a_file_is_refused_with_the_next_step() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let error = Store::new(file.path().into()).transact(|_| Ok(())).unwrap_err();
    assert!(error.to_string().contains("choose a folder"), "{error}");
}

/// Writes over the files of `to` in place, and deletes none.
fn copy_store(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for file in fs::read_dir(from).unwrap().map(Result::unwrap) {
        if file.path().is_file() {
            fs::copy(file.path(), to.join(file.file_name())).unwrap();
        }
    }
}

#[test]
fn a_backup_of_any_age_opens_when_written_over_the_store_and_has_a_new_identity() {
    let identity = |store: &Store| store.transact(|store| Ok(store.identity())).unwrap();
    let mut rng = fastrand::Rng::with_seed(1);
    for (before, after) in [(1, 1), (1, 12), (25, 2), (25, 25)] {
        let (folder, store) = store();
        let mut write = |times: usize| {
            let values = (0..times).map(|_| noise(rng.usize(..60_000)));
            values.inspect(|value| put(&store, value)).last()
        };
        let (live, backup) = (store.home().join("store"), folder.path().join("backup"));
        let saved = write(before);
        copy_store(&live, &backup);
        write(after);
        let mut identities = vec![identity(&store)];
        for _ in 0..2 {
            copy_store(&backup, &live);
            assert_eq!(get(&store), saved);
            assert!(!identities.contains(&identity(&store)));
            identities.push(identity(&store));
            let written = write(3);
            assert_eq!((get(&store), Some(&identity(&store))), (written, identities.last()));
        }
    }
}
