//! Named calls: what nodes have learnt to ask each other since the first release.
//!
//! Each call is a type of arguments, with a [`Method`] that gives its name and its answer. A node
//! that does not know the name refuses that one call, and reads the rest of the frame.

use cesto_common::call::{Abilities, Hello, Method};
use cesto_common::codec::capped;
use cesto_common::members::{ClusterId, Member, Members};
use cesto_common::request::{Reply, Request};
use cesto_common::{Address, limits};
use serde::{Deserialize, Serialize};

use super::status::GetStatus;

/// The calls that a node of this release answers, as it tells others in reply to a [`Hello`].
pub fn abilities() -> Abilities {
    Abilities::new(&[
        Hello::NAME,
        GetStatus::NAME,
        Introduction::NAME,
        Propose::NAME,
        Forward::NAME,
    ])
}

/// Asks an owner to coordinate a write. It is never forwarded again.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Forward {
    /// A node of another cluster refuses it.
    pub cluster: ClusterId,
    pub request: Request,
}

impl Method for Forward {
    const NAME: &'static str = "forward";
    type Output = Reply;
}

/// What a newcomer says of itself to each seed that is no member. The seed answers with its own. A
/// member refuses it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Introduction {
    /// Its entry in a new cluster or, if it has moved, in its old one.
    pub entry: Member,
    /// The cluster of its data folder, if that is at a new address.
    pub moved_from: Option<ClusterId>,
    /// Its seeds. None if it finds them by discovery.
    #[serde(deserialize_with = "capped::<_, _, { limits::MEMBERS }>")]
    pub seeds: Vec<Address>,
    pub replicas: u8,
    /// Whether it is empty, and knows of no cluster that it should join.
    pub will_vote: bool,
}

impl Method for Introduction {
    const NAME: &'static str = "introduce";
    type Output = Self;
}

/// Orders the attempts to found a cluster, as in Paxos. No two attempts have the same.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Ballot {
    pub round: u64,
    pub random: u64,
}

/// Both phases of Paxos, by which seeds agree on a *charter*: a new cluster's first member table.
/// With no charter, it asks for a promise to accept no lower ballot. With one, it asks to accept
/// that charter. A member refuses it.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Propose {
    pub ballot: Ballot,
    pub charter: Option<Members>,
}

/// How an acceptor stands after a proposal.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Vote {
    /// The acceptor, as a charter would list it.
    pub entry: Member,
    pub promised: Ballot,
    pub accepted: Option<(Ballot, Members)>,
}

impl Method for Propose {
    const NAME: &'static str = "found";
    type Output = Vote;
}
