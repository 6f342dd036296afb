//! Takes each named call, and each return, to the part of the node that it is for.

use cesto_common::call::{Call, Hello, Method, Return};
use cesto_common::machine::{Link, Time};
use cesto_common::request::{Code, Refusal};

use super::refusals::{no_newcomer, not_ready};
use super::{Node, Stage};
use crate::coordinator::{Client, Origin};
use crate::env::Env;
use crate::membership::features::Support;
use crate::message::status::GetStatus;
use crate::message::{Forward, Introduction, Propose, abilities};
use crate::outbox::Item;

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
            self.local.out.push(link.clone(), Item::Return(call.refuse(refusal)));
        }
    }

    pub(super) fn on_return(&mut self, now: Time, link: &Link, answer: Return) {
        let (local, id) = (&mut self.local, answer.id());
        let Link::Outbound(from) = link else { return };
        match (answer.method(), &mut self.stage) {
            (GetStatus::NAME, _) => self.admin_sessions.pass_return_back(&mut local.out, answer),
            _ if local.store.failure().is_some() => {}
            (Hello::NAME, Stage::Member(member)) => {
                let Ok(abilities) = answer.outcome::<Hello>() else { return };
                member.features.hear(now, id, abilities);
            }
            (Forward::NAME, Stage::Member(member)) => {
                let env = &mut Env::new(now, local, &member.view, &member.liveness);
                let outcome = answer.outcome::<Forward>();
                let next = member.forwarder.receive(env, &member.features, id, outcome);
                next.carry_out(env, &mut member.coordinator, member.transfer.held());
            }
            (Introduction::NAME, Stage::Joining(join)) => {
                let Ok(other) = answer.outcome::<Introduction>() else { return };
                join.meet(now, Some(from), other);
                let decision = join.advance(now, local);
                self.conclude(now, decision);
            }
            (Propose::NAME, Stage::Joining(join)) => {
                let Ok(vote) = answer.outcome::<Propose>() else { return };
                join.founding.count(now, local, from, vote);
                let decision = join.advance(now, local);
                self.conclude(now, decision);
            }
            _ => {}
        }
    }

    fn on_get_status(&mut self, now: Time, link: &Link, call: &Call) -> Result<(), Refusal> {
        let GetStatus { node } = call.arguments()?;
        let Some(node) = node.filter(|&node| node != self.local.name.id()) else {
            self.reply::<GetStatus>(link, call, self.status(now));
            return Ok(());
        };
        let Stage::Member(member) = &self.stage else { return Err(not_ready()) };
        match (member.view.member(node), member.features.support::<GetStatus>(node)) {
            (Some(to), Support::Yes) => {
                let relay = self.local.out.call(to.address(), &GetStatus { node: None });
                self.admin_sessions.note_relay(relay, link, call.id());
                Ok(())
            }
            (Some(_), Support::No) => {
                Err(Refusal::new(Code::Upgrade, "that node runs an older release"))
            }
            _ => Err(Refusal::new(Code::Unavailable, "unavailable: that node has not answered")),
        }
    }

    fn on_introduction(&mut self, now: Time, link: &Link, call: &Call) -> Result<(), Refusal> {
        let Stage::Joining(join) = &mut self.stage else { return Err(no_newcomer()) };
        join.meet(now, None, call.arguments()?);
        let own = join.introduction(now, &self.local);
        self.reply::<Introduction>(link, call, own);
        Ok(())
    }

    fn on_proposal(&mut self, now: Time, link: &Link, call: &Call) -> Result<(), Refusal> {
        let Stage::Joining(join) = &mut self.stage else { return Err(no_newcomer()) };
        let vote = join.vote(now, &mut self.local, call.arguments()?)?;
        let reply = Item::Return(Return::new::<Propose>(call.id(), Ok(vote)));
        self.local.out.push_when_durable(&self.local.store.buffer, link.clone(), reply);
        Ok(())
    }

    fn on_forward(&mut self, now: Time, link: &Link, call: &Call) -> Result<(), Refusal> {
        let Forward { cluster, mut request } = call.arguments()?;
        request.id = call.id();
        let client = Client::new(now, link.clone(), Origin::Node, &request);
        let is_ours = self.local.out.cluster == Some(cluster);
        self.on_request(now, client, if is_ours { Ok(request) } else { Err(not_ready()) });
        Ok(())
    }

    fn reply<M: Method>(&mut self, link: &Link, call: &Call, output: M::Output) {
        self.local.out.push(link.clone(), Item::Return(Return::new::<M>(call.id(), Ok(output))));
    }
}
