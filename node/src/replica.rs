//! A replica: keeps and fetches records for coordinators. It has no state but the store.

use cesto_common::{Digest, Key, PartitionSet};
use serde::{Deserialize, Serialize};

use crate::env::Env;
use crate::message::{CallId, Message, Sender};
use crate::record::Packed;
use crate::store::{Fault, Shelf};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Ask {
    /// Merge this in. With no call, as in read repair, nobody waits for the answer.
    Keep { call: Option<CallId>, shelf: Shelf, key: Key, record: Packed },
    /// Send your copy, unless it is the one that the coordinator has.
    Fetch { call: CallId, key: Key, have: Option<Digest> },
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Answer {
    /// It is through fsync.
    Kept(CallId),
    /// `complete` says that the replica has caught up on the partition, so that what it lacks
    /// means something.
    Fetched { call: CallId, copy: Copy, complete: bool },
    /// With the reason.
    Refused(CallId, String),
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Copy {
    Absent,
    Same,
    Other(Packed),
    Damaged,
}

impl Ask {
    pub fn call(&self) -> Option<CallId> {
        match self {
            Self::Keep { call, .. } => *call,
            Self::Fetch { call, .. } => Some(*call),
        }
    }
}

/// Answers a coordinator. `held` are the partitions that this node has caught up on.
pub fn serve(env: &mut Env, held: &PartitionSet, from: &Sender, ask: Ask) {
    match ask {
        Ask::Keep { call, shelf, key, record } => {
            let kept = if env.store.is_backlogged() {
                Err("its disk is behind".into())
            } else {
                env.store.merge(shelf, &key, &record).map_err(|fault| match fault {
                    Fault::Damaged => "the record came damaged".into(),
                    fault => fault.to_string(),
                })
            };
            let Some(call) = call else { return };
            match kept {
                Ok(_) => acknowledge(env, from, call),
                Err(why) => refuse(env, from, call, why),
            }
        }
        Ask::Fetch { call, .. } if env.out.is_laden() => {
            refuse(env, from, call, "it is busy".into());
        }
        Ask::Fetch { call, key, have } => {
            let copy = match env.store.read(&key) {
                Ok(None) => Copy::Absent,
                Ok(Some(own)) if Some(own.digest) == have => Copy::Same,
                Ok(Some(own)) => {
                    env.out.weigh(own.bytes.len());
                    Copy::Other(own)
                }
                Err(Fault::Damaged) => Copy::Damaged,
                // No wrong answer, and no copy for the read to repair.
                Err(fault) => return refuse(env, from, call, fault.to_string()),
            };
            let complete = held.contains(key.partition());
            env.out.reply(from, Message::Coordinator(Answer::Fetched { call, copy, complete }));
        }
    }
}

fn refuse(env: &mut Env, to: &Sender, call: CallId, why: String) {
    env.out.reply(to, Message::Coordinator(Answer::Refused(call, why)));
}

/// Tells a coordinator that its record is on disk here, once it is.
pub fn acknowledge(env: &mut Env, to: &Sender, call: CallId) {
    env.out.reply_when_durable(&env.store.disk, to, Message::Coordinator(Answer::Kept(call)));
}
