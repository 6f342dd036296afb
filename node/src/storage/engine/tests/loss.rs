//! A folder that has lost an acknowledged commit is refused, and left as it is.

use super::*;

/// Refused at a second start too, and with `file` untouched.
#[track_caller]
fn assert_refused(folder: &Path, file: &str, cause: &str) {
    let before = fs::read(folder.join(file)).unwrap();
    for _ in 0..2 {
        let refusal = refusal(folder);
        assert!(refusal.contains(cause) && refusal.contains("to rebuild it"), "{refusal}");
    }
    assert!(fs::read(folder.join(file)).unwrap() == before);
}

/// A closed folder with the given number of checkpoints in its journal, and nothing in its log.
fn checkpointed(puts: u8) -> tempfile::TempDir {
    let (dir, folder) = new_folder();
    for letter in (b'a'..).take(puts.into()) {
        put(&folder, &[letter], vec![letter; 1000]);
        folder.reopen().unwrap();
    }
    dir
}

#[test]
fn a_bad_marker_before_puts_that_bypassed_the_log_is_noticed() {
    let (dir, folder) = new_folder();
    (0..3).for_each(|i| put(&folder, &[i], vec![i; 1 << 20]));
    folder.reopen().unwrap();
    drop(folder);
    // The log alone must know, as after a power cut.
    fs::remove_file(dir.path().join("store/receipt")).ok();
    let path = dir.path().join("store/0.jnl");
    for start in batch_ends(&fs::read(&path).unwrap()).into_iter().take(3) {
        edit(&path, |bytes| bytes[start] ^= 0x10);
        assert_refused(dir.path(), "store/0.jnl", "its journal is damaged");
        edit(&path, |bytes| bytes[start] ^= 0x10);
    }
}

#[test]
fn a_sealed_journal_that_is_damaged_or_cut_short_is_noticed() {
    let dir = checkpointed(3);
    let path = dir.path().join("store/0.jnl");
    let whole = fs::read(&path).unwrap();
    let ends = batch_ends(&whole);
    let (sealed, active) = whole.split_at(ends[2]);
    fs::write(dir.path().join("store/1.jnl"), active).unwrap();
    let mut bad_marker = sealed.to_vec();
    bad_marker[ends[1]] ^= 0x10;
    for damaged in [&bad_marker, &sealed[..ends[1]], &[]] {
        fs::write(&path, damaged).unwrap();
        assert_refused(dir.path(), "store/0.jnl", "its journal is damaged");
    }
    fs::write(&path, sealed).unwrap();
    assert_eq!(get(&DataFolder::open(dir.path()).unwrap(), b"b").unwrap(), [b'b'; 1000]);
}

#[test]
fn a_journal_whose_batches_are_out_of_order_is_refused() {
    let dir = checkpointed(2);
    // No checksum of fjall's covers a batch's sequence number.
    edit(&dir.path().join("store/0.jnl"), |bytes| {
        let start = batch_ends(bytes)[1];
        bytes[start + 5..start + 13].fill(0);
    });
    assert_refused(dir.path(), "store/0.jnl", "its journal is damaged");
}

#[test]
fn the_loss_of_the_last_entries_is_noticed_and_can_be_accepted() {
    for (first_lost, kept) in [(b'c', 2), (b'b', 1), (b'a', 0)] {
        let dir = logged();
        edit(&dir.path().join("store/wal"), |bytes| {
            let at = start_of(bytes, first_lost);
            bytes[at..].fill(0);
        });
        assert_refused(dir.path(), "store/wal", "delete store/receipt");
        fs::remove_file(dir.path().join("store/receipt")).unwrap();
        let folder = DataFolder::open(dir.path()).unwrap();
        assert_eq!([b"a", b"b", b"c"].iter().filter_map(|key| get(&folder, *key)).count(), kept);
    }
}

#[test]
fn damage_to_any_byte_of_an_earlier_entry_is_not_taken_for_the_end() {
    let dir = logged();
    fs::remove_file(dir.path().join("store/receipt")).ok();
    let path = dir.path().join("store/wal");
    let bytes = fs::read(&path).unwrap();
    let a = start_of(&bytes, b'a');
    for at in [PAGE].into_iter().chain(a - a % PAGE..=a).chain([start_of(&bytes, b'b')]) {
        edit(&path, |bytes| bytes[at] ^= 0x10);
        let refusal = refusal(dir.path());
        assert!(refusal.contains("store/wal, is damaged"), "byte {at}: {refusal}");
        edit(&path, |bytes| bytes[at] ^= 0x10);
    }
}
