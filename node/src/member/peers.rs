//! What a member does when another node knocks, gossips, pings, or turns out to be an outsider.

use cesto_common::machine::Time;
use cesto_common::members::{ClusterId, Phase};

use super::{End, MemberState};
use crate::env::Env;
use crate::local::LocalState;
use crate::membership::join::Past;
use crate::membership::{gossip, outsiders};
use crate::message::{GossipMessage, Heartbeat, JoinMessage, Message, Sender};

impl MemberState {
    /// Answers a newcomer's knock with the member table.
    pub fn on_knock(&self, local: &mut LocalState, from: &Sender) {
        let (table, namesake_is_up) = (self.view.table().clone(), self.liveness.is_up(from.id));
        local.out.reply(from, Message::Join(JoinMessage::Welcome { table, namesake_is_up }));
    }

    pub fn on_gossip(
        &mut self,
        now: Time,
        local: &mut LocalState,
        from: &Sender,
        message: GossipMessage,
    ) -> Result<(), End> {
        let env = &mut Env::new(now, local, &self.view, &self.liveness);
        match gossip::receive(env, from, message) {
            Some(table) => self.adopt(now, local, table),
            None => Ok(()),
        }
    }

    pub fn on_heartbeat(
        &mut self,
        now: Time,
        local: &mut LocalState,
        from: &Sender,
        message: &Heartbeat,
    ) {
        let own = self.beat(local);
        let is_back = self.liveness.receive(now, &self.view, own, &mut local.out, from, message);
        if is_back && let Some(peer) = self.view.member(from.id) {
            tracing::info!(node = %peer.name, "a member is answering again");
            self.rounds.peer_returned(peer.id());
        }
        // A join, a leave and a transfer wait until all tables agree, so they hurry gossip along.
        let tables_differ = matches!(message, Heartbeat::Pong(theirs) if theirs.view != own.view);
        if tables_differ
            && (self.own_phase(local) != Some(Phase::Active) || self.transfer.is_unannounced())
        {
            gossip::offer(&mut Env::new(now, local, &self.view, &self.liveness), from);
        }
    }

    /// Takes in a message from a node of another `cluster`.
    pub fn on_outsider(
        &mut self,
        now: Time,
        local: &mut LocalState,
        cluster: ClusterId,
        from: &Sender,
        message: Message,
    ) -> Result<(), End> {
        let env = &mut Env::new(now, local, &self.view, &self.liveness);
        let theirs = self.outsiders.receive(env, cluster, from, message);
        if theirs.is_some_and(|theirs| outsiders::gives_way(local, &self.view, &theirs)) {
            tracing::warn!("this empty node has a place in cluster {cluster}; joining that one");
            return Err(End::Rejoin(Past::Empty, from.link.clone()));
        }
        Ok(())
    }
}
