//! What all files of a data folder agree on.

/// The format version of a node's data folder. Format 2 changed the layout of the write-ahead log.
pub const STORE_VERSION: u8 = 2;

/// Counts the checkpoints, from a random start.
pub type Generation = u64;
