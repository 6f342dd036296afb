//! What each member can do, so that a cluster can be upgraded one node at a time.
//!
//! A node asks each member with a [`Hello`]. It sends a member only the calls that this member has
//! named. What concerns all members, such as a new form of record, waits for [`Features::shared`].
//! None of this is in the member table, whose digest gates every join and leave.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use cesto_common::Address;
use cesto_common::call::{Abilities, Hello, Method};
use cesto_common::machine::Time;
use cesto_common::members::{DiskId, NodeId};
use cesto_common::view::View;

use crate::env::Env;

const ASK_AGAIN: Duration = Duration::from_millis(500);
/// A member may be upgraded too quickly to be missed.
const REFRESH: Duration = Duration::from_secs(5);

/// Whether a member answers some named call.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Support {
    Yes,
    No,
    /// It has yet to say.
    Unknown,
}

/// What is known of one other member.
struct Peer {
    /// Another disk under its name may be run by another release.
    disk: DiskId,
    /// `None` until it has answered. The first release has no features.
    abilities: Option<Abilities>,
    call: Option<u64>,
    ask_at: Time,
}

/// The features of this node and of the other members.
pub struct Features {
    own: Abilities,
    peers: BTreeMap<NodeId, Peer>,
}

impl Features {
    pub fn new(own: Abilities) -> Self {
        Self { own, peers: BTreeMap::new() }
    }

    /// Adjusts to a new view.
    pub fn follow(&mut self, now: Time, me: NodeId, view: &View) {
        self.peers.retain(|&id, peer| view.member(id).is_some_and(|m| m.tenure.disk == peer.disk));
        for member in view.members().iter().filter(|member| member.id() != me) {
            let new = Peer { disk: member.tenure.disk, abilities: None, call: None, ask_at: now };
            self.peers.entry(member.id()).or_insert(new);
        }
    }

    /// Asks only members that answer pings, since an outsider at a member's address does not.
    pub fn tick(&mut self, env: &mut Env) {
        for (&id, peer) in self.peers.iter_mut().filter(|(_, peer)| env.now >= peer.ask_at) {
            if let Some(member) = env.view.member(id).filter(|_| env.liveness.has_answered(id)) {
                peer.call = Some(env.out.call(member.address(), &Hello::default()));
                peer.ask_at = env.now + ASK_AGAIN;
            }
        }
    }

    /// Takes in the answer to a hello.
    pub fn hear(&mut self, now: Time, call: u64, abilities: Abilities) {
        if let Some(peer) = self.peers.values_mut().find(|peer| peer.call == Some(call)) {
            peer.learn(now, abilities);
        }
    }

    /// The node at `address` could not read a frame, which is how the first release takes a hello.
    pub fn refused(&mut self, now: Time, view: &View, address: &Address) {
        for member in view.members().iter().filter(|member| member.address() == address) {
            let asked = self.peers.get_mut(&member.id()).filter(|peer| peer.call.is_some());
            asked.into_iter().for_each(|peer| peer.learn(now, Abilities::default()));
        }
    }

    /// Whether another member answers calls of `M`.
    pub fn support<M: Method>(&self, node: NodeId) -> Support {
        match self.peers.get(&node).and_then(|peer| peer.abilities.as_ref()) {
            Some(abilities) if abilities.features.contains(M::NAME) => Support::Yes,
            Some(_) => Support::No,
            None => Support::Unknown,
        }
    }

    /// The features that every member is known to have, those that are down included.
    pub fn shared(&self) -> BTreeSet<String> {
        let has =
            |peer: &Peer, name: &str| peer.abilities.iter().any(|a| a.features.contains(name));
        let all_have = |name: &&String| self.peers.values().all(|peer| has(peer, name.as_str()));
        self.own.features.iter().filter(all_have).cloned().collect()
    }
}

impl Peer {
    fn learn(&mut self, now: Time, abilities: Abilities) {
        (self.abilities, self.call, self.ask_at) = (Some(abilities), None, now + REFRESH);
    }
}
