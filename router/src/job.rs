//! One client request, and the router's attempts to get it served.

use std::time::Duration;

use cesto_common::machine::{Link, Time};
use cesto_common::request::{Code, Get, Op, Outcome, Refusal, Reply, Request};
use cesto_common::routing::ToNode;
use cesto_common::{Address, Key, Partition, limits};

use crate::nodes::Nodes;
use crate::outbox::{Batch, Outbox};

/// Just inside the 5 s in which a client gives up.
const DEADLINE: Duration = Duration::from_millis(3500);
/// A node that answers pings but not this request is joined by another after this long. It is
/// more than a coordinator needs to turn to a fallback.
const HEDGE_AFTER: Duration = Duration::from_millis(1100);
/// How long to wait for some node to speak when none does.
const SILENCE: Duration = Duration::from_millis(1500);
const MAX_ATTEMPTS: usize = 4;

/// One sending of a request to a node.
struct Attempt {
    node: Address,
    at: Time,
    open: bool,
}

/// A client's request, from its arrival to its answer.
pub struct Job {
    pub client: Link,
    pub request: Request,
    pub arrived: Time,
    /// A put with no permit first finds out whether its list exists.
    checking: bool,
    partition: Partition,
    attempts: Vec<Attempt>,
    refusal: Option<Refusal>,
}

impl Job {
    pub fn new(now: Time, client: Link, request: Request, checking: bool) -> Self {
        let partition = request.key.partition();
        Self {
            client,
            request,
            arrived: now,
            checking,
            partition,
            attempts: Vec::new(),
            refusal: None,
        }
    }

    /// How long the request asks to wait for a change.
    pub fn wait(&self) -> Duration {
        match &self.request.op {
            Op::Get(get) => Duration::from_millis(get.wait_ms.min(limits::WAIT_MS).into()),
            _ => Duration::ZERO,
        }
    }

    /// Makes another attempt if one is due. Gives the client's answer if all hope is gone.
    pub fn advance(
        &mut self,
        now: Time,
        id: u64,
        nodes: &mut Nodes,
        out: &mut Outbox,
    ) -> Option<Outcome> {
        let wait = self.wait();
        if now >= self.arrived + wait + DEADLINE {
            return Some(Err(self.give_up(nodes)));
        }
        let alive = self.attempts.iter().filter(|a| a.open && nodes.may_answer(&a.node, a.at));
        let youngest = alive.map(|attempt| attempt.at).max();
        if youngest.is_some_and(|at| now < (self.arrived + wait).max(at) + HEDGE_AFTER) {
            return None;
        }
        let tried = |node: &Address| self.attempts.iter().any(|attempt| attempt.node == *node);
        // With nobody else to ask, a node that never answered may just have missed the request.
        let refused = |node: &Address| self.attempts.iter().any(|a| a.node == *node && !a.open);
        let batch = |node: &Address| if self.may_share() { out.batch(node) } else { Batch::Empty };
        let next = nodes.choose(self.partition, batch, tried);
        let next = next.or_else(|| nodes.choose(self.partition, batch, refused));
        let next = next.filter(|_| self.attempts.len() < MAX_ATTEMPTS);
        if let Some((node, cluster)) = next.zip(nodes.view().map(|view| view.table().cluster())) {
            out.ask(&node, ToNode::Request(cluster, self.attempt(now, id)));
            if wait.is_zero() {
                nodes.sent(now, &node);
            }
            self.attempts.push(Attempt { node, at: now, open: true });
            return None;
        }
        let waited_enough = self.refusal.is_some() || now >= self.arrived + SILENCE;
        (youngest.is_none() && waited_enough).then(|| Err(self.give_up(nodes)))
    }

    /// Takes in a node's answer, and gives the client's if this settles it.
    pub fn hear(&mut self, node: &Address, outcome: Outcome, nodes: &mut Nodes) -> Option<Outcome> {
        self.attempts.iter_mut().find(|attempt| attempt.open && attempt.node == *node)?.open =
            false;
        if self.wait().is_zero() {
            nodes.finished(node);
        }
        match outcome {
            Err(refusal) if matches!(refusal.code, Code::Busy | Code::Unavailable) => {
                // "Busy" promises that nothing was done, so it must not hide an attempt that may land.
                if self.refusal.as_ref().is_none_or(|earlier| earlier.code == Code::Busy) {
                    self.refusal = Some(refusal);
                }
                None
            }
            // Every node judges a signature alike, but each judges the rest by its own copy.
            Err(refusal) if refusal.code != Code::Denied && self.may_land() => {
                let message = format!("unavailable: {refusal}; another node may have stored it");
                Some(Err(Refusal::new(Code::Unavailable, message)))
            }
            Ok(Reply::Found(found)) if self.checking && found.values.is_empty() => {
                let message = "this router makes new lists only by invite; ask its admin for one, \
                               and give it in CESTO_INVITE";
                Some(Err(Refusal::new(Code::NotInvited, message)))
            }
            Ok(Reply::Found(_)) if self.checking => {
                self.release(nodes);
                (self.checking, self.refusal) = (false, None);
                None
            }
            // A late answer to the check is no answer to the put.
            Ok(Reply::Found(_)) if !matches!(self.request.op, Op::Get(_)) => None,
            outcome => Some(outcome),
        }
    }

    /// Stops counting its open attempts as load.
    pub fn release(&mut self, nodes: &mut Nodes) {
        let counted = self.wait().is_zero();
        for attempt in self.attempts.drain(..).filter(|attempt| attempt.open && counted) {
            nodes.finished(&attempt.node);
        }
    }

    /// Whether it does well to go where other requests are going. Checking signatures and keeping
    /// waiting reads cost a coordinator more than frames do, so those stay spread by key.
    fn may_share(&self) -> bool {
        let is_signed = matches!((&self.request.key, &self.request.op), (Key::List(_), Op::Put(_)));
        !is_signed && self.wait().is_zero()
    }

    fn attempt(&self, now: Time, id: u64) -> Request {
        let mut op = if self.checking { Op::Get(Get::default()) } else { self.request.op.clone() };
        match &mut op {
            Op::Put(put) => put.retry |= !self.attempts.is_empty(),
            Op::Get(get) => {
                get.wait_ms = (self.arrived + self.wait()).saturating_sub(now).as_millis() as u32
            }
            _ => {}
        }
        Request { id, key: self.request.key.clone(), op }
    }

    /// Whether it is a write that some node may have stored, or may yet store.
    fn may_land(&self) -> bool {
        let is_write = !self.checking && !matches!(self.request.op, Op::Get(_));
        let in_doubt = self.refusal.as_ref().is_some_and(|r| r.code == Code::Unavailable);
        is_write && (in_doubt || self.attempts.iter().any(|attempt| attempt.open))
    }

    fn give_up(&mut self, nodes: &Nodes) -> Refusal {
        let may_land = self.may_land();
        self.refusal
            .take()
            .filter(|refusal| refusal.code != Code::Busy || !may_land)
            .unwrap_or_else(|| {
                let message = match (nodes.trouble(), nodes.view()) {
                    (Some(trouble), _) => format!("unavailable: {trouble}"),
                    (None, Some(view)) => format!(
                        "unavailable: {} of {} nodes are serving, and none answered in time; see \
                     `cesto admin status`",
                        nodes.serving(),
                        view.members().len()
                    ),
                    (None, None) => {
                        "unavailable: the router has reached no node; check its --seed".into()
                    }
                };
                Refusal::new(Code::Unavailable, message)
            })
    }
}

#[cfg(test)]
mod tests {
    use cesto_common::request::Put;

    use super::*;

    /// The client's code for a put that two nodes were asked for. `None` is a node's silence.
    fn verdict(first: Option<Code>, second: Code) -> Code {
        let [a, b]: [Address; 2] = ["a:1", "b:1"].map(|node| node.parse().unwrap());
        let request = Request { id: 1, key: Key::raw("k"), op: Op::Put(Put::default()) };
        let mut job = Job::new(Time::ZERO, Link::Outbound(a.clone()), request, false);
        let attempt = |node: &Address| Attempt { node: node.clone(), at: Time::ZERO, open: true };
        job.attempts = vec![attempt(&a), attempt(&b)];
        let mut hear = |node, code| {
            job.hear(node, Err(Refusal::new(code, "scripted")), &mut Nodes::new(Vec::new(), None))
        };
        assert_eq!(first.and_then(|code| hear(&a, code)), None);
        let refusal = hear(&b, second).unwrap().unwrap_err();
        assert!(refusal.message.contains("scripted"));
        refusal.code
    }

    #[test]
    fn one_nodes_refusal_does_not_hide_that_another_may_have_stored_the_write() {
        assert_eq!(verdict(None, Code::MergeFirst), Code::Unavailable);
        assert_eq!(verdict(Some(Code::Unavailable), Code::MergeFirst), Code::Unavailable);
        assert_eq!(verdict(Some(Code::Busy), Code::MergeFirst), Code::MergeFirst);
        assert_eq!(verdict(None, Code::Denied), Code::Denied);
    }
}
