//! The write-ahead log: a small file that is written over and over, so that an fsync is quick.
//!
//! fjall's journal grows, so each fsync of it must also record new blocks and a new length. Here
//! the blocks are there already. When the log is full, a checkpoint moves its batches to fjall,
//! and the log starts over, in the next *generation*.
//!
//! ```text
//! file:  label (4096) | entry | entry | ... | what earlier generations have left
//! label: an empty entry of the first generation, written once
//! entry: generation (8) | length of the body (4) | checksum (8) | body: version (1), batch
//! ```
//!
//! fjall records the generation in the very batch that makes the checkpoint, so no entry is ever
//! replayed over later data. The first is random, so no user's value can pass for an entry.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;

use cesto_common::codec::{self, DecodeError};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::OpenError;
use crate::STORE_VERSION;
use crate::storage::Batch;

/// A larger log makes checkpoints rarer, but each holds up commits for longer.
const BYTES: usize = 1 << 20;
/// A page of its own, so that no commit writes it again.
const LABEL: usize = 4096;
const HEADER: usize = 20;
/// More than a store will see, and too few for another store's random start to fall among them.
const GENERATIONS: u64 = 1 << 40;

pub type Generation = u64;

pub struct Wal {
    file: File,
    generation: Generation,
    /// Where the next entry goes.
    end: usize,
}

impl Wal {
    /// Makes an empty log, and gives its first generation.
    pub fn create(path: &Path) -> io::Result<Generation> {
        let first = getrandom::u64().map_err(io::Error::other)? / 2;
        let mut bytes = encode(first, &Batch::default(), BYTES);
        // Blocks that are only reserved would still have to be recorded at their first write.
        bytes.resize(BYTES, 0);
        let file = File::create_new(path)?;
        file.write_all_at(&bytes, 0)?;
        file.sync_all()?;
        Ok(first)
    }

    /// Opens the log, and gives all that it holds of `generation`.
    ///
    /// It counts as full, so that nothing is written after an entry that a crash has torn.
    pub fn open(path: &Path, generation: Generation) -> Result<(Self, Batch), OpenError> {
        let explain = |error: io::Error| match error.kind() {
            io::ErrorKind::NotFound => damaged("is missing"),
            io::ErrorKind::UnexpectedEof => damaged("is cut short"),
            _ => error.into(),
        };
        let file = File::options().read(true).write(true).open(path).map_err(explain)?;
        let mut bytes = vec![0; BYTES];
        file.read_exact_at(&mut bytes, 0).map_err(explain)?;
        Ok((Self { file, generation, end: BYTES }, replay(&bytes, generation)?))
    }

    /// Puts `batch` through fsync, if there is room for it. Otherwise, and after an error, the log
    /// counts as full until it has restarted.
    pub fn append(&mut self, batch: &Batch) -> io::Result<bool> {
        let length = HEADER + 1 + codec::encoded_len(batch);
        let at = std::mem::replace(&mut self.end, BYTES);
        if length > BYTES - at {
            return Ok(false);
        }
        self.file.write_all_at(&encode(self.generation, batch, length), at as u64)?;
        self.file.sync_data()?;
        self.end = at + length;
        Ok(true)
    }

    /// Starts over, once `checkpoint` has stored the generation that it is given.
    pub fn restart(
        &mut self,
        checkpoint: impl FnOnce(Generation) -> io::Result<()>,
    ) -> io::Result<()> {
        let next = self.generation.wrapping_add(1);
        checkpoint(next)?;
        (self.generation, self.end) = (next, LABEL);
        Ok(())
    }
}

fn encode(generation: Generation, batch: &Batch, room: usize) -> Vec<u8> {
    let mut entry = Vec::with_capacity(room);
    entry.resize(HEADER, 0);
    entry.push(STORE_VERSION);
    codec::encode_into(batch, &mut entry);
    let (header, body) = entry.split_at_mut(HEADER);
    header[..8].copy_from_slice(&generation.to_le_bytes());
    header[8..12].copy_from_slice(&(body.len() as u32).to_le_bytes());
    header[12..].copy_from_slice(&xxh3_64_with_seed(body, generation).to_le_bytes());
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

fn replay(file: &[u8], generation: Generation) -> Result<Batch, OpenError> {
    // A wiped log, or another store's, must not pass for an empty one.
    let (label, mut bytes) = file.split_at(LABEL);
    if entry(label).is_none_or(|(first, _)| generation.wrapping_sub(first) > GENERATIONS) {
        return Err(damaged("is wiped, or is another store's"));
    }
    if entry(bytes).is_some_and(|(first, _)| first > generation) {
        return Err(OpenError::Damaged("its journal has lost a checkpoint".into()));
    }
    let mut all = Batch::default();
    while let Some((_, body)) = entry(bytes).filter(|(of, _)| *of == generation) {
        all.extend(&codec::decode_versioned(STORE_VERSION, body).map_err(|error| match error {
            DecodeError::Newer { found, .. } => OpenError::Newer(found),
            DecodeError::Malformed(_) => damaged("is damaged"),
        })?);
        bytes = &bytes[HEADER + body.len()..];
    }
    // An entry is written only after the fsync of the one before, so only the last can be torn.
    let mark = generation.to_le_bytes();
    let is_entry = |at: usize| bytes[at..].starts_with(&mark) && entry(&bytes[at..]).is_some();
    if (0..bytes.len()).any(is_entry) { Err(damaged("is damaged")) } else { Ok(all) }
}

fn damaged(how: &str) -> OpenError {
    OpenError::Damaged(format!("its write-ahead log, store/wal, {how}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn after_a_failure_nothing_is_appended_until_a_checkpoint_has_worked() {
        let (dir, batch) = (tempfile::tempdir().unwrap(), Batch::default());
        let path = dir.path().join("wal");
        let (mut wal, _) = Wal::open(&path, Wal::create(&path).unwrap()).unwrap();
        wal.restart(|_| Ok(())).unwrap();
        let writable = std::mem::replace(&mut wal.file, File::open(&path).unwrap());
        assert!(wal.append(&batch).is_err());
        wal.file = writable;
        assert!(!wal.append(&batch).unwrap());
        assert!(wal.restart(|_| Err(io::ErrorKind::StorageFull.into())).is_err());
        assert!(!wal.append(&batch).unwrap());
        wal.restart(|_| Ok(())).unwrap();
        assert!(wal.append(&batch).unwrap());
    }
}
