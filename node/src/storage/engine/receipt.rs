//! The receipt: a note of how far the write-ahead log has been through fsync.
//!
//! The log alone cannot tell a last entry that a power cut tore from last entries that were
//! acknowledged and damaged later. So each fsync is followed by this note. It is never synced
//! itself, and costs a commit no wait: after a power cut it may be behind or unreadable, but it is
//! never ahead, so a log that ends before it has lost something.
//!
//! ```text
//! file: generation (8) | end of the log's last entry (8) | checksum (8)
//! ```

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;

use xxhash_rust::xxh3::xxh3_64;

use super::format::Generation;

const NAME: &str = "receipt";

/// A place in the log up to which everything is durable.
#[derive(Clone, Copy)]
pub struct Receipt {
    pub generation: Generation,
    pub end: u64,
}

impl Receipt {
    /// The one in the folder `store`, if a whole one is there.
    pub fn read(store: &Path) -> io::Result<Option<Self>> {
        let bytes = match fs::read(store.join(NAME)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            bytes => bytes?,
        };
        let ([generation, end, _, ..], _) = bytes.as_chunks() else { return Ok(None) };
        let receipt =
            Self { generation: u64::from_le_bytes(*generation), end: u64::from_le_bytes(*end) };
        Ok(bytes.starts_with(&receipt.encode()).then_some(receipt))
    }

    fn encode(self) -> Vec<u8> {
        let mut bytes = [self.generation, self.end].map(u64::to_le_bytes).concat();
        bytes.extend(xxh3_64(&bytes).to_le_bytes());
        bytes
    }
}

/// The file that holds the latest [`Receipt`].
pub struct ReceiptFile(File);

impl ReceiptFile {
    pub fn open(store: &Path) -> io::Result<Self> {
        File::options().write(true).create(true).truncate(false).open(store.join(NAME)).map(Self)
    }

    pub fn write(&self, receipt: Receipt) -> io::Result<()> {
        self.0.write_all_at(&receipt.encode(), 0)
    }
}
