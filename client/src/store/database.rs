//! sled, made safe for short-lived processes, power cuts and full disks. No other module calls it.
//!
//! sled never works in the home. It opens a copy in a [`Scratch`] folder, and a commit installs
//! that copy's files in the home as an [`Image`].
//!
//! | sled 0.34 | the guard |
//! |---|---|
//! | orders its writes with `sync_file_range`, which flushes no cache | only whole, fsynced files reach the home |
//! | writes as it opens, even to read | it writes to the copy |
//! | refuses a second process at once | each has its own copy, under the home's lock |
//! | will not open beside a half-written snapshot or settings file | the copy leaves them out |
//! | trusts the snapshot with the greatest name, which may be another log's after a restore | of several, the copy has none |
//! | with no snapshot, may take a whole log for an empty one | then the copy has the one written last |
//! | rewrites a whole value, and puts a large one in a file of its own | values are cut into small chunks |

use std::collections::BTreeMap;
use std::io;
use std::path::Path;

use cesto_lists::store::Writes;

use super::home::{Home, Lock};
use super::image::Image;
use super::scratch::{self, Scratch};

/// Every open rewrites the rest of a segment, so smaller is quicker.
const SEGMENT_BYTES: usize = 128 * 1024;
/// A page holds up to 17 values, and becomes a blob at a quarter of a segment.
const CHUNK_BYTES: usize = 1536;
const CACHE_BYTES: u64 = 64 * 1024 * 1024;

/// A home's store, open.
pub struct Database {
    sled: WorkingCopy,
    home: Home,
    /// What the home holds.
    image: Image,
}

/// sled, open on a copy of a store. The fields are dropped in this order.
struct WorkingCopy {
    db: sled::Db,
    /// Dropping it deletes the folder.
    _config: sled::Config,
    scratch: Scratch,
}

impl WorkingCopy {
    /// Opens `image` in the first place that has room for it.
    fn open(home: &Home, image: &Image, with_snapshot: bool) -> io::Result<Self> {
        use io::ErrorKind::*;
        let mut refusal = None;
        for place in scratch::places(&home.0, image.log_bytes()) {
            let opened = Scratch::new_in(&place).map(|s| Self::open_in(s, image, with_snapshot));
            let error = match opened {
                Ok(Err(error)) if matches!(error.kind(), StorageFull | QuotaExceeded) => error,
                Ok(outcome) => return outcome,
                Err(error) => error,
            };
            refusal.get_or_insert(in_scratch(&place, &error));
        }
        Err(refusal.unwrap_or_else(|| NotFound.into()))
    }

    fn open_in(scratch: Scratch, image: &Image, with_snapshot: bool) -> io::Result<Self> {
        image.unpack(scratch.path(), with_snapshot)?;
        let config = sled::Config::new()
            .path(scratch.path())
            .temporary(true)
            .segment_size(SEGMENT_BYTES)
            .cache_capacity(CACHE_BYTES)
            .flush_every_ms(None);
        Ok(Self { db: config.open()?, _config: config, scratch })
    }

    /// The files, once they hold `batch`.
    fn image_with(&self, batch: sled::Batch) -> io::Result<Image> {
        let written = self.db.apply_batch(batch).and_then(|()| self.db.flush());
        written.map_err(|error| in_scratch(self.scratch.path(), &error.into()))?;
        Image::read(self.scratch.path())
    }
}

fn in_scratch(place: &Path, error: &io::Error) -> io::Error {
    let message =
        format!("its working copy in {place:?} failed: {error} (TMPDIR can name a place)");
    io::Error::new(error.kind(), message)
}

impl Database {
    /// Writes nothing to the home's store.
    pub fn open(home: &Home, _held: &Lock) -> io::Result<Self> {
        let image = Image::read(&home.store_folder())?;
        let is_ambiguous = image.snapshot_count() > 1;
        let mut sled = WorkingCopy::open(home, &image, !is_ambiguous)?;
        if is_ambiguous && sled.db.is_empty() {
            sled = WorkingCopy::open(home, &image, true)?;
        }
        Ok(Self { sled, home: home.clone(), image })
    }

    pub fn get(&self, key: &[u8]) -> io::Result<Option<Vec<u8>>> {
        let mut value: Option<Vec<u8>> = None;
        for chunk in self.sled.db.scan_prefix(key).values() {
            value.get_or_insert_default().extend_from_slice(&chunk?);
        }
        Ok(value)
    }

    pub fn keys_under(&self, prefix: &[u8]) -> io::Result<Vec<Vec<u8>>> {
        let mut keys = Vec::new();
        for chunk_key in self.sled.db.scan_prefix(prefix).keys() {
            keys.extend(chunk_key?.strip_suffix(&0u32.to_be_bytes()).map(<[u8]>::to_vec));
        }
        Ok(keys)
    }

    /// Makes all of `writes` or none, returns once they are on disk, and closes the store.
    pub fn commit(mut self, writes: &Writes) -> io::Result<()> {
        let folder = self.home.store_folder();
        // Unlike `is_empty`, this does not take an error for an answer.
        if self.sled.db.first()?.is_none() {
            // Only a second open writes a snapshot. A backup needs one, to replace a later one.
            let created = self.sled.image_with(sled::Batch::default())?;
            self.sled = WorkingCopy::open(&self.home, &created, true)?;
            self.image.prepare_first(&folder)?;
        }
        self.sled.image_with(self.changed_chunks(writes)?)?.install(&folder, &self.image)
    }

    fn changed_chunks(&self, writes: &Writes) -> io::Result<sled::Batch> {
        let mut batch = sled::Batch::default();
        for (key, value) in writes {
            let mut old: BTreeMap<_, _> =
                self.sled.db.scan_prefix(key).collect::<Result<_, _>>()?;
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
