//! Who was asked for one request, and what came of it.

use std::time::Duration;

use cesto_common::machine::Time;
use cesto_common::members::{Member, NodeId};
use cesto_common::request::{Code, Refusal};

use crate::env::Env;
use crate::storage::Fault;

/// After this long without an answer, a fallback stands in, and the replica is asked again.
const SLOW: Duration = Duration::from_millis(500);
/// After this long a request is unavailable, whoever may still answer.
const DEADLINE: Duration = Duration::from_millis(2500);

/// What has come of asking one node.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum ReplyState {
    Waiting,
    /// Down or slow. Nobody waits for it, but its answer would still count.
    Overdue,
    Answered,
    Failed(Cause),
}

/// Why a node did not do its part.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Cause {
    /// Its copy is in a later release's format, so trying again will not help.
    LaterFormat,
    /// In words for the client.
    Other(String),
}

impl From<String> for Cause {
    /// A replica's refusal is only text on the released wire, so its kind is read here, once.
    fn from(why: String) -> Self {
        if why == Fault::Newer.to_string() { Self::LaterFormat } else { Self::Other(why) }
    }
}

impl From<Fault> for Cause {
    fn from(fault: Fault) -> Self {
        if fault == Fault::Newer { Self::LaterFormat } else { Self::Other(fault.to_string()) }
    }
}

/// A node that was asked, and when it was last.
pub struct Asked {
    pub node: NodeId,
    pub state: ReplyState,
    /// For a fallback, the owner that it stands in for.
    pub stands_in_for: Option<NodeId>,
    at: Time,
}

/// The nodes that one request has asked, from which its quorum is counted.
pub struct Replies {
    started: Time,
    asked: Vec<Asked>,
}

impl ReplyState {
    /// Whether the node is down, slow or has failed, so that a fallback should stand in.
    pub fn is_out(&self) -> bool {
        matches!(self, Self::Overdue | Self::Failed(_))
    }
}

impl Replies {
    pub fn new(now: Time) -> Self {
        Self { started: now, asked: Vec::with_capacity(4) }
    }

    /// Notes that `member` is being asked. One that seems down is asked all the same, since the
    /// failure detector may be wrong, but it is overdue from the start.
    pub fn add(&mut self, env: &Env, member: &Member, stands_in_for: Option<NodeId>) {
        let node = member.id();
        let state =
            if env.liveness.is_up(node) { ReplyState::Waiting } else { ReplyState::Overdue };
        self.asked.push(Asked { node, state, stands_in_for, at: env.now });
    }

    pub fn state_of(&self, node: NodeId) -> Option<&ReplyState> {
        self.asked.iter().find(|asked| asked.node == node).map(|asked| &asked.state)
    }

    /// Records an answer. False if `node` was not asked or has answered already, so that a
    /// repeated reply never counts twice.
    pub fn settle(&mut self, node: NodeId, state: ReplyState) -> bool {
        let open = self.asked.iter_mut().find(|asked| asked.node == node && asked.is_open());
        let Some(asked) = open else { return false };
        asked.state = state;
        true
    }

    /// Marks slow nodes overdue, and returns those to ask again.
    pub fn expire(&mut self, now: Time) -> Vec<(NodeId, Option<NodeId>)> {
        let slow = self.asked.iter_mut().filter(|asked| asked.is_open() && now >= asked.at + SLOW);
        let expire = |asked: &mut Asked| {
            (asked.state, asked.at) = (ReplyState::Overdue, now);
            (asked.node, asked.stands_in_for)
        };
        slow.map(expire).collect()
    }

    pub fn iter(&self) -> impl Iterator<Item = &Asked> {
        self.asked.iter()
    }

    pub fn count(&self, state: &ReplyState) -> usize {
        self.asked.iter().filter(|asked| asked.state == *state).count()
    }

    pub fn is_past_deadline(&self, now: Time) -> bool {
        now >= self.started + DEADLINE
    }

    /// Whether no further answer is to be expected.
    pub fn is_hopeless(&self, env: &Env) -> bool {
        let early = env.now < self.started + SLOW;
        let may_answer =
            |asked: &Asked| asked.is_open() && (early || env.liveness.is_up(asked.node));
        self.is_past_deadline(env.now) || !self.asked.iter().any(may_answer)
    }

    /// Says `what` fell short, then who failed and how. Trying again does not help against a copy
    /// in a later format, so that is told instead.
    pub fn refusal(&self, env: &Env, what: &str) -> Refusal {
        if self.count(&ReplyState::Failed(Cause::LaterFormat)) > 0 {
            return Fault::Newer.into();
        }
        let failures = self.asked.iter().filter_map(|asked| {
            let name = &env.view.table().get(asked.node)?.name;
            match &asked.state {
                ReplyState::Answered => None,
                ReplyState::Failed(Cause::Other(why)) => Some(format!("{name}: {why}")),
                _ if env.liveness.is_up(asked.node) => Some(format!("{name}: no answer in time")),
                _ => Some(format!("{name}: down")),
            }
        });
        let failures = failures.take(8).collect::<Vec<_>>().join("; ");
        let message = format!("unavailable: {what} ({failures}); see `cesto admin status`");
        Refusal::new(Code::Unavailable, message)
    }
}

impl Asked {
    fn is_open(&self) -> bool {
        matches!(self.state, ReplyState::Waiting | ReplyState::Overdue)
    }
}
