//! The side of a repair that answers. It keeps no state. The side that asks walks its own tree with
//! the same functions, so that the two agree on what a question means.

use std::ops::RangeInclusive;

use cesto_common::members::NodeId;
use cesto_common::{Digest, Key, PartitionSet};

use crate::env::Env;
use crate::merkle::{FANOUT, LEAF_LEVEL};
use crate::message::{CorrelationId, Message, REPAIR_PAGE, RepairAnswer, RepairAsk, Scope, Sender};
use crate::pace::PAGE_BYTES;
use crate::placement::Placement;
use crate::storage::RecordStore;

/// The partitions that `scope` stands for between this node and `peer`.
pub(super) fn partitions_in(scope: &Scope, env: &Env, peer: NodeId) -> PartitionSet {
    match scope {
        Scope::Only(partitions) => partitions.clone(),
        Scope::Shared => &env.view.owned_by(env.me) & &env.view.owned_by(peer),
    }
}

/// Answers a session.
pub fn serve(env: &mut Env, from: &Sender, id: CorrelationId, ask: RepairAsk) {
    let answer = match ask {
        RepairAsk::Hashes { scope, level, parents } => {
            let (scope, tree) = (partitions_in(&scope, env, from.id), env.store.index.tree());
            RepairAnswer::Hashes(
                branches(level, &parents).map(|i| tree.hash(level, i, &scope)).collect(),
            )
        }
        RepairAsk::List { leaves, after } => {
            RepairAnswer::Listing(list(env.store, &leaves, after.as_ref()))
        }
        // The session asks again, by when the disk may have caught up.
        RepairAsk::Swap { .. } if env.store.is_backlogged() => return,
        RepairAsk::Swap { give, want } => {
            for (key, record) in &give {
                // One that came damaged still differs in the next round.
                env.store.merge(Placement::Owned, key, record).ok();
            }
            let mut bytes = 0;
            let records = want.iter().map_while(|key| {
                let record = (bytes < PAGE_BYTES).then(|| env.store.load(Placement::Owned, key))?;
                let record = record.ok().flatten();
                bytes += record.as_ref().map_or(0, |record| record.bytes.len());
                Some(record)
            });
            let answer = Message::Repaired(id, RepairAnswer::Records(records.collect()));
            return env.out.reply_when_durable(&env.store.buffer, from, answer);
        }
    };
    env.out.reply(from, Message::Repaired(id, answer));
}

/// The branches at `level` below `parents`. The root counts as its own parent.
pub(super) fn branches(level: u8, parents: &[u16]) -> impl Iterator<Item = u16> {
    let width = if level == 0 { 1 } else { FANOUT };
    let exists = move |parent: &&u16| level <= LEAF_LEVEL && **parent <= u16::MAX / FANOUT;
    parents
        .iter()
        .filter(exists)
        .flat_map(move |parent| (0..width).map(move |i| parent * width + i))
}

/// One page of the keys in `leaves`, with their digests.
pub(super) fn list(
    store: &mut RecordStore,
    leaves: &[u16],
    after: Option<&Key>,
) -> Vec<(Key, Digest)> {
    // Neighbours share one scan, and an empty leaf needs none.
    let mut ranges: Vec<RangeInclusive<u16>> = Vec::new();
    for run in leaves.chunk_by(|a, b| a.checked_add(1) == Some(*b)) {
        if run.iter().any(|&leaf| !store.index.tree().leaf_is_empty(leaf)) {
            ranges.push(run[0]..=run[run.len() - 1]);
        }
    }
    store.list(Placement::Owned, ranges, after, REPAIR_PAGE)
}
