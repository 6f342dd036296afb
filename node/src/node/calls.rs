//! Takes each named call, and each return, to the part of the node that it is for.

use cesto_common::call::{Abilities, Call, Hello, Method, Return};
use cesto_common::machine::{Link, Time};
use cesto_common::request::{Code, Refusal};

use super::dispatch::not_ready;
use super::{Node, Stage};
use crate::admin::GetStatus;
use crate::coordinator::{Client, Origin};
use crate::forward::Forward;
use crate::membership::join::founding::Propose;
use crate::membership::join::introduction::Introduction;
use crate::outbox::Item;

/// What a node of this release can do.
pub(super) fn abilities() -> Abilities {
    Abilities::new(&[
        Hello::NAME,
        GetStatus::NAME,
        Introduction::NAME,
        Propose::NAME,
        Forward::NAME,
    ])
}

impl Node {
    pub(super) fn on_call(&mut self, now: Time, link: &Link, call: Call) {
        let served = match call.method() {
            Hello::NAME => {
                self.reply::<Hello>(link, &call, abilities());
                Ok(())
            }
            GetStatus::NAME => self.on_get_status(now, link, &call),
            Introduction::NAME => self.on_introduction(now, link, &call),
            Propose::NAME => self.on_proposal(now, link, &call),
            Forward::NAME => self.on_forward(now, link, &call),
            _ => Err(call.unknown()),
        };
        if let Err(refusal) = served {
            self.host.out.push(link.clone(), Item::Return(call.refuse(refusal)));
        }
    }

    pub(super) fn on_return(&mut self, now: Time, link: &Link, answer: Return) {
        let (host, id) = (&mut self.host, answer.id());
        let Link::Outbound(from) = link else { return };
        match (answer.method(), &mut self.stage) {
            (GetStatus::NAME, _) => self.desk.pass_return_back(&mut host.out, answer),
            _ if host.store.failure().is_some() => {}
            (Hello::NAME, Stage::Member(member)) => {
                let Ok(abilities) = answer.outcome::<Hello>() else { return };
                member.features.hear(now, id, abilities);
            }
            (Forward::NAME, Stage::Member(member)) => {
                member.forward_returned(now, host, id, answer.outcome::<Forward>());
            }
            (Introduction::NAME, Stage::Joining(join)) => {
                let Ok(other) = answer.outcome::<Introduction>() else { return };
                join.meet(now, Some(from), other);
                let verdict = join.advance(now, host);
                self.conclude(now, verdict);
            }
            (Propose::NAME, Stage::Joining(join)) => {
                let Ok(vote) = answer.outcome::<Propose>() else { return };
                join.count(now, host, from, vote);
                let verdict = join.advance(now, host);
                self.conclude(now, verdict);
            }
            _ => {}
        }
    }

    fn on_get_status(&mut self, now: Time, link: &Link, call: &Call) -> Result<(), Refusal> {
        let GetStatus { node } = call.arguments()?;
        let Some(node) = node.filter(|&node| node != self.host.name.id()) else {
            self.reply::<GetStatus>(link, call, self.status(now));
            return Ok(());
        };
        let Stage::Member(member) = &self.stage else { return Err(not_ready()) };
        match member.view().member(node).zip(member.features.answers::<GetStatus>(node)) {
            Some((to, true)) => {
                let relay = self.host.out.call(to.address(), &GetStatus { node: None });
                self.desk.note_relay(relay, link, call.id());
                Ok(())
            }
            Some((_, false)) => Err(Refusal::new(Code::Upgrade, "that node runs an older release")),
            None => Err(Refusal::new(Code::Unavailable, "unavailable: that node has not answered")),
        }
    }

    fn on_introduction(&mut self, now: Time, link: &Link, call: &Call) -> Result<(), Refusal> {
        let Stage::Joining(join) = &mut self.stage else { return Err(no_newcomer()) };
        join.meet(now, None, call.arguments()?);
        let own = join.introduction(now, &self.host);
        self.reply::<Introduction>(link, call, own);
        Ok(())
    }

    fn on_proposal(&mut self, now: Time, link: &Link, call: &Call) -> Result<(), Refusal> {
        let Stage::Joining(join) = &mut self.stage else { return Err(no_newcomer()) };
        let vote = join.vote(now, &mut self.host, call.arguments()?)?;
        let reply = Item::Return(Return::new::<Propose>(call.id(), Ok(vote)));
        self.host.out.push_when_durable(&self.host.store.disk, link.clone(), reply);
        Ok(())
    }

    fn on_forward(&mut self, now: Time, link: &Link, call: &Call) -> Result<(), Refusal> {
        let Forward { cluster, mut request } = call.arguments()?;
        request.id = call.id();
        let client = Client::new(now, link.clone(), Origin::Node, &request);
        let is_ours = self.host.out.cluster == Some(cluster);
        self.on_request(now, client, if is_ours { Ok(request) } else { Err(not_ready()) });
        Ok(())
    }

    fn reply<M: Method>(&mut self, link: &Link, call: &Call, output: M::Output) {
        self.host.out.push(link.clone(), Item::Return(Return::new::<M>(call.id(), Ok(output))));
    }
}

fn no_newcomer() -> Refusal {
    Refusal::new(Code::Invalid, "this node is in a cluster already; knock to join it")
}
