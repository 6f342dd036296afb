//! What a node tells an admin beyond its [`Report`](super::admin::Report), whose form is fixed.

use std::collections::BTreeSet;

use cesto_common::Address;
use cesto_common::call::{Abilities, Method};
use cesto_common::codec::capped;
use cesto_common::members::{ClusterId, NodeId, NodeName};
use serde::{Deserialize, Serialize};

/// The most outsiders that a node keeps track of.
pub(crate) const MAX_OUTSIDERS: usize = 256;

/// Asks for a [`Status`]. It changes nothing, so it needs no ticket.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct GetStatus {
    /// The member that is meant, if not the node connected to, which then passes the call on.
    pub node: Option<NodeId>,
}

impl Method for GetStatus {
    const NAME: &'static str = "status";
    type Output = Status;
}

/// How a node stands towards other nodes.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Status {
    /// Its name.
    pub name: NodeName,
    /// What it can do.
    pub abilities: Abilities,
    /// The features that it knows every member to have.
    pub shared_features: BTreeSet<String>,
    /// Why it is in no cluster yet, and the way out.
    pub waiting: Option<String>,
    /// The nodes of other clusters that it has refused in the last 30 s.
    #[serde(deserialize_with = "capped::<_, _, MAX_OUTSIDERS>")]
    pub outsiders: Vec<Outsider>,
}

/// A node that has the secret, but belongs to another cluster.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Outsider {
    /// Its name in its own cluster.
    pub name: NodeName,
    /// The address that it advertises.
    pub address: Address,
    /// Its cluster.
    pub cluster: ClusterId,
}

impl Outsider {
    /// Why cluster `ours` refuses it, and the way out.
    pub(crate) fn explain(&self, ours: ClusterId) -> String {
        let Self { name, address, cluster } = self;
        format!(
            "refusing the node {name} at {address}: it belongs to another cluster, {cluster}, and \
             this one is {ours}; to move a node from one to the other, stop it, move its data \
             folder away, and start it with a --seed there; to keep them apart, take each one's \
             addresses out of the other's seeds, and `cesto admin remove` the members that are dead"
        )
    }
}
