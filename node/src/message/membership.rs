//! Messages about who is in the cluster, and who is alive.

use cesto_common::Digest;
use cesto_common::members::Members;
use serde::{Deserialize, Serialize};

/// How a newcomer asks for the member table of a cluster.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum JoinMessage {
    /// From a newcomer. A member answers with `Welcome`, and another newcomer with `NotYet`.
    Knock,
    /// The sender's member table. The newcomer adds its own entry, and gossips the result.
    Welcome {
        table: Members,
        /// Whether the sender takes the member of the knocker's name to be up.
        namesake_is_up: bool,
    },
    /// The sender is a newcomer too.
    NotYet {
        /// Set by the first release alone: it will found a cluster without asking anyone.
        eligible: bool,
    },
}

/// Brings the member tables of two nodes to the same state.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum GossipMessage {
    /// Send your table if it has another digest.
    Offer(Digest),
    /// Merge this, and answer with `Back` if you know more.
    Table(Members),
    /// Merge this.
    Back(Members),
}

/// Shows that a member is alive, and how far it has come.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Heartbeat {
    /// Always answered with `Pong`.
    Ping(Beat),
    /// Only this counts as a sign of life, as it proves that messages pass both ways.
    Pong(Beat),
}

/// What a node says of itself.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Beat {
    /// The digest of its member table.
    pub view: Digest,
    /// Under that table, it has fetched what it is to hold and handed over what it must.
    pub caught_up: bool,
}
