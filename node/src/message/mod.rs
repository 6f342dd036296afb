//! Everything that a node sends to other nodes and to admins. Types only: this module knows
//! nothing of the code that handles them, so all of that code can use it.
//!
//! The encoding has no field names, so no type here may ever change; `tests.rs` holds their bytes.
//! [`Message`] is closed too, since the first release drops a whole frame for one variant that it
//! does not know. Whatever is new is a named call, in `calls.rs`.

pub mod admin;
mod calls;
mod handoff;
mod id;
mod membership;
mod repair;
mod replica;
pub mod status;

use cesto_common::machine::Link;
use cesto_common::members::{ClusterId, NodeId};
use serde::{Deserialize, Serialize};

pub use self::calls::{Ballot, Forward, Introduction, Propose, Vote, abilities};
pub use self::handoff::{HANDOFF_PAGE, HandoffMessage, Verdict};
pub use self::id::CorrelationId;
pub use self::membership::{Beat, GossipMessage, Heartbeat, JoinMessage};
pub use self::repair::{REPAIR_PAGE, RepairAnswer, RepairAsk, Scope};
pub use self::replica::{MissingCopy, ReplicaAnswer, ReplicaAsk, ReplicaCopy};

/// A [`Message`], with who sent it and whom it is for.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Envelope {
    /// `None` until the sender belongs to a cluster.
    pub cluster: Option<ClusterId>,
    pub from: NodeId,
    /// `None` for whoever is at a seed's address. Otherwise another node that has taken over
    /// the address must not answer in this one's name.
    pub to: Option<NodeId>,
    pub message: Message,
}

/// What one node says to another, by the part of the receiver that handles it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Message {
    Join(JoinMessage),
    Gossip(GossipMessage),
    Heartbeat(Heartbeat),
    Replica(ReplicaAsk),
    Coordinator(ReplicaAnswer),
    Handoff(HandoffMessage),
    Repair(CorrelationId, RepairAsk),
    Repaired(CorrelationId, RepairAnswer),
    Scrub(MissingCopy),
}

/// Who sent a message, and how to reply.
#[derive(Debug, Clone)]
pub struct Sender {
    pub id: NodeId,
    /// `None` if the node sent it to itself.
    pub link: Option<Link>,
}

#[cfg(test)]
mod tests;
