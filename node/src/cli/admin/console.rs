//! An admin's connection: runs commands on any member, through one node.

use std::collections::BTreeMap;
use std::time::Duration;

use cesto_common::call::{Batch, Call, Method, call_frames};
use cesto_common::frame::{Channel, Frame, seal};
use cesto_common::machine::Link;
use cesto_common::members::{Member, NodeId};
use cesto_common::request::{self, Code, Printable, Refusal};
use cesto_common::transport::{Endpoint, Event};
use cesto_common::{Address, ClusterSecret};
use tokio::time::{Instant, timeout_at};

use super::failure::Failure;
use crate::admin::{Answer, Ask, Command, Request, Response};

/// For a node that is expected to answer at once.
pub const BRIEF: Duration = Duration::from_secs(3);
/// For a node in the middle of long work, which is worth a longer wait.
pub const PATIENT: Duration = Duration::from_secs(30);
const RESEND_TICKET: Duration = Duration::from_millis(400);
const RESEND_COMMAND: Duration = Duration::from_secs(5);

/// Between two looks at long work.
pub const POLL: Duration = Duration::from_millis(50);

/// One command for one node.
pub struct Order {
    /// `None` for the node that the console is connected to.
    pub member: Option<Member>,
    pub command: Command,
    pub patience: Duration,
}

/// An order under way. Its ticket is asked for under an even id, and it runs under the next.
struct PendingOrder {
    index: usize,
    order: Order,
    has_ticket: bool,
    resend_at: Instant,
    deadline: Instant,
}

impl PendingOrder {
    fn node(&self) -> Option<NodeId> {
        self.order.member.as_ref().map(Member::id)
    }
}

/// An admin's connection to one node, its *contact*, which passes commands on to the others.
pub struct Console {
    endpoint: Endpoint,
    contact: Address,
    secret: ClusterSecret,
    last_id: u64,
    /// From then on, a broken connection is worth waiting out.
    has_answered: bool,
}

impl Console {
    /// Connects to the first of `contacts` that answers.
    pub async fn connect(contacts: &[Address], secret: ClusterSecret) -> Result<Self, Failure> {
        let mut failure = Failure::Unavailable(
            "there is no cluster of `cesto up` here; name a node with --node or CESTO_NODE".into(),
        );
        for contact in contacts {
            let mut console = Self {
                endpoint: Endpoint::unbound(),
                contact: contact.clone(),
                secret: secret.clone(),
                // Random, so that a recorded answer fits no question.
                last_id: fastrand::u64(1..u64::MAX / 4) * 2,
                has_answered: false,
            };
            match console.run(None, Command::Report, BRIEF).await {
                Ok(_) => return Ok(console),
                Err(Failure::Unavailable(_)) if contacts.len() > 1 => {
                    let all: Vec<&str> = contacts.iter().map(Address::as_str).collect();
                    failure = no_node_at(&all.join(" or "));
                }
                Err(refused) => return Err(refused),
            }
        }
        Err(failure)
    }

    /// The node that it is connected to.
    pub fn contact(&self) -> &Address {
        &self.contact
    }

    /// Goes on through another node.
    pub fn switch_to(&mut self, contact: Address) {
        self.contact = contact;
    }

    /// Runs one command.
    pub async fn run(
        &mut self,
        member: Option<&Member>,
        command: Command,
        patience: Duration,
    ) -> Result<Answer, Failure> {
        let order = Order { member: member.cloned(), command, patience };
        self.run_all(vec![order]).await.pop().expect("each order has its outcome")
    }

    /// Runs commands side by side, and gives their outcomes in the same order.
    pub async fn run_all(&mut self, orders: Vec<Order>) -> Vec<Result<Answer, Failure>> {
        let now = Instant::now();
        let mut under_way = BTreeMap::new();
        for (index, order) in orders.into_iter().enumerate() {
            self.last_id += 2;
            let deadline = now + order.patience;
            let pending =
                PendingOrder { index, order, has_ticket: false, resend_at: now, deadline };
            under_way.insert(self.last_id, pending);
        }
        let mut outcomes = BTreeMap::new();
        while let Some(wake) =
            under_way.values().map(|pending| pending.resend_at.min(pending.deadline)).min()
        {
            match timeout_at(wake, self.endpoint.next_event()).await {
                Ok(Event::Unreachable(..)) if !self.has_answered => {
                    under_way.values_mut().for_each(|pending| pending.deadline = now);
                }
                Ok(Event::Frame(_, frame)) => match self.open(&frame) {
                    Ok(responses) => outcomes.extend(
                        responses.into_iter().filter_map(|r| self.advance(&mut under_way, r)),
                    ),
                    Err(cause) => {
                        let refused =
                            |pending: PendingOrder| (pending.index, Err(self.refusal(&cause)));
                        outcomes.extend(std::mem::take(&mut under_way).into_values().map(refused));
                    }
                },
                Ok(_) => {}
                Err(_) => {
                    let now = Instant::now();
                    let late = under_way.extract_if(.., |_, pending| now >= pending.deadline);
                    outcomes.extend(
                        late.map(|(_, pending)| (pending.index, Err(self.silence(&pending)))),
                    );
                    for (&id, pending) in
                        under_way.iter_mut().filter(|(_, pending)| now >= pending.resend_at)
                    {
                        (pending.has_ticket, pending.resend_at) = (false, now + RESEND_TICKET);
                        self.send(id, pending.node(), Ask::Ticket);
                    }
                }
            }
        }
        outcomes.into_values().collect()
    }

    /// Makes named calls side by side, each once, and gives their outcomes in the same order. A
    /// node of the first release refuses them all as in need of an upgrade.
    pub async fn call_all<M: Method>(&mut self, calls: &[M]) -> Vec<Result<M::Output, Refusal>> {
        let ids: Vec<u64> = (1..=calls.len() as u64).map(|n| self.last_id + 2 * n).collect();
        self.last_id += 2 * calls.len() as u64;
        let calls: Vec<_> = ids.iter().zip(calls).map(|(&id, m)| Call::new(id, m)).collect();
        for frame in call_frames(Some(&self.secret), &calls) {
            self.endpoint.send(Link::Outbound(self.contact.clone()), frame);
        }
        let (deadline, mut outcomes) = (Instant::now() + BRIEF, BTreeMap::new());
        let mut missing = Refusal::new(Code::Unavailable, "no answer in time");
        while outcomes.len() < ids.len()
            && let Ok((_, frame)) = timeout_at(deadline, self.endpoint.recv()).await
        {
            if let Ok(Some(batch)) = Batch::open(&frame, Some(&self.secret)) {
                let ours =
                    batch.returns.into_iter().filter(|r| batch.trusted && ids.contains(&r.id()));
                outcomes.extend(ours.map(|answer| (answer.id(), answer.outcome::<M>())));
            } else if let Err(cause) = self.open(&frame) {
                missing = Refusal::new(Code::Upgrade, cause);
                break;
            }
        }
        ids.iter().map(|id| outcomes.remove(id).unwrap_or(Err(missing.clone()))).collect()
    }

    /// Gives the outcome of an order, and its index, if `response` ends it.
    fn advance(
        &mut self,
        under_way: &mut BTreeMap<u64, PendingOrder>,
        response: Response,
    ) -> Option<(usize, Result<Answer, Failure>)> {
        self.has_answered = true;
        let id = response.id & !1;
        let pending = under_way.get_mut(&id)?;
        let outcome = match response.outcome {
            Ok(Answer::Ticket(_)) if pending.has_ticket => return None,
            Ok(Answer::Ticket(ticket)) => {
                (pending.has_ticket, pending.resend_at) = (true, Instant::now() + RESEND_COMMAND);
                self.send(id + 1, pending.node(), Ask::Run(ticket, pending.order.command.clone()));
                return None;
            }
            Ok(answer) => Ok(answer),
            Err(cause) => Err(Failure::from_node(Printable(&cause).to_string())),
        };
        under_way.remove(&id).map(|pending| (pending.index, outcome))
    }

    fn send(&mut self, id: u64, node: Option<NodeId>, ask: Ask) {
        let request = Request { id, node, relayed: false, ask };
        let frame = seal(Channel::Admin, Some(&self.secret), &[request]);
        self.endpoint.send(Link::Outbound(self.contact.clone()), frame);
    }

    /// The error says why the other end will take no command at all.
    fn open(&self, bytes: &[u8]) -> Result<Vec<Response>, String> {
        // A late return is no news to the commands under way.
        if let Ok(Some(_)) = Batch::open(bytes, Some(&self.secret)) {
            return Ok(Vec::new());
        }
        let frame = Frame::open(bytes, Some(&self.secret)).map_err(|error| error.to_string())?;
        if frame.channel == Channel::AdminReply {
            return frame.messages().map_err(|error| error.to_string());
        }
        let refusals = frame.messages::<request::Response>().unwrap_or_default();
        let refusal = refusals.into_iter().find_map(|response| response.outcome.err());
        refusal.map_or(Ok(Vec::new()), |refusal| Err(refusal.to_string()))
    }

    fn refusal(&self, cause: &str) -> Failure {
        Failure::Refused(format!("{} refuses: {cause}", self.contact))
    }

    fn silence(&self, pending: &PendingOrder) -> Failure {
        let Some(Member { name, .. }) = &pending.order.member else {
            return no_node_at(self.contact.as_str());
        };
        let advice = "see `cesto admin status`, then run this again";
        Failure::Unavailable(format!("{name} does not answer; {advice}"))
    }
}

fn no_node_at(addresses: &str) -> Failure {
    let advice = "start it, or name another with --node";
    Failure::Unavailable(format!("no node answers at {addresses}; {advice}"))
}
