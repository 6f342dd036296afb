//! A Cesto storage node.
//!
//! Keys map over a ring to N nodes. Any node coordinates a request: it versions a write with a
//! dotted version vector, sends it to the key's owners, and answers once W have it through fsync;
//! a read merges R copies. Concurrent versions stay side by side as siblings, since only clients
//! know how to merge values. When an owner is down, the next node on the ring keeps a hint and
//! hands it over later; reads and Merkle repair mend whatever else differs. Members are known by
//! gossip, and join and leave with no leader.
//!
//! Left out on purpose: transactions, ordered scans, and linearizable reads under faults.
//!
//! [`Node`] is a synchronous state machine, so the simulator runs the very code that ships.
//! `docs/architecture.md` follows a write, a hint and a repair through it.

pub mod admin;
mod backup;
mod cli;
mod config;
mod coordinator;
mod driver;
mod env;
mod folder;
mod forward;
mod handoff;
mod host;
mod member;
mod membership;
mod message;
mod node;
mod outbox;
mod pace;
mod parts;
#[doc(hidden)]
pub mod probe;
mod record;
mod repair;
mod replica;
mod scrub;
pub mod storage;
mod store;
mod transfer;

pub use backup::BACKUP_VERSION;
pub use cli::{AdminArgs, AdminFailure, NodeArgs};
pub use config::{Config, Exit};
pub use folder::{DataFolder, OpenError, STORE_VERSION};
pub use node::Node;
pub use record::{Packed, RECORD_VERSION, Record};
