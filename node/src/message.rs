//! The envelope of messages between nodes. Each mechanism defines its own messages.

use cesto_common::machine::Link;
use cesto_common::members::{ClusterId, NodeId};
use serde::{Deserialize, Serialize};

use crate::membership::{gossip, join, liveness};
use crate::{handoff, repair, replica, scrub};

/// Pairs a reply with its request. Counted up from a random start, so that a late or recorded
/// reply from an earlier boot matches nothing.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct CallId(#[serde(with = "cesto_common::codec::fixed")] pub u64);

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

#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Message {
    Join(join::Message),
    Gossip(gossip::Message),
    Heartbeat(liveness::Message),
    Replica(replica::Ask),
    Coordinator(replica::Answer),
    Handoff(handoff::Message),
    Repair(CallId, repair::Ask),
    Repaired(CallId, repair::Answer),
    Scrub(scrub::Missing),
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
