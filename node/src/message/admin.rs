//! Messages on the admin channels.

use cesto_common::codec::capped;
use cesto_common::members::{Members, NodeId, NodeName};
use cesto_common::{Digest, Key, limits};
use serde::{Deserialize, Serialize};

use crate::record::Packed;

/// Records in one [`Command::Import`] or [`Answer::Records`].
pub const RECORDS_PER_PAGE: usize = 1024;

/// From an admin.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Request {
    /// Repeated in the response.
    pub id: u64,
    /// The node that is meant, if not the one connected to, which then passes it on.
    pub node: Option<NodeId>,
    /// Set by the node that passes it on, so that it goes no further.
    pub relayed: bool,
    /// What is asked.
    pub ask: Ask,
}

/// A command takes two steps, so that a recorded one cannot be played again.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Ask {
    /// Gives [`Answer::Ticket`].
    Ticket,
    /// Uses the ticket up.
    Run(Ticket, Command),
}

/// Good for one command, on the node that gave it, for a few seconds.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Ticket {
    pub(crate) issued_ms: u64,
    pub(crate) serial: u64,
    pub(crate) boot: u64,
}

/// What one node can do for an admin. Each may be repeated if its answer is lost.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Command {
    /// Gives [`Answer::Report`].
    Report,
    /// Gives [`Answer::Copies`].
    Inspect(Key),
    /// Starts a repair with each member of a higher id, and gives [`Answer::Repair`]. Run on every
    /// node in the order of their ids, one after the other, it repairs the whole cluster.
    StartRepair {
        /// Only find what differs.
        dry_run: bool,
    },
    /// Gives [`Answer::Repair`].
    RepairProgress {
        /// How many differing keys the admin has been given so far.
        skip: u64,
    },
    /// Starts a scrub, and gives [`Answer::Scrub`].
    StartScrub,
    /// Gives [`Answer::Scrub`].
    ScrubProgress,
    /// Starts a live member's leave, and gives [`Answer::Done`].
    Leave(NodeName),
    /// Starts a dead member's removal, and gives [`Answer::Done`].
    Remove {
        /// The member.
        name: NodeName,
        /// Even if some keys have no copy on a live node.
        force: bool,
    },
    /// Gives [`Answer::Records`]: the next copies here, hints merged in, ordered by
    /// [`Key::position`] and then by key. Damaged copies are left out, and one that cannot be
    /// read fails the command.
    Export {
        /// Where the last page ended.
        after: Option<Key>,
    },
    /// Merges records in, and gives [`Answer::Done`] after fsync. Those that the node does not
    /// own it hands on later.
    Import(#[serde(deserialize_with = "capped::<_, _, RECORDS_PER_PAGE>")] Vec<(Key, Packed)>),
}

/// To an admin.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Response {
    /// The request's id.
    pub id: u64,
    /// The answer, or the cause of a refusal and the next step.
    pub outcome: Result<Answer, String>,
}

/// What a command gives.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the commands that give them describe them")]
pub enum Answer {
    Ticket(Ticket),
    Done,
    Report(Box<Report>),
    Copies(#[serde(deserialize_with = "capped::<_, _, { limits::MEMBERS }>")] Vec<Copy>),
    Repair(RepairProgress),
    Scrub(ScrubProgress),
    Records {
        #[serde(deserialize_with = "capped::<_, _, RECORDS_PER_PAGE>")]
        records: Vec<(Key, Packed)>,
        /// The `after` of the next page. `None` at the end.
        next: Option<Key>,
    },
}

/// How one node stands.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Report {
    /// Its name.
    pub name: NodeName,
    /// Its member table. `None` until it has joined.
    pub table: Option<Members>,
    /// The members that do not answer it.
    #[serde(deserialize_with = "capped::<_, _, { limits::MEMBERS }>")]
    pub down: Vec<NodeId>,
    /// Whether it takes requests and expects to reach a quorum.
    pub serving: bool,
    /// Its own records, as against hints, those of deleted keys included.
    pub keys: u64,
    /// Hints that it keeps for others.
    pub hints: u64,
    /// Those of `keys` that it has yet to hand over to their owners.
    pub strays: u64,
    /// Partitions that it has yet to fetch.
    pub partitions_wanted: u64,
    /// Copies that failed their checksum or cannot be read, and are not yet restored.
    pub damaged: u64,
    /// Why its disk is out of use, if it is.
    pub disk_failure: Option<String>,
    /// What it has done since its start.
    pub counters: Counters,
}

/// Totals since a node's start.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Counters {
    /// Stale copies that reads repaired.
    pub read_repairs: u64,
    /// Keys that Merkle repair found to differ, and repaired.
    pub keys_repaired: u64,
    /// Bytes that the repairs which it ran exchanged.
    pub repair_bytes: u64,
    /// Hints and moved records handed over.
    pub handed_over: u64,
    /// Damaged copies restored.
    pub restored: u64,
}

/// One copy of a key.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Copy {
    /// The node that it is kept for, if it is a hint.
    pub hint_for: Option<NodeId>,
    /// Its siblings and digest. `None` if it is damaged.
    pub contents: Option<(u64, Digest)>,
}

/// How an admin's repair stands on one node.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct RepairProgress {
    /// Changes if another repair takes this one's place.
    pub job: u64,
    /// Whether it is over and all its keys have been given.
    pub done: bool,
    /// Peers to compare with.
    pub peers: u64,
    /// Those that it is through with.
    pub peers_done: u64,
    /// Those that were down or stopped answering.
    #[serde(deserialize_with = "capped::<_, _, { limits::MEMBERS }>")]
    pub failed: Vec<NodeId>,
    /// This node's part of the cluster's count.
    pub partitions_compared: u64,
    /// Bytes of messages, both ways.
    pub bytes_exchanged: u64,
    /// Hashes of keys that differed. A key may come from several nodes, and more than once.
    #[serde(deserialize_with = "capped::<_, _, { limits::DOTS }>")]
    pub keys: Vec<u64>,
}

/// How a scrub stands on one node.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct ScrubProgress {
    /// Changes if another scrub takes this one's place.
    pub job: u64,
    /// Whether it is over.
    pub done: bool,
    /// Copies stored when it began.
    pub records: u64,
    /// Copies checked.
    pub records_checked: u64,
    /// Those that failed their checksum.
    pub damaged: u64,
    /// Those that a good copy has replaced.
    pub restored: u64,
}
