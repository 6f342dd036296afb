//! Messages that hand hints and moved records over to their owners.

use cesto_common::codec::capped;
use cesto_common::{Digest, Key};
use serde::{Deserialize, Serialize};

use super::id::CorrelationId;
use crate::record::Packed;

/// The most keys in one message.
pub const HANDOFF_PAGE: usize = 256;

/// Between a node that has copies which it does not own, and one of their owners.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum HandoffMessage {
    /// The sender has these copies to hand over. Answered with `Verdicts`.
    Offer(
        CorrelationId,
        #[serde(deserialize_with = "capped::<_, _, HANDOFF_PAGE>")] Vec<(Key, Digest)>,
    ),
    /// The records that the receiver wanted. Answered with `Verdicts`.
    Deliver(
        CorrelationId,
        #[serde(deserialize_with = "capped::<_, _, HANDOFF_PAGE>")] Vec<(Key, Packed)>,
    ),
    /// One for each key, sent after fsync.
    Verdicts(
        CorrelationId,
        #[serde(deserialize_with = "capped::<_, _, HANDOFF_PAGE>")] Vec<Verdict>,
    ),
}

/// What a receiver says of one copy.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub enum Verdict {
    /// It owns the key, and has the copy on disk. The sender may count on that.
    Has,
    /// It owns the key, and its own copy differs or is absent.
    Wants,
    /// It does not own the key, or cannot store it now. The sender keeps its copy.
    NotNow,
}
