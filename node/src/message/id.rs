//! The id that ties an answer to its question.

use serde::{Deserialize, Serialize};

/// A node puts one into each question, and the answer repeats it. Ids count up from a random start,
/// so a late or recorded answer from before a restart matches no question.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct CorrelationId(#[serde(with = "cesto_common::codec::fixed")] pub u64);
