//! Power cuts at each fsync: any page or name that is not yet synced may be on the disk, or not.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::rc::Rc;

use fastrand::Rng;

use super::*;

const PAGE_BYTES: usize = 4096;
const IMAGES_PER_FSYNC: usize = 4;

type Inode = u64;
/// The files of a store's folder after a power cut.
type CrashImage = BTreeMap<OsString, Vec<u8>>;

/// What is durable of a store's folder.
struct Disk {
    folder: PathBuf,
    names: BTreeMap<OsString, Inode>,
    /// Each file with its synced bytes. Holding it open keeps its inode from being used again.
    files: BTreeMap<Inode, (fs::File, Vec<u8>)>,
    images: Vec<CrashImage>,
    rng: Rng,
}

fn contents(file: &fs::File) -> Vec<u8> {
    let mut bytes = vec![0; file.metadata().unwrap().len() as usize];
    file.read_exact_at(&mut bytes, 0).unwrap();
    bytes
}

impl Disk {
    /// Follows the fsyncs of this thread. All that the folder holds now counts as durable.
    fn under(store: &HomeStore) -> Rc<RefCell<Self>> {
        let (folder, rng) = (store.home().join("store"), Rng::with_seed(1));
        let (names, files, images) = Default::default();
        let mut disk = Self { folder, names, files, images, rng };
        disk.names = disk.current_names();
        disk.files.values_mut().for_each(|(file, synced)| *synced = contents(file));
        let disk = Rc::new(RefCell::new(disk));
        let followed = disk.clone();
        ON_FSYNC.set(Some(Box::new(move |path| followed.borrow_mut().fsync(path))));
        disk
    }

    fn current_names(&mut self) -> BTreeMap<OsString, Inode> {
        let mut names = BTreeMap::new();
        for entry in fs::read_dir(&self.folder).into_iter().flatten().map(Result::unwrap) {
            if entry.path().is_file() {
                let file = fs::File::open(entry.path()).unwrap();
                let inode = file.metadata().unwrap().ino();
                self.files.entry(inode).or_insert((file, Vec::new()));
                names.insert(entry.file_name(), inode);
            }
        }
        names
    }

    fn fsync(&mut self, path: &Path) {
        self.cut_power();
        if path == self.folder {
            self.names = self.current_names();
        } else if let Some((file, synced)) = self.files.get_mut(&fs::metadata(path).unwrap().ino())
        {
            *synced = contents(file);
        }
    }

    fn cut_power(&mut self) {
        let current = self.current_names();
        let all: BTreeSet<_> = self.names.keys().chain(current.keys()).cloned().collect();
        for _ in 0..IMAGES_PER_FSYNC {
            let mut image = CrashImage::new();
            for name in &all {
                let names = if self.rng.bool() { &self.names } else { &current };
                if let Some(&inode) = names.get(name) {
                    image.insert(name.clone(), self.torn(inode));
                }
            }
            self.images.push(image);
        }
    }

    fn torn(&mut self, inode: Inode) -> Vec<u8> {
        let (file, synced) = &self.files[&inode];
        let (written, mut torn) = (contents(file), synced.clone());
        if self.rng.bool() {
            torn.resize(written.len(), 0);
        }
        // Pages are lost one by one, or in long runs.
        let (mut is_kept, run) = (self.rng.bool(), [2, 32][self.rng.usize(..2)]);
        for (old, new) in torn.chunks_mut(PAGE_BYTES).zip(written.chunks(PAGE_BYTES)) {
            let length = old.len().min(new.len());
            is_kept ^= self.rng.u8(..run) == 0;
            if is_kept {
                old[..length].copy_from_slice(&new[..length]);
            }
        }
        torn
    }
}

/// What a home holds whose store is `image`. It must take a write, too.
fn reopen(image: &CrashImage) -> Option<String> {
    let (_folder, store) = store();
    let folder = store.home().join("store");
    fs::create_dir_all(&folder).unwrap();
    image.iter().for_each(|(name, bytes)| fs::write(folder.join(name), bytes).unwrap());
    let value = get(&store);
    put(&store, 7u8);
    assert_eq!(get(&store), Some(7u8));
    value
}

/// Writes values of these sizes over `old`, with power cuts in and after each commit.
fn survives_power_cuts(store: &HomeStore, mut old: Option<String>, sizes: &[usize]) {
    let disk = Disk::under(store);
    for (letter, &size) in ('a'..).zip(sizes) {
        let new = Some(letter.to_string().repeat(size));
        put(store, new.as_ref().unwrap());
        let follower = ON_FSYNC.take();
        let mut disk = disk.borrow_mut();
        for value in std::mem::take(&mut disk.images).iter().map(reopen) {
            assert!(value == old || value == new, "a cut in commit {letter} left neither value");
        }
        disk.cut_power();
        for value in std::mem::take(&mut disk.images).iter().map(reopen) {
            assert!(value == new, "a cut after commit {letter} lost it");
        }
        ON_FSYNC.set(follower);
        old = new;
    }
}

#[test]
fn a_power_cut_in_the_first_commit_or_one_of_several_segments_loses_nothing() {
    let (_folder, store) = store();
    survives_power_cuts(&store, None, &[1000, 600_000, 600_000, 10, 900_000, 70_000]);
}

#[test]
fn a_power_cut_in_the_first_commit_to_a_released_home_loses_nothing() {
    let (_folder, store) = store();
    let golden = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/golden/home-1/store");
    copy_store(&golden, &store.home().join("store"));
    survives_power_cuts(&store, None, &[300_000]);
}

#[test]
fn a_power_cut_after_an_interrupted_creation_loses_nothing() {
    let (_folder, store) = store();
    fs::create_dir_all(store.home().join("store")).unwrap();
    fs::write(store.home().join("store/db"), "").unwrap();
    survives_power_cuts(&store, None, &[1000]);
}
