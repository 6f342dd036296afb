//! The router as its driver sees it: frames and ticks in, frames out.

use std::collections::BTreeMap;

use bytes::Bytes;
use cesto_common::call::{Abilities, Batch, Call, Hello, Method, Return};
use cesto_common::frame::{Channel, Frame, FrameError};
use cesto_common::machine::{Link, Machine, Served, Time};
use cesto_common::request::{Code, Op, Outcome, Refusal, Reply, Request, Response, permit};
use cesto_common::routing::ToRouter;
use cesto_common::view::View;
use cesto_common::{Address, Key};

use crate::config::Config;
use crate::job::Job;
use crate::nodes::Nodes;
use crate::outbox::Outbox;
use crate::rate::Rate;
use crate::waiting::Waiting;

/// Requests under way. Past this, or the next, the answer is "busy".
const MAX_JOBS: usize = 2048;
/// Bytes in all of them.
const MAX_BYTES: usize = 64 << 20;
/// Observations kept for a driver that is not collecting them.
const MAX_SERVED: usize = 16_384;

/// One router, with no I/O of its own.
pub struct Router {
    config: Config,
    nodes: Nodes,
    rate: Rate,
    jobs: BTreeMap<u64, Box<Job>>,
    waiting: Waiting,
    bytes: usize,
    last_id: u64,
    out: Outbox,
    served: Vec<Served>,
}

impl Router {
    /// `seed` must be random and new for each start, so that old replies match no request.
    pub fn new(config: Config, seed: u64) -> Self {
        Self {
            nodes: Nodes::new(config.seeds.clone(), config.cluster),
            config,
            rate: Rate::default(),
            jobs: BTreeMap::new(),
            waiting: Waiting::default(),
            bytes: 0,
            last_id: seed / 2,
            out: Outbox::default(),
            served: Vec::new(),
        }
    }

    /// The cluster as the nodes have described it, once one has.
    pub fn view(&self) -> Option<&View> {
        self.nodes.view()
    }

    /// Nodes that answer and expect to reach a quorum. The router is ready if there is one.
    pub fn serving_nodes(&self) -> usize {
        self.nodes.serving()
    }

    /// Why no node serves, if that has to do with another cluster.
    pub(crate) fn trouble(&self) -> Option<String> {
        self.nodes.trouble()
    }

    /// Whether a request is under way, other than a read that waits for a change.
    pub fn is_working(&self) -> bool {
        self.jobs.len() > self.waiting.len()
    }

    /// A seed and its reason, if every seed refuses this router, as for a wrong secret.
    pub fn refused_by(&self) -> Option<(&Address, &str)> {
        self.nodes.refusal()
    }

    /// Adds a seed that discovery has found.
    pub fn add_seed(&mut self, seed: Address) {
        self.nodes.add_seed(seed);
    }

    /// Replaces [`Config::invites`].
    pub fn set_invites(&mut self, invites: Option<Vec<String>>) {
        self.config.invites = invites;
    }

    /// Replaces [`Config::public_addresses`].
    pub fn set_public_addresses(&mut self, addresses: Vec<Address>) {
        self.config.public_addresses = addresses;
    }

    /// Before a flush, answers "busy" in place of the values for clients that are behind with
    /// their reading. The transport would drop those without a word.
    pub fn shed(&mut self, is_behind: impl Fn(&Link) -> bool) {
        self.out.shed(is_behind);
    }

    /// The requests answered since the last call.
    pub fn take_served(&mut self) -> Vec<Served> {
        std::mem::take(&mut self.served)
    }

    fn dispatch(&mut self, now: Time, link: &Link, bytes: &[u8]) -> Result<(), FrameError> {
        if let Some(batch) = Batch::open(bytes, Some(&self.config.secret))? {
            batch.calls.iter().for_each(|call| self.out.answer_call(link.clone(), serve(call)));
            return Ok(());
        }
        let frame = Frame::open(bytes, Some(&self.config.secret))?;
        match (link, frame.channel) {
            (Link::Inbound(_), Channel::Request) => {
                for request in frame.messages()? {
                    self.on_request(now, link, frame.trusted, request);
                }
            }
            (Link::Inbound(_), _) => {
                let message = "this address is a router; give the address of a node";
                let outcome = Err(Refusal::new(Code::Invalid, message));
                self.out.answer(link.clone(), Response { id: Response::NO_REQUEST, outcome });
            }
            (Link::Outbound(node), Channel::ToRouter) => {
                frame.messages()?.into_iter().for_each(|message| self.on_node(now, node, message));
            }
            (Link::Outbound(node), Channel::Response) => {
                let refusals =
                    frame.messages::<Response>()?.into_iter().filter_map(|r| r.outcome.err());
                refusals.for_each(|refusal| self.nodes.refused(node, refusal.to_string()));
            }
            (Link::Outbound(_), _) => {}
        }
        Ok(())
    }

    fn on_request(&mut self, now: Time, client: &Link, trusted: bool, request: Request) {
        let checking = !trusted && self.lacks_permit(&request);
        let job = Job::new(now, client.clone(), request, checking);
        if let Err(refusal) = self.admit(now, &job, trusted) {
            return self.answer(now, &job, Err(refusal));
        }
        if job.request.op == Op::Addresses {
            return self.answer(
                now,
                &job,
                Ok(Reply::Addresses(self.config.public_addresses.clone())),
            );
        }
        self.last_id += 1;
        self.bytes += job.request.weight();
        if !job.wait().is_zero() {
            self.waiting.add(client);
        }
        self.jobs.insert(self.last_id, Box::new(job));
        self.advance(now, self.last_id);
    }

    fn admit(&mut self, now: Time, job: &Job, trusted: bool) -> Result<(), Refusal> {
        if let (Link::Inbound(caller), Some(limit), false) =
            (&job.client, self.config.rate_limit, trusted)
            && !self.rate.allows(now, caller.ip, limit)
        {
            let message = format!("busy: past the limit of {limit} requests a second; slow down");
            return Err(Refusal::new(Code::Busy, message));
        }
        job.request.check(trusted)?;
        let full = if job.wait().is_zero() {
            self.jobs.len() - self.waiting.len() >= MAX_JOBS
        } else {
            self.waiting.is_full_for(&job.client, self.config.rate_limit.filter(|_| !trusted))
        };
        if full || self.bytes >= MAX_BYTES {
            return Err(Refusal::new(
                Code::Busy,
                "busy: the router's queue is full; try again soon",
            ));
        }
        Ok(())
    }

    fn lacks_permit(&self, request: &Request) -> bool {
        let (Some(invites), Key::List(list), Op::Put(put)) =
            (&self.config.invites, &request.key, &request.op)
        else {
            return false;
        };
        // Compared as hashes, so that the time taken gives nothing of a permit away.
        let hashed = |permit: cesto_common::Digest| self.config.secret.tag(&[b"permit", &permit.0]);
        let given = put.permit.map(hashed);
        !invites.iter().any(|invite| given == Some(hashed(permit(invite, list))))
    }

    fn on_node(&mut self, now: Time, node: &Address, message: ToRouter) {
        match message {
            ToRouter::Pong { boot, serving, table } => {
                self.nodes.pong(now, node, boot, serving, table)
            }
            ToRouter::Response(Response { id, outcome }) => {
                self.nodes.heard(now, node);
                let Some(job) = self.jobs.get_mut(&id) else { return };
                match job.hear(node, outcome, &mut self.nodes) {
                    Some(outcome) => self.finish(now, id, outcome),
                    None => self.advance(now, id),
                }
            }
        }
    }

    fn advance(&mut self, now: Time, id: u64) {
        let job = self.jobs.get_mut(&id);
        if let Some(outcome) =
            job.and_then(|job| job.advance(now, id, &mut self.nodes, &mut self.out))
        {
            self.finish(now, id, outcome);
        }
    }

    fn finish(&mut self, now: Time, id: u64, outcome: Outcome) {
        let Some(mut job) = self.jobs.remove(&id) else { return };
        job.release(&mut self.nodes);
        self.bytes -= job.request.weight();
        if !job.wait().is_zero() {
            self.waiting.remove(&job.client);
        }
        self.answer(now, &job, outcome);
    }

    fn answer(&mut self, now: Time, job: &Job, outcome: Outcome) {
        if self.served.len() < MAX_SERVED {
            let took = now.saturating_sub(job.arrived);
            self.served.push(Served::new(Served::kind_of(&job.request.op), &outcome, took));
        }
        self.out.answer(job.client.clone(), Response { id: job.request.id, outcome });
    }
}

/// Answers a named call.
fn serve(call: &Call) -> Return {
    match call.method() {
        Hello::NAME => Return::new::<Hello>(call.id(), Ok(Abilities::new(&[Hello::NAME]))),
        _ => call.refuse(call.unknown()),
    }
}

impl Machine for Router {
    fn receive(&mut self, now: Time, from: Link, frame: &[u8]) {
        if let (Err(error), Link::Inbound(_)) = (self.dispatch(now, &from, frame), &from) {
            self.out.answer(from, Response::to_bad_frame(&error));
        }
    }

    fn tick(&mut self, now: Time) {
        self.rate.forget_idle(now);
        self.nodes.tick(now, &mut self.out);
        for id in self.jobs.keys().copied().collect::<Vec<_>>() {
            self.advance(now, id);
        }
    }

    fn flush(&mut self, _now: Time) -> Vec<(Link, Bytes)> {
        self.out.frames(&self.config.secret)
    }
}
