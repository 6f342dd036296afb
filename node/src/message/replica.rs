//! Messages that store or fetch one key's record on a replica.

use cesto_common::{Digest, Key};
use serde::{Deserialize, Serialize};

use super::id::CorrelationId;
use crate::placement::Placement;
use crate::record::Packed;

/// From a coordinator to a replica.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum ReplicaAsk {
    /// Merge this record into your copy. It is refused if it came damaged, or the disk is behind.
    /// With no `id`, as in read repair, nobody waits and there is no answer.
    Keep { id: Option<CorrelationId>, placement: Placement, key: Key, record: Packed },
    /// Send your copy, unless its digest is the one that the coordinator says it has. It is refused
    /// if the copy cannot be read, or the replica is too busy.
    Fetch { id: CorrelationId, key: Key, have: Option<Digest> },
}

impl ReplicaAsk {
    pub fn id(&self) -> Option<CorrelationId> {
        match self {
            Self::Keep { id, .. } => *id,
            Self::Fetch { id, .. } => Some(*id),
        }
    }
}

/// From a replica to the coordinator that asked.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum ReplicaAnswer {
    /// The record is through fsync here, and counts toward the write's quorum.
    Kept(CorrelationId),
    /// `complete` says that the replica has caught up on the partition, so that what it lacks
    /// means something.
    Fetched { id: CorrelationId, copy: ReplicaCopy, complete: bool },
    /// The replica did nothing, for this reason.
    Refused(CorrelationId, String),
}

/// What a replica has for a key.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum ReplicaCopy {
    /// No copy.
    Absent,
    /// The copy that the coordinator has.
    Same,
    /// A different copy.
    Other(Packed),
    /// A copy that fails its checksum.
    Damaged,
}

/// Asks an owner for its copy of a key that the sender has found damaged. An owner with a good copy
/// answers with [`ReplicaAsk::Keep`], and any other stays silent.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct MissingCopy(pub Key);
