//! A Cesto storage node: one server of a leaderless key-value store, after Amazon's Dynamo.
//!
//! # The protocol
//!
//! A key hashes to a *partition*, and a ring gives each partition N nodes, its *owners*. Every node
//! works that out from its own copy of the *member table*, which gossip keeps alike. The table and
//! the ring that follows from it are the node's *view*. While nodes join or leave, a partition has
//! more than N owners; the N that serve its reads are its *primaries*.
//!
//! The node that takes a request is its *coordinator*. It sends a write to all owners, and answers
//! once W have it through fsync. It sends a read to the primaries, merges R copies, and repairs
//! those that were behind. If an owner is down, the next node on the ring, a *fallback*, takes the
//! write in its place and keeps it as a *hint*. So writes go on through failures, and copies may
//! differ for a time. Whatever hints and reads do not mend, a periodic comparison of Merkle trees
//! does.
//!
//! Since nobody orders the writes, two may be made without seeing each other. A key's *record*
//! keeps both, as *siblings*, because only a client knows how to merge values. Each sibling has a
//! *dot*: an *actor*, which is a random number for one writer of one key, and that actor's count of
//! writes. A get returns a *context* with the dots that it saw, and a put with that context
//! replaces exactly those.
//!
//! # The code
//!
//! [`Node`] is a synchronous state machine. Frames, ticks and finished commits go in, and frames
//! and batches of writes come out. `driver/` connects it to sockets, a timer and a disk, and the
//! simulator connects the very same code to imitations of them.
//!
//! | path | job |
//! |---|---|
//! | `message/` | the types that travel between nodes, and nothing else |
//! | `node/` | takes each input to the mechanism that it is for |
//! | `local.rs`, `member/` | the state that a node always has, and what it adds as a member |
//! | `env.rs` | what a mechanism is lent for one step: time, view, store and outbox |
//! | `outbox.rs` | what is to be sent; it holds acknowledgements back until fsync |
//! | `coordinator/`, `forward.rs`, `replica.rs` | gets, puts and their quorums |
//! | `record.rs` | siblings, dots and contexts |
//! | `handoff.rs` | hands hints, and partitions that have moved away, to their owners |
//! | `repair/`, `merkle.rs`, `transfer.rs` | Merkle repair, and by it the fetching of new partitions |
//! | `scrub.rs` | finds and restores copies that have rotted on the disk |
//! | `membership/` | joining, leaving, gossip and failure detection |
//! | [`storage`] | records on disk |
//! | [`admin`], `backup.rs`, `cli/` | what an operator can ask, and the commands that ask it |
//!
//! # The path of a put
//!
//! 1. `node/dispatch.rs` opens the frame, and `node/requests.rs` gives the request to the
//!    coordinator. A node that does not own the key first tries to pass it to one that does
//!    (`forward.rs`).
//! 2. `coordinator/write.rs` has `storage/records.rs` add the new sibling to this node's copy, and
//!    sends the whole record to the other owners. For one that is down or slow, it asks a fallback.
//! 3. On each of those nodes, `node/dispatch.rs` gives the message to `replica.rs`, which merges
//!    the record into its own copy, or into a hint.
//! 4. On every node the write waits in `storage/write_buffer.rs`, and its acknowledgement in
//!    `outbox.rs`. The driver commits the buffer as one batch, through `storage/engine/`. After
//!    that fsync, [`Node::committed`] lets the acknowledgement go.
//! 5. The coordinator counts acknowledgements in `coordinator/replies.rs`, and answers the client
//!    at W. It stays with the write until the other owners, or their fallbacks, have it too.
//!
//! # Where a hint is handed over
//!
//! In `handoff.rs`. Twice a second, a node looks for hints whose owner is up again. It offers their
//! keys and digests, and delivers the records that the owner wants. It deletes a hint only once the
//! owner has answered that the record is through fsync, and only if the hint has not changed
//! meanwhile. If that node owns the key no longer, the hint goes to today's owners. A hint that
//! fails its checksum is dropped, since the write has its other copies.
//!
//! # Why a dot is never reused
//!
//! Two values under one dot would pass for the same write, and a merge would lose one. A new dot is
//! the actor's highest count in the record, plus one. That is safe only if the record has seen
//! every dot that the actor ever made, which `RecordStore::write` in `storage/records.rs` ensures
//! in two ways. The actor is stored in the same value as the record, so when a copy is handed over,
//! damaged or wiped, its actor goes too. And the actor is good for one run of the node alone, since
//! before a crash a dot may have reached other nodes but not this disk. In both cases the next
//! write draws a new random actor.
//!
//! # Adding a message
//!
//! The released messages never change, so that a cluster can be upgraded one node at a time. A new
//! one is a *named call*, which a node that does not know it refuses without harm.
//!
//! 1. In `message/calls.rs`, define its arguments, implement `Method` for them, and add its name to
//!    `abilities`. Pass the types on in `message/mod.rs`.
//! 2. In `node/calls.rs`, serve it in `on_call`, and take its answer in `on_return`. `on_call`
//!    checks only the secret. So a call that touches data must carry a `ClusterId` and check it, as
//!    `Forward` does, and refuse if the disk has failed. If it writes, it answers through
//!    `Outbox::push_when_durable`.
//! 3. Send it with `Outbox::call`, and only to a member for which `Features::support` says yes.
//! 4. Pin its bytes in `message/tests.rs`, with new lines in `node/tests/golden/calls-v1.txt`.
//!
//! # Left out on purpose
//!
//! There are no transactions, no ordered scans, and no linearizable reads under faults: a read that
//! reaches only fallbacks may miss a write. A deleted key keeps its small record for good. A node
//! that is down stays a member until an admin removes it, so an outage never moves data.
//!
//! `docs/architecture.md` has the reasons for each mechanism, and its limits.

pub mod admin;
mod backup;
mod cli;
mod config;
mod coordinator;
mod driver;
mod env;
mod forward;
mod handoff;
mod local;
mod member;
mod membership;
mod merkle;
mod message;
mod node;
mod outbox;
mod pace;
mod placement;
#[doc(hidden)]
pub mod probe;
mod record;
mod repair;
mod replica;
mod scrub;
pub mod storage;
mod transfer;

pub use backup::BACKUP_VERSION;
pub use cli::{AdminArgs, AdminFailure, NodeArgs};
pub use config::{Config, Exit};
pub use node::Node;
pub use record::{Packed, RECORD_VERSION, Record};
pub use storage::engine::{DataFolder, OpenError, STORE_VERSION};
