//! The backup file: every record of a cluster, and nothing of its members or its secret.
//!
//! ```text
//! file:  version (1) | "cesto backup\n" | block ... | empty block
//! block: length (4) | check of the length (4) | records | checksum (16)
//! ```
//!
//! Each checksum also covers the one before it, so no block can be lost, repeated or moved. The
//! length has a check of its own, to tell a damaged file from one that is cut off.

use std::io::{self, Read, Write};

use cesto_common::codec::{self, capped};
use cesto_common::{Digest, Key};
use serde::{Deserialize, Serialize};

use crate::message::admin::RECORDS_PER_PAGE;
use crate::record::Packed;

/// The format version of backups.
pub const BACKUP_VERSION: u8 = 1;

const MAGIC: &[u8; 13] = b"cesto backup\n";
/// A block takes no further record once it is this long.
const BLOCK_BYTES: usize = 1 << 20;

/// The records that are written, and checked, as one piece of the file.
#[derive(Default, Serialize, Deserialize)]
struct Block(#[serde(deserialize_with = "capped::<_, _, RECORDS_PER_PAGE>")] Vec<(Key, Packed)>);

/// Why a backup cannot be read.
#[derive(Debug, thiserror::Error)]
pub enum ReadError {
    #[error("it is not a Cesto backup; name a file that `cesto admin backup` wrote")]
    NotABackup,
    #[error("it has format {0}, from a later release; upgrade cesto")]
    Newer(u8),
    #[error("it is cut off after {0} bytes; copy it again, or use another backup")]
    CutOff(u64),
    #[error("it is damaged after byte {at}: {cause}; copy it again, or use another backup")]
    Damaged { at: u64, cause: String },
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// Writes a backup file, one record at a time.
pub struct Writer<W> {
    out: W,
    chain: Digest,
    block: Block,
    block_bytes: usize,
}

impl<W: Write> Writer<W> {
    pub fn new(mut out: W) -> io::Result<Self> {
        out.write_all(&[&[BACKUP_VERSION][..], MAGIC].concat())?;
        Ok(Self { out, chain: Digest::default(), block: Block::default(), block_bytes: 0 })
    }

    pub fn push(&mut self, key: Key, record: Packed) -> io::Result<()> {
        self.block_bytes += key.parts().1.len() + record.bytes.len();
        self.block.0.push((key, record));
        if self.block.0.len() == RECORDS_PER_PAGE || self.block_bytes >= BLOCK_BYTES {
            self.write_block()?;
        }
        Ok(())
    }

    /// Ends the file. Without this it reads as cut off.
    pub fn finish(mut self) -> io::Result<W> {
        if !self.block.0.is_empty() {
            self.write_block()?;
        }
        self.write_block()?;
        Ok(self.out)
    }

    fn write_block(&mut self) -> io::Result<()> {
        let body = codec::encode(&std::mem::take(&mut self.block));
        let length = u32::try_from(body.len()).map_err(io::Error::other)?.to_le_bytes();
        self.chain = Digest::of(&[&self.chain.0, &body]);
        self.block_bytes = 0;
        self.out.write_all(&[&length[..], &check(length), &body, &self.chain.0].concat())
    }
}

/// Reads a backup file, one block at a time.
pub struct Reader<R> {
    input: R,
    chain: Digest,
    position: u64,
}

impl<R: Read> Reader<R> {
    pub fn new(mut input: R) -> Result<Self, ReadError> {
        let mut header = Vec::new();
        let position = input.by_ref().take(1 + MAGIC.len() as u64).read_to_end(&mut header)? as u64;
        match header.split_first() {
            Some((0, _)) => Err(ReadError::NotABackup),
            Some((_, magic)) if !MAGIC.starts_with(magic) => Err(ReadError::NotABackup),
            _ if header.len() <= MAGIC.len() => Err(ReadError::CutOff(position)),
            Some((&BACKUP_VERSION, _)) => Ok(Self { input, chain: Digest::default(), position }),
            _ => Err(ReadError::Newer(header[0])),
        }
    }

    /// The bytes read so far.
    pub fn position(&self) -> u64 {
        self.position
    }

    /// The next records, checked. They fit one import. `None` at the end of a whole file.
    pub fn next_block(&mut self) -> Result<Option<Vec<(Key, Packed)>>, ReadError> {
        let at = self.position;
        let damaged = |cause: &str| ReadError::Damaged { at, cause: cause.into() };
        let head = self.read(8)?;
        let length = [head[0], head[1], head[2], head[3]];
        if head[4..] != check(length) {
            return Err(damaged("a block's length fails its checksum"));
        }
        let body = self.read(u32::from_le_bytes(length).into())?;
        self.chain = Digest::of(&[&self.chain.0, &body]);
        if self.read(16)? != self.chain.0 {
            return Err(damaged("a block fails its checksum"));
        }
        let Block(records) = codec::decode(&body).map_err(|error| damaged(&error.to_string()))?;
        if !records.is_empty() {
            Ok(Some(records))
        } else if self.input.read(&mut [0])? > 0 {
            Err(ReadError::Damaged { at: self.position, cause: "bytes follow its end".into() })
        } else {
            Ok(None)
        }
    }

    /// Grows with what is there, not with what a length announces.
    fn read(&mut self, length: u64) -> Result<Vec<u8>, ReadError> {
        let mut bytes = Vec::new();
        let read = self.input.by_ref().take(length).read_to_end(&mut bytes)? as u64;
        self.position += read;
        if read == length { Ok(bytes) } else { Err(ReadError::CutOff(self.position)) }
    }
}

fn check(length: [u8; 4]) -> [u8; 4] {
    (Digest::of(&[&length]).short() as u32).to_le_bytes()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::record::Record;

    fn backup(records: usize) -> Vec<u8> {
        let mut writer = Writer::new(Vec::new()).unwrap();
        for key in (0..records).map(|i| Key::raw(format!("{i:04}"))) {
            writer.push(key.clone(), Record::default().pack(&key)).unwrap();
        }
        writer.finish().unwrap()
    }

    fn count(bytes: &[u8]) -> Result<usize, ReadError> {
        let (mut reader, mut records) = (Reader::new(bytes)?, 0);
        while let Some(block) = reader.next_block()? {
            records += block.len();
        }
        Ok(records)
    }

    #[test]
    fn every_record_reads_back() {
        for records in [0, 1, RECORDS_PER_PAGE, 2 * RECORDS_PER_PAGE + 1] {
            assert_eq!(count(&backup(records)).unwrap(), records);
        }
    }

    #[test]
    fn a_file_cut_anywhere_is_refused_as_cut_off() {
        let bytes = backup(3);
        for end in 0..bytes.len() {
            assert!(matches!(count(&bytes[..end]), Err(ReadError::CutOff(at)) if at == end as u64));
        }
    }

    #[test]
    fn no_bit_can_change_unnoticed() {
        let bytes = backup(3);
        for bit in 0..bytes.len() * 8 {
            let mut changed = bytes.clone();
            changed[bit / 8] ^= 1 << (bit % 8);
            let error = count(&changed).unwrap_err();
            assert!(bit / 8 <= MAGIC.len() || matches!(error, ReadError::Damaged { .. }), "{bit}");
        }
    }

    #[test]
    fn a_lost_block_and_bytes_after_the_end_are_damage() {
        let bytes = backup(2 * RECORDS_PER_PAGE);
        let mut reader = Reader::new(&bytes[..]).unwrap();
        let start = reader.position() as usize;
        reader.next_block().unwrap();
        let shorter = [&bytes[..start], &bytes[reader.position() as usize..]].concat();
        assert!(matches!(count(&shorter), Err(ReadError::Damaged { .. })));
        assert!(matches!(count(&[&bytes[..], &[0]].concat()), Err(ReadError::Damaged { .. })));
    }

    #[test]
    fn a_later_format_asks_for_an_upgrade() {
        let mut bytes = backup(1);
        bytes[0] += 1;
        assert!(count(&bytes).unwrap_err().to_string().contains("upgrade cesto"));
    }
}
