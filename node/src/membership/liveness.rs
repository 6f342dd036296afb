//! Heartbeats: which members answer, and which member table each has.
//!
//! A peer is up while it answers this node's pings, so a link that works one way is down. Being
//! down never moves data; it only decides who is waited for.

use std::collections::BTreeMap;
use std::time::Duration;

use cesto_common::machine::Time;
use cesto_common::members::{Member, NodeId};
use cesto_common::view::View;

use super::phi::Phi;
use crate::message::{Beat, Heartbeat, Message, Sender};
use crate::outbox::Outbox;

const MIN_PERIOD: Duration = Duration::from_millis(500);
/// Large clusters ping less often, so that a node sends at most 50 pings a second.
const PERIOD_PER_MEMBER: Duration = Duration::from_millis(20);
/// A longer gap between ticks means that this node was paused.
const PAUSE: Duration = Duration::from_millis(400);

/// What is known of one other member's heartbeats.
struct Peer {
    phi: Phi,
    up: bool,
    beat: Option<Beat>,
    ping_at: Time,
}

/// This node's opinion of which members are up. It is never shared with others.
pub struct Liveness {
    me: NodeId,
    peers: BTreeMap<NodeId, Peer>,
    last_tick: Time,
}

impl Liveness {
    pub fn new(now: Time, me: NodeId) -> Self {
        Self { me, peers: BTreeMap::new(), last_tick: now }
    }

    /// Adjusts to a new view. A new member counts as up until its silence has lasted long enough.
    pub fn follow(&mut self, now: Time, view: &View) {
        self.peers.retain(|&id, _| view.member(id).is_some());
        for id in view.members().iter().map(Member::id).filter(|&id| id != self.me) {
            let new = || Peer { phi: Phi::new(now), up: true, beat: None, ping_at: now };
            self.peers.entry(id).or_insert_with(new);
        }
    }

    pub fn is_up(&self, node: NodeId) -> bool {
        node == self.me || self.peers.get(&node).is_some_and(|peer| peer.up)
    }

    /// Whether `node` is up by its own word, and not just too new to have been convicted.
    pub fn has_answered(&self, node: NodeId) -> bool {
        self.peers.get(&node).is_some_and(|peer| peer.up && peer.beat.is_some())
    }

    /// What `node` last said, if it said it under `view`.
    pub fn beat_under(&self, view: &View, node: NodeId) -> Option<Beat> {
        self.peers.get(&node)?.beat.filter(|beat| beat.view == view.digest())
    }

    /// Whether every live member has had this very table. Tables only grow, so each has at least
    /// this one from then on.
    pub fn all_have_seen(&self, view: &View) -> bool {
        let has_seen = |peer: &Peer| peer.beat.is_some_and(|beat| beat.view == view.digest());
        self.peers.values().all(|peer| !peer.up || has_seen(peer))
    }

    /// Whether any member has spoken since the start.
    pub fn has_heard(&self) -> bool {
        self.peers.values().any(|peer| peer.beat.is_some())
    }

    pub fn tick(&mut self, now: Time, view: &View, own: Beat, out: &mut Outbox) {
        let paused = now > self.last_tick + PAUSE;
        self.last_tick = now;
        let period = period(view);
        for (&id, peer) in self.peers.iter_mut().filter(|(_, peer)| paused || now >= peer.ping_at) {
            let Some(member) = view.member(id) else { continue };
            if paused {
                peer.phi.excuse(now);
            } else if peer.up && peer.phi.convicts(now, period) {
                tracing::warn!(node = %member.name, "a member has stopped answering");
                peer.up = false;
            }
            peer.ping_at = now + period;
            ping(out, member, own);
        }
    }

    /// Returns whether this message brought a down peer back up.
    pub fn receive(
        &mut self,
        now: Time,
        view: &View,
        own: Beat,
        out: &mut Outbox,
        from: &Sender,
        message: &Heartbeat,
    ) -> bool {
        let (Heartbeat::Ping(beat) | Heartbeat::Pong(beat)) = *message;
        let is_ping = matches!(message, Heartbeat::Ping(_));
        if is_ping {
            out.reply(from, Message::Heartbeat(Heartbeat::Pong(own)));
        }
        let Some(peer) = self.peers.get_mut(&from.id) else { return false };
        peer.beat = Some(beat);
        if is_ping {
            return false;
        }
        peer.phi.beat(now, period(view));
        !std::mem::replace(&mut peer.up, true)
    }
}

pub fn ping(out: &mut Outbox, to: &Member, own: Beat) {
    out.send(to, Message::Heartbeat(Heartbeat::Ping(own)));
}

fn period(view: &View) -> Duration {
    MIN_PERIOD.max(PERIOD_PER_MEMBER * view.members().len() as u32)
}
