//! Whether a stored copy is a node's own, or a hint.

use cesto_common::members::NodeId;
use serde::{Deserialize, Serialize};

/// On whose behalf a node stores a copy. It may have one copy of a key under each placement.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Placement {
    /// The node's own copy, which Merkle repair keeps equal to the other owners'.
    Owned,
    /// A hint: a copy kept for this owner, until it can be handed over.
    HintFor(NodeId),
}
