//! The real [`Storage`](super::Storage): a data folder, with a write-ahead log in front of fjall.
//!
//! ```text
//! lock            held while the node runs; holds its process id
//! store/          the database
//! store/wal       its latest commits
//! store/receipt   how far those have been through fsync
//! ```
//!
//! `data_folder.rs` locks the folder, and reopens the engine after a failure. `wal_engine.rs`
//! commits each batch to the log (`wal.rs`, `receipt.rs`), and at a *checkpoint* moves the log's
//! batches to fjall (`database.rs`). At a start, `journal.rs` checks fjall's own journals.

mod data_folder;
mod database;
mod error;
mod format;
mod journal;
mod receipt;
#[cfg(test)]
mod tests;
mod wal;
mod wal_engine;

pub use self::data_folder::DataFolder;
pub use self::error::OpenError;
pub use self::format::STORE_VERSION;
