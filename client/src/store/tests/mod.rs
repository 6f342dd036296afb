mod power_cuts;

use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt};

use serde::de::DeserializeOwned;
use tempfile::TempDir;

use super::fsync::hooks::{FAILING, ON_FSYNC, SYNCED};
use super::*;

fn store() -> (TempDir, HomeStore) {
    let folder = TempDir::new().unwrap();
    let store = HomeStore::new(folder.path().canonicalize().unwrap().join("new/home"));
    (folder, store)
}

fn put<T: Serialize>(store: &HomeStore, value: T) {
    store.transact(|store| store.put(b"k", &value)).unwrap();
}

fn get<T: DeserializeOwned>(store: &HomeStore) -> Option<T> {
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
    assert_eq!(store.transact(|_| Ok::<_, Error>(is_free())), Ok(false));
    assert!(is_free());
}

/// Each file of the home, with its change time.
fn changes(store: &HomeStore) -> Vec<(PathBuf, i64, i64)> {
    let folders = [store.home().into(), store.home().join("store")];
    let files = folders.iter().flat_map(|folder: &PathBuf| fs::read_dir(folder).unwrap());
    let change = |file: fs::DirEntry| {
        let metadata = file.metadata().unwrap();
        (file.path(), metadata.ctime(), metadata.ctime_nsec())
    };
    files.map(Result::unwrap).map(change).collect()
}

#[test]
fn reading_writes_nothing_to_the_home() {
    let (_folder, store) = store();
    put(&store, 1u8);
    let before = changes(&store);
    assert_eq!((get(&store), changes(&store)), (Some(1u8), before));
}

#[test]
fn a_home_whose_lock_cannot_be_written_is_read_in_its_turn_and_refuses_writes() {
    let (_folder, store) = store();
    put(&store, 1u8);
    // Unlike a file's mode, a folder in its place stops root too.
    let lock = store.home().join("lock");
    fs::remove_file(&lock).and_then(|()| fs::create_dir(&lock)).unwrap();
    let is_free = || fs::File::open(&lock).unwrap().try_lock().is_ok();
    assert_eq!(
        store.transact(|store| Ok::<_, Error>((store.get(b"k")?, is_free()))),
        Ok((Some(1u8), false))
    );
    assert!(matches!(store.transact(|store| store.put(b"k", &2u8)), Err(Error::Storage(_))));
    assert_eq!(get(&store), Some(1u8));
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
fn a_commit_fsyncs_snapshot_and_log_in_turn_and_the_first_one_the_new_folders_too() {
    let (_folder, store) = store();
    let folder = store.home().join("store");
    put(&store, 1u8);
    let first = SYNCED.take();
    assert!(folder.ancestors().take(3).all(|new| first.iter().any(|path| path == new)));
    put(&store, 2u8);
    let next = folder.join("next");
    assert_eq!(SYNCED.take(), [&folder, &next, &folder, &next, &folder].map(PathBuf::clone));
}

#[test]
fn any_failed_fsync_is_an_error_and_the_store_goes_on() {
    let (_folder, store) = store();
    put(&store, 1u8);
    for number in 0..5 {
        FAILING.set(Some(number));
        let outcome = store.transact(|store| store.put(b"k", &2u8));
        assert!(matches!(outcome, Err(Error::Storage(text)) if text.contains("the disk said no")));
        assert!(!store.home().join("store/next").exists());
        put(&store, 3 + number);
        assert_eq!(get(&store), Some(3 + number));
    }
}

#[test]
fn large_values_stay_out_of_blob_files() {
    let (_folder, store) = store();
    for bytes in [300_000, 40_000, 0, 100_000, 100_000] {
        let value = noise(bytes);
        put(&store, &value);
        assert_eq!(get(&store), Some(value));
        assert!(!store.home().join("store/blobs").exists());
    }
}

#[test]
fn a_page_that_sled_puts_in_a_blob_file_is_kept_too() {
    let (_folder, store) = store();
    let key = vec![b'x'; 50_000];
    for value in 0..3u8 {
        store.transact(|store| store.put(&key, &value)).unwrap();
        assert_eq!(store.transact(|store| store.get(&key)), Ok(Some(value)));
    }
    assert!(store.home().join("store/blobs").exists());
}

#[test]
fn the_log_is_reused_and_does_not_grow_with_each_write() {
    let (_folder, store) = store();
    (0..120).for_each(|_| put(&store, noise(50_000)));
    let bytes = fs::metadata(store.home().join("store/db")).unwrap().len();
    assert!(bytes < 3_000_000, "{bytes}");
}

#[test]
fn it_does_all_that_a_store_must() {
    let mut folders = Vec::new();
    cesto_lists::testing::check_store(|| {
        let (folder, store) = store();
        folders.push(folder);
        store
    });
}

#[test]
fn a_home_keeps_its_identity_until_it_is_moved_or_written_over() {
    let (folder, store) = store();
    let identity =
        |store: &HomeStore| store.transact(|store| Ok::<_, Error>(store.identity())).unwrap();
    let first = identity(&store);
    put(&store, 1u8);
    assert_eq!(identity(&store), first);

    let (live, restored) = (store.home().join("store"), folder.path().join("restored"));
    copy_store(&live, &restored);
    fs::remove_dir_all(&live).and_then(|()| fs::rename(restored, &live)).unwrap();
    let second = identity(&store);
    assert_ne!(second, first);

    let moved = HomeStore::new(folder.path().join("moved"));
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
fn a_home_that_is_a_file_is_refused_with_the_next_step() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let error = HomeStore::new(file.path().into()).transact(|_| Ok::<_, Error>(())).unwrap_err();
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
    let identity =
        |store: &HomeStore| store.transact(|store| Ok::<_, Error>(store.identity())).unwrap();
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

#[test]
fn a_second_snapshot_beside_a_log_of_any_age_hides_nothing() {
    let (_folder, store) = store();
    let (live, mut rng) = (store.home().join("store"), fastrand::Rng::with_seed(1));
    put(&store, "");
    let is_snapshot = |path: &PathBuf| path.file_stem().is_some_and(|stem| stem == "snap");
    let mut files = fs::read_dir(&live).unwrap().map(|file| file.unwrap().path());
    let snapshot = files.find(is_snapshot).unwrap();
    let (name, stale) = (snapshot.file_name().unwrap(), fs::read(&snapshot).unwrap());
    for letter in ('a'..='z').cycle().take(60) {
        let value = letter.to_string().repeat(rng.usize(..40_000));
        put(&store, &value);
        // A restore writes a backup over a folder that has a snapshot of another name.
        let (_other, restored) = self::store();
        let folder = restored.home().join("store");
        fs::create_dir_all(&folder).unwrap();
        fs::write(folder.join("snap.7FFFFFFFFFFFFFFF"), &stale).unwrap();
        let changed = |name: &Path| {
            let file = fs::metadata(folder.join(name)).unwrap();
            (file.ctime(), file.ctime_nsec())
        };
        copy_store(&live, &folder);
        // Change times are coarse.
        while changed(Path::new(name)) == changed(Path::new("snap.7FFFFFFFFFFFFFFF")) {
            copy_store(&live, &folder);
        }
        assert!(get(&restored) == Some(value));
        put(&restored, 1u8);
        assert_eq!((get(&restored), fs::read_dir(&folder).unwrap().count()), (Some(1u8), 3));
    }
}
