//! Where a device keeps its lists: versioned values under keys, changed in transactions.
//!
//! A [`Store`] only reads bytes and commits a batch of writes. The [`Transaction`] encodes the
//! values and collects that batch, so every store holds the same bytes.

#[cfg(any(test, feature = "testing"))]
mod memory;
mod transaction;

#[cfg(any(test, feature = "testing"))]
pub use self::memory::MemoryStore;
pub use self::transaction::{POLL_EVERY, STORE_VERSION, Snapshot, Store, Transaction, Writes};
