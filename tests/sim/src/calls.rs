//! Clients and admins: requests sent from outside the cluster, and their answers.

use std::time::Duration;

use bytes::Bytes;
use cesto_common::Key;
use cesto_common::frame::{self, Channel, Frame};
use cesto_common::machine::Link;
use cesto_common::request::{
    Code, Delete, Found, Get, Op, Outcome, Put, Refusal, Reply, Request, Response,
};
use cesto_node::admin::{self, Answer, Ask, Command, RepairProgress};

use crate::network::Host;
use crate::world::World;

/// How long a client waits for an answer.
pub const PATIENCE: Duration = Duration::from_secs(5);

impl World {
    /// Sends a request to a router or a node, and gives its id.
    pub fn submit(&mut self, via: Host, key: &Key, op: Op) -> u64 {
        self.answers.last_id += 1;
        let request = Request { id: self.answers.last_id, key: key.clone(), op };
        let frame = frame::seal(Channel::Request, Some(&self.template.secret), &[request]);
        self.send(Host::CLIENTS, Link::Outbound(via.address()), frame);
        self.answers.last_id
    }

    /// The outcome of a request, once it has come.
    pub fn take_outcome(&mut self, id: u64) -> Option<Outcome> {
        self.answers.outcomes.remove(&id)
    }

    /// Sends a request and waits for its outcome.
    pub fn call(&mut self, via: Host, key: &Key, op: Op) -> Outcome {
        let id = self.submit(via, key, op);
        let silence = || Err(Refusal::new(Code::Unavailable, "no answer"));
        self.wait_for(|world| world.take_outcome(id)).unwrap_or_else(silence)
    }

    /// Reads a raw key.
    pub fn get(&mut self, via: Host, key: &str) -> Result<Found, Refusal> {
        match self.call(via, &Key::raw(key), Op::Get(Get::default()))? {
            Reply::Found(found) => Ok(found),
            other => panic!("a get was answered with {other:?}"),
        }
    }

    /// Writes a raw key, in place of what `after` found.
    pub fn put(&mut self, via: Host, key: &str, value: &str, after: Option<&Found>) -> Outcome {
        let context = after.map(|found| found.context.clone()).unwrap_or_default();
        let value = Bytes::copy_from_slice(value.as_bytes());
        let put = Put { context, value, nonce: self.rng.u64(1..), ..Put::default() };
        self.call(via, &Key::raw(key), Op::Put(put))
    }

    /// Deletes what `after` found.
    pub fn delete(&mut self, via: Host, key: &str, after: &Found) -> Outcome {
        let delete = Delete { w: None, context: after.context.clone() };
        self.call(via, &Key::raw(key), Op::Delete(delete))
    }

    /// Sends an admin's command to a node, and gives its id.
    pub fn command(&mut self, via: Host, command: Command) -> u64 {
        self.answers.last_id += 1;
        self.answers.awaiting_ticket.insert(self.answers.last_id, command);
        self.ask(Link::Outbound(via.address()), self.answers.last_id, Ask::Ticket);
        self.answers.last_id
    }

    /// Sends an admin's command and waits for the answer.
    pub fn admin(&mut self, via: Host, command: Command) -> Result<Answer, String> {
        let id = self.command(via, command);
        let answer = self.wait_for(|world| world.answers.to_admins.remove(&id));
        answer.unwrap_or_else(|| Err("no answer".into()))
    }

    /// Repairs the whole cluster as `cesto admin repair` does, and gives each node's account.
    pub fn repair(&mut self, dry_run: bool) -> Result<Vec<RepairProgress>, String> {
        let mut nodes = self.nodes();
        nodes.sort_by_key(|&host| self.name(host).id());
        let repair_from = |host| {
            let mut answer = self.admin(host, Command::StartRepair { dry_run })?;
            for _ in 0..10_000 {
                match answer {
                    Answer::Repair(progress) if progress.done => return Ok(progress),
                    _ => self.run_for(Duration::from_millis(50)),
                }
                answer = self.admin(host, Command::RepairProgress { skip: 0 })?;
            }
            Err(format!("the repair on {host:?} does not end"))
        };
        nodes.into_iter().map(repair_from).collect()
    }

    pub(crate) fn hear(&mut self, link: Link, bytes: &[u8]) {
        let frame = Frame::open(bytes, Some(&self.template.secret)).expect("servers send frames");
        if frame.channel == Channel::Response {
            let responses: Vec<Response> = frame.messages().expect("they are responses");
            return self.answers.outcomes.extend(responses.into_iter().map(|r| (r.id, r.outcome)));
        }
        for admin::Response { id, outcome } in frame.messages().expect("they are for an admin") {
            match (outcome, self.answers.awaiting_ticket.remove(&id)) {
                (Ok(Answer::Ticket(ticket)), Some(command)) => {
                    self.ask(link.clone(), id, Ask::Run(ticket, command));
                }
                (Ok(Answer::Ticket(_)), None) => {}
                (outcome, _) => _ = self.answers.to_admins.entry(id).or_insert(outcome),
            }
        }
    }

    fn ask(&mut self, link: Link, id: u64, ask: Ask) {
        let request = admin::Request { id, node: None, relayed: false, ask };
        let frame = frame::seal(Channel::Admin, Some(&self.template.secret), &[request]);
        self.send(Host::CLIENTS, link, frame);
    }

    fn wait_for<T>(&mut self, mut look: impl FnMut(&mut Self) -> Option<T>) -> Option<T> {
        let end = self.now() + PATIENCE;
        while self.now() < end {
            self.run_for(Duration::from_millis(1));
            if let Some(answer) = look(self) {
                return Some(answer);
            }
        }
        None
    }
}
