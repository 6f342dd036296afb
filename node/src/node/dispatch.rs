//! Where every input enters the node: frames, ticks, and the messages that it sends to itself. Each
//! message goes from here to the mechanism that it is for; see [`dispatch`].

use bytes::Bytes;
use cesto_common::call::Batch;
use cesto_common::frame::{Channel, Frame, FrameError};
use cesto_common::machine::{Link, Machine, Time};
use cesto_common::request::{Code, Request, Response};
use cesto_common::routing::{ToNode, ToRouter};

use super::refusals::{disk_refusal, not_ready, use_a_router};
use super::{Node, Stage};
use crate::coordinator::{Client, Origin};
use crate::env::Env;
use crate::local::LocalState;
use crate::member::{End, MemberState};
use crate::message::{Envelope, JoinMessage, Message, ReplicaAnswer, ReplicaAsk, Sender};
use crate::outbox::Item;
use crate::repair::responder;
use crate::{replica, scrub};

impl Machine for Node {
    fn receive(&mut self, now: Time, from: Link, frame: &[u8]) {
        // Only callers are told, or two nodes could refuse each other's refusals for ever.
        if let (Err(error), Link::Inbound(_)) = (self.on_frame(now, &from, frame), &from) {
            self.local.out.push(from, Item::Client(Response::to_bad_frame(&error)));
        }
    }

    fn tick(&mut self, now: Time) {
        let local = &mut self.local;
        match &mut self.stage {
            _ if local.store.failure().is_some() => {}
            Stage::Joining(join) => {
                let decision = join.tick(now, local);
                self.conclude(now, decision);
            }
            Stage::Member(member) => {
                let result = member.tick(now, local);
                self.end_on(now, result);
            }
            Stage::Stopped(_) => {}
        }
    }

    fn flush(&mut self, now: Time) -> Vec<(Link, Bytes)> {
        // A seed's calls to itself stay off the network, where NAT might not lead back to it.
        if let Stage::Joining(_) = self.stage {
            let own = Link::Outbound(self.local.config.address.clone());
            while let Some((calls, returns)) = self.local.out.take_calls(&own) {
                calls.into_iter().for_each(|call| self.on_call(now, &own, call));
                returns.into_iter().for_each(|answer| self.on_return(now, &own, answer));
            }
        }
        let myself = Sender { id: self.local.name.id(), link: None };
        while let Some(message) = self.local.out.next_to_self() {
            if let (Stage::Member(member), None) = (&mut self.stage, self.local.store.failure()) {
                let result = dispatch(member, now, &mut self.local, &myself, message);
                self.end_on(now, result);
            }
        }
        if let Some(cause) = self.local.store.failure().filter(|_| !self.failure_handled) {
            tracing::error!(cause, "the disk has failed; acknowledging nothing until it works");
            let refusal = disk_refusal(&self.local.name, cause);
            self.failure_handled = true;
            self.local.out.clear();
            self.abandon(now, &refusal);
        }
        self.local.out.frames(&self.local.config.secret)
    }
}

impl Node {
    /// Opens a frame, and sorts its messages by their channel.
    fn on_frame(&mut self, now: Time, link: &Link, bytes: &[u8]) -> Result<(), FrameError> {
        if let Some(batch) = Batch::open(bytes, Some(&self.local.config.secret))? {
            if !batch.trusted {
                return Err(FrameError::WrongSecret);
            }
            batch.calls.into_iter().for_each(|call| self.on_call(now, link, call));
            batch.returns.into_iter().for_each(|answer| self.on_return(now, link, answer));
            return Ok(());
        }
        let frame = Frame::open(bytes, Some(&self.local.config.secret))?;
        match frame.channel {
            Channel::Peer => {
                frame.messages()?.into_iter().for_each(|m| self.on_envelope(now, link, m))
            }
            Channel::ToNode => {
                frame.messages()?.into_iter().for_each(|m| self.on_router(now, link, m))
            }
            Channel::Admin => {
                frame.messages()?.into_iter().for_each(|m| self.on_admin(now, link, m))
            }
            Channel::AdminReply => {
                for response in frame.messages()? {
                    self.admin_sessions.pass_back(&mut self.local.out, response);
                }
            }
            Channel::Request => {
                for request in frame.messages::<Request>()? {
                    let client = Client::new(now, link.clone(), Origin::Direct, &request);
                    // Only a router checks invites and rates, so anonymous clients must use one.
                    let checked =
                        if frame.trusted { request.check(true) } else { Err(use_a_router()) };
                    self.on_request(now, client, checked.map(|()| request));
                }
            }
            // Anyone can send a response, so only those on links that this node dialled are read.
            Channel::Response if matches!(link, Link::Outbound(_)) => {
                frame.messages()?.into_iter().for_each(|m| self.on_refusal(now, link, m))
            }
            Channel::Response | Channel::ToRouter => {}
        }
        Ok(())
    }

    /// Checks who a message is from and for, and whether this node can act on it.
    fn on_envelope(&mut self, now: Time, link: &Link, envelope: Envelope) {
        let Envelope { cluster, from, to, message } = envelope;
        let local = &mut self.local;
        let sender = Sender { id: from, link: Some(link.clone()) };
        if let (Stage::Member(member), Some(theirs)) = (&mut self.stage, cluster)
            && cluster != local.out.cluster
        {
            let result = member.on_outsider(now, local, theirs, &sender, message);
            return self.end_on(now, result);
        }
        if to.is_some_and(|to| to != local.name.id()) {
            return;
        }
        if let Some(cause) = local.store.failure() {
            // Only a coordinator is told. Silence has the others soon take this node for down.
            if let Message::Replica(ask) = &message
                && let Some(id) = ask.id()
            {
                let refused = ReplicaAnswer::Refused(id, format!("its disk has failed: {cause}"));
                local.out.reply(&sender, Message::Coordinator(refused));
            }
            return;
        }
        match &mut self.stage {
            Stage::Joining(join) => {
                if let Message::Join(message) = message {
                    let decision = join.receive(now, local, &sender, message);
                    self.conclude(now, decision);
                } else if let (Some(cluster), Some(_)) = (cluster, to) {
                    join.contacted(local, cluster, link.clone());
                }
            }
            // A node that is in no cluster may only knock.
            Stage::Member(_) if cluster.is_none() && !matches!(message, Message::Join(_)) => {}
            Stage::Member(member) => {
                let result = dispatch(member, now, local, &sender, message);
                self.end_on(now, result);
            }
            Stage::Stopped(_) => {}
        }
    }

    fn on_router(&mut self, now: Time, link: &Link, message: ToNode) {
        match message {
            ToNode::Ping(known) => {
                let is_serving =
                    matches!(&self.stage, Stage::Member(m) if m.is_serving(&self.local));
                let serving = is_serving && self.disk_failure().is_none();
                let table =
                    self.view().filter(|v| Some(v.digest()) != known).map(|v| v.table().clone());
                self.local.out.push(
                    link.clone(),
                    Item::Router(ToRouter::Pong { boot: self.boot, serving, table }),
                );
            }
            ToNode::Request(cluster, request) => {
                let client = Client::new(now, link.clone(), Origin::Router, &request);
                let is_ours = self.local.out.cluster == Some(cluster);
                self.on_request(now, client, if is_ours { Ok(request) } else { Err(not_ready()) });
            }
        }
    }

    /// Another node could not open one of this node's frames.
    fn on_refusal(&mut self, now: Time, link: &Link, response: Response) {
        let (Link::Outbound(address), Err(refusal)) = (link, response.outcome) else { return };
        match (&mut self.stage, refusal.code) {
            (Stage::Joining(join), Code::Denied) => {
                let decision = join.denied(&self.local, address);
                self.conclude(now, decision);
            }
            (Stage::Member(member), Code::Invalid) => {
                member.features.refused(now, &member.view, address)
            }
            _ => tracing::debug!(%address, %refusal, "a node refuses this one's messages"),
        }
    }
}

/// Hands a message from this cluster, or a newcomer's knock, to the mechanism that it is for.
fn dispatch(
    member: &mut MemberState,
    now: Time,
    local: &mut LocalState,
    from: &Sender,
    message: Message,
) -> Result<(), End> {
    let env = &mut Env::new(now, local, &member.view, &member.liveness);
    let held = member.transfer.held();
    match message {
        Message::Replica(ReplicaAsk::Keep { id, placement, key, record }) => {
            replica::keep(env, from, id, placement, &key, &record);
            member.coordinator.key_written(env, held, &key);
        }
        Message::Replica(ReplicaAsk::Fetch { id, key, have }) => {
            replica::fetch(env, held, from, id, &key, have);
        }
        Message::Coordinator(answer) => {
            if let Some(wrong) = member.coordinator.receive(env, from.id, answer) {
                member.quarantine(now, local, wrong)?;
            }
        }
        Message::Handoff(message) => member.handoff.receive(env, from, message),
        Message::Repair(id, ask) => responder::serve(env, from, id, ask),
        Message::Repaired(id, answer) if member.transfer.awaits(id) => {
            member.transfer.receive(env, answer);
        }
        Message::Repaired(id, answer) => member.rounds.receive(env, id, answer),
        Message::Scrub(missing) => scrub::serve(env, from, missing),
        Message::Heartbeat(message) => member.on_heartbeat(now, local, from, &message),
        Message::Gossip(message) => member.on_gossip(now, local, from, message)?,
        Message::Join(JoinMessage::Knock) => member.on_knock(local, from),
        // Late answers to this node's own knocks.
        Message::Join(JoinMessage::Welcome { .. } | JoinMessage::NotYet { .. }) => {}
    }
    Ok(())
}
