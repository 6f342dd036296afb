//! fjall, set up for little memory, with guards where it would not recover by itself.

use std::io;
use std::ops::Range;
use std::path::Path;
use std::time::Duration;

use bytes::Bytes;
use cesto_common::server::Descriptors;
use fjall::config::{CompressionPolicy, PartitioningPolicy, PinningPolicy};
use fjall::{
    CompressionType, Keyspace, KeyspaceCreateOptions, KvSeparationOptions, LsmError, PersistMode,
};

use super::format::Generation;
use crate::storage::{Batch, Space};

const MIB: u64 = 1 << 20;
/// Small, since the system's page cache has the files too.
const CACHE_BYTES: u64 = 4 * MIB;
/// The least that fjall allows. A start replays this much at worst, twice over.
const JOURNAL_BYTES: u64 = 64 * MIB;
/// Each flush holds up commits for a few fsyncs. With 4 MiB, that cost over a quarter of the writes.
const RECORD_BUFFER_BYTES: u64 = 16 * MIB;
/// Records from this size on lie in blob files, so that compaction need not copy them.
const BLOB_FROM_BYTES: u32 = 512;
/// fjall's first worker only flushes, and spins for as long as all the others are compacting. A
/// lone worker could block on its own full queue.
const WORKERS: usize = 3;
/// Full write buffers at which a commit waits. See [`Database::wait_for_flushes`].
const FULL_BUFFERS: usize = 2;
/// A keyspace, and its one key, for the write-ahead log's generation.
pub const CHECKPOINT: &str = "checkpoint";

/// The fjall database: a keyspace for each [`Space`], and one for the log's generation.
pub struct Database {
    spaces: [Keyspace; 3],
    checkpoint: Keyspace,
    fjall: fjall::Database,
}

impl Database {
    pub fn create(path: &Path) -> io::Result<Self> {
        open_fjall(path).and_then(Self::with_spaces).map_err(explain)
    }

    pub fn open(path: &Path) -> io::Result<Self> {
        let fjall = open_fjall(path).map_err(explain)?;
        // fjall would make a lost keyspace anew, and the node would take that for the truth.
        if let Some(lost) = Space::ALL.into_iter().find(|&s| !fjall.keyspace_exists(name(s))) {
            return Err(damage(format!("its {} are missing", name(lost))));
        }
        Self::with_spaces(fjall).map_err(explain)
    }

    fn with_spaces(fjall: fjall::Database) -> fjall::Result<Self> {
        let [records, digests, meta] =
            Space::ALL.map(|space| fjall.keyspace(name(space), || options(space)));
        let checkpoint = fjall.keyspace(CHECKPOINT, || options(Space::Meta))?;
        Ok(Self { spaces: [records?, digests?, meta?], checkpoint, fjall })
    }

    pub fn get(&self, space: Space, key: &[u8]) -> io::Result<Option<Bytes>> {
        let value = self.spaces[space as usize].get(key).map_err(explain)?;
        Ok(value.map(|value| Bytes::copy_from_slice(&value)))
    }

    pub fn scan(
        &self,
        space: Space,
        range: Range<&[u8]>,
        limit: usize,
    ) -> io::Result<Vec<(Bytes, Bytes)>> {
        let entries = self.spaces[space as usize].range(range).take(limit).map(|entry| {
            let (key, value) = entry.into_inner().map_err(explain)?;
            Ok((Bytes::copy_from_slice(&key), Bytes::copy_from_slice(&value)))
        });
        entries.collect()
    }

    /// That of the last checkpoint.
    pub fn generation(&self) -> io::Result<Generation> {
        let stored = self.checkpoint.get(CHECKPOINT).map_err(explain)?;
        let bytes = stored.and_then(|bytes| bytes[..].try_into().ok());
        bytes.map(u64::from_le_bytes).ok_or_else(|| damage("its checkpoint is missing".into()))
    }

    /// Puts both batches and the log's next `generation` through fsync, all or nothing.
    pub fn checkpoint(
        &self,
        older: &Batch,
        newer: &Batch,
        generation: Generation,
    ) -> io::Result<()> {
        self.wait_for_flushes().map_err(explain)?;
        let mut writes = self.fjall.batch().durability(Some(PersistMode::SyncData));
        for (space, keyspace) in Space::ALL.into_iter().zip(&self.spaces) {
            // The writes of one fjall batch have no order, so each key may come only once.
            let (older, newer) = (older.changes(space), newer.changes(space));
            let not_replaced = older.iter().filter(|(key, _)| !newer.contains_key(*key));
            for (key, change) in not_replaced.chain(newer) {
                match change {
                    Some(value) => writes.insert(keyspace, key.clone(), value.clone()),
                    None => writes.remove(keyspace, key.clone()),
                }
            }
        }
        // Last, where the check of the journals looks for it.
        writes.insert(&self.checkpoint, CHECKPOINT, generation.to_le_bytes());
        writes.commit().map_err(explain)
    }

    /// Bytes in tables and blob files. Journals are left out: asking would wait for an fsync.
    pub fn bytes(&self) -> u64 {
        self.spaces.iter().map(Keyspace::disk_space).sum()
    }

    /// fjall stalls a writer at four full buffers, and for ever if the flush that it waits for
    /// has met a full disk. Waiting here first bounds memory, and notices that failure.
    fn wait_for_flushes(&self) -> fjall::Result<()> {
        while self.spaces.iter().any(|space| space.sealed_memtable_count() >= FULL_BUFFERS) {
            self.fjall.persist(PersistMode::Buffer)?;
            std::thread::sleep(Duration::from_millis(1));
        }
        Ok(())
    }
}

fn open_fjall(path: &Path) -> fjall::Result<fjall::Database> {
    fjall::Database::builder(path)
        .cache_size(CACHE_BYTES)
        .max_journaling_size(JOURNAL_BYTES)
        .journal_compression(CompressionType::None)
        .max_cached_files(Some(Descriptors::shares().cached_files))
        .worker_threads(WORKERS)
        .open()
}

fn name(space: Space) -> &'static str {
    match space {
        Space::Records => "records",
        Space::Digests => "digests",
        Space::Meta => "facts",
    }
}

/// Sealed lists and digests do not compress. A whole filter or index would not fit the cache, so
/// filters stay in memory, at about a byte a key, and indexes are read in parts.
fn options(space: Space) -> KeyspaceCreateOptions {
    let common = KeyspaceCreateOptions::default()
        .data_block_compression_policy(CompressionPolicy::disabled())
        .filter_block_partitioning_policy(PartitioningPolicy::all(false))
        .filter_block_pinning_policy(PinningPolicy::all(true))
        .index_block_partitioning_policy(PartitioningPolicy::new([false, true]));
    let blobs = KvSeparationOptions::default()
        .separation_threshold(BLOB_FROM_BYTES)
        .compression(CompressionType::None);
    match space {
        Space::Records => {
            common.max_memtable_size(RECORD_BUFFER_BYTES).with_kv_separation(Some(blobs))
        }
        Space::Digests => common.max_memtable_size(2 * MIB),
        Space::Meta => common.max_memtable_size(MIB),
    }
}

/// fjall's errors print as their debug form.
fn explain(error: fjall::Error) -> io::Error {
    match error {
        fjall::Error::Io(error) | fjall::Error::Storage(LsmError::Io(error)) => error,
        fjall::Error::Poisoned => io::Error::other("a flush or compaction could not finish"),
        fjall::Error::Locked => io::Error::other("another program has locked the database"),
        fjall::Error::JournalRecovery(cause) => {
            damage(format!("its journal is damaged ({cause:?})"))
        }
        fjall::Error::InvalidVersion(_) => damage("its version file is damaged or unknown".into()),
        fjall::Error::Storage(LsmError::ChecksumMismatch { .. }) => {
            damage("one of its files fails its checksum".into())
        }
        other => damage(format!("one of its files is damaged ({other:?})")),
    }
}

fn damage(cause: String) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, cause)
}
