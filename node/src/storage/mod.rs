//! How a node keeps its data, and the [`Storage`] trait that it needs of a disk.
//!
//! A write goes down through these layers:
//!
//! | layer | deals in | does |
//! |---|---|---|
//! | `records.rs` | keys and records | merges copies and checks their checksums; `layout.rs` turns them into bytes |
//! | `write_buffer.rs` | bytes | gathers writes into a [`Batch`], so that they share one fsync |
//! | `interface.rs` | batches | the [`Storage`] trait; the simulator's disks begin here |
//! | `engine/` | files | the real [`Storage`]: a write-ahead log in front of fjall |
//!
//! Beside the records, `meta.rs` stores the few things that a node knows about itself.
//! `bookkeeping/` stores nothing: it is what the node remembers in memory about its records.

mod bookkeeping;
pub(crate) mod engine;
mod fault;
mod interface;
pub(crate) mod layout;
pub(crate) mod meta;
mod records;
mod write_buffer;

pub(crate) use self::fault::{DAMAGED, Fault};
pub use self::interface::{Batch, Space, Storage};
pub(crate) use self::records::{EVERYWHERE, RecordStore, order};
pub(crate) use self::write_buffer::{BatchNumber, WriteBuffer};
