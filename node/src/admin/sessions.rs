//! Hands out the tickets that an admin's commands need, and passes requests on to other nodes.

use std::collections::{BTreeMap, BTreeSet};

use cesto_common::call::Return;
use cesto_common::machine::{Link, Time};
use cesto_common::members::{Members, NodeId};

use crate::message::admin::{Answer, Ask, Command, Request, Response, Ticket};
use crate::outbox::{Item, Outbox};

const TICKET_MS: u64 = 30_000;
/// Used tickets that are remembered. When more are, the oldest expire early.
const MAX_USED: usize = 16_384;
/// Requests passed on and not answered. When more are, the oldest are forgotten.
const MAX_RELAYS: usize = 4096;

/// What a node remembers of its admins between their messages: which tickets are used, and where to
/// send the answers to requests that it has passed on.
pub struct AdminSessions {
    boot: u64,
    issued: u64,
    used: BTreeSet<Ticket>,
    /// No ticket up to this one is good any more.
    floor: Option<Ticket>,
    /// By the id under which a request was passed on: the link to its admin, and its id there.
    relays: BTreeMap<u64, (Link, u64)>,
}

impl AdminSessions {
    /// `boot` is random, so that no ticket outlives a restart or fits another node.
    pub fn new(boot: u64) -> Self {
        Self { boot, issued: 0, used: BTreeSet::new(), floor: None, relays: BTreeMap::new() }
    }

    /// Returns the command if it is for this node to run. Everything else it deals with itself.
    pub fn receive(
        &mut self,
        now: Time,
        me: NodeId,
        table: Option<&Members>,
        out: &mut Outbox,
        link: &Link,
        request: Request,
    ) -> Option<Command> {
        let now_ms = now.as_millis() as u64;
        let id = request.id;
        let outcome = match (request.node.filter(|&node| node != me), request.ask) {
            (Some(node), ask) => match table.and_then(|t| t.get(node)).filter(|_| !request.relayed)
            {
                Some(member) => {
                    let relay = out.new_id().0;
                    self.note_relay(relay, link, id);
                    let passed = Request { id: relay, node: Some(node), relayed: true, ask };
                    out.push(Link::Outbound(member.address().clone()), Item::Admin(passed));
                    return None;
                }
                None => Err("that node is not at its address; see `cesto admin status`".into()),
            },
            (None, Ask::Ticket) => {
                self.issued += 1;
                Ok(Answer::Ticket(Ticket {
                    issued_ms: now_ms,
                    serial: self.issued,
                    boot: self.boot,
                }))
            }
            (None, Ask::Run(ticket, command)) if self.redeem(now_ms, ticket) => {
                return Some(command);
            }
            (None, Ask::Run(..)) => {
                Err("the command's ticket is used or too old; run it again".into())
            }
        };
        out.push(link.clone(), Item::AdminReply(Response { id, outcome }));
        None
    }

    /// Remembers that the answer to `relay` goes back on `link`, under `id`.
    pub fn note_relay(&mut self, relay: u64, link: &Link, id: u64) {
        self.relays.insert(relay, (link.clone(), id));
        if self.relays.len() > MAX_RELAYS {
            self.relays.pop_first();
        }
    }

    /// As [`pass_back`](Self::pass_back), for a named call.
    pub fn pass_return_back(&mut self, out: &mut Outbox, answer: Return) {
        if let Some((link, id)) = self.relays.remove(&answer.id()) {
            out.push(link, Item::Return(answer.with_id(id)));
        }
    }

    /// Passes another node's response back to the admin.
    pub fn pass_back(&mut self, out: &mut Outbox, response: Response) {
        if let Some((link, id)) = self.relays.remove(&response.id) {
            out.push(link, Item::AdminReply(Response { id, ..response }));
        }
    }

    /// Uses up `ticket`, and says whether it was good: from this run of this node, recent and
    /// unused.
    fn redeem(&mut self, now_ms: u64, ticket: Ticket) -> bool {
        let fresh =
            now_ms.saturating_sub(ticket.issued_ms) <= TICKET_MS && Some(ticket) > self.floor;
        let good = ticket.boot == self.boot && fresh && self.used.insert(ticket);
        if self.used.len() > MAX_USED {
            self.floor = self.used.pop_first();
        }
        good
    }
}
