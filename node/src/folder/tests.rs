use std::os::unix::fs::PermissionsExt;

use super::*;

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
    for part in ["store/version", "store/keyspaces/1", "store/keyspaces/2/current"] {
        let dir = tempfile::tempdir().unwrap();
        put(&DataFolder::open(dir.path()).unwrap(), b"k", vec![1]);
        fs::rename(dir.path().join(part), dir.path().join("lost")).unwrap();
        let refusal = DataFolder::open(dir.path()).err().expect(part).to_string();
        assert!(refusal.contains("missing") && refusal.contains("to rebuild it"), "{refusal}");
    }
}
