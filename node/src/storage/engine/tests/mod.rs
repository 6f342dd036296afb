mod loss;
mod power_cut;

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use bytes::Bytes;

use super::*;
use crate::storage::{Batch, Space, Storage};

const PAGE: usize = 4096;

fn put(folder: &DataFolder, key: &[u8], value: Vec<u8>) {
    let mut batch = Batch::default();
    batch.set(Space::Records, Bytes::copy_from_slice(key), Some(value.into()));
    folder.commit(&batch).unwrap();
}

#[test]
fn commits_outlast_flushes_a_reopening_and_a_restart() {
    let dir = tempfile::tempdir().unwrap();
    let folder = DataFolder::open(dir.path()).unwrap();
    (0..20).for_each(|i| put(&folder, &[i], vec![i; 1 << 20]));
    folder.reopen().unwrap();
    put(&folder, &[20], vec![20; 1 << 20]);
    assert!(folder.usage().used > 4 << 20);
    drop(folder);
    let folder = DataFolder::open(dir.path()).unwrap();
    for i in 0..=20 {
        assert!(folder.get(Space::Records, &[i]).unwrap().unwrap() == vec![i; 1 << 20]);
    }
}

#[test]
fn a_new_folder_is_private() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("a/b");
    DataFolder::open(&path).unwrap();
    assert_eq!(fs::metadata(path).unwrap().permissions().mode() & 0o777, 0o700);
}

#[test]
fn a_folder_in_use_is_refused_with_its_holder() {
    let dir = tempfile::tempdir().unwrap();
    let _first = DataFolder::open(dir.path()).unwrap();
    let refusal = DataFolder::open(dir.path()).err().unwrap().to_string();
    assert!(refusal.contains(&format!("in use by process {}", std::process::id())), "{refusal}");
}

#[test]
fn an_interrupted_creation_starts_over() {
    let dir = tempfile::tempdir().unwrap();
    fs::create_dir(dir.path().join("store.new")).unwrap();
    fs::write(dir.path().join("store.new/0.jnl"), "").unwrap();
    put(&DataFolder::open(dir.path()).unwrap(), b"k", vec![1]);
}

#[test]
fn a_store_that_lost_a_part_is_not_taken_for_empty() {
    for part in [
        "store/version",
        "store/keyspaces/1",
        "store/keyspaces/2/current",
        "store/keyspaces/4",
        "store/wal",
    ] {
        let dir = tempfile::tempdir().unwrap();
        put(&DataFolder::open(dir.path()).unwrap(), b"k", vec![1]);
        fs::rename(dir.path().join(part), dir.path().join("lost")).unwrap();
        let refusal = DataFolder::open(dir.path()).err().expect(part).to_string();
        assert!(refusal.contains("missing") && refusal.contains("to rebuild it"), "{refusal}");
    }
}

fn get(folder: &DataFolder, key: &[u8]) -> Option<Vec<u8>> {
    folder.get(Space::Records, key).unwrap().map(Vec::from)
}

/// A closed folder whose log holds `a`, `b` and `c`, each a thousand of that letter.
fn logged() -> tempfile::TempDir {
    let (dir, folder) = new_folder();
    // The first commit after an opening is a checkpoint.
    put(&folder, b"first", vec![1]);
    b"abc".iter().for_each(|&letter| put(&folder, &[letter], vec![letter; 1000]));
    dir
}

fn edit(path: &Path, change: impl FnOnce(&mut Vec<u8>)) {
    let mut bytes = fs::read(path).unwrap();
    change(&mut bytes);
    fs::write(path, bytes).unwrap();
}

fn start_of(bytes: &[u8], letter: u8) -> usize {
    bytes.windows(1000).position(|window| window == [letter; 1000]).unwrap()
}

fn refusal(path: &Path) -> String {
    DataFolder::open(path).err().expect("it is refused").to_string()
}

/// Where each batch of a journal ends.
fn batch_ends(journal: &[u8]) -> Vec<usize> {
    let ends = journal.windows(4).enumerate().filter(|(_, window)| window == b"FJL\x03");
    ends.map(|(at, _)| at + 4).collect()
}

fn new_folder() -> (tempfile::TempDir, DataFolder) {
    let dir = tempfile::tempdir().unwrap();
    let folder = DataFolder::open(dir.path()).unwrap();
    (dir, folder)
}

#[test]
fn entries_from_before_a_checkpoint_are_never_replayed() {
    let dir = logged();
    let folder = DataFolder::open(dir.path()).unwrap();
    put(&folder, b"b", b"newer".to_vec());
    folder.reopen().unwrap();
    assert_eq!(get(&folder, b"b").unwrap(), b"newer");
    // This entry ends just where the old one of `b` begins.
    put(&folder, b"first", vec![2]);
    put(&folder, b"a", vec![b'A'; 1000]);
    folder.reopen().unwrap();
    assert_eq!([b"a", b"b", b"c"].map(|key| get(&folder, key).unwrap()[0]), *b"Anc");
}

#[test]
fn the_log_never_grows_and_its_last_change_of_a_key_wins() {
    let dir = tempfile::tempdir().unwrap();
    let folder = DataFolder::open(dir.path()).unwrap();
    for round in 0..25 {
        put(&folder, b"key", vec![round; 100_000]);
        assert_eq!(get(&folder, b"key").unwrap()[0], round);
    }
    folder.reopen().unwrap();
    assert_eq!(get(&folder, b"key").unwrap()[0], 24);
    assert_eq!(fs::metadata(dir.path().join("store/wal")).unwrap().len(), 4 << 20);
}

#[test]
fn a_log_that_is_cut_short_or_ahead_of_its_database_is_refused() {
    let dir = logged();
    edit(&dir.path().join("store/0.jnl"), |bytes| bytes.truncate(bytes.len() - 1));
    assert!(refusal(dir.path()).contains("lost a checkpoint"));
    edit(&dir.path().join("store/wal"), |bytes| bytes.truncate(100));
    assert!(refusal(dir.path()).contains("cut short"));
}

#[test]
fn a_wiped_log_or_another_stores_is_not_taken_for_empty() {
    let dir = logged();
    for bytes in [vec![0; 1 << 20], fs::read(logged().path().join("store/wal")).unwrap()] {
        fs::write(dir.path().join("store/wal"), bytes).unwrap();
        assert!(refusal(dir.path()).contains("is wiped, or is another store's"));
    }
}

#[test]
fn a_damaged_journal_is_refused() {
    let dir = logged();
    put(&DataFolder::open(dir.path()).unwrap(), b"second", vec![2]);
    edit(&dir.path().join("store/0.jnl"), |bytes| {
        let at = start_of(bytes, b'b');
        bytes[at] ^= 1;
    });
    assert!(refusal(dir.path()).contains("its journal is damaged"));
}
