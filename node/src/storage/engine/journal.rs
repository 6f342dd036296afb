//! Checks fjall's journals before fjall reads them.
//!
//! Left to itself, fjall refuses a last batch that lacks a page, although nobody was told of that
//! batch. And at a bad marker it cuts a journal in silence, with all that was acknowledged behind
//! it. Each batch is a checkpoint that ends in its generation, so the two can be told apart: a
//! checkpoint is acknowledged only once the write-ahead log has that generation too.
//!
//! ```text
//! journal: batch ... | zeros
//! batch:   1 | items (4) | sequence number (8) | item ... | 3 | checksum of the items (8) | "FJL" 3
//! item:    2 | kind (1) | compression (1) | keyspace (8) | lengths: key (2), value (4), stored
//!          value (4) | key | value
//! ```

use std::fs::{self, File};
use std::io::{self, BufReader, Read, Seek};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use xxhash_rust::xxh3::Xxh3;

use super::database::CHECKPOINT;
use super::error::{OpenError, lost_checkpoint};
use super::format::Generation;
use super::wal::FoundLog;

const CHUNK: usize = 64 << 10;
/// A checkpoint's last bytes: its key, and then its generation.
const MARK: usize = CHECKPOINT.len() + size_of::<Generation>();

/// A whole batch.
#[derive(Clone, Copy)]
struct Checkpoint {
    sequence: u64,
    generation: Generation,
}

impl Checkpoint {
    /// No checksum covers the sequence number, and a low one would hide the batch.
    fn follows(self, earlier: Self) -> bool {
        self.sequence > earlier.sequence && self.generation == earlier.generation.wrapping_add(1)
    }
}

/// The journals in the folder `store` with their numbers, oldest first.
pub fn list(store: &Path) -> io::Result<Vec<(u64, PathBuf)>> {
    let mut journals = Vec::new();
    for entry in fs::read_dir(store)? {
        let entry = entry?;
        let name = entry.file_name();
        let number = name.to_str().and_then(|name| name.strip_suffix(".jnl")?.parse().ok());
        journals.extend(number.map(|number| (number, entry.path())));
    }
    journals.sort();
    Ok(journals)
}

/// Cuts off a last checkpoint that a crash has torn. Refuses, and changes nothing, if one that
/// was through fsync is damaged or gone.
pub fn recover(store: &Path, log: &FoundLog) -> Result<(), OpenError> {
    let journals = list(store)?;
    let Some(((_, active), closed)) = journals.split_last() else {
        return Err(OpenError::Damaged("its journal is missing".into()));
    };
    let mut last = None;
    for ((number, path), (next, _)) in closed.iter().zip(&journals[1..]) {
        let file = File::open(path)?;
        let end = read_checkpoints(&file, &mut last)?;
        if end == 0 || read_tail(&file, end, log)?.is_some() {
            return Err(lost_checkpoint());
        }
        // fjall does not sync the removal of flushed journals, so any of them may be back.
        last = last.filter(|_| number + 1 == *next);
    }
    let file = File::options().read(true).write(true).open(active)?;
    let end = read_checkpoints(&file, &mut last)?;
    last.map_or(Ok(()), |last| log.check(last.generation))?;
    let Some(generations) = read_tail(&file, end, log)? else { return Ok(()) };
    // A checkpoint is written only after the fsync of the one before, so only one can be torn.
    let is_next = |generation| last.is_none_or(|last| generation == last.generation + 1);
    match generations[..] {
        [] => {}
        [torn] if torn > log.latest() && is_next(torn) => {}
        _ => return Err(lost_checkpoint()),
    }
    file.set_len(end)?;
    file.sync_all()?;
    tracing::warn!("the last checkpoint was cut short; the write-ahead log takes its place");
    Ok(())
}

/// Reads whole batches, each of which must follow `last`. Gives where they end.
fn read_checkpoints(file: &File, last: &mut Option<Checkpoint>) -> Result<u64, OpenError> {
    let (mut reader, mut end) = (BufReader::with_capacity(CHUNK, file), 0);
    loop {
        let checkpoint = match read_checkpoint(&mut reader) {
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => None,
            checkpoint => checkpoint?,
        };
        let Some(checkpoint) = checkpoint else { return Ok(end) };
        if last.replace(checkpoint).is_some_and(|last| !checkpoint.follows(last)) {
            return Err(lost_checkpoint());
        }
        end = reader.stream_position()?;
    }
}

/// `None` if no whole batch is next.
fn read_checkpoint(reader: &mut impl Read) -> io::Result<Option<Checkpoint>> {
    let [1] = read(reader)? else { return Ok(None) };
    let (items, sequence) = (u32::from_le_bytes(read(reader)?), u64::from_le_bytes(read(reader)?));
    let (mut checksum, mut item) = (Xxh3::new(), Vec::new());
    for _ in 0..items {
        let head: [u8; 21] = read(reader)?;
        let [2, .., k0, k1, v0, v1, v2, v3, _, _, _, _] = head else { return Ok(None) };
        let key = u64::from(u16::from_le_bytes([k0, k1]));
        let value = u64::from(u32::from_le_bytes([v0, v1, v2, v3]));
        item.clear();
        reader.take(key + value).read_to_end(&mut item)?;
        checksum.update(&head);
        checksum.update(&item);
    }
    let end = [&[3][..], &checksum.digest().to_le_bytes(), b"FJL\x03"].concat();
    let is_whole = read::<13>(reader)? == end[..];
    Ok(marked(&item).filter(|_| is_whole).map(|generation| Checkpoint { sequence, generation }))
}

/// The generations of the checkpoints that end behind `from`. `None` if only zeros are there.
fn read_tail(file: &File, from: u64, log: &FoundLog) -> io::Result<Option<Vec<Generation>>> {
    let (mut at, length) = (from, file.metadata()?.len());
    let (mut chunk, zeros) = (vec![0; CHUNK + MARK - 1], vec![0; CHUNK + MARK - 1]);
    let mut generations = None;
    while let Some(start) = next_data(file, at).filter(|&start| start < length) {
        let size = chunk.len().min((length - start) as usize);
        file.read_exact_at(&mut chunk[..size], start)?;
        if chunk[..size] != zeros[..size] {
            let marks = chunk[..size].windows(MARK).filter_map(marked);
            generations.get_or_insert_with(Vec::new).extend(marks.filter(|&g| log.is_own(g)));
        }
        at = start + CHUNK as u64;
    }
    Ok(generations)
}

/// Skips a hole, since a new journal is one of 64 MiB. `None` if no data follows.
fn next_data(file: &File, at: u64) -> Option<u64> {
    match rustix::fs::seek(file, rustix::fs::SeekFrom::Data(at)) {
        Err(rustix::io::Errno::NXIO) => None,
        start => Some(start.unwrap_or(at)),
    }
}

fn marked(bytes: &[u8]) -> Option<Generation> {
    bytes.strip_prefix(CHECKPOINT.as_bytes())?.try_into().ok().map(u64::from_le_bytes)
}

fn read<const N: usize>(reader: &mut impl Read) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    reader.read_exact(&mut bytes).map(|()| bytes)
}
