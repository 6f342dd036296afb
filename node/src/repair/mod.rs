//! Merkle repair between two nodes.
//!
//! One side runs a [`Session`] and the other only answers, keeping no state. They compare one
//! hash, descend only where hashes differ, list the keys of the leaves that differ, and swap those
//! records. So the cost follows what differs and not what is stored.

mod rounds;
mod session;

use std::ops::RangeInclusive;

use cesto_common::codec::capped;
use cesto_common::members::NodeId;
use cesto_common::{Digest, Key, PartitionSet};
use serde::{Deserialize, Serialize};

pub use self::rounds::Rounds;
pub use self::session::Session;
use crate::env::Env;
use crate::message::{CallId, Message, Sender};
use crate::pace::PAGE_BYTES;
use crate::record::Packed;
use crate::store::merkle::{FANOUT, LEAF_LEVEL};
use crate::store::{Shelf, Store};

/// Branches, leaves or keys in one message.
const PAGE: usize = 512;

/// Which partitions to compare.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Scope {
    /// Those that both own, which each side works out for itself.
    Shared,
    Only(PartitionSet),
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Ask {
    /// The hashes at `level`: the root, or all the children of `parents`.
    Hashes {
        scope: Scope,
        level: u8,
        #[serde(deserialize_with = "capped::<_, _, PAGE>")]
        parents: Vec<u16>,
    },
    /// One page of the keys in these leaves.
    List {
        #[serde(deserialize_with = "capped::<_, _, PAGE>")]
        leaves: Vec<u16>,
        after: Option<Key>,
    },
    /// Merge these, and send those.
    Swap {
        #[serde(deserialize_with = "capped::<_, _, PAGE>")]
        give: Vec<(Key, Packed)>,
        #[serde(deserialize_with = "capped::<_, _, PAGE>")]
        want: Vec<Key>,
    },
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub enum Answer {
    Hashes(#[serde(deserialize_with = "capped::<_, _, { PAGE * FANOUT as usize }>")] Vec<Digest>),
    Listing(#[serde(deserialize_with = "capped::<_, _, PAGE>")] Vec<(Key, Digest)>),
    /// As many of the wanted records as fit, in order. `None` for one that is gone or not to be had.
    Records(#[serde(deserialize_with = "capped::<_, _, PAGE>")] Vec<Option<Packed>>),
}

impl Scope {
    fn partitions(&self, env: &Env, peer: NodeId) -> PartitionSet {
        match self {
            Self::Only(partitions) => partitions.clone(),
            Self::Shared => &env.view.owned_by(env.me) & &env.view.owned_by(peer),
        }
    }
}

/// Answers a session.
pub fn serve(env: &mut Env, from: &Sender, call: CallId, ask: Ask) {
    let answer = match ask {
        Ask::Hashes { scope, level, parents } => {
            let (scope, tree) = (scope.partitions(env, from.id), env.store.tree());
            Answer::Hashes(branches(level, &parents).map(|i| tree.hash(level, i, &scope)).collect())
        }
        Ask::List { leaves, after } => Answer::Listing(list(env.store, &leaves, after.as_ref())),
        // The session asks again, by when the disk may have caught up.
        Ask::Swap { .. } if env.store.is_backlogged() => return,
        Ask::Swap { give, want } => {
            for (key, record) in &give {
                // One that came damaged still differs in the next round.
                env.store.merge(Shelf::Owned, key, record).ok();
            }
            let mut bytes = 0;
            let records = want.iter().map_while(|key| {
                let record = (bytes < PAGE_BYTES).then(|| env.store.load(Shelf::Owned, key))?;
                let record = record.ok().flatten();
                bytes += record.as_ref().map_or(0, |record| record.bytes.len());
                Some(record)
            });
            let answer = Message::Repaired(call, Answer::Records(records.collect()));
            return env.out.reply_when_durable(&env.store.disk, from, answer);
        }
    };
    env.out.reply(from, Message::Repaired(call, answer));
}

/// The branches at `level` below `parents`. The root counts as its own parent.
fn branches(level: u8, parents: &[u16]) -> impl Iterator<Item = u16> {
    let width = if level == 0 { 1 } else { FANOUT };
    let exists = move |parent: &&u16| level <= LEAF_LEVEL && **parent <= u16::MAX / FANOUT;
    parents
        .iter()
        .filter(exists)
        .flat_map(move |parent| (0..width).map(move |i| parent * width + i))
}

fn list(store: &mut Store, leaves: &[u16], after: Option<&Key>) -> Vec<(Key, Digest)> {
    // Neighbours share one scan, and an empty leaf needs none.
    let mut ranges: Vec<RangeInclusive<u16>> = Vec::new();
    for run in leaves.chunk_by(|a, b| a.checked_add(1) == Some(*b)) {
        if run.iter().any(|&leaf| !store.tree().leaf_is_empty(leaf)) {
            ranges.push(run[0]..=run[run.len() - 1]);
        }
    }
    store.list(Shelf::Owned, ranges, after, PAGE)
}
