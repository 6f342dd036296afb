//! The questions and answers of Merkle repair.

use cesto_common::codec::capped;
use cesto_common::{Digest, Key, PartitionSet};
use serde::{Deserialize, Serialize};

use crate::merkle::FANOUT;
use crate::record::Packed;

/// Branches, leaves or keys in one message.
pub const REPAIR_PAGE: usize = 512;

/// Which partitions to compare.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Scope {
    /// Those that both own, which each side works out for itself.
    Shared,
    Only(PartitionSet),
}

/// One question of a repair. The asker repeats it if no answer comes.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum RepairAsk {
    /// The hashes at `level`: the root, or all the children of `parents`.
    Hashes {
        scope: Scope,
        level: u8,
        #[serde(deserialize_with = "capped::<_, _, REPAIR_PAGE>")]
        parents: Vec<u16>,
    },
    /// One page of the keys in these leaves.
    List {
        #[serde(deserialize_with = "capped::<_, _, REPAIR_PAGE>")]
        leaves: Vec<u16>,
        after: Option<Key>,
    },
    /// Merge the records in `give`, and send those in `want`. The answer waits for fsync, and there
    /// is none while the disk is behind.
    Swap {
        #[serde(deserialize_with = "capped::<_, _, REPAIR_PAGE>")]
        give: Vec<(Key, Packed)>,
        #[serde(deserialize_with = "capped::<_, _, REPAIR_PAGE>")]
        want: Vec<Key>,
    },
}

/// The answer to the [`RepairAsk`] at the same place in that list.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum RepairAnswer {
    Hashes(
        #[serde(deserialize_with = "capped::<_, _, { REPAIR_PAGE * FANOUT as usize }>")]
        Vec<Digest>,
    ),
    Listing(#[serde(deserialize_with = "capped::<_, _, REPAIR_PAGE>")] Vec<(Key, Digest)>),
    /// As many of the wanted records as fit, in order. `None` for one that is gone or unreadable.
    Records(#[serde(deserialize_with = "capped::<_, _, REPAIR_PAGE>")] Vec<Option<Packed>>),
}
