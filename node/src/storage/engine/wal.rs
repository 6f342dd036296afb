//! The write-ahead log: a small file that is written over and over, so that an fsync is quick.
//!
//! fjall's journal grows, so each fsync of it must also record new blocks and a new length. Here
//! the blocks are there already. When the log is full, a checkpoint moves its batches to fjall,
//! and the log starts over, in the next *generation*.
//!
//! ```text
//! file:  label | stamp | entry | entry | ... | what earlier generations have left
//! label: an empty entry of the first generation, written once
//! stamp: an empty entry, which proves that the checkpoint of its generation was through fsync
//! entry: generation (8) | length of the body (4) | checksum (8) | body: version (1), batch
//! ```
//!
//! Each of them begins a page, since a power cut may ruin any page that is being written. In
//! format 1 the file had 1 MiB and no stamp, and an entry followed the one before with no gap.
//! A build that knows only that format meets the stamp first, and asks for an upgrade.
//!
//! fjall records the generation in the very batch that makes the checkpoint, so no entry is ever
//! replayed over later data. The first is random, so no user's value can pass for an entry.

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::path::Path;

use cesto_common::codec::{self, DecodeError};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::error::{OpenError, lost_checkpoint};
use super::format::{Generation, STORE_VERSION};
use super::receipt::{Receipt, ReceiptFile};
use crate::storage::Batch;

pub const NAME: &str = "wal";

const PAGE: usize = 4096;
/// Room for a thousand lone writes.
const FILE_BYTES: usize = 4 << 20;
const FORMAT_1_FILE_BYTES: usize = 1 << 20;
/// Bytes of entries in one generation. More make checkpoints rarer, but each holds up commits for
/// longer.
const GENERATION_BYTES: usize = 1 << 20;
const HEADER: usize = 20;
/// More than a store will see, and too few for another store's random start to fall among them.
const GENERATIONS: u64 = 1 << 40;

/// The log, open for writing.
pub struct Wal {
    file: File,
    receipts: ReceiptFile,
    generation: Generation,
    /// Where the next entry goes.
    end: usize,
    /// What is left of [`GENERATION_BYTES`].
    room: usize,
}

impl Wal {
    /// Makes an empty log in the folder `store`, and gives its first generation.
    pub fn create(store: &Path) -> io::Result<Generation> {
        let first = getrandom::u64().map_err(io::Error::other)? / 2;
        let label_and_stamp = encode(first, &Batch::default(), PAGE).repeat(2);
        let file = File::create_new(store.join(NAME))?;
        file.write_all_at(&label_and_stamp, 0)?;
        fill(&file, label_and_stamp.len())?;
        Ok(first)
    }

    /// Puts `batch` through fsync, if there is room for it. Otherwise, and after an error, the log
    /// counts as full until it has restarted.
    pub fn append(&mut self, batch: &Batch) -> io::Result<bool> {
        let length = HEADER + 1 + codec::encoded_len(batch);
        let (room, end) =
            (std::mem::take(&mut self.room), self.end + length.next_multiple_of(PAGE));
        if length > room || end > FILE_BYTES {
            return Ok(false);
        }
        self.file.write_all_at(&encode(self.generation, batch, end - self.end), self.end as u64)?;
        self.file.sync_data()?;
        self.receipts.write(Receipt { generation: self.generation, end: end as u64 })?;
        (self.room, self.end) = (room - length, end);
        Ok(true)
    }

    /// Starts over, once `checkpoint` has stored the generation that it is given.
    pub fn restart(
        &mut self,
        checkpoint: impl FnOnce(Generation) -> io::Result<()>,
    ) -> io::Result<()> {
        let next = self.generation.wrapping_add(1);
        checkpoint(next)?;
        (self.generation, self.end, self.room) = (next, PAGE, GENERATION_BYTES);
        self.append(&Batch::default()).map(drop)
    }
}

/// The log as a start finds it.
pub struct FoundLog {
    file: File,
    bytes: Vec<u8>,
    /// The label's generation.
    first: Generation,
    receipt: Option<Receipt>,
}

impl FoundLog {
    /// Reads the log in the folder `store`.
    pub fn read(store: &Path) -> Result<Self, OpenError> {
        let file = match File::options().read(true).write(true).open(store.join(NAME)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Err(damaged("is missing"))?,
            file => file?,
        };
        let mut bytes = Vec::with_capacity(FILE_BYTES);
        (&file).take(FILE_BYTES as u64).read_to_end(&mut bytes)?;
        if bytes.len() < FORMAT_1_FILE_BYTES {
            return Err(damaged("is cut short"));
        }
        let (first, _) = entry(&bytes).ok_or_else(foreign)?;
        Ok(Self { file, bytes, first, receipt: Receipt::read(store)? })
    }

    /// Whether this store can have had such a generation.
    pub fn is_own(&self, generation: Generation) -> bool {
        generation.wrapping_sub(self.first) <= GENERATIONS
    }

    /// The latest generation whose checkpoint is known to have been through fsync. Nothing of a
    /// later one has been acknowledged.
    pub fn latest(&self) -> Generation {
        let is_own = |at: &usize| {
            let start = self.bytes[*at..].first_chunk();
            start.is_some_and(|generation| self.is_own(u64::from_le_bytes(*generation)))
        };
        let pages = (0..self.bytes.len()).step_by(PAGE).filter(is_own);
        let logged = pages.filter_map(|at| Some(entry(&self.bytes[at..])?.0));
        let noted = self.receipt.map(|receipt| receipt.generation).filter(|&g| self.is_own(g));
        logged.chain(noted).max().unwrap_or(self.first)
    }

    /// Refuses a database in `generation` that is another log's, or is behind this one.
    pub fn check(&self, generation: Generation) -> Result<(), OpenError> {
        if !self.is_own(generation) {
            Err(foreign())
        } else if generation < self.latest() {
            Err(lost_checkpoint())
        } else {
            Ok(())
        }
    }

    /// Opens the log for writing, and gives all that it holds of the database's `generation`.
    ///
    /// It counts as full, so that nothing is written after an entry that a crash has torn.
    pub fn open(self, store: &Path, generation: Generation) -> Result<(Wal, Batch), OpenError> {
        self.check(generation)?;
        let (all, end) = replay(&self.bytes, generation)?;
        if self.receipt.is_some_and(|noted| noted.generation == generation && noted.end > end) {
            return Err(damaged(
                "is damaged, and has lost its last commits (if no other node has them, delete \
                 store/receipt to go on without them)",
            ));
        }
        if self.bytes.len() < FILE_BYTES {
            fill(&self.file, self.bytes.len())?;
        }
        let receipts = ReceiptFile::open(store)?;
        Ok((Wal { file: self.file, receipts, generation, end: FILE_BYTES, room: 0 }, all))
    }
}

/// Takes the file to its full length. Blocks that are only reserved would still have to be
/// recorded at their first write.
fn fill(file: &File, from: usize) -> io::Result<()> {
    file.write_all_at(&vec![0; FILE_BYTES - from], from as u64)?;
    file.sync_all()
}

/// An entry, and zeros up to `padded` bytes: a part of a page would have to be read to be written.
fn encode(generation: Generation, batch: &Batch, padded: usize) -> Vec<u8> {
    let mut entry = Vec::with_capacity(padded);
    entry.resize(HEADER, 0);
    entry.push(STORE_VERSION);
    codec::encode_into(batch, &mut entry);
    let (header, body) = entry.split_at_mut(HEADER);
    header[..8].copy_from_slice(&generation.to_le_bytes());
    header[8..12].copy_from_slice(&(body.len() as u32).to_le_bytes());
    header[12..].copy_from_slice(&xxh3_64_with_seed(body, generation).to_le_bytes());
    entry.extend_from_slice(&[0; PAGE][..padded - entry.len()]);
    entry
}

/// The generation and the body of the entry at the start of `bytes`, if a whole one is there.
fn entry(bytes: &[u8]) -> Option<(Generation, &[u8])> {
    let (generation, rest) = bytes.split_first_chunk()?;
    let (length, rest) = rest.split_first_chunk()?;
    let (checksum, rest) = rest.split_first_chunk()?;
    let generation = u64::from_le_bytes(*generation);
    let body = rest.get(..u32::from_le_bytes(*length) as usize)?;
    (xxh3_64_with_seed(body, generation).to_le_bytes() == *checksum).then_some((generation, body))
}

/// The entries of `generation` as one batch, and where they end.
fn replay(file: &[u8], generation: Generation) -> Result<(Batch, u64), OpenError> {
    let mark = generation.to_le_bytes();
    let body_at =
        |at: usize| Some(entry(file.get(at..).filter(|rest| rest.starts_with(&mark))?)?.1);
    let (mut all, mut end, mut alignment) = (Batch::default(), PAGE, 1);
    while let Some(body) = body_at(end) {
        let version = if body.first() == Some(&1) { 1 } else { STORE_VERSION };
        all.extend(&codec::decode_versioned(version, body).map_err(|error| match error {
            DecodeError::Newer { found, .. } => OpenError::Newer(found),
            DecodeError::Malformed(_) => damaged("is damaged"),
        })?);
        alignment = if version == 1 { 1 } else { PAGE };
        end = (end + HEADER + body.len()).next_multiple_of(alignment);
    }
    // An entry is written only after the fsync of the one before, so only the last can be torn.
    match (end..file.len()).step_by(alignment).find_map(body_at) {
        Some(_) => Err(damaged("is damaged")),
        None => Ok((all, end as u64)),
    }
}

/// A wiped log, or another store's, must not pass for an empty one.
fn foreign() -> OpenError {
    damaged("is wiped, or is another store's")
}

fn damaged(how: &str) -> OpenError {
    OpenError::Damaged(format!("its write-ahead log, store/wal, {how}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn open(store: &Path, generation: Generation) -> Result<(Wal, Batch), OpenError> {
        FoundLog::read(store)?.open(store, generation)
    }

    #[test]
    fn after_a_failure_nothing_is_appended_until_a_checkpoint_has_worked() {
        let (dir, batch) = (tempfile::tempdir().unwrap(), Batch::default());
        let (mut wal, _) = open(dir.path(), Wal::create(dir.path()).unwrap()).unwrap();
        wal.restart(|_| Ok(())).unwrap();
        let writable = std::mem::replace(&mut wal.file, File::open(dir.path().join(NAME)).unwrap());
        assert!(wal.append(&batch).is_err());
        wal.file = writable;
        assert!(!wal.append(&batch).unwrap());
        assert!(wal.restart(|_| Err(io::ErrorKind::StorageFull.into())).is_err());
        assert!(!wal.append(&batch).unwrap());
        wal.restart(|_| Ok(())).unwrap();
        assert!(wal.append(&batch).unwrap());
    }

    #[test]
    fn small_entries_fill_every_page_and_no_more() {
        let (dir, batch) = (tempfile::tempdir().unwrap(), Batch::default());
        let (mut wal, _) = open(dir.path(), Wal::create(dir.path()).unwrap()).unwrap();
        wal.restart(|_| Ok(())).unwrap();
        wal.end = FILE_BYTES - PAGE;
        assert_eq!([(); 2].map(|()| wal.append(&batch).unwrap()), [true, false]);
        assert_eq!(wal.file.metadata().unwrap().len(), FILE_BYTES as u64);
    }

    /// That is where, and how, a build of format 1 looks.
    #[test]
    fn the_first_entry_of_a_generation_tells_an_earlier_build_to_upgrade() {
        let dir = tempfile::tempdir().unwrap();
        let (mut wal, _) = open(dir.path(), Wal::create(dir.path()).unwrap()).unwrap();
        wal.restart(|_| Ok(())).unwrap();
        let found = FoundLog::read(dir.path()).unwrap();
        let (generation, body) = entry(&found.bytes[4096..]).unwrap();
        assert_eq!(generation, wal.generation);
        assert!(matches!(codec::strip_version(1, body), Err(DecodeError::Newer { .. })));
    }
}
