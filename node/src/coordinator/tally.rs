//! Who was asked for one request, and what came of it.

use std::time::Duration;

use cesto_common::machine::Time;
use cesto_common::members::{Member, NodeId};
use cesto_common::request::{Code, Refusal};

use crate::env::Env;
use crate::store::Fault;

/// After this long without an answer, a fallback stands in, and the replica is asked again.
const SLOW: Duration = Duration::from_millis(500);
/// After this long a request is unavailable, whoever may still answer.
const DEADLINE: Duration = Duration::from_millis(2500);

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Standing {
    Waiting,
    /// Down or slow. Nobody waits for it, but its answer would still count.
    Overdue,
    Answered,
    Failed(String),
}

pub struct Asked {
    pub node: NodeId,
    pub standing: Standing,
    /// For a fallback, the owner that it stands in for.
    pub stands_in_for: Option<NodeId>,
    at: Time,
}

pub struct Tally {
    started: Time,
    asked: Vec<Asked>,
}

impl Standing {
    pub fn is_out(&self) -> bool {
        matches!(self, Self::Overdue | Self::Failed(_))
    }
}

impl Tally {
    pub fn new(now: Time) -> Self {
        Self { started: now, asked: Vec::with_capacity(4) }
    }

    /// Notes that `member` is being asked. One that looks down is asked all the same, since
    /// looks deceive, but is overdue from the start.
    pub fn add(&mut self, env: &Env, member: &Member, stands_in_for: Option<NodeId>) {
        let node = member.id();
        let standing = if env.liveness.is_up(node) { Standing::Waiting } else { Standing::Overdue };
        self.asked.push(Asked { node, standing, stands_in_for, at: env.now });
    }

    pub fn standing(&self, node: NodeId) -> Option<&Standing> {
        self.asked.iter().find(|asked| asked.node == node).map(|asked| &asked.standing)
    }

    /// Records an answer. False if `node` was not asked or has answered already, so that a
    /// repeated reply never counts twice.
    pub fn settle(&mut self, node: NodeId, standing: Standing) -> bool {
        let open = |asked: &&mut Asked| asked.node == node && asked.is_open();
        self.asked.iter_mut().find(open).map(|asked| asked.standing = standing).is_some()
    }

    /// Marks slow nodes overdue, and returns those to ask again.
    pub fn expire(&mut self, now: Time) -> Vec<(NodeId, Option<NodeId>)> {
        let slow = self.asked.iter_mut().filter(|asked| asked.is_open() && now >= asked.at + SLOW);
        let expire = |asked: &mut Asked| {
            (asked.standing, asked.at) = (Standing::Overdue, now);
            (asked.node, asked.stands_in_for)
        };
        slow.map(expire).collect()
    }

    pub fn iter(&self) -> impl Iterator<Item = &Asked> {
        self.asked.iter()
    }

    pub fn count(&self, standing: &Standing) -> usize {
        self.asked.iter().filter(|asked| asked.standing == *standing).count()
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
        if self.count(&Standing::Failed(Fault::Newer.to_string())) > 0 {
            return Fault::Newer.into();
        }
        let failures = self.asked.iter().filter_map(|asked| {
            let name = &env.view.table().get(asked.node)?.name;
            match &asked.standing {
                Standing::Answered => None,
                Standing::Failed(why) => Some(format!("{name}: {why}")),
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
        matches!(self.standing, Standing::Waiting | Standing::Overdue)
    }
}
