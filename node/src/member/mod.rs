//! The state of a node that belongs to a cluster: its view, and one field for each mechanism.
//!
//! The mechanisms do not know each other. Where one's result concerns another, the files here
//! join them: `tick.rs` as time passes, `table.rs` when the member table changes, `peers.rs` for
//! what other nodes say about membership, and `commands.rs` for an admin.

mod commands;
mod peers;
mod table;
mod tick;

use cesto_common::machine::{Link, Time};
use cesto_common::members::Phase;
use cesto_common::request::Refusal;
use cesto_common::view::View;

use crate::config::Exit;
use crate::coordinator::Coordinator;
use crate::forward::Forwarder;
use crate::handoff::Handoff;
use crate::local::LocalState;
use crate::membership::features::Features;
use crate::membership::gossip::Gossip;
use crate::membership::join::Past;
use crate::membership::liveness::Liveness;
use crate::membership::outsiders::Outsiders;
use crate::message::Beat;
use crate::outbox::Outbox;
use crate::repair::Rounds;
use crate::scrub::Scrub;
use crate::transfer::Transfer;

/// Why a node is a member no longer.
pub enum End {
    /// It must join again. The link leads to someone to ask.
    Rejoin(Past, Option<Link>),
    Stop(Exit),
}

/// All that a node has only while it is a member. It is dropped if the node must join again.
pub struct MemberState {
    pub view: View,
    pub liveness: Liveness,
    gossip: Gossip,
    pub features: Features,
    pub outsiders: Outsiders,
    pub forwarder: Forwarder,
    pub coordinator: Coordinator,
    pub handoff: Handoff,
    pub transfer: Transfer,
    pub rounds: Rounds,
    scrub: Scrub,
    /// Whether every live member has had a table with this node in it. Until then a joining node
    /// may not have heard of their changes either, so it coordinates nothing.
    is_known_to_all: bool,
    /// When to ping the members that this node's join or leave waits for.
    nudge_at: Time,
    /// The version of the tenure for which this node last began to refill.
    refilling: Option<u64>,
}

impl MemberState {
    /// Whether this node coordinates requests.
    pub fn takes_requests(&self, local: &LocalState) -> bool {
        self.own_phase(local).is_some_and(|phase| phase != Phase::Joining || self.is_known_to_all)
    }

    /// Whether a router does well to send requests here.
    pub fn is_serving(&self, local: &LocalState) -> bool {
        let up = self.view.members().iter().filter(|member| self.liveness.is_up(member.id()));
        self.takes_requests(local) && up.count() >= self.view.quorum(None)
    }

    /// Answers every client with `refusal`.
    pub fn abandon(&mut self, now: Time, out: &mut Outbox, refusal: &Refusal) {
        self.forwarder.abandon(now, out, refusal);
        self.coordinator.abandon(now, out, refusal);
    }

    /// What this node says of itself in a heartbeat. It has caught up once it has all that it is
    /// to hold and, if it is leaving, no hint left.
    fn beat(&self, local: &LocalState) -> Beat {
        let is_leaving = self.own_phase(local) == Some(Phase::Leaving);
        let owes_hints = is_leaving && !local.store.index.hint_targets().is_empty();
        let caught_up = self.transfer.wanted().is_empty() && !owes_hints;
        Beat { view: self.view.digest(), caught_up }
    }

    /// `None` once the node is gone from the ring.
    fn own_phase(&self, local: &LocalState) -> Option<Phase> {
        self.view.member(local.name.id()).map(|own| own.phase)
    }
}
