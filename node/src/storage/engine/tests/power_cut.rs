//! Whatever a power cut does to the commit in hand, the folder opens with all earlier ones.

use super::*;

/// The files of a store that commits write to, as they were at one moment.
struct Snapshot(Vec<(PathBuf, Vec<u8>)>);

impl Snapshot {
    fn take(folder: &Path) -> Self {
        let files = ["wal", "receipt", "0.jnl"].map(|name| folder.join("store").join(name));
        Self(files.into_iter().filter_map(|f| Some((f.clone(), fs::read(f).ok()?))).collect())
    }

    fn restore(&self) {
        self.0.iter().for_each(|(file, bytes)| fs::write(file, bytes).unwrap());
    }
}

fn letters(folder: &DataFolder) -> Vec<u8> {
    (b'a'..=b'z').filter_map(|key| get(folder, &[key])?.pop()).collect()
}

#[test]
fn a_checkpoint_that_lacks_any_of_its_pages_or_its_length_loses_nothing() {
    let (dir, folder) = new_folder();
    put(&folder, b"first", vec![1]);
    b"ab".iter().for_each(|&letter| put(&folder, &[letter], vec![letter; 6000]));
    folder.reopen().unwrap();
    let (before, path) = (Snapshot::take(dir.path()), dir.path().join("store/0.jnl"));
    let start = fs::read(&path).unwrap().len();
    put(&folder, b"c", vec![b'c'; 6000]);
    drop(folder);
    let whole = fs::read(&path).unwrap();
    let pages = start / PAGE..whole.len().div_ceil(PAGE);
    for missing in 1..1 << pages.len() {
        let mut torn = whole.clone();
        for page in pages.clone().filter(|page| missing >> (page - pages.start) & 1 == 1) {
            torn[start.max(page * PAGE)..whole.len().min((page + 1) * PAGE)].fill(0);
        }
        // The file's length may be old, new, or reserved ahead.
        torn.resize([whole.len(), whole.len() - PAGE, 1 << 16][missing % 3], 0);
        before.restore();
        fs::write(&path, torn).unwrap();
        let folder = DataFolder::open(dir.path()).unwrap_or_else(|e| panic!("{missing:b}: {e}"));
        put(&folder, b"d", vec![b'd']);
        folder.reopen().unwrap();
        assert_eq!(letters(&folder), b"abd", "{missing:b}");
    }
}

#[test]
fn a_checkpoint_that_the_log_never_heard_of_is_kept() {
    let dir = logged();
    let mut before = Snapshot::take(dir.path());
    before.0.retain(|(file, _)| !file.ends_with("0.jnl"));
    put(&DataFolder::open(dir.path()).unwrap(), b"a", vec![b'A']);
    before.restore();
    assert_eq!(letters(&DataFolder::open(dir.path()).unwrap()), b"Abc");
}

#[test]
fn a_torn_first_checkpoint_of_a_new_journal_loses_nothing() {
    let dir = logged();
    let (before, path) = (Snapshot::take(dir.path()), dir.path().join("store/0.jnl"));
    put(&DataFolder::open(dir.path()).unwrap(), b"d", vec![b'd'; 20_000]);
    let whole = fs::read(&path).unwrap();
    let mut torn = whole[*batch_ends(&whole).iter().nth_back(1).unwrap()..].to_vec();
    torn[2 * PAGE..3 * PAGE].fill(0);
    before.restore();
    fs::write(dir.path().join("store/1.jnl"), torn).unwrap();
    assert_eq!(letters(&DataFolder::open(dir.path()).unwrap()), b"abc");
}

#[test]
fn ruining_every_page_that_a_commit_writes_harms_no_earlier_one() {
    let (dir, folder) = new_folder();
    put(&folder, b"first", vec![1]);
    (b'a'..=b'q').for_each(|letter| put(&folder, &[letter], vec![letter; 100]));
    let path = dir.path().join("store/wal");
    let (old, receipt) = (fs::read(&path).unwrap(), fs::read(path.with_file_name("receipt")));
    put(&folder, b"r", vec![b'r'; 5000]);
    drop(folder);
    edit(&path, |new| {
        let pages = new.chunks_mut(PAGE).zip(old.chunks(PAGE));
        pages.filter(|(new, old)| new != old).for_each(|(new, _)| new.fill(0xa5));
    });
    // The receipt is written only after the fsync, and its page may be ruined as well.
    for receipt in [receipt.unwrap_or_default(), vec![0xa5; PAGE]] {
        fs::write(path.with_file_name("receipt"), receipt).unwrap();
        assert_eq!(letters(&DataFolder::open(dir.path()).unwrap()), b"abcdefghijklmnopq");
    }
}

#[test]
fn a_torn_last_entry_is_dropped_and_later_commits_last() {
    let (dir, folder) = new_folder();
    put(&folder, b"first", vec![1]);
    b"ab".iter().for_each(|&letter| put(&folder, &[letter], vec![letter; 1000]));
    let mut before = Snapshot::take(dir.path());
    before.0.retain(|(file, _)| file.ends_with("receipt"));
    put(&folder, b"c", vec![b'c'; 1000]);
    drop(folder);
    before.restore();
    edit(&dir.path().join("store/wal"), |bytes| {
        let at = start_of(bytes, b'c');
        bytes[at..at + 512].fill(0);
    });
    let folder = DataFolder::open(dir.path()).unwrap();
    b"de".iter().for_each(|&letter| put(&folder, &[letter], vec![letter; 1000]));
    folder.reopen().unwrap();
    assert_eq!(letters(&folder), b"abde");
}
