//! What a router has to send, gathered so that messages share frames.

use std::collections::BTreeMap;
use std::mem::take;

use bytes::Bytes;
use cesto_common::call::{Return, return_frames};
use cesto_common::frame::{Channel, seal_all};
use cesto_common::machine::Link;
use cesto_common::request::{Code, Refusal, Reply, Response};
use cesto_common::routing::ToNode;
use cesto_common::{Address, ClusterSecret};

/// Requests for one node at which the rest of a burst goes to another, to be worked on meanwhile.
const FULL_BATCH: usize = 32;

/// What has gathered for a node, best to join first. Requests that have one coordinator share their
/// frames and fsyncs at every step.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub enum Batch {
    Begun,
    Empty,
    Full,
}

/// The messages that leave with the next flush.
#[derive(Default)]
pub struct Outbox {
    to_nodes: BTreeMap<Address, Vec<ToNode>>,
    to_clients: BTreeMap<Link, Vec<Response>>,
    returns: BTreeMap<Link, Vec<Return>>,
}

impl Outbox {
    pub fn ask(&mut self, node: &Address, message: ToNode) {
        self.to_nodes.entry(node.clone()).or_default().push(message);
    }

    pub fn batch(&self, node: &Address) -> Batch {
        let gathered = self.to_nodes.get(node).into_iter().flatten();
        // A ping is more likely a sign that the node has gone quiet.
        let requests = gathered.filter(|message| matches!(message, ToNode::Request(..)));
        match requests.take(FULL_BATCH).count() {
            0 => Batch::Empty,
            1..FULL_BATCH => Batch::Begun,
            FULL_BATCH.. => Batch::Full,
        }
    }

    pub fn answer(&mut self, client: Link, response: Response) {
        self.to_clients.entry(client).or_default().push(response);
    }

    pub fn answer_call(&mut self, caller: Link, answer: Return) {
        self.returns.entry(caller).or_default().push(answer);
    }

    pub fn shed(&mut self, is_behind: impl Fn(&Link) -> bool) {
        let behind = self.to_clients.iter_mut().filter(|(client, _)| is_behind(client));
        for Response { outcome, .. } in behind.flat_map(|(_, responses)| responses) {
            if let Ok(Reply::Found(_)) = outcome {
                let message = "busy: earlier replies are still on their way; try again soon";
                *outcome = Err(Refusal::new(Code::Busy, message));
            }
        }
    }

    pub fn frames(&mut self, secret: &ClusterSecret) -> Vec<(Link, Bytes)> {
        let mut frames = Vec::new();
        for (node, messages) in take(&mut self.to_nodes) {
            let sealed = seal_all(Channel::ToNode, Some(secret), &messages);
            frames.extend(sealed.into_iter().map(|frame| (Link::Outbound(node.clone()), frame)));
        }
        for (client, responses) in take(&mut self.to_clients) {
            let sealed = seal_all(Channel::Response, None, &responses);
            frames.extend(sealed.into_iter().map(|frame| (client.clone(), frame)));
        }
        for (caller, returns) in take(&mut self.returns) {
            let sealed = return_frames(None, &returns);
            frames.extend(sealed.into_iter().map(|frame| (caller.clone(), frame)));
        }
        frames
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ping_begins_no_batch() {
        let (mut out, node) = (Outbox::default(), "node:1".parse().unwrap());
        out.ask(&node, ToNode::Ping(None));
        assert!(out.batch(&node) == Batch::Empty);
    }
}
