//! Takes each frame's messages to the part of the node that they are for, or refuses them.

use cesto_common::call::Batch;
use cesto_common::frame::{Channel, Frame, FrameError};
use cesto_common::machine::{Link, Time};
use cesto_common::members::NodeName;
use cesto_common::request::{Code, Refusal, Request, Response};
use cesto_common::routing::{ToNode, ToRouter};

use super::{Node, Stage};
use crate::admin::{self, Answer, Command};
use crate::coordinator::{Client, Origin};
use crate::message::{Envelope, Message, Sender};
use crate::outbox::Item;
use crate::replica;

impl Node {
    pub(super) fn dispatch(
        &mut self,
        now: Time,
        link: &Link,
        bytes: &[u8],
    ) -> Result<(), FrameError> {
        if let Some(batch) = Batch::open(bytes, Some(&self.host.config.secret))? {
            if !batch.trusted {
                return Err(FrameError::WrongSecret);
            }
            batch.calls.into_iter().for_each(|call| self.on_call(now, link, call));
            batch.returns.into_iter().for_each(|answer| self.on_return(now, link, answer));
            return Ok(());
        }
        let frame = Frame::open(bytes, Some(&self.host.config.secret))?;
        match frame.channel {
            Channel::Peer => frame.messages()?.into_iter().for_each(|m| self.on_peer(now, link, m)),
            Channel::ToNode => {
                frame.messages()?.into_iter().for_each(|m| self.on_router(now, link, m))
            }
            Channel::Admin => {
                frame.messages()?.into_iter().for_each(|m| self.on_admin(now, link, m))
            }
            Channel::AdminReply => {
                frame
                    .messages()?
                    .into_iter()
                    .for_each(|m| self.desk.pass_back(&mut self.host.out, m));
            }
            Channel::Request => {
                for request in frame.messages::<Request>()? {
                    let client = Client::new(now, link.clone(), Origin::Direct, &request);
                    // Invites and rate limits are a router's business, so strangers go through one.
                    let checked =
                        if frame.trusted { request.check(true) } else { Err(use_a_router()) };
                    self.on_request(now, client, checked.map(|()| request));
                }
            }
            // Responses carry no tag, so only those of nodes that this one called are decoded.
            Channel::Response if matches!(link, Link::Outbound(_)) => {
                frame.messages()?.into_iter().for_each(|m| self.on_refusal(now, link, m))
            }
            Channel::Response | Channel::ToRouter => {}
        }
        Ok(())
    }

    fn on_peer(
        &mut self,
        now: Time,
        link: &Link,
        Envelope { cluster, from, to, message }: Envelope,
    ) {
        let host = &mut self.host;
        let sender = Sender { id: from, link: Some(link.clone()) };
        if let (Stage::Member(member), Some(theirs)) = (&mut self.stage, cluster)
            && cluster != host.out.cluster
        {
            let result = member.meet(now, host, theirs, &sender, message);
            return self.end_on(now, result);
        }
        if to.is_some_and(|to| to != host.name.id()) {
            return;
        }
        if let Some(cause) = host.store.failure() {
            // Silent otherwise, so that the others soon take this node for down.
            if let Some(call) = if let Message::Replica(ask) = &message { ask.call() } else { None }
            {
                let refused =
                    replica::Answer::Refused(call, format!("its disk has failed: {cause}"));
                host.out.reply(&sender, Message::Coordinator(refused));
            }
            return;
        }
        match (&mut self.stage, message) {
            (Stage::Joining(join), Message::Join(message)) => {
                let verdict = join.receive(now, host, &sender, message);
                self.conclude(now, verdict);
            }
            (Stage::Joining(join), _) => {
                if let (Some(cluster), Some(_)) = (cluster, to) {
                    join.contacted(host, cluster, link.clone());
                }
            }
            (Stage::Member(member), message)
                if cluster.is_some() || matches!(message, Message::Join(_)) =>
            {
                let result = member.receive(now, host, &sender, message);
                self.end_on(now, result);
            }
            _ => {}
        }
    }

    fn on_router(&mut self, now: Time, link: &Link, message: ToNode) {
        match message {
            ToNode::Ping(known) => {
                let is_serving =
                    matches!(&self.stage, Stage::Member(m) if m.is_serving(&self.host));
                let serving = is_serving && self.disk_failure().is_none();
                let table =
                    self.view().filter(|v| Some(v.digest()) != known).map(|v| v.table().clone());
                self.host.out.push(
                    link.clone(),
                    Item::Router(ToRouter::Pong { boot: self.boot, serving, table }),
                );
            }
            ToNode::Request(cluster, request) => {
                let client = Client::new(now, link.clone(), Origin::Router, &request);
                let is_ours = self.host.out.cluster == Some(cluster);
                self.on_request(now, client, if is_ours { Ok(request) } else { Err(not_ready()) });
            }
        }
    }

    pub(super) fn on_request(
        &mut self,
        now: Time,
        client: Client,
        request: Result<Request, Refusal>,
    ) {
        let refusal = match (request, self.host.store.failure(), &mut self.stage) {
            (Err(refusal), ..) => refusal,
            (_, Some(cause), _) => disk_refusal(&self.host.name, cause),
            (Ok(request), None, Stage::Member(member)) => {
                return member.coordinate(now, &mut self.host, client, request);
            }
            _ => not_ready(),
        };
        client.answer(now, &mut self.host.out, Err(refusal));
    }

    fn on_admin(&mut self, now: Time, link: &Link, request: admin::Request) {
        let (id, me) = (request.id, self.host.name.id());
        let table = if let Stage::Member(member) = &self.stage {
            Some(member.view().table())
        } else {
            None
        };
        let Some(command) = self.desk.receive(now, me, table, &mut self.host.out, link, request)
        else {
            return;
        };
        let must_last =
            matches!(command, Command::Leave(_) | Command::Remove { .. } | Command::Import(_));
        let outcome = match (command, self.host.store.failure(), &mut self.stage) {
            (Command::Report, ..) => Ok(Answer::Report(Box::new(self.report(now)))),
            (_, Some(cause), _) => Err(disk_refusal(&self.host.name, cause).message),
            (command, None, Stage::Member(member)) => member.run(now, &mut self.host, command),
            _ => Err(not_ready().message),
        };
        let must_last = must_last && outcome.is_ok();
        let reply = Item::AdminReply(admin::Response { id, outcome });
        if must_last {
            self.host.out.push_when_durable(&self.host.store.disk, link.clone(), reply);
        } else {
            self.host.out.push(link.clone(), reply);
        }
    }

    /// Another node could not open one of this node's frames.
    fn on_refusal(&mut self, now: Time, link: &Link, response: Response) {
        let (Link::Outbound(address), Err(refusal)) = (link, response.outcome) else { return };
        match (&mut self.stage, refusal.code) {
            (Stage::Joining(join), Code::Denied) => {
                let verdict = join.denied(&self.host, address);
                self.conclude(now, verdict);
            }
            (Stage::Member(member), Code::Invalid) => member.refused_by(now, address),
            _ => tracing::debug!(%address, %refusal, "a node refuses this one's messages"),
        }
    }
}

pub(super) fn not_ready() -> Refusal {
    Refusal::new(Code::Busy, "busy: the node has not joined this cluster yet; try again soon")
}

fn use_a_router() -> Refusal {
    let message = "this address is a node, which needs the cluster secret; give a router's address";
    Refusal::new(Code::Denied, message)
}

pub(super) fn disk_refusal(name: &NodeName, cause: &str) -> Refusal {
    let message = format!("unavailable: the disk of {name} has failed: {cause}; free or mend it");
    Refusal::new(Code::Unavailable, message)
}
