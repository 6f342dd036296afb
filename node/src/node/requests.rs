//! A get, put or delete, from a client, a router or another node, on its way to the coordinator.

use cesto_common::machine::Time;
use cesto_common::request::{Op, Refusal, Request};

use super::refusals::{disk_refusal, not_ready, not_taking_requests};
use super::{Node, Stage};
use crate::coordinator::{Client, Origin};
use crate::env::Env;

impl Node {
    /// Coordinates a request, forwards it to an owner, or tells `client` why not. `request` is a
    /// refusal if the sender may not ask this node.
    pub(super) fn on_request(
        &mut self,
        now: Time,
        client: Client,
        request: Result<Request, Refusal>,
    ) {
        let (member, request) = match (request, self.local.store.failure(), &mut self.stage) {
            (Err(refusal), ..) => return self.refuse(now, client, refusal),
            (_, Some(cause), _) => {
                return self.refuse(now, client, disk_refusal(&self.local.name, cause));
            }
            (Ok(request), None, Stage::Member(member)) => (member, request),
            _ => return self.refuse(now, client, not_ready()),
        };
        if !member.takes_requests(&self.local) {
            return self.refuse(now, client, not_taking_requests());
        }
        let env = &mut Env::new(now, &mut self.local, &member.view, &member.liveness);
        let held = member.transfer.held();
        let is_write = matches!(request.op, Op::Put(_) | Op::Delete(_));
        let was_forwarded = client.origin == Origin::Node;
        if is_write && !was_forwarded && !env.view.owns(env.me, request.key.partition()) {
            let next = member.forwarder.start(env, &member.features, client, request);
            next.carry_out(env, &mut member.coordinator, held);
        } else {
            member.coordinator.start(env, held, client, request);
        }
    }

    fn refuse(&mut self, now: Time, client: Client, refusal: Refusal) {
        client.answer(now, &mut self.local.out, Err(refusal));
    }
}
